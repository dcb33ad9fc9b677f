"""The vessel and crew programme, for one farm or for several that share periods and staff."""

import pickle
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError
from ...policy import Terms
from ...solving.milp import Programme, relative_gap
from .plan_layout import PlanLayout
from .workload import FLOWS, FleetPlan

_RESOURCE_FLOWS = ("charter_periods", "full_time_staff", "part_time_staff")


@dataclass(frozen=True, eq=False)
class FleetProblem:
    """C batches of like jobs, each to be given to one of K types.

    Attributes:
        costs, periods, work, allowed: (C, K) a batch's running cost, the charter periods and the part-time contracts
            that it fills, and whether the type may take it.
        crews: (C,).
        prices, least, most: (3, K) for periods, full-time and part-time staff.
        full_time_work: How many part-time contracts a full-time technician replaces.
    """

    vessel_names: list[str]
    costs: Floats
    periods: Floats
    work: Floats
    allowed: Bools
    crews: Floats
    prices: Floats
    least: Floats
    most: Floats
    full_time_work: float


@dataclass(frozen=True, eq=False)
class GroupPlan:
    """A group's (3, K) resources and (members, J, W) types, and its costs net of instruments.

    Attributes:
        avoidable_cost: What the plan affects. No plan brings it below `bound`.
        unavoidable_cost: Materials, less any premium on the output of a year without downtime.
    """

    resources: Floats
    vessels: Ints
    avoidable_cost: float
    bound: float
    unavoidable_cost: float = 0.0

    @property
    def cost(self) -> float:
        """In all."""
        return self.avoidable_cost + self.unavoidable_cost

    @property
    def gap(self) -> float:
        """The share of the avoidable cost that a better plan could save at most."""
        return relative_gap(self.avoidable_cost, self.bound)


class FleetPlanner:
    """Finds the best fleet plans under one policy.

    Attributes:
        rates: What each farm gets per unit of each flow.
        prices: (3, F, K) what resources cost each farm after that.
        largest_gap: Over all the plans made so far.
    """

    def __init__(self, plan_layout: PlanLayout, terms: Terms) -> None:
        self.workload = workload = plan_layout.workload
        self.rates = {flow: terms.rate("farm", flow) for flow in FLOWS}
        self.least, self.most, self.allowed = plan_layout.limits(terms.economy.low, terms.economy.high)
        listed = np.array(np.broadcast_arrays(*workload.prices))
        self.prices = listed[:, None] - np.array([self.rates[flow] for flow in _RESOURCE_FLOWS])[..., None]
        if (paying := (self.prices < 0).any(axis=(1, 2))).any():
            flow = _RESOURCE_FLOWS[paying.argmax()]
            raise InputError(f"The subsidy on {flow} exceeds their cost, so farms would hire without end. Lower it.")
        self.largest_gap = 0.0

    def plan(self, farms: Ints, day_rates: Floats) -> GroupPlan:
        """The best plan of these farms together. They split the instruments on shared resources equally."""
        workload, p, vessels = self.workload, self.workload.parameters, self.workload.vessels
        jobs, costs = workload.mean_year.jobs[farms], self._running_costs(farms, day_rates)
        hours, occurs = jobs[..., None] * workload.busy[farms], jobs > 0
        problem = FleetProblem(
            vessels.names,
            costs[occurs],
            hours[occurs] / vessels["period_hours"],
            (hours * workload.paid_crew[:, None, None])[occurs] / p.part_time_hours,
            self.allowed[farms][occurs],
            workload.jobs["crew_size"][np.nonzero(occurs)[1]],
            self.prices[:, farms].mean(axis=1),
            self.least[:, farms].sum(axis=1),
            self.most[:, farms].sum(axis=1),
            p.full_time_hours / p.part_time_hours,
        )
        found = _solved(pickle.dumps(problem), p.time_limit, p.optimality_gap)
        self.largest_gap = max(self.largest_gap, found.gap)
        sent, premium = (
            self.allowed[farms].argmax(axis=-1),
            float(self.rates["energy"][farms] @ workload.potential[farms]),
        )
        sent[occurs] = found.vessels
        materials = float(jobs.sum(axis=(0, 2)) @ workload.jobs["material_cost"])
        return GroupPlan(found.resources, sent, found.avoidable_cost, found.bound, materials - premium)

    def alone(self, day_rates: Floats) -> tuple[FleetPlan, list[GroupPlan]]:
        """Every farm's own best plan."""
        each = [self.plan(np.array([farm]), day_rates) for farm in range(self.workload.shape[0])]
        charters, full_time, part_time = np.stack([own.resources for own in each], axis=1)
        return FleetPlan(charters, full_time, part_time, np.concatenate([own.vessels for own in each])), each

    def avoidable_costs(self, plan: FleetPlan, day_rates: Floats) -> Floats:
        """(F,) what the programme takes each farm's plan to cost, with the resources that it needs."""
        plan = self.workload.topped_up(plan)
        running = self._running_costs(np.arange(self.workload.shape[0]), day_rates)
        sent = np.take_along_axis(running, plan.vessels[..., None], axis=-1).sum(axis=(1, 2, 3))
        return sent + (self.prices * np.array(plan[:3])).sum(axis=(0, 2))

    def _running_costs(self, farms: Ints, day_rates: Floats) -> Floats:
        """(farms, J, W, K) the day rates, fuel and lost output of a year's jobs on each type."""
        workload, vessels = self.workload, self.workload.vessels
        jobs = workload.mean_year.jobs[farms, ..., None]
        rate = {flow: own[farms, None, None, None] for flow, own in self.rates.items()}
        hire = jobs * workload.busy[farms] * (day_rates - rate["vessel_days"]) / vessels["shift_hours"]
        fuel = vessels["fuel_cost_per_hour"] * (1 - rate["fuel_spending"]) * workload.trip[farms]
        return hire + jobs * (fuel + (workload.parameters.power_price + rate["energy"]) * workload.lost[farms])


@lru_cache(maxsize=1024)
def _solved(pickled: bytes, time_limit: float, gap: float) -> GroupPlan:
    problem: FleetProblem = pickle.loads(pickled)
    programme, batches = Programme(), len(problem.costs)
    sent = programme.add("sent", problem.costs.shape, problem.costs, high=problem.allowed, integer=True)
    resources = programme.add("resources", problem.prices.shape, problem.prices, problem.least, integer=True)
    charters, full_time, part_time = resources
    programme.require(batches, (1, sent), low=1, high=1)
    programme.require(len(charters), (1, charters), (-problem.periods.T, sent.T), low=0)
    programme.require(sent.shape, (1, charters[None]), (-1.0 * (problem.periods > 0), sent), low=0)
    programme.require(
        len(charters), (problem.full_time_work, full_time), (1, part_time), (-problem.work.T, sent.T), low=0
    )
    programme.require(sent.shape, (1, full_time[None]), (1, part_time[None]), (-problem.crews[:, None], sent), low=0)
    for kind, name in enumerate(problem.vessel_names):
        most = problem.most[:, kind]
        programme.require((), (1, charters[kind]), high=most[0], name=f"the cap on charters_{name}")
        programme.require(2, (1, resources[1:, kind]), high=most[1:], name=f"the caps on the staff of {name}")
    answer = programme.solve(time_limit, gap).or_refuse("maintenance plan")
    return GroupPlan(answer["resources"], answer["sent"].argmax(axis=1), answer.cost, answer.bound)
