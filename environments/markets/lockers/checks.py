"""The paper's equations and strategies, recomputed by the solver."""

import numpy as np

from ....games.arrays import Floats
from ..published import Solver


def _total_gain(solve: Solver, slots: list[float]) -> Floats:
    economy = solve.setting().economy
    return economy.metrics(np.array([[0.0, amount] for amount in slots]))["profits"]


def gain_at(solve: Solver, slots: float) -> float:
    """The total gain at a number of slots."""
    return float(_total_gain(solve, [slots])[0])


def slope_at_zero_is_at_least(solve: Solver, bound: float) -> bool:
    """Whether the first slot adds at least this much."""
    return bool(np.diff(_total_gain(solve, [0, 1]))[0] >= bound)


def gain_rises_throughout(solve: Solver) -> bool:
    """Case 3."""
    return bool((np.diff(_total_gain(solve, np.linspace(0, 1000, 101).tolist())) > 0).all())


def sharing_pays(solve: Solver) -> bool:
    """Whether the joint optimum rents any slot."""
    return solve("joint").solutions[0].metrics["rented_slots"] > 0


def prices_lie_within(solve: Solver, low: float, high: float) -> bool:
    """Whether any acceptable price lies in a range."""
    metrics = solve("joint").solutions[0].metrics
    return metrics["price_low"] < high and metrics["price_high"] > low
