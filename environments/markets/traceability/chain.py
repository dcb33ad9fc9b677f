"""The stocks, and the channels that feed them and sell on them."""

import numpy as np

from ....games.arrays import Floats
from ...networks import Network
from .parameters import TraceabilityParameters

ONLINE, OFFLINE, RETAIL = slice(0, 1), slice(1, 2), slice(2, None)


class Chain:
    """Channels are online, offline, then the retailers; each has one effort, one margin and one demand.

    The stocks are quality and each retailer's goodwill, which its own and its neighbours' efforts feed. On the
    complete network all have the same goodwill, and it is one stock.

    Attributes:
        dynamics, effects: (stocks, stocks) and (stocks, channels), as in a `DifferentialGame`.
        demand, base_demand: (channels, stocks) and (channels,) give the rate of sales.
        highest_effort: (channels,) the bounds on effort.
    """

    def __init__(self, p: TraceabilityParameters, network: Network) -> None:
        n = p.players
        feeds = np.ones((1, n)) if network.is_complete else np.eye(n) + network.adjacency.toarray()
        goodwills = len(feeds)
        self.discount_rate = p.discount_rate
        self.initial = np.repeat([p.initial_quality, p.initial_goodwill], [1, goodwills])
        self.dynamics = -np.diag(np.repeat([p.quality_decay, p.goodwill_decay], [1, goodwills]))
        self.dynamics[1:, 0] = p.quality_to_goodwill
        self.effects = np.zeros((1 + goodwills, 2 + n))
        self.effects[0, :2] = p.online_quality_effect, p.offline_quality_effect
        self.effects[1:, RETAIL] = feeds * p.each("retailer_goodwill_effect", n)

        goodwill_seen = np.full((2 + n, goodwills), 1 / goodwills)
        if not network.is_complete:
            goodwill_seen[RETAIL] = np.eye(n)
        size = np.append([1.0, 1.0], np.full(n, 1 / n))
        pull = np.column_stack([np.full(2 + n, p.quality_demand_effect), p.goodwill_demand_effect * goodwill_seen])
        self.demand = size[:, None] * pull
        self.base_demand = size * p.base_demand * np.repeat([p.online_share, 1 - p.online_share], [1, 1 + n])
        self.margins = np.append([p.margin_online, p.margin_offline], p.each("margin_retailer", n))
        self.costs = np.append([p.effort_cost_online, p.effort_cost_offline], n * p.each("effort_cost_retailer", n))

        self._discounting = np.linalg.inv(p.discount_rate * np.eye(1 + goodwills) - self.dynamics)
        self._settling = np.linalg.solve(-self.dynamics, self.effects)
        centralized = self.margins @ self.demand @ self._discounting @ self.effects / self.costs
        self.highest_effort = p.effort_limit * np.where(centralized > 0, centralized, 1.0)

    def sales(self, efforts: Floats, shocks: Floats | float) -> Floats:
        """Each channel's discounted sales over an episode. `shocks` is the discounted sum of those to each stock."""
        inflow = self.initial + efforts @ self.effects.T / self.discount_rate + shocks
        return self.base_demand / self.discount_rate + inflow @ self._discounting.T @ self.demand.T

    def effort_costs(self, efforts: Floats) -> Floats:
        """The discounted cost of each effort."""
        return self.costs * efforts**2 / (2 * self.discount_rate)

    def steady_stocks(self, efforts: Floats) -> Floats:
        """Where the stocks settle."""
        return efforts @ self._settling.T
