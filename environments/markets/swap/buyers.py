"""A group of buyers under a policy, as the market's own solvers see it."""

from dataclasses import dataclass

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.continuous.line_search import line_search
from .accounts import Margins
from .demands import Demands
from .exchange import Exchange, Swaps
from .pairs import Pairs
from .pool import Pool

_MOST_ROUNDS = 150
_MEMORY = 6


def pooled(demands: Demands, most: Floats) -> Exchange:
    """The exchange in which all these buyers can swap with each other."""
    return Pool(demands, most) if len(demands) > 2 else Pairs(demands, np.arange(len(demands))[::-1])


@dataclass(frozen=True, eq=False)
class Buyers:
    """Their exchange, their margins and the bounds on their orders."""

    exchange: Exchange
    margins: Margins
    low: Floats
    high: Floats

    def pool_of(self, members: Ints) -> "Buyers":
        """Some of them, who swap only among themselves."""
        high = self.high[members]
        exchange = pooled(self.exchange.demands.take(members), high)
        return Buyers(exchange, Margins(self.margins.table[:, members]), self.low[members], high)

    def payoffs(self, orders: Floats, swaps: Swaps | None = None) -> Floats:
        """Expected payoffs without lump sums."""
        law = self.exchange.demands.law
        return self.margins.payoffs(orders, law.mean, law.shortage(orders), *swaps or self.exchange.expected(orders))

    def replies(self, orders: Floats, proximal_weight: float = 0.0) -> tuple[Floats, Floats]:
        """Each buyer's best order against one profile, and what it gains by it.

        `proximal_weight` weighs a proximal term, a charge on the squared change. That leaves equilibria as they
        are, and makes replies continuous.
        """
        swaps_by_own_order = self.exchange.swaps_by_own_order(orders)
        charge = proximal_weight * np.abs(self.margins.table).max() / self.exchange.demands.sd
        present = self.payoffs(orders, swaps_by_own_order(orders))

        def payoff(buyers: Ints, points: Floats) -> Floats:
            trials = np.tile(orders, (points.shape[1], 1))
            trials[:, buyers] = points.T
            return (self.payoffs(trials, swaps_by_own_order(trials)) - charge * (trials - orders) ** 2)[:, buyers].T

        best, value = line_search(payoff, self.low, self.high)
        return best, np.maximum(value - present, 0)

    def seek_equilibrium(self, start: Floats, precision: float = 1e-8) -> tuple[Floats, bool]:
        """Seek orders that are best replies to each other, by Anderson's method, and say whether they were reached.

        `precision` is in standard deviations of demand.
        """
        sd = self.exchange.demands.sd
        orders, step = np.clip(start, self.low, self.high), 0.7
        closest, least, idle = orders, np.inf, 0
        past: list[Floats] = []
        for _ in range(_MOST_ROUNDS):
            gap = (self.replies(orders, proximal_weight=0.02)[0] - orders) / sd
            size = float(np.sqrt(np.mean(gap**2)))
            closest, least, idle = (orders, size, 0) if size < least else (closest, least, idle + 1)
            if least < precision or (idle and least < 100 * precision):
                break
            if idle == _MEMORY:
                orders, step, idle, past = closest, step / 2, 0, []
                continue
            past = [*past[-_MEMORY:], np.stack([orders / sd, gap])]
            moves, changes = np.diff(past, axis=0).transpose(1, 2, 0)
            blend = np.linalg.lstsq(changes, gap, rcond=1e-6)[0]
            orders = np.clip(orders + sd * (step * gap - (moves + step * changes) @ blend), self.low, self.high)
        return closest, least < 100 * precision
