"""The split that headquarters chooses, foreseeing how the offices will answer."""

import numpy as np

from ....games.arrays import Floats
from ...policy import Terms
from .offices import Offices
from .payoffs import CapacityPayoffs
from .splits import FeasibleSplits, best_mixed_split, best_separate_split


class Headquarters:
    """Its allowed splits under a policy, and what each is worth. A `planner` counts the offices' net profits."""

    def __init__(self, market: CapacityPayoffs, terms: Terms, leader: int | None, planner: bool = False) -> None:
        self.market, self.planner = market, planner
        self.offices, self._separate = Offices(market, terms, leader), Offices(market, terms, None)
        bounds = [terms.bounds("headquarters", name) for name in market.block_names]
        low, high = np.hstack(bounds) if bounds else np.zeros((2, market.parameters.players))
        self.space = FeasibleSplits(market.parameters.total_capacity, low, high)

    @property
    def has_choice(self) -> bool:
        """Whether more than one split is allowed."""
        return bool((self.space.high > self.space.low).any()) and self.space.spare > 0

    def value(self, blocks: Floats) -> Floats:
        """The objective at (B, offices) blocks. A split after which the offices never settle counts as the worst."""
        return self._values(self.offices, blocks, self.market.pool_beside(blocks)).sum(axis=-1)

    def best_split(self) -> Floats:
        """The best blocks."""
        if not self.has_choice:
            return self.space.low
        useful = self._separate.most_long + self._separate.most_spot + self.market.noise
        private = best_separate_split(
            lambda blocks: self._values(self._separate, blocks, np.zeros((len(blocks), 1))), self.space, useful
        )
        if self.market.parameters.method == "decentralized":
            return private
        self.market.require_searchable_split(self.offices.leader)
        return best_mixed_split(self.value, self.space, self.market.hold.queue, private)

    def _values(self, offices: Offices, blocks: Floats, pool: Floats) -> Floats:
        plan, profits, settled = offices.follow(blocks, pool)
        if not self.planner:
            profits = self.market.scores(self.market.office_account(plan, plan.long, plan.spot, None))
        return np.where(settled[:, None], profits, -np.inf)
