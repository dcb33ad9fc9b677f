"""Swaps between neighbours only: a maximum flow, with ties settled by a random order of the buyers in each period."""

from functools import cached_property

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...networks import Network
from .demands import Demands
from .exchange import Swaps, TabulatedExchange

MOST_SAMPLED_DEMANDS = 10_000_000


class Graph(TabulatedExchange):
    """Each buyer in turn buys or sells as much as it can without taking anything from an earlier one.

    One flow does this for the short side and the long side at once (Mendelsohn and Dulmage), and it is a maximum
    flow. Expected values average the others' demands over fixed sampled periods, and integrate a buyer's own.
    """

    def __init__(self, demands: Demands, most: Floats, network: Network, scenarios: int, seed: int) -> None:
        super().__init__(demands, most)
        if scenarios * len(demands) > MOST_SAMPLED_DEMANDS:
            raise InputError(f"scenarios times players may be at most {MOST_SAMPLED_DEMANDS:,}. Lower scenarios.")
        self.network, self.scenarios, self.seed = network, scenarios, seed
        links = network.adjacency.sorted_indices()
        neighbours = links.indices.astype(np.int64)
        self._links = (links.indptr.astype(np.int64), neighbours, np.argsort(neighbours, kind="stable"))

    def resampled(self) -> "Graph":
        """The same exchange on other sampled periods."""
        return Graph(self.demands, self.most, self.network, self.scenarios, self.seed + 1)

    def clear(self, excess: Floats, priority: Floats) -> Swaps:
        return self._serve(excess, priority, unlimited=False)

    def clear_alone(self, excess: Floats, trial: Floats, priority: Floats) -> Swaps:
        on_offer, in_demand = self._serve(excess, priority, unlimited=True)
        return np.clip(trial, 0, on_offer), np.clip(-trial, 0, in_demand)

    def tabulate(self, orders: Floats) -> Floats:
        demand, priority = self.periods
        levels, size = self.levels, len(orders)
        tables = np.empty((2, *levels.shape))
        for side, limits in enumerate(self._serve(demand - orders, priority, unlimited=True)):
            place = np.arcsinh(limits / self.demands.sd) / np.arcsinh(levels[1] / self.demands.sd)
            bins = (np.minimum(place.astype(int) + 1, len(levels)) * size + np.arange(size)).ravel()
            count, total = (
                np.bincount(bins, weights, levels.size + size).reshape(-1, size)[:-1].cumsum(axis=0)
                for weights in (None, limits.ravel())
            )
            tables[side] = (total + levels * (self.scenarios - count)) / self.scenarios
        return tables

    def unmet(self, orders: Floats) -> tuple[float, Floats]:
        """The mean total of unmet demand over the sampled periods, and its slope in each order."""
        from .kernels import serve

        demand, priority = self.periods
        bought, scarce = serve(*self._links, demand - orders, np.argsort(priority, axis=-1), False)
        return float((np.maximum(demand - orders, 0) - bought).sum()) / self.scenarios, -scarce.mean(axis=0)

    @cached_property
    def periods(self) -> tuple[Floats, Floats]:
        """(scenarios, buyers) demands and priorities, each a Latin hypercube."""
        rng, shape = np.random.default_rng([self.seed, len(self.demands)]), (2, self.scenarios, len(self.demands))
        strata = rng.permuted(np.broadcast_to(np.arange(self.scenarios)[:, None], shape), axis=1)
        chances, priority = (strata + rng.random(shape)) / self.scenarios
        return self.demands.law.quantile(chances), priority

    def _serve(self, excess: Floats, priority: Floats, unlimited: bool) -> Swaps:
        from .kernels import serve

        shape = np.broadcast_shapes(excess.shape, priority.shape)
        turns = np.broadcast_to(np.argsort(priority, axis=-1), shape).reshape(-1, shape[-1]).copy()
        flat = np.broadcast_to(excess, shape).reshape(turns.shape)
        bought, sold = (serve(*self._links, sign * flat, turns, unlimited)[0].reshape(shape) for sign in (1.0, -1.0))
        return bought, sold
