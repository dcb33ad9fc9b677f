"""A farm's plan as named decisions: periods and staff for each type, and a type for each job that has a choice."""

import numpy as np

from ....games.arrays import Bools, Floats
from ...roles import Decision
from .workload import FleetPlan, Workload

_RESOURCES = ("charters", "full_time", "part_time")
_HEADROOM = 10


class PlanLayout:
    """Translates between plans and the farms' columns of a profile, which follow the vessel owner's one."""

    def __init__(self, workload: Workload) -> None:
        self.workload = workload
        has_choice = (workload.eligible.sum(axis=-1) > 1) & workload.mean_year.jobs.any(axis=0)
        self._jobs, self._winds = np.nonzero(has_choice)
        self._types = np.argsort(~workload.eligible[has_choice], axis=-1, kind="stable")
        self._places = np.argsort(self._types, axis=-1)
        self._first_choice = len(_RESOURCES) * workload.shape[3]
        start, width = int(workload.parameters.vessel_owner), (self._first_choice + len(self._jobs)) * workload.shape[0]
        self.columns = slice(start, start + width)

    def decisions(self) -> list[Decision]:
        """In the order of the columns. A bound leaves room for all the work that a type could get, twice over."""
        workload, p, names = self.workload, self.workload.parameters, self.workload.vessels.names
        hours = workload.mean_year.jobs[..., None] * workload.busy * workload.eligible
        work, crew = (hours * workload.paid_crew[:, None, None]).sum(axis=(1, 2)), workload.jobs["crew_size"].max()
        needs = (
            workload.periods_for(hours.sum(axis=(1, 2))),
            work / p.full_time_hours + crew,
            work / p.part_time_hours + crew,
        )
        decisions = [
            Decision(f"{resource}_{name}", 0, np.ceil(2 * most) + _HEADROOM, start=0, integer=True)
            for resource, need in zip(_RESOURCES, needs, strict=True)
            for name, most in zip(names, need.T, strict=True)
        ]
        for job, wind in zip(self._jobs, self._winds, strict=True):
            batch = f"{workload.jobs.names[job]}_at_{workload.weather.speeds[wind]:.10g}"
            options = [f"{batch}_by_{names[kind]}" for kind in np.flatnonzero(workload.eligible[job, wind])]
            decisions.append(Decision.among(batch, options))
        return decisions

    def plan_in(self, profiles: Floats) -> FleetPlan:
        """The plans in (..., V) profiles."""
        resources, picks = self._split(profiles)
        shape = (*profiles.shape[:-1], *self.workload.shape[:3])
        vessels = np.broadcast_to(self.workload.eligible.argmax(axis=-1), shape).copy()
        vessels[..., self._jobs, self._winds] = self._types[np.arange(len(self._jobs)), picks.astype(int)]
        return FleetPlan(resources[0], resources[1], resources[2], vessels)

    def columns_of(self, plan: FleetPlan) -> Floats:
        """One plan for all farms as (decisions, F) values."""
        picks = self._places[np.arange(len(self._jobs)), plan.vessels[:, self._jobs, self._winds]]
        return np.hstack([*plan[:3], picks]).T

    def limits(self, low: Floats, high: Floats) -> tuple[Floats, Floats, Bools]:
        """From bounds on a profile, (3, F, K) bounds on the resources and the (F, J, W, K) types that may be sent."""
        (least, first), (most, last) = self._split(low), self._split(high)
        allowed = np.broadcast_to(self.workload.eligible, self.workload.shape).copy()
        allowed[:, self._jobs, self._winds] &= (self._places >= first[..., None]) & (self._places <= last[..., None])
        return least, most, allowed

    def _split(self, profiles: Floats) -> tuple[Floats, Floats]:
        farms, batch = self.workload.shape[0], profiles.shape[:-1]
        by_farm = (
            profiles[..., self.columns].reshape(*batch, self._first_choice + len(self._jobs), farms).swapaxes(-1, -2)
        )
        resources = by_farm[..., : self._first_choice].reshape(*batch, farms, len(_RESOURCES), self.workload.shape[3])
        return np.moveaxis(resources, -2, 0), by_farm[..., self._first_choice :]
