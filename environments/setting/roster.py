"""A table with one row for each player and one column for each per-player parameter."""

import difflib
import warnings
from dataclasses import dataclass
from os import PathLike

from ...games.errors import unknown_name
from ..files.numbers import is_number
from ..files.tables import name_key, read_table
from ..files.text import InputWarning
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
    per_player = [entry.name for entry in declared if entry.kind == "per-player"]

    def parameter_of(title: str) -> Declared | None:
        title = title.split("(")[0].strip()  # a unit may follow
        return by_key.get(name_key(title)) or next(
            (entry for entry in declared if title and entry.symbol == title), None
        )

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
            values[entry.name] = tuple(table.numbers(column).tolist())
            for row, value in enumerate(values[entry.name]):
                if not entry.allows(value):
                    raise table.error(row, f"{entry.name} = {value:g} is out of range: it must be {entry.allowed}.")
    if not values:
        raise table.error(
            None, f"no column is a per-player parameter. Name them from: {', '.join(per_player) or 'none here'}."
        )
    titled = [column for column in others if name_key(table.header[column]) in _NAME_TITLES]
    worded = [column for column in others if column == 0 or not is_number(table.rows[0][column])]
    name_column = next(iter(titled + worded), None)
    if unused := [table.header[column] for column in others if column != name_column]:
        warnings.warn(
            f"{path}: these columns are no parameters and are not used: {', '.join(unused)}.",
            InputWarning,
            stacklevel=2,
        )
    return Roster(None if name_column is None else tuple(table.unique_names(name_column)), values, len(table.rows))
