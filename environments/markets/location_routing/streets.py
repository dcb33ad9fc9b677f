"""Shortest paths on a weighted graph, without ever holding all pairs."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ....games.arrays import Bools, Floats, Ints

_CELLS_PER_SEARCH = 2_000_000


class Streets:
    """Nodes 0 to size - 1, joined by streets. One-way signs bind trucks; people walk both ways.

    Args:
        ends: (E, 2) the nodes that each street leads from and to. Of parallel streets the shortest counts.
        lengths: In metres.
    """

    def __init__(self, size: int, ends: Ints, lengths: Floats, one_way: Bools | None = None) -> None:
        self.size, self.ends, self.lengths = size, np.reshape(ends, (-1, 2)).astype(int), np.asarray(lengths, float)
        self.one_way = np.zeros(len(self.ends), dtype=bool) if one_way is None else one_way

    def walks_from(self, sources: Ints, limit: float) -> Iterator[Floats]:
        """(some sources, nodes) blocks of walking distances, infinite beyond the limit."""
        return self._search(self._footways, sources, limit)

    def walk_from(self, source: int, limit: float) -> Floats:
        """Every node's walking distance from one, infinite beyond the limit."""
        return next(self.walks_from(np.array([source]), limit))[0]

    def walk_to_nearest(self, targets: Ints, limit: float) -> Floats:
        """Every node's walking distance to the nearest target, infinite beyond the limit."""
        if not len(targets):
            return np.full(self.size, np.inf)
        return scipy.sparse.csgraph.dijkstra(self._footways, indices=np.unique(targets), limit=limit, min_only=True)

    def drives_among(self, nodes: Ints) -> Floats:
        """Driving distances from each of these nodes to each."""
        return np.vstack([block[:, nodes] for block in self._search(self._roads, nodes, np.inf)])

    def round_trip_possible(self, start: int) -> Bools:
        """The nodes that a truck can reach from one and return from."""
        parts = scipy.sparse.csgraph.connected_components(self._roads, connection="strong")[1]
        return parts == parts[start]

    def drive(self, stops: Ints) -> Ints:
        """Every node passed on the shortest drive along these stops."""
        path = [int(stops[0])]
        for stop in stops[1:]:
            before = scipy.sparse.csgraph.dijkstra(self._roads, indices=path[-1], return_predecessors=True)[1]
            leg, node = [], int(stop)
            while node != path[-1]:
                leg.append(node)
                node = int(before[node])
            path += leg[::-1]
        return np.array(path)

    @cached_property
    def _footways(self) -> Any:
        return self._graph(np.ones(len(self.ends), dtype=bool))

    @cached_property
    def _roads(self) -> Any:
        return self._graph(~self.one_way) if self.one_way.any() else self._footways

    def _graph(self, both_ways: Bools) -> Any:
        arcs = np.vstack([self.ends, self.ends[both_ways, ::-1]])
        lengths = np.append(self.lengths, self.lengths[both_ways])
        by_length = np.argsort(lengths, kind="stable")
        shortest = by_length[np.unique((arcs[:, 0] * self.size + arcs[:, 1])[by_length], return_index=True)[1]]
        return scipy.sparse.csr_array(
            (lengths[shortest], tuple(arcs[shortest].T.astype(np.int32))), shape=(self.size, self.size)
        )

    def _search(self, graph: Any, sources: Ints, limit: float) -> Iterator[Floats]:
        step = max(1, _CELLS_PER_SEARCH // self.size)
        for first in range(0, len(sources), step):
            yield scipy.sparse.csgraph.dijkstra(graph, indices=sources[first : first + step], limit=limit)
