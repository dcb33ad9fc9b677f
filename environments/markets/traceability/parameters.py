"""The paper's Table 5. It gives no base demand or online share, which add the same to every regime."""

from functools import partial
from typing import Any, Literal

from pydantic import model_validator

from ...parameters import Parameters, PerPlayer, parameter

_margin = partial(parameter, unit="money per unit", group="Margins", ge=0)
_cost = partial(parameter, unit="money per time per effort^2", group="Effort", gt=0)
_effect = partial(parameter, unit="stock per time per effort", group="Effort", ge=0)
_rate = partial(parameter, unit="1/time", group="Stocks")
_stock = partial(parameter, unit="stock", group="Stocks", ge=0)
_demand = partial(parameter, group="Demand", ge=0)


class TraceabilityParameters(Parameters):
    ownership: Literal["separate", "merged"] = parameter(
        "separate",
        "Whether the manufacturer's two divisions decide apart, as in the paper, or as one",
        group="Structure",
    )
    players: int = parameter(
        1, "Number of retailers, who split the retail demand equally", symbol="n", group="Structure", ge=1, le=300
    )
    margin_online: float = _margin(2.0, "The online division's margin", symbol="pi_u")
    margin_offline: float = _margin(1.0, "The offline division's margin", symbol="pi_d")
    margin_retailer: PerPlayer = _margin(1.1, "A retailer's margin", symbol="pi_s")
    effort_cost_online: float = _cost(0.7, "Online effort T costs this times T^2 / 2", symbol="gamma1")
    effort_cost_offline: float = _cost(0.8, "Likewise for offline effort", symbol="gamma2")
    effort_cost_retailer: PerPlayer = _cost(
        0.6, "Likewise for retail effort, times the number of retailers", symbol="gamma3"
    )
    online_quality_effect: float = _effect(0.3, "Quality built by online effort", symbol="eta")
    offline_quality_effect: float = _effect(0.3, "Quality built by offline effort", symbol="beta")
    retailer_goodwill_effect: PerPlayer = _effect(0.4, "Goodwill built by a retailer's effort", symbol="theta")
    effort_limit: float = parameter(
        10.0, "The highest effort, as a multiple of the centralized one", group="Effort", ge=1, le=1e4
    )
    quality_decay: float = _rate(1.0, "How fast quality fades", symbol="epsilon", gt=0)
    goodwill_decay: float = _rate(1.0, "How fast goodwill fades", symbol="varphi", gt=0)
    quality_to_goodwill: float = _rate(0.5, "Goodwill built by quality", symbol="phi", ge=0)
    discount_rate: float = _rate(0.1, "Everyone's discount rate", symbol="rho", gt=0)
    initial_quality: float = _stock(0.0, "Quality at time 0", symbol="Q0")
    initial_goodwill: float = _stock(0.0, "Goodwill at time 0", symbol="G0")
    stock_noise: float = parameter(
        0.01, "Volatility of each stock in simulated episodes", unit="stock per time^0.5", group="Stocks", ge=0
    )
    quality_demand_effect: float = _demand(0.7, "Demand won by quality", symbol="mu", unit="demand per stock")
    goodwill_demand_effect: float = _demand(0.3, "Demand won by goodwill", symbol="kappa", unit="demand per stock")
    base_demand: float = _demand(0.0, "Demand without quality or goodwill", symbol="alpha", unit="demand")
    online_share: float = _demand(0.5, "The online part of base demand", symbol="xi", unit="share", le=1)

    @model_validator(mode="before")
    @classmethod
    def _count_retailers(cls, values: Any) -> Any:
        return cls.with_lists_fitted(values)
