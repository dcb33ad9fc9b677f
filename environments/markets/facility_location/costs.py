"""What a plan ships, lacks and costs, and the planner's problem under a policy."""

from collections.abc import Mapping

import numpy as np

from ....games.arrays import Bools, Floats
from ....games.errors import InputError
from .instance import Instance
from .parameters import FacilityParameters
from .problem import SitePlan, SiteProblem

FLOWS = {
    "openings": "Sites opened; customers who share one each count their part",
    "stock": "Units of stock bought",
    "shipments": "Units sent to customers",
    "transport_spending": "Money spent on transport, the base for a fuel or carbon tax",
    "shortage": "Units on which the shortage penalty is paid",
}
METRICS = {
    "total_cost": "Opening, stock, transport and penalty costs over the history, before instruments",
    "first_stage_cost": "Opening and stock costs",
    "served_share": "The mean share of a customer's demand that is served",
    "sample_reliability": "The share of the history, or of simulated rounds, in which no site runs out",
}


def costs_and_flows(
    instance: Instance, plan: SitePlan, demands: Floats, chances: Floats, members: Bools, by_site: bool
) -> dict[str, Floats]:
    """Each customer's (..., I) part of every flow and metric, under (..., N, I) demands with (N,) chances.

    What belongs to a site is split equally among the `members` whom the plan serves.
    """
    part, spare = members / members.sum(), plan.spare(demands)
    mean_demand, additions = np.einsum("n,...ni->...i", chances, demands), np.diff(plan.stock, prepend=0)

    def shared(by_cell: Floats) -> Floats:
        return by_cell.sum(axis=(-2, -1))[..., None] * part

    if by_site:
        shortage = shared(np.einsum("n,...njt->...jt", chances, np.maximum(-spare, 0)))
    else:
        shortage = np.zeros(())
        for chance, demand in zip(chances, np.moveaxis(demands, -2, 0), strict=True):
            beyond = plan.shares * demand[..., None, None, :] - plan.stock[..., None]
            shortage = shortage + chance * np.maximum(beyond, 0).sum(axis=(-3, -2))
    served = plan.shares.sum(axis=(-3, -2))
    transport = np.einsum("ji,...jti->...i", instance.transport_cost, plan.shares) * mean_demand
    first_stage = shared(instance.opening_cost * plan.openings + instance.stock_cost * additions)
    return {
        "openings": shared(plan.openings),
        "stock": shared(additions),
        "shipments": served * mean_demand,
        "transport_spending": transport,
        "shortage": shortage,
        "total_cost": first_stage + transport + penalties(instance, by_site) * shortage,
        "first_stage_cost": first_stage,
        "served_share": served / len(members),
        "sample_reliability": ((spare >= 0).all(axis=(-2, -1)) @ chances)[..., None] * members / len(members),
    }


def penalties(instance: Instance, by_site: bool) -> Floats:
    """(I,) what a unit short costs. A site's shortage is no one customer's, so it costs their mean penalty."""
    own = instance.shortage_penalty
    return np.full(len(own), own.mean()) if by_site else own


def problem_of(
    instance: Instance,
    p: FacilityParameters,
    rates: Mapping[str, Floats],
    bounds: tuple[SitePlan, SitePlan],
    members: Bools,
) -> SiteProblem:
    """The problem of serving some customers, each of whom gets `rates[flow]` per unit of its part of a flow."""
    own = {flow: np.broadcast_to(rate, len(members))[members] for flow, rate in rates.items()}
    by_site, is_box = p.penalty_on == "site", p.demand_model == "box"
    transport = instance.transport_cost[:, members] * (1 - own["transport_spending"]) - own["shipments"]
    penalty = penalties(instance, by_site)[members] - (own["shortage"].mean() if by_site else own["shortage"])
    if (penalty < 0).any():
        raise InputError("The subsidy on shortage exceeds the shortage penalty, so running out would pay. Lower it.")
    if is_box and (transport < 0).any():
        raise InputError(
            "Under demand_model=box the highest demand must be the dearest, but the subsidies exceed a transport "
            "cost. Lower them, or use another demand_model."
        )
    low, high = (plan._replace(shares=plan.shares[..., members]) for plan in bounds)
    return SiteProblem(
        instance.opening_cost - own["openings"].mean(),
        instance.stock_cost - own["stock"].mean(),
        instance.capacity,
        transport,
        penalty,
        by_site,
        (instance.highest_demand[None] if is_box else instance.history)[:, members],
        p.budget,
        1.0 if is_box else p.reliability,
        p.min_served_share,
        low,
        high,
    )
