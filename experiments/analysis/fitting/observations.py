"""A table of observations: columns named after levers are conditions, and those named after results are outcomes."""

import difflib
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....environments.economy import metric_descriptions
from ....environments.files.names import name_key, split_unit
from ....environments.files.numbers import is_number
from ....environments.files.reading import record
from ....environments.files.tables import Table, read_table
from ....environments.setting import Setting
from ....environments.solving.share_dynamics import share_dynamics
from ....games.arrays import Floats, Ints
from ....games.errors import InputError, unknown_name
from ...output.wording import counted, listing
from ...study.fit_section import Fit
from ...study.levers import SETTING_LEVERS, is_instrument, with_levers
from ..policy_evaluator import PolicyEvaluator
from .unknowns import Unknowns

MOST_ROWS = 20_000
MOST_OUTCOMES = 60
MOST_CONDITIONS = 1000
MOST_PATHS = 20
_MOST_PLAYERS_NAMED = 60
_LARGEST_VALUE = 1e100
_NOT_OBSERVED = frozenset({"", "na", "n/a", "n.a.", "nan", "null", "#n/a", "-", ".", "..", "?"})
_CLOCKS = ("round", "time")
_PATH_TITLES = ("path", "run", "replication")
_SHADOW_PRICE = "shadow_price_"


@dataclass
class Observations:
    """The rows of a file. Those of a path stand together, in the order of time.

    Attributes:
        lines: Where each row stands in the file.
        conditions: For each row, the levels by lever.
        values: (rows, outcomes), with NaN for what was not observed.
        clock: "round" or "time" if the rows are paths, and else empty.
        paths: For each row, the number of its path.
        notes: What was left out.
    """

    file: Path
    lines: list[int]
    conditions: list[dict[str, Any]]
    outcomes: list[str]
    values: Floats
    clock: str
    times: Floats
    paths: Ints
    notes: list[str]

    @property
    def scales(self) -> Floats:
        """The usual size of each outcome."""
        sizes = np.sqrt(np.nanmean(self.values**2, axis=0))
        return np.where(sizes > 0, sizes, 1.0)

    @property
    def varied(self) -> list[str]:
        """The levers that differ between rows."""
        first = self.conditions[0]
        return [lever for lever in first if any(row[lever] != first[lever] for row in self.conditions)]

    def spread_sample(self, size: int) -> "Observations":
        """About so many rows that lie far apart, in what was set and in what was seen."""
        levels = [np.unique([row[lever] for row in self.conditions], return_inverse=True)[1] for lever in self.varied]
        places = np.column_stack([*levels, np.nan_to_num(self.values)])
        places /= np.where(np.ptp(places, axis=0) > 0, np.ptp(places, axis=0), 1)
        rows = np.unique(np.isfinite(self.values).argmax(axis=0)).tolist()  # so that each outcome occurs
        distances = np.min([np.abs(places - places[row]).sum(axis=1) for row in rows], axis=0)
        while len(rows) < size and distances.any():
            rows.append(int(distances.argmax()))
            distances = np.minimum(distances, np.abs(places - places[rows[-1]]).sum(axis=1))
        lines, conditions = [self.lines[row] for row in rows], [self.conditions[row] for row in rows]
        return replace(
            self,
            lines=lines,
            conditions=conditions,
            values=self.values[rows],
            times=self.times[rows],
            paths=self.paths[rows],
        )

    def error(self, row: int, message: str) -> InputError:
        """An error that names the file and the line of a row."""
        return InputError(f"{self.file}, line {self.lines[row]}: {message}")


def has_shares(setting: Setting) -> bool:
    """Whether the market has dynamics that an observed path can be set against."""
    return setting.economy.layout.is_finite or setting.economy.market.evolution is not None


