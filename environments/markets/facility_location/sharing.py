"""Customers who plan together: a group's cost is that of its own best plan."""

from typing import TYPE_CHECKING

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError
from ...coalitions import Arrangement
from ...outcome import Account, Outcome
from .costs import FLOWS, METRICS, costs_and_flows, problem_of
from .instance import Instance
from .parameters import FacilityParameters
from .problem import SitePlan, SiteProblem

if TYPE_CHECKING:
    from .planner import BoundedPlan

MOST_SHARING_CUSTOMERS = 10


class CustomerCoalitions:
    """The groups' plans under given rates, for customers who may each use the (J, I) `allowed` sites."""

    def __init__(self, instance: Instance, p: FacilityParameters, rates: dict[str, Floats], allowed: Bools) -> None:
        if len(instance.customers) > MOST_SHARING_CUSTOMERS:
            raise InputError(
                f"Every group of customers needs a plan of its own, so coalition takes up to {MOST_SHARING_CUSTOMERS} "
                f"customers; got {len(instance.customers):,}. Merge some, or use the concept nash."
            )
        self.instance, self.parameters, self.rates = instance, p, rates
        high = SitePlan(np.ones(instance.shape[:2]), instance.capacity, np.ones(instance.shape) * allowed[:, None])
        self._bounds = SitePlan(*map(np.zeros_like, high)), high
        self.plans: dict[bytes, tuple[SiteProblem, BoundedPlan]] = {}

    def planned(self, members: Bools) -> "tuple[SiteProblem, BoundedPlan]":
        """A group's problem and its best plan."""
        from .planner import best_plan

        if (key := members.tobytes()) not in self.plans:
            p = self.parameters
            problem = problem_of(self.instance, p, self.rates, self._bounds, members)
            self.plans[key] = problem, best_plan(problem, p.time_limit, p.optimality_gap)
        return self.plans[key]

    def plan_of(self, members: Bools) -> SitePlan:
        """A group's plan, with a share of zero for every outsider."""
        plan, shares = self.planned(members)[1].plan, np.zeros(self.instance.shape)
        shares[..., members] = plan.shares
        return plan._replace(shares=shares)

    def worth(self, groups: Bools) -> Floats:
        """Minus each group's worst-case cost."""
        return np.array([-self.planned(members)[1].cost for members in groups])

    def proportional(self, members: Bools) -> Floats:
        """The group's cost split by mean demand."""
        demand = self.instance.history.mean(axis=0) * members
        weights = demand if demand.any() else members
        return self.worth(members[None]) * weights / weights.sum()

    def arrange(self, groups: Ints) -> Arrangement:
        """Each group's accounts under the law that is worst for it; reliability is that over the history."""
        from .worst_case import worst_law

        instance, amounts = self.instance, []
        for members in np.unique(groups)[:, None] == groups:
            (problem, planned), plan = self.planned(members), self.plan_of(members)
            moved, chances = worst_law(problem, planned.plan).scenarios(problem.history)
            demands = np.zeros((len(moved), len(members)))
            demands[:, members] = moved
            amounts.append(costs_and_flows(instance, plan, demands, chances, members, problem.by_site))
            covered = (plan.spare(instance.history) >= 0).all(axis=(1, 2))
            amounts[-1]["sample_reliability"] = covered.mean() * members / len(members)
        total = {name: np.sum([own[name] for own in amounts], axis=0) for name in amounts[0]}
        account = Account(-total["total_cost"], {flow: total[flow] for flow in FLOWS})
        return Arrangement(Outcome({"customer": account}, metrics={name: total[name].sum() for name in METRICS}))
