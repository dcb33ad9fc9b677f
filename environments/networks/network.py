"""An undirected graph over nodes 0 to n-1, stored for array work."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...games.arrays import Bools, Floats, Ints
from ...games.errors import InputError, unknown_name
from ..files.tables import name_key

MOST_EDGES = 50_000_000
_FEWEST_NODES_FOR_KERNELS = 8000  # below this, loading Numba costs more than it saves


class Network:
    """A simple graph. The complete one stores no edges, so it costs nothing at any size.

    Args:
        size: The number of nodes.
        edges: (E, 2) pairs of nodes; None for the complete graph. Loops and repeats are dropped.
        names: What the user called the nodes.
    """

    def __init__(self, size: int, edges: Ints | None = None, names: Sequence[str] | None = None) -> None:
        self.size, self.names = size, names
        self._matrix = None
        if edges is not None:
            edges = np.asarray(edges, dtype=np.int32).reshape(-1, 2)
            edges = edges[edges[:, 0] != edges[:, 1]]
            half = scipy.sparse.csr_array((np.ones(len(edges), dtype=bool), tuple(edges.T)), shape=(size, size))
            links = half + half.T
            if links.nnz < size * (size - 1):
                self._matrix = links.astype(float)

    @property
    def is_complete(self) -> bool:
        """Whether every pair is linked."""
        return self._matrix is None

    @cached_property
    def degrees(self) -> Ints:
        """The number of neighbours of each node."""
        return np.full(self.size, self.size - 1) if self._matrix is None else np.diff(self._matrix.indptr)

    @cached_property
    def adjacency(self) -> Any:
        """The symmetric 0/1 matrix, as a SciPy CSR array."""
        if self._matrix is not None:
            return self._matrix
        if self.size * (self.size - 1) > 2 * MOST_EDGES:
            raise InputError(f"A complete network of {self.size:,} nodes has too many edges to list. Use a sparse one.")
        return scipy.sparse.csr_array(1 - np.eye(self.size))

    @cached_property
    def edges(self) -> Ints:
        """(E, 2) linked pairs, the lower node first."""
        upper = scipy.sparse.triu(self.adjacency, format="csr").tocoo()
        return np.column_stack([upper.row, upper.col])

    def neighbours(self, node: int) -> Ints:
        """The nodes linked to one."""
        if self._matrix is None:
            return np.delete(np.arange(self.size), node)
        return self._matrix.indices[self._matrix.indptr[node] : self._matrix.indptr[node + 1]]

    def neighbour_sum(self, values: Floats) -> Floats:
        """For (..., n) values, each node's sum over its neighbours."""
        if self._matrix is None:
            return values.sum(axis=-1, keepdims=True) - values
        if self.size >= _FEWEST_NODES_FOR_KERNELS:
            from .kernels import neighbour_sums

            flat = np.ascontiguousarray(values, dtype=float).reshape(-1, self.size)
            return neighbour_sums(self._matrix.indptr, self._matrix.indices, flat).reshape(values.shape)
        if values.size == self.size:
            return (self._matrix @ values.ravel()).reshape(values.shape)
        return (self._matrix @ values.reshape(-1, self.size).T).T.reshape(values.shape)

    def neighbour_mean(self, values: Floats) -> Floats:
        """Like `neighbour_sum`, but the mean. A node without neighbours keeps its own value."""
        means = self.neighbour_sum(values) * self._inverse_degrees
        return means if self._all_linked else np.where(self.degrees > 0, means, values)

    @cached_property
    def _all_linked(self) -> bool:
        return bool(self.degrees.all())

    @cached_property
    def _inverse_degrees(self) -> Floats:
        return 1 / np.maximum(self.degrees, 1)

    def ordered(self, names: Sequence[str], source: str) -> "Network":
        """The same links among players with these names. Players that it does not mention have none."""
        assert self.names is not None
        places = {name_key(name): place for place, name in enumerate(names)}
        for name in self.names:
            if name_key(name) not in places:
                raise InputError(
                    f"The network ({source}) does not fit the players. {unknown_name('player', name, names)}"
                )
        return Network(len(names), np.array([places[name_key(name)] for name in self.names])[self.edges], names)

    def without(self, nodes: Ints) -> "Network":
        """The links among the other nodes, which keep their order."""
        stays = np.ones(self.size, dtype=bool)
        stays[nodes] = False
        names = self.names and [name for name, kept in zip(self.names, stays, strict=True) if kept]
        edges = None if self.is_complete else (np.cumsum(stays) - 1)[self.edges[stays[self.edges].all(axis=1)]]
        return Network(int(stays.sum()), edges, names)

    def with_nodes(self, at: int, names: Sequence[str], links: Sequence[ArrayLike] | None) -> "Network":
        """With further nodes before node `at`, each linked to some of the present ones; without `links`, complete."""
        size, all_names = self.size + len(names), self.names and [*self.names[:at], *names, *self.names[at:]]
        if links is None:
            return Network(size, None, all_names)
        moved = np.arange(self.size) + len(names) * (np.arange(self.size) >= at)
        ends = [moved[np.asarray(own, dtype=int)] for own in links]
        added = [np.column_stack([own, np.full(len(own), at + place)]) for place, own in enumerate(ends)]
        return Network(size, np.concatenate([moved[self.edges], *added]), all_names)

    def random_neighbours(self, nodes: Ints, rng: np.random.Generator) -> tuple[Ints, Bools]:
        """A random neighbour of each node, and whether it has any. One without is its own."""
        if self._matrix is not None and self.size >= _FEWEST_NODES_FOR_KERNELS:
            from .kernels import picked_neighbours

            return picked_neighbours(self._matrix.indptr, self._matrix.indices, nodes, rng.random(len(nodes)))
        degrees = self.degrees[nodes]
        picks, linked = (rng.random(len(nodes)) * degrees).astype(np.intp), degrees > 0
        if self._matrix is None:
            return (nodes + 1 + picks) % self.size, linked
        if not self._matrix.nnz:
            return nodes, linked
        return np.where(
            linked, self._matrix.indices.take(self._matrix.indptr[nodes] + picks, mode="clip"), nodes
        ), linked

    def to_networkx(self) -> Any:
        """The graph over nodes 0 to n-1."""
        import networkx

        return networkx.from_scipy_sparse_array(self.adjacency)
