"""Farms that pool charter periods, or plan all their work together."""

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError
from ...coalitions import Arrangement, Coalitions
from ...outcome import Account, Outcome
from .planner import FleetPlanner
from .workload import FLOWS, METRICS, FleetPlan

MOST_PLANNING_TOGETHER = 8


class FarmPools:
    """What groups of farms pay, starting from their own plans."""

    def __init__(self, planner: FleetPlanner) -> None:
        self.planner, self.workload = planner, planner.workload
        self.replans, farms = self.workload.parameters.pooling == "everything", self.workload.shape[0]
        if self.replans and farms > MOST_PLANNING_TOGETHER:
            raise InputError(
                f"pooling=everything solves a programme for every group, so it takes up to {MOST_PLANNING_TOGETHER} "
                f"farms; got {farms}. Use pooling=charters."
            )
        self.day_rates = self.workload.vessels["day_rate"]
        self.alone, each = planner.alone(self.day_rates)
        self.hours = self.workload.hours(self.alone.vessels)
        self.own_costs = np.array([own.cost for own in each]) - (planner.prices[0] * self.alone.charters).sum(axis=1)

    def game(self) -> Coalitions:
        """The coalitional game."""
        return Coalitions(("farm",), self.worth, self.arrange, None if self.replans else self.by_hours)

    def periods(self, groups: Bools) -> Floats:
        """(C, K) the periods that cover each group's hours and its members' mandates."""
        return np.maximum(self.workload.periods_for(groups @ self.hours), groups @ self.planner.least[0])

    def worth(self, groups: Bools) -> Floats:
        """Minus each group's cost."""
        sizes = groups.sum(axis=1)
        if self.replans:
            costs = np.array([self.planner.plan(np.flatnonzero(members), self.day_rates).cost for members in groups])
        else:
            prices = groups @ self.planner.prices[0] / np.maximum(sizes, 1)[:, None]
            costs = groups @ self.own_costs + (self.periods(groups) * prices).sum(axis=1)
        return (groups @ self.planner.rates["pooling"]) * (sizes > 1) - costs

    def by_hours(self, members: Bools) -> Floats:
        """Each member pays for a type's periods in proportion to its hours on that type."""
        hours = self.hours * members[:, None]
        weights = np.where(hours.any(axis=0), hours, members[:, None])
        bills = self.periods(members) * self.planner.prices[0][members].mean(axis=0)
        reward = self.planner.rates["pooling"] * (members.sum() > 1)
        return (reward - self.own_costs) * members - weights / weights.sum(axis=0) @ bills

    def arrange(self, groups: Ints) -> Arrangement:
        """The accounts of a partition, in which members hold equal parts of what they share."""
        resources, vessels = np.array(self.alone[:3]), self.alone.vessels.copy()
        for members in np.unique(groups)[:, None] == groups:
            if self.replans:
                planned = self.planner.plan(np.flatnonzero(members), self.day_rates)
                resources[:, members], vessels[members] = planned.resources[:, None] / members.sum(), planned.vessels
            else:
                resources[0, members] = self.periods(members) / members.sum()
        plan = FleetPlan(resources[0], resources[1], resources[2], vessels)
        amounts = self.workload.costs_and_flows(plan, self.workload.mean_year, self.day_rates)[0]
        amounts["pooling"] = ((groups[:, None] == groups).sum(axis=1) > 1).astype(float)
        account = Account(-amounts["total_cost"], {flow: amounts[flow] for flow in FLOWS})
        return Arrangement(Outcome({"farm": account}, metrics={name: amounts[name].sum() for name in METRICS}))
