"""The numbers of a file's parameters: from the file, from a table beside it, or as the user has set them."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError, unknown_name
from ..files.names import name_key
from ..files.tables import Table
from .formulas import Formula
from .indexing import Domain, Index, IndexSet
from .laws import LAWS
from .model_spec import ModelSpec, ParameterSpec


def declared_default(parameter: ParameterSpec) -> float | tuple[float, ...] | str | None:
    """A parameter's value as `describe` shows it, and as `--set` would give it."""
    value = parameter.value
    if isinstance(value, list):
        return tuple(_flattened(value))
    return value.text if isinstance(value, Formula) else value if isinstance(value, float | str) else None


def is_law(formula: Formula, spec: ModelSpec) -> bool:
    """Whether a formula is a law such as uniform(8, 12)."""
    call = formula.tree
    return call.kind == "call" and not call.loops and call.value in LAWS.keys() - spec.functions.keys()


class MemberNames(tuple[str, ...]):
    """Names that say which set they are `of`."""

    of: str


@dataclass(frozen=True, eq=False)
class ParameterValues:
    """The parameters of one market.

    Attributes:
        given: By name, as the market's parameter class holds them.
        names: Of the rows of a table of players.
    """

    spec: ModelSpec
    given: Mapping[str, Any]
    seed: int
    names: Sequence[str] | None

    @property
    def shape(self) -> tuple[Any, ...]:
        """Equal for values that lead to the same graph, unless they size a set, pick an index or settle a condition."""
        formulas = tuple((name, value) for name, value in self.given.items() if isinstance(value, str))
        return self.spec.digest, formulas, self.names and tuple(self.names), self.named_set

    @property
    def named_set(self) -> str | None:
        """The set whose members the table names: that of its columns, or else the last set of players."""
        if self.names is None:
            return None
        if isinstance(self.names, MemberNames):
            return self.names.of
        sets = [
            parameter.over.loops[0].over.value
            for name, parameter in self.spec.parameters.items()
            if len(parameter.over.loops) == 1 and self._is_set(name) and np.size(self.given[name]) == len(self.names)
        ]
        return next(
            iter([*(name for name in sets if name in self.spec.player_sets), *sets, *self.spec.player_sets[::-1]]), None
        )

    def formula(self, name: str) -> Formula | None:
        """The formula or law that gives a parameter, if any does."""
        parameter, value = self.spec.parameters[name], self.given[name]
        if not isinstance(value, str) or parameter.options:
            return None
        return Formula.parse_any(value, f"The value set for {name}") if self._is_set(name) else parameter.value  # type: ignore[return-value]

    def numbers(self, name: str, domain: Domain) -> Floats:
        """One value for each row; for a law, the uniform draws behind them. Each parameter has its own stream of the seed."""
        value = self.given[name]
        if isinstance(value, str):
            return np.random.default_rng([self.seed, zlib.crc32(name.encode())]).uniform(1e-16, 1, domain.size)
        if isinstance(value, int | float):
            return np.full(domain.size, float(value))
        parameter = self.spec.parameters[name]
        if isinstance(parameter.value, Table) and value is None:
            return _from_table(name, parameter.value, domain)
        if value is None:
            raise InputError(
                f"The parameter '{name}' has no value. Give it one in the file, with --set, or as a column of --table."
            )
        if not self._is_set(name):
            _require_shape(parameter, domain)
        if len(value) != domain.size:
            size = self.spec.size_parameter(domain.sets[0].name) if len(domain.sets) == 1 else None
            raise InputError(
                f"{parameter.where}: {len(value):,} values are given for {_described(domain)}. Give one, or one for each"
                + (f", or also set {size}={len(value)}." if size else ".")
            )
        numbers, (first, *others) = np.array(value, dtype=float), domain.sets
        if self._is_set(name) and not others and first.name == self.named_set and first.names and self.names:
            return numbers[np.argsort([first.positions[member] for member in self.names])]
        return numbers

    def _is_set(self, name: str) -> bool:
        return bool(self.given[name] != declared_default(self.spec.parameters[name]))


def _flattened(nested: Any) -> list[float]:
    return [number for item in nested for number in _flattened(item)] if isinstance(nested, list) else [nested]


def _described(domain: Domain) -> str:
    return " by ".join(f"{own.size:,} {own.name}" for own in domain.sets)


def _require_shape(parameter: ParameterSpec, domain: Domain) -> None:
    level: list[Any] = [parameter.value]
    if not any(isinstance(item, list) for item in level[0]):
        return
    for own in domain.sets:
        for items in level:
            if not isinstance(items, list) or len(items) != own.size:
                found = f"{len(items)} entries" if isinstance(items, list) else "a single number"
                raise InputError(
                    f"{parameter.where}: a list has {found} where {own.name} has {own.size:,} members. "
                    f"The lists must be {_described(domain)}, with the first index outermost."
                )
        level = [item for items in level for item in items]
    if any(isinstance(item, list) for item in level):
        raise InputError(f"{parameter.where}: the lists are nested deeper than its `for` has indexes.")


def _from_table(name: str, table: Table, domain: Domain) -> Floats:
    """A row for each value, with a column for each index before it; or for two indexes a grid. Labels may be left out."""
    sets, width = domain.sets, len(table.header)
    column, height = table.find(name), len(table.rows)
    if column is None and len(sets) == 2 and height == sets[0].size and width - sets[1].size in (0, 1):
        is_labelled = width > sets[1].size
        rows = _positions(table, table.texts(0), sets[0]) if is_labelled else np.arange(height)
        columns = _positions(table, table.header[is_labelled:], sets[1])
        grid = np.empty((height, sets[1].size))
        grid[np.ix_(rows, columns)] = np.column_stack([table.numbers(own) for own in range(is_labelled, width)])
        return grid[domain.indexes[0].positions, domain.indexes[1].positions]
    if column is None and width not in (1, len(sets) + 1):
        raise table.error(None, f"no column is called '{name}', and the table is no grid of {_described(domain)}.")
    column = width - 1 if column is None else column
    if height != domain.size:
        raise table.error(None, f"there are {height:,} rows of '{name}' for {_described(domain)}. Give one for each.")
    if column < len(sets):
        return table.numbers(column)
    rows, exists = domain.find(
        [Index(own, _positions(table, table.texts(k), own, False)) for k, own in enumerate(sets)]
    )
    if not exists.all() or len(np.unique(rows)) < height:
        raise table.error(None, f"the rows must name each of {_described(domain)} once.")
    return table.numbers(column)[np.argsort(rows)]


def _positions(table: Table, labels: Sequence[str], of: IndexSet, each_once: bool = True) -> Ints:
    """The members that labels name. Those of a set without names are its numbers, or else stand in the order of the rows."""
    known = {name_key(of.label(position)): position for position in range(of.size)}
    keys = [name_key(label) for label in labels]
    if not set(keys) <= known.keys() and (of.names is None or not table.header_line):
        known = {key: position for position, key in enumerate(dict.fromkeys(keys))}
    for label, key in zip(labels, keys, strict=True):
        if known.get(key, of.size) >= of.size:
            raise table.error(
                None, str(unknown_name(f"member of {of.name}", label, map(of.label, range(min(of.size, 50)))))
            )
    if each_once and len(set(keys)) < len(keys):
        raise table.error(None, f"a member of {of.name} is given twice.")
    return np.array([known[key] for key in keys])
