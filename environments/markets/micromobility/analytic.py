"""Formulas: the Poisson quantile for a lone operator, and the contest for riders where every request is served."""

import math
from collections.abc import Sequence

import numpy as np

from ....games.arrays import Floats
from ...market import ClosedForm
from ...roles import Role
from .parameters import MicromobilityParameters
from .placement import Area

_NEGLIGIBLE = 1e-9


def poisson_stock(mean: float, fare: float, cost: float) -> tuple[int, float]:
    """The least stock that covers a Poisson demand with chance 1 - cost / fare, and its expected sales."""
    stock, sales, more = 0, 0.0, 1 - math.exp(-mean)
    while fare * more > cost:
        stock, sales = stock + 1, sales + more
        more -= math.exp(stock * math.log(mean) - mean - math.lgamma(stock + 1))
    return stock, sales


def contest_fleets(revenue: float, costs: Floats) -> Floats:
    """Nash fleets where the revenue is shared in proportion to them. The dearest operators may stay out."""
    ranked = np.sort(costs)
    active = max(k for k in range(2, len(costs) + 1) if (k - 1) * ranked[k - 1] <= ranked[:k].sum())
    total = (active - 1) * revenue / ranked[:active].sum()
    return total * np.maximum(1 - costs * total / revenue, 0)


def solutions(p: MicromobilityParameters, role: Role, areas: Sequence[Area]) -> list[ClosedForm] | None:
    """None where no formula applies: with moving costs, binding limits, changing demand alone, or unserved requests."""
    costs, means = p.each("scooter_cost", role.count), np.array([a.demand.rate.sum(axis=1).mean() for a in areas])
    if np.any(p.repositioning_cost) or not (p.fare and means.any()):
        return None
    if role.count == 1:
        if p.zone_demand is None or p.chosen_forecaster != "true-rates" or p.fixed_fleet is not None:
            return None
        unit_cost = costs[0] / p.rides_per_scooter
        by_area = np.array([np.sum([poisson_stock(m, p.fare, unit_cost) for m in a.demand.rate[0]], 0) for a in areas])
        fleets, rides = by_area[:, :1].sum(axis=0) / p.rides_per_scooter, by_area[:, 1:].sum(axis=0)
        outskirts = by_area[-1, 0] / max(by_area[:, 0].sum(), 1)
    else:
        given = p.fixed_fleet is not None
        fleets = p.each("fixed_fleet", role.count) if given else contest_fleets(p.fare * means.sum(), costs)
        if np.count_nonzero(fleets) < 2 or not all(
            _serves_all(area, (1 - p.capacity_spread) * fleets.sum() * mean / means.sum())
            for area, mean in zip(areas, means, strict=True)
        ):
            return None
        rides, outskirts = means.sum() * fleets / fleets.sum(), means[-1] / means.sum()
    if (fleets > np.asarray(role.decisions[0].high)).any():
        return None
    names, profits = [role.member_name(member) for member in range(role.count)], p.fare * rides - costs * fleets
    actions = {
        name: {"fleet": fleet} | ({"outskirts_share": float(outskirts)} if fleet and len(areas) > 1 else {})
        for name, fleet in zip(names, fleets.tolist(), strict=True)
    }
    return [ClosedForm(actions, dict(zip(names, profits.tolist(), strict=True)), {"rides": float(rides.sum())})]


def _serves_all(area: Area, scooters: float) -> bool:
    lost = area.demand.shortage(area.rides_per_scooter * scooters * area.shares)
    return bool(lost.sum() <= _NEGLIGIBLE * area.demand.rate.sum())
