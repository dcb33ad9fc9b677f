"""The paper's swap between two buyers, for any number of separate pairs and lone buyers."""

import numpy as np
import scipy

from ....games.arrays import Floats, Ints
from .demands import Demands
from .exchange import Exchange, Swaps, SwapsByOwnOrder

_POLYNOMIAL_PIECES = {"uniform": ([0.0, 1.0], 2), "triangular": ([0.0, 0.5, 1.0], 3)}
_SCORES = [-7, -5, -3.5, -2.25, -1.1, 0, 1.1, 2.25, 3.5, 5, 7]
_NODES_PER_CALL = 1_000_000


class Pairs(Exchange):
    """Expected swaps are exact for uniform, triangular and observed demand, and by Gauss's rule for the others.

    Args:
        partner: Each buyer's partner; itself if it has none.
    """

    def __init__(self, demands: Demands, partner: Ints) -> None:
        super().__init__(demands)
        self.partner, self.linked = partner, partner != np.arange(len(partner))
        self._partners = demands.take(partner)
        chances, nodes = _POLYNOMIAL_PIECES.get(demands.name) or ([0.0, *scipy.special.ndtr(_SCORES)], 6)
        self._chances = np.array(chances)[:, None]
        points, weights = np.polynomial.legendre.leggauss(nodes)
        self._points, self._weights = (points[:, None, None, None] + 1) / 2, weights / 2
        self._atoms = None if demands.sample is None else np.unique(demands.sample, return_counts=True)
        self._nodes = 2 * len(chances) * nodes if self._atoms is None else len(self._atoms[0])

    def clear(self, excess: Floats, priority: Floats) -> Swaps:
        return self.clear_alone(excess, excess, priority)

    def clear_alone(self, excess: Floats, trial: Floats, priority: Floats) -> Swaps:
        offered = -excess[..., self.partner] * self.linked
        return np.maximum(np.minimum(trial, offered), 0), np.maximum(-np.maximum(trial, offered), 0)

    def expected(self, orders: Floats) -> Swaps:
        bought = self._moved(self.demands, orders, self._partners, orders[..., self.partner])
        return bought, bought[..., self.partner]

    def swaps_by_own_order(self, orders: Floats) -> SwapsByOwnOrder:
        def swaps(trials: Floats) -> Swaps:
            own, other = (self.demands, trials), (self._partners, orders[..., self.partner])
            return self._moved(*own, *other), self._moved(*other, *own)

        return swaps

    def _moved(self, taker: Demands, taker_order: Floats, giver: Demands, giver_order: Floats) -> Floats:
        """E min(the taker's shortage, the giver's leftover)."""
        orders = np.stack(np.broadcast_arrays(taker_order, giver_order))
        flat = orders.reshape(2, -1, orders.shape[-1])
        pieces = min(flat.shape[1], 1 + flat[0].size * self._nodes // _NODES_PER_CALL)
        method = self._integrate if self._atoms is None else self._sum
        moved = [method(taker, part[0], giver, part[1]) for part in np.array_split(flat, pieces, axis=1)]
        return np.concatenate(moved).reshape(orders.shape[1:]) * self.linked

    def _integrate(self, taker: Demands, taker_order: Floats, giver: Demands, giver_order: Floats) -> Floats:
        """The integral over t of P(shortage > t) P(leftover > t), in pieces on which both are smooth."""
        knots = [
            taker.law.quantile(self._chances)[:, None] - taker_order,
            giver_order - giver.law.quantile(self._chances)[:, None],
            np.zeros((1, *giver_order.shape)),
        ]
        ends = np.sort(np.minimum(np.maximum(np.concatenate(knots), 0), giver_order), axis=0)
        widths = np.diff(ends, axis=0)
        amount = ends[:-1] + widths * self._points
        both = (1 - taker.law.cdf(taker_order + amount)) * giver.law.cdf(giver_order - amount)
        return np.einsum("g,gkbn,kbn->bn", self._weights, both, widths)

    def _sum(self, taker: Demands, taker_order: Floats, giver: Demands, giver_order: Floats) -> Floats:
        assert self._atoms is not None
        values, counts = self._atoms
        leftover = np.maximum(giver_order[:, None] - values[:, None] * giver.centre, 0)
        covered = taker.law.shortage(taker_order)[:, None] - taker.law.shortage(taker_order[:, None] + leftover)
        return np.einsum("k,bkn->bn", counts / counts.sum(), covered)
