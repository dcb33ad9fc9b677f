"""The baseline is the paper's Scenario 5."""

from functools import partial

from ...parameters import Parameters, PerPlayer, parameter

_firm = partial(parameter, unit="money per period", group="Firms")
_government = partial(parameter, unit="money per period", group="Government")


class ChargingParameters(Parameters):
    players: int = parameter(2, "Number of logistics firms", symbol="N", group="Firms", ge=2, le=10_000_000)
    base_revenue: PerPlayer = _firm(50.0, "A firm's delivery revenue", symbol="I")
    standalone_cost: PerPlayer = _firm(5.0, "Cost of charging on its own", symbol="T", ge=0)
    sharing_risk_cost: PerPlayer = _firm(8.0, "Risk cost of opening its chargers", symbol="P", ge=0)
    sharing_revenue: PerPlayer = _firm(15.0, "Extra revenue in an alliance", symbol="S", ge=0)
    shared_upkeep_cost: float = _firm(5.0, "An alliance's upkeep cost", symbol="C", ge=0)
    shared_power_cost: float = _firm(5.0, "An alliance's power cost", symbol="Q", ge=0)
    cost_share_a: float = _firm(
        0.5,
        "The first firm's weight in the alliance's costs; each other's is 1 - r",
        symbol="r",
        unit="share",
        ge=0,
        le=1,
    )
    subsidy: float = _government(20.0, "Paid to an alliance or lone sharer while promoting", symbol="L", ge=0)
    subsidy_share_a: float = _government(
        0.5, "The first firm's weight in the subsidy; each other's is 1 - mu", symbol="mu", unit="share", ge=0, le=1
    )
    benefit_promoting: float = _government(50.0, "Social benefit of promoting", symbol="G")
    benefit_passive: float = _government(20.0, "Social benefit of staying passive", symbol="g")
    supervision_cost: float = _government(8.0, "Cost of supervision", symbol="D", ge=0)
    environmental_benefit: float = _government(10.0, "Benefit of an alliance", symbol="e")
    promotion_rate: float | None = _government(
        None, "Fix the chance of promoting; the government is then no player", symbol="x", unit="share", ge=0, le=1
    )
