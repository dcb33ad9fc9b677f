"""The paper's values. It has no prices and gives no size for its shock; those defaults are this project's."""

from functools import partial
from typing import Any, Literal

from pydantic import model_validator

from ...parameters import Parameters, PerPlayer, parameter

_demand = partial(parameter, unit="units", group="Demand", ge=0)
_rule = partial(parameter, group="Shortfall rule")
_shock = partial(parameter, group="Shocks")
_money = partial(parameter, unit="money per unit", group="Prices", ge=0)


class DemandShocksParameters(Parameters):
    demand_low: float = _demand(80.0, "Lowest demand in a round")
    demand_mode: float = _demand(100.0, "Likeliest demand")
    demand_high: float = _demand(120.0, "Highest demand without a shock")
    demand_law: Literal["triangular", "uniform", "normal"] = parameter(
        "triangular", "Uniform ignores the mode; normal has the triangle's mean and deviation", group="Demand"
    )
    demand_scale: PerPlayer = parameter(1.0, "Multiplies a retailer's demand and first target", group="Demand", gt=0)
    initial_target: float = _rule(100.0, "The first stock target", symbol="Q_1", unit="units", ge=0)
    learning_rate: float = _rule(0.5, "Part of a shortfall added to the target", symbol="t", unit="share", gt=0, le=1)
    shortfall_threshold: float = _rule(5.0, "A shortfall above this is large", symbol="eps", unit="units", gt=0)
    window_length: int | None = _rule(
        None, "Window of the density chart; by default half the rounds so far", symbol="lambda_n", unit="rounds", ge=1
    )
    shock_period: int = _shock(15, "The round of the scheduled shock", unit="round", ge=0)
    shock_size: float = _shock(0.0, "Relative change of all demand in that round", unit="share", ge=-1, le=100)
    shock_spread: float = _shock(
        0.0, "Weight of the neighbours' mean shock in a retailer's own", unit="share", ge=0, le=1
    )
    holding_cost: PerPlayer = _money(2.0, "Cost of a leftover unit, which then perishes", symbol="h")
    shortage_cost: PerPlayer = _money(0.0, "Cost of a unit of unmet demand, beyond the lost sale")
    retail_price: PerPlayer = _money(10.0, "What customers pay", symbol="v")
    wholesale_price: float = _money(7.0, "What retailers pay, unless the supplier leads", symbol="w")
    production_cost: float = _money(4.0, "The supplier's cost")
    players: int = parameter(1, "Number of retailers", symbol="n", group="Structure", ge=1, le=100_000)
    most_stock: float | None = parameter(
        None, "Bound on a target; by default four times the highest demand", unit="units", group="Structure", gt=0
    )

    @model_validator(mode="before")
    @classmethod
    def _count_from_lists(cls, values: dict[str, Any]) -> dict[str, Any]:
        return cls.with_lists_fitted(values)

    def check(self) -> None:
        low, mode, high = self.demand_low, self.demand_mode, self.demand_high
        if not (low < high and (low <= mode <= high or self.demand_law == "uniform")):
            raise ValueError(
                f"demand_low, demand_mode and demand_high must be in this order, with the ends apart; "
                f"got {low:g}, {mode:g} and {high:g}"
            )
