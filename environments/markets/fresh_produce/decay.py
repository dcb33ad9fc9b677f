"""Stock that decays exponentially while it is sold at a steady rate."""

import numpy as np

from ....games.arrays import Floats

_SERIES_BELOW = 1e-2
_MOST_NEWTON_STEPS = 60


def remainder(x: Floats) -> Floats:
    """(exp(x) - 1 - x) / x^2, also at and near zero."""
    small = np.abs(x) < _SERIES_BELOW
    safe = np.where(small, 1.0, x)
    series = 1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040))))
    return np.where(small, series, (np.expm1(safe) - safe) / safe**2)


def mean_stock(rate: float, cycle: Floats) -> Floats:
    """The paper's g(T): mean stock for each unit of sales per time, if the shelf empties as the cycle ends.

    At the opposite rate it is the mean stock that piles up for each unit per time that goes unsold.
    """
    return cycle * remainder(rate * cycle)


def mean_survival(rate: float, span: Floats) -> Floats:
    """The share of an untouched lot that is on the shelf, averaged over a span of time."""
    return 1 - rate * mean_stock(-rate, span)


def cheapest_cycle(terms: list[tuple[float, Floats]], order_cost: Floats, low: Floats, high: Floats) -> Floats:
    """The T that minimises order_cost / T plus weight * mean_stock(rate, T) over (rate, weight) terms.

    Costs and weights must be positive. Newton's method runs on logarithms, where the condition is nearly linear.
    """
    cycle = np.clip(np.sqrt(2 * order_cost / sum(weight for _, weight in terms)), low, high)
    for _ in range(_MOST_NEWTON_STEPS if any(rate for rate, _ in terms) else 0):
        slope = sum(weight * (1 + (rate * cycle - 1) * remainder(rate * cycle)) for rate, weight in terms)
        bend = sum(weight * np.exp(rate * cycle) for rate, weight in terms)
        before, cycle = cycle, np.clip(cycle * (order_cost / (slope * cycle**2)) ** (slope / bend), low, high)
        if (np.abs(cycle - before) <= 1e-7 * cycle).all():
            break
    return cycle
