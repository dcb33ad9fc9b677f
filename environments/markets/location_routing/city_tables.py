"""A city from the user's tables of streets, places and features."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError, unknown_name
from ...files.tables import Table, name_key, read_table
from ...files.vocabulary import meanings
from .city import SHOPS, TRANSIT, City
from .parameters import MOST_NODES, LocationRoutingParameters
from .streets import Streets

MOST_PLACES_WITHOUT_STREETS = 1000
_FROM, _TO = ("from", "source", "start", "origin", "u"), ("to", "target", "end", "destination", "v")
_METRES = ("length_m", "length", "length (m)", "distance_m", "distance", "distance (m)", "metres", "meters")
_KILOMETRES = ("length_km", "length (km)", "distance_km", "distance (km)", "km")
_NODE, _TYPE = ("node", "name", "id", "place", "stop", "site"), ("type", "kind", "feature")
_X, _Y = ("x", "x_m", "x (m)", "easting"), ("y", "y_m", "y (m)", "northing")
_ONE_WAY, _LOAD = ("one_way", "oneway"), ("load", "demand")
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "1.0", "x"), True) | dict.fromkeys(
    ("no", "n", "false", "0", "0.0", ""), False
)
_FEATURE_TYPES = {name_key(kind): kind for kind in (*TRANSIT, *SHOPS)} | {
    "bus stop": "bus",
    "subway exit": "subway",
    "convenience store": "convenience",
    "café": "cafe",
}
_LARGEST = 1e12


class _Nodes:
    """Node numbers by name, whatever the spelling."""

    def __init__(self, names: Sequence[str], path: Path) -> None:
        spellings: dict[str, str] = {}
        for name in dict.fromkeys(names):
            spellings.setdefault(name_key(name), name)
        if len(spellings) > MOST_NODES:
            raise InputError(f"{path}: there are {len(spellings):,} nodes; the limit is {MOST_NODES:,}.")
        self.path, self.spelled = path, list(spellings.values())
        self.numbers = {key: number for number, key in enumerate(spellings)}

    def of(self, table: Table, column: int) -> Ints:
        names = table.texts(column)
        numbers = np.array([self.numbers.get(name_key(name), -1) for name in names])
        if numbers.min() < 0:
            row = int(numbers.argmin())
            raise table.error(row, f"this node is not in {self.path}. {unknown_name('node', names[row], self.spelled)}")
        return numbers

    def depot(self, name: str | None) -> int:
        if name is not None and name_key(name) not in self.numbers:
            raise InputError(f"The depot is not in {self.path}. {unknown_name('node', name, self.spelled)}")
        return self.numbers.get(name_key(name or "depot"), 0)


def read_city(parameters: LocationRoutingParameters) -> City:
    """Without streets, places are joined by straight lines. Without places, every node is a candidate."""
    p = parameters
    notes: list[str] = []
    places = _read(p.places_file, _NODE, notes, _X, _Y, _LOAD, ("population", "score", "candidate"))
    roads = _read(p.streets_file, _FROM, notes, _TO, _METRES, _KILOMETRES, _ONE_WAY)
    if roads is not None:
        ends = zip(roads.texts(roads.column(*_FROM)), roads.texts(roads.column(*_TO)), strict=True)
        nodes = _Nodes([name for pair in ends for name in pair], roads.path)
    else:
        assert places is not None
        nodes = _Nodes(places.texts(_node_column(places)), places.path)
    size, depot = len(nodes.spelled), nodes.depot(p.depot)
    positions, candidates = np.full((size, 2), np.nan), np.arange(size)
    amounts: dict[str, Floats] = {}
    if places is not None:
        places.unique_names(_node_column(places))
        candidates = listed = nodes.of(places, _node_column(places))
        if roads is None or places.find(*_X) is not None:
            positions[listed] = _positions(places)
        for names, most in ((("population",), _LARGEST), (("score",), 1), (_LOAD, _LARGEST)):
            if (column := places.find(*names)) is not None:
                amounts[names[0]] = np.zeros(size)
                amounts[names[0]][listed] = _amounts(places, column, most, blank_row=listed == depot)
        if (column := places.find("candidate")) is not None:
            candidates = listed[_flags(places, column)]
    if places is None or places.find("candidate") is None:
        candidates = candidates[(candidates != depot) | (name_key(nodes.spelled[depot]) != "depot")]
    if not len(candidates):
        raise InputError(f"{p.places_file or p.streets_file}: no node is a candidate for a site.")
    if p.depot is None and "depot" not in nodes.numbers:
        notes.append(f"No node is named depot, so trucks start at '{nodes.spelled[0]}'. Set depot to change that.")
    features = _read(p.features_file, _TYPE, notes, _NODE, _X, _Y)
    if features is not None and "score" in amounts:
        raise InputError(f"{p.places_file} gives scores, so features_file would have no effect. Leave one out.")
    return City(
        _straight_lines(positions, nodes.path) if roads is None else _streets(roads, nodes),
        nodes.spelled,
        depot,
        candidates,
        amounts.get("population", np.zeros(size)),
        positions,
        amounts.get("load"),
        amounts.get("score"),
        {} if features is None else _features(features, nodes, positions),
        notes=notes,
    )


def _read(path: Path | None, marks: Sequence[str], notes: list[str], *others: Sequence[str]) -> Table | None:
    """The table whose header has one of the `marks`. Columns that mean nothing here are named in the notes."""
    if path is None:
        return None
    table = read_table(path, lambda cells: len(cells) > 1 and any(meanings(cell).intersection(marks) for cell in cells))
    known = {name_key(name) for names in (marks, *others) for name in names}
    if unused := [title or "(no title)" for title in table.header if known.isdisjoint(meanings(title))]:
        notes.append(f"Columns of {path.name} that were not used: {', '.join(unused)}.")
    return table


def _node_column(table: Table) -> int:
    """A table may have both an id and a name; the earliest of the accepted titles counts."""
    found = (column for title in _NODE if (column := table.find(title)) is not None)
    column = next(found, None)
    return table.column(*_NODE) if column is None else column


def _streets(table: Table, nodes: _Nodes) -> Streets:
    ends = np.column_stack([nodes.of(table, table.column(*names)) for names in (_FROM, _TO)])
    length = table.find(*_METRES)
    length = table.find(*_KILOMETRES) if length is None else length
    length = table.column(*_METRES) if length is None else length
    table.require_unit(length, "m", "km", "metres", "meters", "米", "千米", "公里")
    in_km = re.search("km|千米|公里", table.header[length], re.IGNORECASE)
    lengths = _amounts(table, length, _LARGEST) * (1000 if in_km else 1)
    column = table.find(*_ONE_WAY)
    return Streets(len(nodes.spelled), ends, lengths, None if column is None else _flags(table, column))


def _straight_lines(positions: Floats, path: Path) -> Streets:
    if len(positions) > MOST_PLACES_WITHOUT_STREETS:
        raise InputError(f"{path}: more than {MOST_PLACES_WITHOUT_STREETS:,} places need a streets_file.")
    ends = np.column_stack(np.triu_indices(len(positions), 1))
    return Streets(len(positions), ends, np.hypot(*(positions[ends[:, 0]] - positions[ends[:, 1]]).T))


def _features(table: Table, nodes: _Nodes, positions: Floats) -> dict[str, Ints]:
    kinds = []
    for row, text in enumerate(table.texts(table.column(*_TYPE))):
        if name_key(text) not in _FEATURE_TYPES:
            raise table.error(row, str(unknown_name("feature type", text, (*TRANSIT, *SHOPS))))
        kinds.append(_FEATURE_TYPES[name_key(text)])
    if table.find("node") is not None or table.find(*_X) is None:
        at = nodes.of(table, _node_column(table))
    else:
        located = np.flatnonzero(np.isfinite(positions[:, 0]))
        if not len(located):
            raise table.error(None, "features given by x and y need a places_file with x and y.")
        at = located[scipy.spatial.KDTree(positions[located]).query(_positions(table))[1]]
    return {kind: at[np.array(kinds) == kind] for kind in dict.fromkeys(kinds)}


def _positions(table: Table) -> Floats:
    columns = [table.column(*names) for names in (_X, _Y)]
    for column in columns:
        table.require_unit(column, "m", "metres", "meters", "米")
    positions = np.column_stack([table.numbers(column) for column in columns])
    if np.abs(positions).max() > _LARGEST:
        raise table.error(int(np.abs(positions).max(axis=1).argmax()), f"x and y must be within {_LARGEST:g} m.")
    return positions


def _amounts(table: Table, column: int, most: float, blank_row: Bools | None = None) -> Floats:
    """Numbers from 0 to `most`. In the rows marked as `blank_row` an empty cell is 0."""
    values = np.zeros(len(table.rows))
    for row, cells in enumerate(table.rows):
        if cells[column] or blank_row is None or not blank_row[row]:
            values[row] = table.number(row, column)
        if not 0 <= values[row] <= most:
            raise table.error(row, f"'{cells[column]}' under '{table.header[column]}' must be from 0 to {most:g}.")
    return values


def _flags(table: Table, column: int) -> Bools:
    for row, cells in enumerate(table.rows):
        if cells[column].casefold() not in _FLAGS:
            raise table.error(row, f"'{cells[column]}' under '{table.header[column]}' must be yes or no.")
    return np.array([_FLAGS[cells[column].casefold()] for cells in table.rows])
