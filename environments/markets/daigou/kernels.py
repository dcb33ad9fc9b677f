"""Compiled: the equilibrium that unlike resellers reach from no trade."""

import numpy as np
from numba import njit

from ....games.arrays import Floats, Ints
from ....games.compiling import kernel
from .replies import best_quantity

_best_quantity = njit(error_model="numpy")(best_quantity)
_STEPS_TOGETHER = 1000
_MOST_SWEEPS = 50_000
_SETTLED = 1e-12


@kernel()
def equilibrium_quantities(
    margins: Floats, own: Floats, shared: tuple[float, float, float, float], starts: Ints, links: Ints, step: float
) -> Floats:
    """(B, resellers) quantities for margins before any rival has sold.

    Rows of `own` hold lift, cost and the bounds on effort and quantity. `shared` holds the slope, the fee, and what a
    margin loses with any other's sale and, on top, with a neighbour's. All first edge towards their best replies
    together, which keeps equals equal. If that does not settle they reply in turn, which climbs the game's potential.
    """
    slope, fee, by_others, by_neighbours = shared
    quantities, replies = np.zeros(margins.shape), np.empty(len(own))
    for row in range(len(margins)):
        bought = quantities[row]
        for sweep in range(_MOST_SWEEPS):
            total, gap = bought.sum(), 0.0
            for reseller in range(len(own)):
                margin = margins[row, reseller] - by_others * (total - bought[reseller])
                for link in range(starts[reseller], starts[reseller + 1]):
                    margin -= by_neighbours * bought[links[link]]
                lift, cost, least, most = own[reseller, 0], own[reseller, 1], own[reseller, 2], own[reseller, 3]
                low, high = own[reseller, 4], own[reseller, 5]
                is_concave = 2 * slope * cost > lift**2
                replies[reseller] = _best_quantity(margin, lift, slope, cost, fee, least, most, low, high, is_concave)
                gap = max(gap, abs(replies[reseller] - bought[reseller]))
                if sweep >= _STEPS_TOGETHER:
                    total += replies[reseller] - bought[reseller]
                    bought[reseller] = replies[reseller]
            settled = gap <= _SETTLED * total
            for reseller in range(len(own)):
                bought[reseller] = replies[reseller] + (0 if settled else 1 - step) * (
                    bought[reseller] - replies[reseller]
                )
            if settled:
                break
    return quantities
