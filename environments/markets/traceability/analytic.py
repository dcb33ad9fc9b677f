"""The corrected closed forms, for any retailers and network."""

import numpy as np

from ....games.arrays import Floats
from ...market import ClosedForm
from ...networks import Network
from ...roles import Layout, Turn
from .parameters import TraceabilityParameters


def shadow_prices(p: TraceabilityParameters) -> tuple[float, float]:
    """What a unit of quality and of goodwill is worth for each unit of margin."""
    goodwill = p.goodwill_demand_effect / (p.discount_rate + p.goodwill_decay)
    return (p.quality_demand_effect + p.quality_to_goodwill * goodwill) / (p.discount_rate + p.quality_decay), goodwill


def solution(
    p: TraceabilityParameters, network: Network, layout: Layout, centralized: bool, offering: Turn | None
) -> ClosedForm | None:
    """One regime; `offering` is the leaders' turn. None where the leaders' best offer is not attained."""
    n, (a, b), merged = p.players, shadow_prices(p), p.ownership == "merged"
    retail_margin, theta = p.each("margin_retailer", n) / n, p.each("retailer_goodwill_effect", n)
    retail_cost, reach = n * p.each("effort_cost_retailer", n), (1 + network.degrees) / n
    both = p.margin_online + p.margin_offline
    online_stake, offline_stake = (both, both) if merged else (p.margin_online, p.margin_offline)
    retail_stake = retail_margin
    delta, omega = np.zeros(n), 0.0
    if centralized:
        online_stake = offline_stake = both + retail_margin.sum()
        retail_stake = both * reach + retail_margin + network.neighbour_sum(retail_margin)
    elif offering is not None and offering.role == "retailer":
        if not offline_stake * p.offline_quality_effect * a:
            return None
        leads = np.isin(np.arange(n), layout.members(offering))
        eagerness = leads * np.maximum(retail_margin / offline_stake - 0.5, 0)
        delta = eagerness / (1 + eagerness.sum())
    elif offering is not None:
        pull = retail_margin * (theta * b) ** 2 / retail_cost
        if not pull.any():
            return None
        omega = max(0.0, 1 - 1 / (offline_stake * (pull @ reach) / (pull @ retail_margin) + 0.5))

    online = online_stake * p.online_quality_effect * a / p.effort_cost_online
    offline = offline_stake * p.offline_quality_effect * a / p.effort_cost_offline / (1 - delta.sum())
    retail = retail_stake * theta * b / retail_cost / (1 - omega)
    quality_inflow = p.online_quality_effect * online + p.offline_quality_effect * offline
    goodwill_inflow = theta * retail + network.neighbour_sum(theta * retail)
    rho, offline_base = p.discount_rate, (1 - p.online_share) * p.base_demand

    def sales(base: float, goodwill: Floats) -> Floats:
        return a * p.initial_quality + b * p.initial_goodwill + (base + a * quality_inflow + b * goodwill) / rho

    offline_bill, retail_bill = p.effort_cost_offline * offline**2 / (2 * rho), retail_cost * retail**2 / (2 * rho)
    online_value = p.margin_online * sales(p.online_share * p.base_demand, goodwill_inflow.mean())
    online_value -= p.effort_cost_online * online**2 / (2 * rho)
    offline_value = p.margin_offline * sales(offline_base, goodwill_inflow.mean())
    offline_value -= (1 - delta.sum()) * offline_bill + omega * retail_bill.sum()
    retail_value = (
        retail_margin * sales(offline_base, goodwill_inflow) - (1 - omega) * retail_bill - delta * offline_bill
    )

    if merged:
        actions = [{"online_effort": online, "offline_effort": offline, "cost_share": omega}]
        values = [online_value + offline_value]
    else:
        actions, values = [{"effort": online}, {"effort": offline, "cost_share": omega}], [online_value, offline_value]
    actions += [{"effort": effort, "cost_share": share} for effort, share in zip(retail, delta, strict=True)]
    quality = quality_inflow / p.quality_decay
    return ClosedForm(
        dict(zip(layout.names, actions, strict=True)),
        dict(zip(layout.names, map(float, [*values, *retail_value]), strict=True)),
        {"quality": quality, "goodwill": (p.quality_to_goodwill * quality + goodwill_inflow.mean()) / p.goodwill_decay},
    )
