"""The one case with a formula: a single site and period, planned on the history itself."""

import math

import numpy as np

from ...market import ClosedForm
from .instance import Instance
from .parameters import FacilityParameters


def one_site(instance: Instance, p: FacilityParameters) -> list[ClosedForm] | None:
    """Every share is the least allowed, and the stock is the load's quantile at the required reliability.

    This needs costs that reward nothing more: no penalty may be due at that stock.
    """
    if instance.shape[:2] != (1, 1) or p.budget or p.demand_model == "box" or not p.min_served_share:
        return None
    flows = p.min_served_share * instance.history
    loads = np.sort(flows.sum(axis=1))
    stock = float(loads[max(math.ceil(round(p.reliability * len(loads), 9)), 1) - 1])
    if (loads if p.penalty_on == "site" else flows).max() > stock or stock > instance.capacity[0, 0]:
        return None
    cost = (
        instance.opening_cost[0, 0]
        + instance.stock_cost[0, 0] * stock
        + flows.mean(axis=0) @ instance.transport_cost[0]
    )
    return [ClosedForm(payoffs={"distributor": -float(cost)}, metrics={"robust_cost": float(cost)})]
