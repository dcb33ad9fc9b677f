"""The cost where no job has a choice of vessel: periods are rounded up, and every mix of staff can be tried."""

import math

import numpy as np

from ...market import ClosedForm
from ...roles import Role
from .workload import Workload


def without_choice(workload: Workload, farms: Role) -> list[ClosedForm] | None:
    """Each farm's least cost, term by term."""
    if (workload.eligible.sum(axis=-1) > 1).any():
        return None
    return [ClosedForm(payoffs={farms.member_name(farm): -_least_cost(workload, farm) for farm in range(farms.count)})]


def _least_cost(workload: Workload, farm: int) -> float:
    p, vessels, counts = workload.parameters, workload.vessels, workload.mean_year.jobs[farm]
    cost = float(counts.sum(axis=1) @ workload.jobs["material_cost"])
    for kind in range(len(vessels.names)):
        own = counts * workload.eligible[..., kind]
        hours_by_job = (own * workload.busy[farm, ..., kind]).sum(axis=1)
        hours, work = hours_by_job.sum(), hours_by_job @ workload.paid_crew
        crew = workload.jobs["crew_size"][own.any(axis=1)].max(initial=0)
        full_time = np.arange(max(math.ceil(work / p.full_time_hours), crew) + 1)
        part_time = np.ceil(np.round((work - full_time * p.full_time_hours) / p.part_time_hours, 9))
        cost += (
            workload.prices[1] * full_time + workload.prices[2] * np.maximum(part_time, crew - full_time).clip(0)
        ).min()
        cost += vessels["period_cost"][kind] * math.ceil(round(hours / vessels["period_hours"][kind], 9))
        cost += vessels["day_rate"][kind] * hours / vessels["shift_hours"][kind]
        cost += vessels["fuel_cost_per_hour"][kind] * (own * workload.trip[farm, ..., kind]).sum()
        cost += p.power_price * (own * workload.lost[farm, ..., kind]).sum()
    return float(cost)