class _ColumnNames:
    """Tells from a title what a column is: ("condition", lever), ("outcome", name), ("clock", ...) or ("path", ...)."""

    def __init__(self, setting: Setting, estimated: Collection[str]) -> None:
        declared, outcomes = setting.market.schema.declared(), _outcome_names(setting)
        endings = Counter(name.rpartition(".")[2] for name in outcomes)
        instruments = [f"{kind}.{flow}" for kind in ("tax", "subsidy") for flow in setting.market.flows]
        # Where two meanings share a title, the later one holds.
        self.known = {
            **{end: ("outcome", name) for name in outcomes if endings[end := name.rpartition(".")[2]] == 1},
            **{title: ("path", title) for title in _PATH_TITLES},
            **{lever: ("condition", lever) for lever in (*SETTING_LEVERS, *instruments)},
            **{name: ("outcome", name) for name in outcomes},
            **{title: ("clock", title) for title in _CLOCKS},
            **{e.name: ("condition", e.name) for e in declared if not (e.name in estimated and e.name in outcomes)},
        }
        self._loose = {_loose_key(title): meaning for title, meaning in self.known.items()}
        symbols = {entry.symbol: ("condition", entry.name) for entry in declared if entry.symbol}
        self._exact = symbols | {f"metric.{name}": ("outcome", name) for name in outcomes} | self.known

    def meaning(self, title: str) -> tuple[str, str] | None:
        """None for a title that names nothing."""
        for text in (title, split_unit(title)[0]):
            if found := self._exact.get(text) or self._loose.get(_loose_key(text)):
                return found
        bare = split_unit(title)[0]
        if bare.startswith(_SHADOW_PRICE):
            return "outcome", bare
        return ("condition", bare) if is_instrument(bare) else None

    def hint(self, title: str) -> str:
        """The title in quotes, with the name that it resembles."""
        close = difflib.get_close_matches(title.lower(), self.known, n=1, cutoff=0.75)
        return f"'{title}' (did you mean '{close[0]}'?)" if close else f"'{title}'"


def _loose_key(title: str) -> str:
    return name_key(title.replace(".", " "))


def _outcome_names(setting: Setting) -> list[str]:
    economy, names = setting.economy, list(metric_descriptions(setting.market))
    for role, decision, _ in economy.layout.decisions():
        for member in map(role.member_name, range(min(role.count, _MOST_PLAYERS_NAMED))):
            names += [f"{member}.{name}" for name in (*(decision.strategies or [decision.name]), "payoff")]
    if has_shares(setting):
        with suppress(InputError):  # too many players for dynamics; a path is refused later, with the reason
            names += share_dynamics(economy).columns
    return list(dict.fromkeys(names))


def read_observations(setting: Setting, request: Fit, unknowns: Unknowns) -> Observations:
    """Read and check the table."""
    names = _ColumnNames(setting, unknowns.names)
    table = read_table(request.data, lambda cells: any(cell and names.meaning(cell) for cell in cells))
    if len(table.rows) > MOST_ROWS:
        raise InputError(f"{table.path} has {len(table.rows):,} rows; the limit is {MOST_ROWS:,}. Use a sample.")
    columns, notes = _sort_columns(table, names, request.ignore)
    for lever in set(columns["condition"]) & set(unknowns.names):
        raise table.error(None, f"'{lever}' is a column, so it is known. Do not estimate it, or ignore the column.")
    levels = {lever: _levels(table, column, setting, lever) for lever, column in columns["condition"].items()}
    conditions = [{lever: own[row] for lever, own in levels.items()} for row in range(len(table.rows))]
    values = np.column_stack([_observed(table, column) for column in columns["outcome"].values()])
    if empty := [name for name, own in zip(columns["outcome"], values.T, strict=True) if np.isnan(own).all()]:
        raise table.error(None, f"the column '{empty[0]}' holds no number. Fill it in, or ignore it.")
    clock = next(iter(columns["clock"]), "")
    if clock and not has_shares(setting):
        notes.append(
            f"In {setting.market.name} no shares move through time, so '{clock}' is left out and each row is taken as "
            "an equilibrium."
        )
        clock = ""
    times, paths = _times_and_paths(table, columns) if clock else (np.zeros(len(values)), np.arange(len(values)))
    order = np.lexsort((times, paths))
    found = Observations(
        table.path,
        [table.lines[row] for row in order],
        [conditions[row] for row in order],
        list(columns["outcome"]),
        values[order],
        clock,
        times[order],
        paths[order],
        notes,
    )
    _check_conditions(found, setting, unknowns)
    facts = record(table.path).facts
    for key in [key for key in facts if key.startswith("column ")]:
        del facts[key]
    facts["outcomes"] = f"observed {listing(found.outcomes[:6])}{' and more' if found.outcomes[6:] else ''}"
    if levels:
        facts["conditions"] = f"under {listing(levels)}"
    if clock:
        facts["paths"] = f"{counted(paths.max() + 1, 'path')} from {clock} {times.min():g} to {times.max():g}"
    return found


