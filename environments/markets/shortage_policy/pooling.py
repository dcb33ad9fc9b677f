"""Retailers who share one store: their customers and returns add up, and they run one policy."""

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError
from ...coalitions import Arrangement, Coalitions
from ...policy import Terms
from ...roles import Actions
from .bounds import require_small_chain
from .payoffs import ShortagePolicyPayoffs
from .search import Optimum, cheapest_policy
from .store import POLICY, TALLIES, Store

_MOST_KINDS_OF_GROUP = 1024
_MOST_EXACT = 16


class SharedStores:
    """Members bear a store's flows, and the taxes on them, in proportion to their demand.

    Their caps add up, as each brings its own room; the highest mandate holds for the store.
    """

    def __init__(self, market: ShortagePolicyPayoffs, terms: Terms) -> None:
        self.market, self.stores = market, market.stores
        if self.stores.spills:
            raise InputError(
                "With spill_over above 0 a group's cost depends on the outsiders. Set it to 0 or use nash."
            )
        self.delivery = market.delivery_rate(Actions(terms.economy.layout, terms.economy.start))
        self.prices, (self.low, self.high) = market.prices(terms), market.policy_bounds(terms)
        self.weights = self.stores.demands.sum(axis=1)
        traits = np.hstack([self.stores.demands, self.stores.returns, self.prices, self.low, self.high])
        kinds = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
        counts = np.bincount(kinds)
        if np.prod(counts + 1.0) > _MOST_KINDS_OF_GROUP:
            raise InputError(
                f"These players can form more than {_MOST_KINDS_OF_GROUP:,} different shared stores. "
                "Use at most 10 players, or more of fewer kinds."
            )
        self.codes = np.cumprod([1, *(counts[:-1] + 1)])[kinds]
        everyone = np.ones(len(kinds), dtype=bool)
        require_small_chain(self._store(everyone), self.high[:, ::2].sum())

    def coalitions(self) -> Coalitions:
        """The cost game."""
        return Coalitions(("retailer",), self.worth, self._arrange, self._proportional, _MOST_EXACT)

    def worth(self, members: Bools) -> Floats:
        """Minus each group's lowest cost. Groups with the same kinds of members are solved once."""
        codes, first, source = np.unique(members @ self.codes, return_index=True, return_inverse=True)
        costs = [self._best(members[row]).cost if code else 0.0 for code, row in zip(codes, first, strict=True)]
        return -np.array(costs)[source]

    def _store(self, group: Bools) -> Store:
        return self.stores.store(self.stores.demands[group].sum(0), self.stores.returns[group].sum(0), self.delivery[0])

    def _shares(self, group: Bools) -> Floats:
        return self.weights * group / self.weights[group].sum()

    def _best(self, group: Bools) -> Optimum:
        prices = self._shares(group)[group] @ self.prices[group]
        return cheapest_policy(self._store(group), prices, self.low[group].max(axis=0), self.high[group].sum(axis=0))

    def _proportional(self, group: Bools) -> Floats:
        return -self._best(group).cost * self._shares(group)

    def _arrange(self, groups: Ints) -> Arrangement:
        tallies, actions, role = np.zeros((len(groups), TALLIES)), {}, self.market.roles[0]
        labels = np.unique(groups)
        for group in labels[:, None] == groups:
            policy, store = np.array(self._best(group).policy, dtype=float), self._store(group)
            own = self.stores.chains(policy[None], self.delivery, store.demands, store.returns)
            tallies += self._shares(group)[:, None] * own
            for member in np.flatnonzero(group).tolist():
                actions[role.member_name(member)] = dict(zip(POLICY, policy.tolist(), strict=True))
        return Arrangement(self.market.outcome_of(tallies, self.delivery, len(labels)), actions)
