"""Sets, the rows over which a formula is worked out, and the rows that an indexed name has."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...games.arrays import Bools, Ints
from ...games.expressions.graph import Node, take


@dataclass(frozen=True, eq=False)
class IndexSet:
    """Members 1 to `size`, with `names` if the file or a table gives any."""

    name: str
    size: int
    names: Sequence[str] | None = None

    def label(self, position: int) -> str:
        """A member's name or number."""
        return str(position + 1) if self.names is None else self.names[position]

    @cached_property
    def positions(self) -> dict[str, int]:
        """Where each named member stands, from 0."""
        return {name: position for position, name in enumerate(self.names or ())}


@dataclass(frozen=True, eq=False)
class Index:
    """One member of a set for each row."""

    of: IndexSet
    positions: Ints


@dataclass(frozen=True, eq=False)
class Frame:
    """The rows for which a formula is worked out at once, with the indexes and a function's arguments in each."""

    size: int = 1
    indexes: Mapping[str, Index] = field(default_factory=dict)
    arguments: Mapping[str, Node] = field(default_factory=dict)

    def at(self, rows: Ints) -> "Frame":
        """Some of its rows, in any order and with repeats."""
        indexes = {name: Index(index.of, index.positions[rows]) for name, index in self.indexes.items()}
        return Frame(len(rows), indexes, {name: take(node, rows) for name, node in self.arguments.items()})

    def with_index(self, name: str, index: Index) -> "Frame":
        """The same rows with a further index."""
        return replace(self, indexes={**self.indexes, name: index})

    def distinct(self, names: Iterable[str]) -> tuple["Frame", Ints]:
        """One row for each combination of these indexes, and for each present row the one that stands for it."""
        kept = {name: self.indexes[name] for name in names}
        if not kept:
            return Frame(1, {}, self.arguments), np.zeros(self.size, dtype=np.intp)
        _, first, place = np.unique(flat_keys(list(kept.values())), return_index=True, return_inverse=True)
        return Frame(self.size, kept, self.arguments).at(first), place


@dataclass(frozen=True, eq=False)
class Domain:
    """The combinations of indexes for which a name has a value, in rising order; one row if it has no index."""

    indexes: Sequence[Index] = ()

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.indexes[0].positions) if self.indexes else 1

    @property
    def sets(self) -> list[IndexSet]:
        """The set of each index."""
        return [index.of for index in self.indexes]

    def find(self, wanted: Sequence[Index]) -> tuple[Ints, Bools]:
        """The row of each wanted combination, and whether it has one."""
        keys = flat_keys(wanted)
        if self.size == np.prod([own.size for own in self.sets], dtype=float):
            return keys, np.ones(len(keys), dtype=bool)
        known = np.append(flat_keys(self.indexes), -1)
        rows = np.searchsorted(known[:-1], keys)
        return np.minimum(rows, max(self.size - 1, 0)), known[rows] == keys

    def suffixes(self) -> list[str]:
        """For each row, what follows a name to tell it from the others, such as "_2_North"."""
        labels = [[index.of.label(position) for position in index.positions.tolist()] for index in self.indexes]
        return ["_" + "_".join(row) for row in zip(*labels, strict=True)] if labels else [""]


def flat_keys(indexes: Sequence[Index]) -> Ints:
    """One number for each combination, rising with the first index, then the second."""
    keys = indexes[0].positions
    for index in indexes[1:]:
        keys = keys * index.of.size + index.positions
    return keys
