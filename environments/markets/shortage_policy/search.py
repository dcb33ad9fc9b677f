"""A store's cheapest (S, s, B), by the cost of a cycle. Every s is priced at once; S and B are searched."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....games.arrays import Floats, Ints
from .store import Store

_GRID = 24
_ZOOM = 9
_VALLEYS = 3
_TIE = 1e-12
_WHOLE_BOX = 400


class Optimum(NamedTuple):
    """(S, s, B) and its long-run cost."""

    policy: tuple[int, int, int]
    cost: float


def cheapest_policy(store: Store, prices: Floats, low: ArrayLike, high: ArrayLike) -> Optimum:
    """The best policy within the bounds on (S, s, B), at these prices of the tallies. Answers are remembered."""
    arrays = tuple(
        np.asarray(part, dtype=float).tobytes() for part in (store.demands, store.returns, prices, low, high)
    )
    return _remembered(arrays, tuple(map(float, store[2:])))


@lru_cache(maxsize=20_000)
def _remembered(arrays: tuple[bytes, ...], rates: tuple[float, ...]) -> Optimum:
    demands, returns, prices, low, high = (np.frombuffer(part).copy() for part in arrays)
    return _Search(Store(demands, returns, *rates), prices, low.astype(int), high.astype(int)).run()


class _Search:
    """Global searches along S and along B in turn, then all pairs within a batch of the best one."""

    def __init__(self, store: Store, prices: Floats, low: Ints, high: Ints) -> None:
        self.store, self.prices, self.reorder_bounds = store, prices, (int(low[1]), int(high[1]))
        self.low, self.high = low[::2], high[::2]
        self.known: dict[tuple[int, int], Optimum] = {}
        self.batch = max(len(store.demands), len(store.returns))

    def run(self) -> Optimum:
        if np.prod(self.high - self.low + 1) <= _WHOLE_BOX:
            self._around(self.low, self.high - self.low)
        for backlog in (self.low[1], self.high[1]):
            self._along(0, np.array([0, backlog]))
        searched = None
        while (best := self._best()) != searched:
            searched = best
            self._along(1, np.array(best.policy[::2]))
            self._along(0, np.array(self._best().policy[::2]))
            self._polish()
        # Far out B no longer matters; a bound then says "none" or "no limit" better than some number on the way.
        ends = [self.known[best.policy[0], int(end)] for end in (self.low[1], self.high[1])]
        return next((end for end in ends if end.cost <= best.cost + 100 * _TIE * abs(best.cost)), best)

    def _polish(self) -> None:
        centre = None
        while (best := self._best()) != centre:
            centre = best
            for reach in ([2, 2], [self.batch, 0], [0, self.batch]):
                self._around(np.array(centre.policy[::2]), np.array(reach))

    def _best(self) -> Optimum:
        least = min(known.cost for known in self.known.values())
        return min(known for known in self.known.values() if known.cost <= least + _TIE * abs(least))

    def _along(self, axis: int, through: Ints) -> None:
        def costs(points: Ints) -> Floats:
            return self._costs(np.where(np.arange(2) == axis, points[:, None], through))

        low, high = self.low[axis], self.high[axis]
        grid = np.unique(np.round(low - 1 + np.geomspace(1, high - low + 1, _GRID)).astype(int))
        values = np.pad(costs(grid), 1, constant_values=np.inf)
        valleys = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
        for valley in valleys[np.argsort(values[1:-1][valleys])][:_VALLEYS]:
            points, best = grid, valley
            while np.diff(ends := points[np.clip([best - 1, best, best + 1], 0, len(points) - 1)]).max() > 1:
                points = np.unique([ends[1], *np.round(np.linspace(ends[0], ends[2], _ZOOM)).astype(int)])
                best = costs(points).argmin()

    def _around(self, centre: Ints, reach: Ints) -> None:
        first, last = np.maximum(centre - reach, self.low), np.minimum(centre + reach, self.high)
        self._costs(first + np.indices(tuple(last - first + 1)).reshape(2, -1).T)

    def _costs(self, pairs: Ints) -> Floats:
        from .kernels import best_reorder_points

        keys = [(top, backlog) for top, backlog in pairs.tolist()]
        if new := [key for key in keys if key not in self.known]:
            points, costs = best_reorder_points(self.store, self.prices, np.array(new), *self.reorder_bounds)
            for (top, backlog), point, cost in zip(new, points.tolist(), costs.tolist(), strict=True):
                self.known[top, backlog] = Optimum((top, point, backlog), cost)
        return np.array([self.known[key].cost for key in keys])
