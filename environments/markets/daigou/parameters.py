"""The values of the paper's Section 6, with the middle one of its three values of theta_d."""

from functools import partial
from typing import Any, Literal

from pydantic import model_validator

from ...parameters import Parameters, PerPlayer, parameter

_demand = partial(parameter, group="Demand")
_share = partial(parameter, unit="share", group="Demand", ge=0, lt=1)
_reseller = partial(parameter, group="Resellers")


class DaigouParameters(Parameters):
    market_size: float = _demand(10.0, "The price at which nothing sells", symbol="a", unit="money per unit", gt=0)
    unit_cost: float = _demand(2.0, "The manufacturer's cost", symbol="c", unit="money per unit", ge=0)
    daigou_substitution: float = _share(0.35, "Fall of the retail price with each unit resold", symbol="theta_d")
    direct_substitution: float = _share(0.1, "Fall of the resale price with each direct sale", symbol="theta_m")
    distant_substitution: float = _share(0.0, "On a network, fall of a resale price with a non-neighbour's sale")
    demand_noise: float = _demand(0.0, "Half-width of a uniform shock to market size", unit="money per unit", ge=0)
    effort_effectiveness: PerPlayer = _reseller(
        0.8, "Rise of a reseller's price with its effort", symbol="gamma", unit="price per effort", ge=0
    )
    effort_cost: PerPlayer = _reseller(
        0.8, "Effort costs half this times its square", symbol="eta", unit="money per effort^2", gt=0
    )
    purchase_cap: PerPlayer | None = parameter(
        None, "The most that one reseller may buy (model C)", symbol="Q", unit="units", group="Policy", ge=0
    )
    licence_fee: float = parameter(
        0.0, "Paid to the government by each reseller that buys anything", unit="money", group="Policy", ge=0
    )
    players: int = parameter(1, "Number of resellers; 0 is model B", symbol="n", group="Structure", ge=0, le=100_000)
    leadership: Literal["quantity", "price"] = parameter(
        "quantity", "What the manufacturer sets: its direct sales, as in the paper, or its price", group="Structure"
    )

    @model_validator(mode="before")
    @classmethod
    def _a_list_implies_the_count(cls, given: dict[str, Any]) -> dict[str, Any]:
        return cls.with_lists_fitted(given)

    def check(self) -> None:
        if self.unit_cost >= self.market_size:
            raise ValueError(f"unit_cost = {self.unit_cost:g} must lie below market_size = {self.market_size:g}")
        if self.purchase_cap is not None:
            self.each("purchase_cap", self.players)
