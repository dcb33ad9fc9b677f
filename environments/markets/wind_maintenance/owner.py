"""The day rate that earns a vessel owner most when the farms answer with their best plans.

The farms' cost is concave and piecewise linear in the rate, and its slope is the days that they hire. So hire falls
in steps, and no rate between two others earns more than the higher rate times the hire at the lower.
"""

import heapq
import time
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .planner import FleetPlanner

LEAST_GAP = 1e-4


@dataclass(frozen=True)
class DayRateOffer:
    """The best rate found, its profit, the most that any rate could earn, and the days hired at each rate tried."""

    rate: float
    profit: float
    bound: float
    hire: dict[float, float]


def best_offer(planner: FleetPlanner, owned: int, unit_cost: float, low: float, high: float) -> DayRateOffer:
    """Branch and bound over the rate, splitting where the cost lines of an interval's two ends cross."""
    workload, p = planner.workload, planner.workload.parameters
    deadline, gap = time.monotonic() + p.time_limit, max(p.optimality_gap, LEAST_GAP)
    hire: dict[float, float] = {}
    spending: dict[float, float] = {}
    stretches: list[tuple[float, float, float]] = []

    def explore(rates: list[float]) -> None:
        for rate in set(rates) - set(hire):
            plan, each = planner.alone(
                np.where(np.arange(workload.shape[3]) == owned, rate, workload.vessels["day_rate"])
            )
            hire[rate] = workload.days_hired(plan.vessels, owned)
            spending[rate] = sum(own.avoidable_cost for own in each)
        for left, right in pairwise(sorted(set(rates))):
            if hire[left] > hire[right]:
                heapq.heappush(stretches, (-(right - unit_cost) * hire[left], left, right))

    explore([min(max(unit_cost, low), high), high])
    while True:
        profit, rate = max(((tried - unit_cost) * days, -tried) for tried, days in hire.items())
        bound = max(profit, -stretches[0][0]) if stretches else profit
        if bound - profit <= gap * abs(profit) or time.monotonic() > deadline:
            return DayRateOffer(-rate, profit, bound, dict(sorted(hire.items())))
        _, left, right = heapq.heappop(stretches)
        step = left + (spending[right] - spending[left] - hire[right] * (right - left)) / (hire[left] - hire[right])
        # At a step the farms are indifferent, so the owner stays just below it.
        near = [step + side * gap * (step - unit_cost) / 4 for side in (-1, 1)]
        inside = [rate for rate in near if left < rate < right] or [(left + right) / 2]
        if left < inside[0] < right:
            explore([left, *inside, right])
