"""Who may rent from whom."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError
from ...networks import Network

MOST_LINKS = 2000


@dataclass(frozen=True, eq=False)
class Links:
    """Owner-renter pairs, sorted by owner and then by renter. Everyone has at least one."""

    owner: Ints
    renter: Ints

    @classmethod
    def of(cls, network: Network, owners: int) -> "Links":
        """Read a network whose first nodes are the owners."""
        renters = network.size - owners
        if network.is_complete:
            owner, renter = np.divmod(np.arange(owners * renters), renters)
        else:
            owner, renter = (network.edges[np.lexsort(network.edges.T[::-1])] - [0, owners]).T
            if (owner >= owners).any() or (renter < 0).any() or not network.degrees.all():
                raise InputError(
                    f"The network's first {owners} node(s) are the owners. Every edge must join an owner and a renter, "
                    "and everyone needs an edge. Use bipartite, pairs or a file, with no more owners than players."
                )
        if len(owner) > MOST_LINKS:
            raise InputError(f"There are {len(owner):,} owner-renter links; the limit is {MOST_LINKS:,}.")
        return cls(owner, renter)

    def __len__(self) -> int:
        return len(self.owner)

    @cached_property
    def rank(self) -> Ints:
        """How many of its renter's links come before each link."""
        rank = np.empty(len(self), dtype=int)
        rank[self._by_renter] = np.arange(len(self)) - self._renter_starts[self.renter[self._by_renter]]
        return rank

    def by_owner(self, values: Floats) -> Floats:
        """Sum (..., links) values for each owner."""
        return np.add.reduceat(values, self._owner_starts, axis=-1)

    def by_renter(self, values: Floats) -> Floats:
        """Sum (..., links) values for each renter."""
        return np.add.reduceat(values[..., self._by_renter], self._renter_starts, axis=-1)

    def room(self, requests: Floats, capacity: Floats) -> Floats:
        """The slots that each link's owner has left after serving the renters listed earlier."""
        before = np.cumsum(requests, axis=-1) - requests
        return np.maximum(capacity[self.owner] - (before - before[..., self._owner_starts[self.owner]]), 0)

    def groups(self, used: Bools) -> Ints:
        """For every owner and then every renter, the number of the group that the used links join it to."""
        owners = len(self._owner_starts)
        size, ends = owners + len(self._renter_starts), (self.owner[used], owners + self.renter[used])
        graph = scipy.sparse.csr_matrix((np.ones(used.sum()), ends), shape=(size, size))
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]

    @cached_property
    def _by_renter(self) -> Ints:
        return np.argsort(self.renter, kind="stable")

    @cached_property
    def _owner_starts(self) -> Ints:
        return np.unique(self.owner, return_index=True)[1]

    @cached_property
    def _renter_starts(self) -> Ints:
        return np.unique(self.renter[self._by_renter], return_index=True)[1]
