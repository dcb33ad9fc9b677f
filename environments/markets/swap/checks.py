"""The paper's figures and claims, recomputed by the solver."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from ..published import Solver


def _first(solve: Solver, concept: str = "paper", **changes: Any) -> tuple[float, float]:
    """The first buyer's order and profit."""
    solution = solve(concept, **changes).solutions[0]
    return next(iter(solution.actions.values()))["order"], next(iter(solution.payoffs.values()))


def _rises(values: Sequence[float]) -> bool:
    return all(a < b for a, b in itertools.pairwise(values))


def change_in_percent(solve: Solver, of: str) -> float:
    """From ordering alone to swapping with tied orders."""
    index = ("order", "profit").index(of)
    return 100 * (_first(solve)[index] / _first(solve, players=1)[index] - 1)


def scale_of_lowest_order(solve: Solver) -> float:
    """The partner's scale at which the tied order is lowest."""
    return scipy.optimize.minimize_scalar(lambda c: _first(solve, c=c)[0], bounds=(0.25, 4), options={"xatol": 1e-3}).x


def swap_peaks(solve: Solver, flow: str) -> list[float]:
    """The tied order at which the first buyer's flow peaks, for partners of scale 0.25, 1 and 4."""
    orders, peaks = np.linspace(100, 300, 2001), []
    for scale in (0.25, 1, 4):
        flows = solve.setting(c=scale).economy.outcome(np.outer(orders, [1, scale])).accounts["buyer"].flows
        peaks.append(float(orders[np.asarray(flows[flow])[:, 0].argmax()]))
    return peaks


def peaks_move_apart(solve: Solver) -> bool:
    """Figure 4."""
    return _rises(swap_peaks(solve, "swapped_in")[::-1]) and _rises(swap_peaks(solve, "swapped_out"))


def profit_rises_with_scale(solve: Solver) -> bool:
    """Figure 5b."""
    return _rises([_first(solve, c=scale)[1] for scale in (0.25, 0.5, 1, 2, 4)])


def order_ignores_price(solve: Solver, concept: str) -> bool:
    """Whether equal buyers order the same at every swap price."""
    return bool(np.ptp([_first(solve, concept, r=price)[0] for price in (30, 50, 70)]) < 1e-4)


def price_acts_by_scale(solve: Solver) -> bool:
    """Whether a higher price lowers the tied order beside a small partner and raises it beside a large one."""
    small, large = ([_first(solve, c=scale, r=price)[0] for price in (30, 50, 70)] for scale in (0.25, 4))
    return _rises(small[::-1]) and _rises(large)


def orders_more_than_alone(solve: Solver, **changes: Any) -> bool:
    """With tied orders."""
    return _first(solve, **changes)[0] > _first(solve, players=1)[0]


def first_scale_that_orders_more(solve: Solver) -> float:
    """On a grid of 0.1, at a swap price of 70."""
    alone = _first(solve, players=1)[0]
    return next(tenths / 10 for tenths in range(10, 51) if _first(solve, c=tenths / 10, r=70)[0] > alone)


def low_price_keeps_orders_down(solve: Solver) -> bool:
    """Whether larger partners lower the tied order at a swap price of 30."""
    return _rises([_first(solve, c=scale, r=30)[0] for scale in (5, 2, 1)])