def _sort_columns(
    table: Table, names: _ColumnNames, ignored: Sequence[str]
) -> tuple[dict[str, dict[str, int]], list[str]]:
    """For each kind of column, the places by name; and a note on the columns that name nothing."""
    for title in set(ignored) - set(table.header):
        raise unknown_name("column to ignore", title, table.header)
    columns: dict[str, dict[str, int]] = {kind: {} for kind in ("condition", "outcome", "clock", "path")}
    unknown = []
    for column, title in enumerate(table.header):
        meaning = None if title in ignored else names.meaning(title)
        if meaning is None:
            table.mark_as_words(column)
            if title not in ignored:
                unknown.append(names.hint(title))
            continue
        kind, name = meaning
        own = columns[kind]
        if name in own or (own and kind in ("clock", "path")):
            first = table.header[own.get(name, next(iter(own.values())))]
            raise table.error(None, f"'{first}' and '{title}' mean the same. Keep one, or ignore one.")
        own[name] = column
    left_out = f"Columns that name no lever and no outcome are left out: {listing(unknown[:8])}." if unknown else ""
    if not columns["outcome"]:
        outcomes = [title for title, meaning in names.known.items() if meaning == ("outcome", title)]
        examples = ", ".join([*outcomes[-2:], *(name for name in outcomes[:-2] if "." not in name)][:14])
        raise table.error(None, f"no column is an outcome of the model, such as {examples}. {left_out}".rstrip())
    if len(columns["outcome"]) > MOST_OUTCOMES:
        raise table.error(None, f"there are {len(columns['outcome'])} outcomes; the limit is {MOST_OUTCOMES}.")
    return columns, [left_out] if left_out else []


def _levels(table: Table, column: int, setting: Setting, lever: str) -> list[Any]:
    kind = next((entry.kind for entry in setting.market.schema.declared() if entry.name == lever), None)
    is_text = kind in ("choice", "switch", "text", "file") or (
        kind is None and lever in ("concept", "leader", "network")
    )
    if is_text or (kind == "per-player" and not all(map(is_number, table.cells(column)))):
        return list(map(str, table.texts(column)))
    return [int(x) if kind == "integer" and x.is_integer() else x for x in table.numbers(column).tolist()]


def _observed(table: Table, column: int) -> Floats:
    values = np.full(len(table.rows), np.nan)
    for row, cell in enumerate(table.cells(column)):
        if cell.casefold() not in _NOT_OBSERVED:
            values[row] = table.number(row, column)
            if abs(values[row]) > _LARGEST_VALUE:
                raise table.error(row, f"{cell} under '{table.header[column]}' is too large to compute with.")
    return values


def _times_and_paths(table: Table, columns: dict[str, dict[str, int]]) -> tuple[Floats, Ints]:
    ((clock, column),) = columns["clock"].items()
    labels = table.names(*columns["path"].values()) if columns["path"] else [""] * len(table.rows)
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    if len(numbers) > MOST_PATHS:
        raise table.error(None, f"there are {len(numbers):,} paths; the limit is {MOST_PATHS}.")
    times, sizes, first_rows = table.numbers(column), Counter(labels), dict[tuple[str, float], int]()
    for row, key in enumerate(zip(labels, times.tolist(), strict=True)):
        if first_rows.setdefault(key, row) != row:
            raise table.error(
                row,
                f"{clock} {key[1]:g} is given twice, first on line {table.lines[first_rows[key]]}. Tell several paths "
                f"apart with a column 'path', or ignore '{table.header[column]}' if the rows are separate equilibria.",
            )
        if sizes[key[0]] < 2:
            raise table.error(row, "a path needs at least two rows.")
    return times, np.array([numbers[label] for label in labels])


def _check_conditions(observations: Observations, setting: Setting, unknowns: Unknowns) -> None:
    """A row is refused if the market refuses it wherever the unknowns are tried."""
    first_rows = {tuple(row.items()): number for number, row in reversed(list(enumerate(observations.conditions)))}
    if len(first_rows) > MOST_CONDITIONS:
        raise InputError(
            f"{observations.file} has {len(first_rows):,} different conditions, each of which must be solved; the "
            f"limit is {MOST_CONDITIONS:,}. Round them, or use a sample."
        )
    try:
        PolicyEvaluator(setting).check([*observations.conditions[0], *unknowns.parameters])
    except InputError as error:
        raise InputError(f"{observations.file}: {error}") from error
    trials = [{}, *(unknowns.levels(np.full(len(unknowns.names), place)) for place in (0.5, 0.1, 0.9))]
    for row in sorted(first_rows.values()):
        for trial in trials:
            try:
                with_levers(setting, observations.conditions[row] | trial).economy  # noqa: B018
                break
            except InputError as error:
                if trial is trials[-1]:
                    raise observations.error(row, str(error)) from error
