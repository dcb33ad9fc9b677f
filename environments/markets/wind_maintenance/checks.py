"""The paper's sums and charter counts, and its claims tried on the default farm."""

from typing import Any

import numpy as np

from ..published import Solver


def _workload(solve: Solver) -> Any:
    market: Any = solve.setting().economy.market
    return market.workload


def repair_millions(solve: Solver) -> float:
    """The year's materials."""
    return solve().solutions[0].metrics["repair_cost"] / 1e6


def overcount(solve: Solver) -> float:
    """How many times the true failures result if each wind's rate is added without its probability."""
    workload = _workload(solve)
    return float((workload.mean_year.jobs / workload.weather.chances).sum() / workload.mean_year.jobs.sum())


def sums(solve: Solver, parts: list[list[float]]) -> list[float]:
    """The totals of printed columns."""
    return np.sum(parts, axis=0).tolist()


def periods(solve: Solver, hours: list[list[float]]) -> list[float]:
    """The charter periods that cover each scenario's printed hours of the three sea-going types."""
    return _workload(solve).periods_for(np.pad(hours, ((0, 0), (0, 1))))[:, :3].ravel().tolist()


def every_job_can_be_sailed_to(solve: Solver) -> bool:
    """Whether in every wind each job has a type that can do it and may sail."""
    workload = _workload(solve)
    sails = workload.weather.speeds[:, None] <= workload.vessels["max_wind_speed"]
    return bool((workload.eligible & sails).any(axis=-1).all())


def helicopter_stays_idle(solve: Solver) -> bool:
    """Whether none is chartered in any of the three scenarios."""
    plans = (solve(failure_factor=factor).solutions[0].actions["farm"] for factor in (1, 1.5, 0.5))
    return not any(plan["charters_helicopter"] for plan in plans)


def largest_and_smallest_cost(solve: Solver) -> list[str]:
    """Among the six parts of the cost."""
    metrics = solve().solutions[0].metrics
    parts = ["charter_cost", "fixed_cost", "repair_cost", "downtime_cost", "labour_cost", "fuel_spending"]
    return sorted(parts, key=metrics.__getitem__)[::-5]
