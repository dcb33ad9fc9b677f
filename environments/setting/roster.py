"""A table with one row for each player and one column for each per-player parameter."""

import difflib
from dataclasses import dataclass
from os import PathLike

from ...games.errors import unknown_name
from ..files.names import name_key, split_unit
from ..files.numbers import is_unit
from ..files.reading import counted, record, remark
from ..files.tables import read_table
from ..files.vocabulary import in_english
from ..parameters import Declared, Parameters

_NAME_TITLES = ("name", "player", "company", "firm")


@dataclass(frozen=True)
class Roster:
    """The players' names, if the table has any, and their parameters."""

    names: tuple[str, ...] | None
    values: dict[str, tuple[float, ...]]
    size: int


def read_roster(path: str | PathLike[str], schema: type[Parameters]) -> Roster:
    """Columns go by a parameter's name or symbol. Names come from a column `name`, or else the first other one."""
    declared = schema.declared()
    by_key = {name_key(entry.name): entry for entry in declared}
    by_symbol = {entry.symbol: entry for entry in declared if entry.symbol}
    by_symbol |= {entry.name: entry for entry in declared}
    per_player = [entry.name for entry in declared if entry.kind == "per-player"]

    def parameter_of(title: str) -> Declared | None:
        """The name or symbol may be followed by a unit, or stand in brackets after a title in other words."""
        name, bracketed = split_unit(title)
        found = (
            by_symbol.get(title) or by_key.get(name_key(name)) or by_symbol.get(name) or by_key.get(in_english(name))
        )
        inside = by_key.get(name_key(bracketed)) or (None if is_unit(bracketed) else by_symbol.get(bracketed))
        return found or (inside if inside and inside.kind == "per-player" else None)

    table = read_table(path, lambda cells: any(map(parameter_of, cells)))
    values: dict[str, tuple[float, ...]] = {}
    others = []
    for column, title in enumerate(table.header):
        entry = parameter_of(title)
        if entry is None:
            if difflib.get_close_matches(name_key(title), map(name_key, per_player), cutoff=0.75):
                raise table.error(None, str(unknown_name("per-player parameter", title, per_player)))
            others.append(column)
        elif entry.kind != "per-player" or entry.name in values:
            fault = "given twice" if entry.name in values else "one value for the whole market, not per-player"
            raise table.error(None, f"'{entry.name}' is {fault}. Remove the column.")
        else:
            values[entry.name] = tuple(table.numbers(column, units=True).tolist())
            for row, value in enumerate(values[entry.name]):
                if not entry.allows(value):
                    raise table.error(row, f"{entry.name} = {value:g} is out of range: it must be {entry.allowed}.")
    if not values:
        raise table.error(
            None, f"no column is a per-player parameter. Name them from: {', '.join(per_player) or 'none here'}."
        )
    titled = [column for column in others if in_english(table.header[column]) in _NAME_TITLES]
    worded = [column for column in others if not table.holds_numbers(column) and all(table.cells(column))]
    name_column = next(iter(titled + worded + [column for column in others if column == 0]), None)
    if unused := [table.header[column] or f"column {column + 1}" for column in others if column != name_column]:
        remark(table.path, f"these columns are no parameters and are not used: {', '.join(unused)}.")
    names = None if name_column is None else tuple(table.unique_names(name_column))
    shown = "" if names is None else f" ({', '.join(names if len(names) <= 6 else [*names[:2], '...', names[-1]])})"
    record(table.path).facts["size"] = counted(len(table.rows), "player") + shown
    return Roster(names, values, len(table.rows))
