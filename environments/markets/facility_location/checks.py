"""The paper's arithmetic, and its claims tried on generated instances."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..published import Solver
from .problem import SitePlan, SiteProblem
from .worst_case import best_piece, worst_law

_STEP_BUDGETS = (0.025, 0.05, 0.1, 0.5)
# Table 5: each trial's levels of the six factors, and its mean relative deviation.
_TRIALS = {
    **{"111111": 0.202, "122222": 0.145, "133333": 0.078, "211223": 0.114, "222331": 0.067, "233112": 0.121},
    **{"312132": 0.133, "323213": 0.089, "331321": 0.051, "113322": 0.103, "121133": 0.162, "132211": 0.141},
    **{"212313": 0.079, "223121": 0.152, "231232": 0.091, "313231": 0.095, "321312": 0.029, "332123": 0.108},
}


def stepping_adversary(problem: SiteProblem, plan: SitePlan, steps: int) -> tuple[float, float]:
    """Move the history uphill in equal steps, as the paper does. Return the mean loss and the squared distance."""
    moved, piece = problem, best_piece(problem, plan, 0)
    for _ in range(steps if piece.steepness else 0):
        step = np.sqrt(problem.budget / piece.steepness) / steps * piece.slopes
        moved = replace(moved, history=moved.history + step)
        piece = best_piece(moved, plan, 0)
    return piece.level, float(np.square(moved.history - problem.history).sum(axis=1).mean())


def _metric(solve: Solver, metric: str, **changes: Any) -> float:
    return solve(**changes).solutions[0].metrics[metric]


def _ample_plan(solve: Solver, **changes: Any) -> tuple[SiteProblem, SitePlan]:
    economy: Any = solve.checked_economy(**changes)
    plan = economy.market.plan_in(economy.start)
    return economy.market.problem(economy.terms), plan._replace(stock=economy.market.instance.capacity)


def signal_to_noise(solve: Solver) -> list[float]:
    """Equation 23 for each trial."""
    return (-20 * np.log10(list(_TRIALS.values()))).tolist()


def best_levels(solve: Solver) -> list[float]:
    """For each factor, the level with the highest mean signal-to-noise ratio."""
    levels, ratios = np.array([list(map(int, trial)) for trial in _TRIALS]), np.array(signal_to_noise(solve))
    return [float(1 + np.argmax([ratios[own == level].mean() for level in (1, 2, 3)])) for own in levels.T]


def best_settings(solve: Solver, options: list[list[str]]) -> list[str]:
    """Table 4's settings at the best levels."""
    return [own[int(level) - 1] for own, level in zip(options, best_levels(solve), strict=True)]


def distances_reached(solve: Solver) -> list[float]:
    """The squared distance after ten steps of each size."""
    return [stepping_adversary(*_ample_plan(solve, step_budget=size), 10)[1] for size in _STEP_BUDGETS]


def steps_approach_the_worst_case(solve: Solver) -> bool:
    """Whether stepping ends at the exact worst loss or within 1% below it."""
    problem, plan = _ample_plan(solve)
    return 0.99 <= stepping_adversary(problem, plan, 10)[0] / worst_law(problem, plan).loss <= 1 + 1e-12


def cost_dips(solve: Solver) -> bool:
    """Whether a larger step budget ever lowers the optimal cost."""
    return any(b < a for a, b in pairwise(_metric(solve, "robust_cost", step_budget=size) for size in _STEP_BUDGETS))


def cheaper_than_the_box(solve: Solver) -> bool:
    """Whether the Wasserstein plan costs less than the one for the highest demands."""
    return _metric(solve, "robust_cost") < _metric(solve, "robust_cost", demand_model="box")


def radius_buys_reliability(solve: Solver) -> bool:
    """Whether the largest radius is more reliable on fresh demand than the smallest."""
    low, high = (_metric(solve, "fresh_reliability", step_budget=size) for size in _STEP_BUDGETS[::3])
    return high > low


def range_of_gains(solve: Solver, rival: list[float], own: list[float]) -> list[float]:
    """The least and greatest saving, in percent."""
    gains = 100 * (1 - np.divide(own, rival))
    return [float(gains.min()), float(gains.max())]
