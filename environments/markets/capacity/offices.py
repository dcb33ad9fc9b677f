"""How the offices answer one another and a split of the space, under a policy."""

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.continuous.line_search import line_search
from ....games.errors import InputError
from ...policy import Terms
from .hold import SpacePlan
from .payoffs import CapacityPayoffs


class Offices:
    """Best replies and equilibria for (B, offices) plans.

    Attributes:
        leader: The office that commits to its long-term effort first, if any.
        unsettled: How many best-reply iterations did not converge.
    """

    def __init__(self, market: CapacityPayoffs, terms: Terms, leader: int | None) -> None:
        self.hold, self.leader, self.unsettled = market.hold, leader, 0
        terms = terms.economy.terms  # refuses a rate that the government picks
        borne, pool_rate = 1 - terms.rate("office", "effort_spending"), terms.rate("office", "pool_use")
        if (borne <= 0).any():
            raise InputError("A subsidy of 1 or more on effort_spending makes effort free. Keep it below 1.")
        self.long_bounds = terms.bounds("office", "long_term_effort")
        self.spot_bounds = terms.bounds("office", "spot_effort")
        long_price = market.long_term_price + terms.rate("office", "long_term_sales")
        spot_price = market.spot_price + terms.rate("office", "spot_sales")
        long_cost, spot_cost = borne * market.long_term_cost, borne * market.spot_cost
        # Beyond these efforts the last unit costs more than it can bring; a contract may also keep out loss-making cargo.
        bonus, avoided = np.maximum(pool_rate, 0), np.maximum(-spot_price - np.minimum(pool_rate, 0), 0)
        self.most_long = np.clip((long_price + bonus + avoided) / (2 * long_cost), *self.long_bounds)
        self.most_spot = np.clip((spot_price + bonus) / (2 * spot_cost), *self.spot_bounds)
        columns = [long_price, spot_price, pool_rate, long_cost, spot_cost, market.noise]
        columns += [self.long_bounds[0], self.most_long, self.spot_bounds[0], self.most_spot]
        self._table = np.column_stack(columns)[self.hold.queue]

    def replies(self, plan: SpacePlan) -> SpacePlan:
        """Each office's best efforts against the others' present ones."""
        return self._reply(plan, in_turn=False)[0]

    def seek_equilibrium(self, plan: SpacePlan) -> tuple[SpacePlan, Floats, Bools]:
        """Where replies in queue order lead from a plan, the offices' profits there, and whether they converged."""
        answer, profits, settled = self._reply(plan, in_turn=True)
        self.unsettled += int((~settled).sum())
        return answer, profits, settled

    def follow(self, blocks: Floats, pool: Floats, commitment: Floats | None = None) -> tuple[SpacePlan, Floats, Bools]:
        """`seek_equilibrium` from the least efforts, after the leader's best commitment or a given one."""
        long, spot = (np.tile(low, (len(blocks), 1)) for low, _ in (self.long_bounds, self.spot_bounds))
        if self.leader is not None:
            long[:, self.leader] = self.commitment(blocks, pool) if commitment is None else commitment
        return self.seek_equilibrium(SpacePlan(blocks, long, spot, pool))

    def commitment(self, blocks: Floats, pool: Floats) -> Floats:
        """The leader's best long-term effort, with the others answering it. Its profit often has two peaks."""

        def profit(rows: Ints, efforts: Floats) -> Floats:
            rows = np.repeat(rows, efforts.shape[1])
            _, profits, settled = self.follow(blocks[rows], pool[rows], efforts.ravel())
            return np.where(settled, profits[:, self.leader], -np.inf).reshape(efforts.shape)

        low, high = self.long_bounds[0], np.minimum(1.5 * self.most_long, self.long_bounds[1])
        return line_search(profit, np.full(len(blocks), low[self.leader]), np.full(len(blocks), high[self.leader]))[0]

    def _reply(self, plan: SpacePlan, in_turn: bool) -> tuple[SpacePlan, Floats, Bools]:
        from .kernels import LONG, SPOT, reply

        hold, places = self.hold, self.hold.places
        committed = -1 if self.leader is None else int(places[self.leader])
        answers, profits, settled = reply(*hold.queued(plan), hold.shares, self._table, hold.noise, committed, in_turn)
        answer = plan._replace(long=answers[:, LONG, places], spot=answers[:, SPOT, places])
        return answer, profits[:, places], settled
