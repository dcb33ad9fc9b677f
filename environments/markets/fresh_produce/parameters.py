"""The paper's values. Those of random demand, the cold chain and the clock are this project's."""

from functools import partial
from typing import Any, Literal

from pydantic import model_validator

from ...parameters import Parameters, PerPlayer, parameter

MOST_RETAILERS = 2500

_switch = partial(parameter, group="Structure")
_goods = partial(parameter, group="Goods")
_order = partial(parameter, unit="money per order", group="Ordering", ge=0)
_random = partial(parameter, group="Demand and stock")
_policy = partial(parameter, unit="money per unit of demand", group="Policy")


class FreshProduceParameters(Parameters):
    procurement: Literal["joint", "independent"] = _switch(
        "joint", "Whether linked retailers place one order together; coalitions choose this for themselves"
    )
    contract: Literal["discount", "none"] = _switch("discount", "Whether the supplier offers a price tied to a cycle")
    decay: Literal["exact", "taylor"] = _switch("exact", "Exponential decay, or the expansion of the paper's tables")
    accounts: Literal["closed", "paper"] = _switch(
        "closed", "The supplier makes and is paid for all that it ships or, as in the paper, only what is sold"
    )
    players: int = _switch(4, "Number of retailers", symbol="n", ge=1, le=MOST_RETAILERS)
    supplier_power: float = _switch(
        0.5, "The supplier's bargaining power; under paper, the price's place in the window", unit="share", ge=0, le=1
    )
    demand_rate: PerPlayer = _goods((100.0, 150.0, 120.0, 125.0), "Demand", symbol="D", unit="units per time", gt=0)
    holding_cost: PerPlayer = _goods(
        (0.8, 0.5, 0.7, 0.9), "Cost of keeping stock", symbol="h", unit="money per unit and time", ge=0
    )
    retail_price: PerPlayer = _goods((5.0, 4.8, 4.5, 5.2), "Shelf price", symbol="p", unit="money per unit", gt=0)
    deterioration_rate: float = _goods(0.02, "Rate at which stock spoils", symbol="theta", unit="per time", ge=0)
    production_cost: float = _goods(1.5, "The supplier's cost", symbol="c", unit="money per unit", ge=0)
    list_price: float = _goods(2.8, "Wholesale price without a contract", symbol="alpha_w", unit="money per unit", gt=0)
    contract_price: float | None = _goods(
        None, "Fixes the contract's price; by default the concept sets it", symbol="alpha", unit="money per unit", ge=0
    )
    supplier_order_cost: float = _order(100.0, "The supplier's cost of a dispatch", symbol="Ks")
    retailer_order_cost: float = parameter(
        60.0, "A buyer's cost of an order", symbol="Kr", unit="money per order", group="Ordering", gt=0
    )
    coordination_cost: Literal["none", "linear", "table"] = parameter(
        "none",
        "Extra cost of a joint order: none, k size + b (implied by giving k or b), or the paper's Table 8",
        group="Ordering",
    )
    coordination_per_member: float = _order(0.0, "Linear coordination cost of each member", symbol="k")
    coordination_fixed: float = _order(0.0, "Linear coordination cost of the group", symbol="b")
    demand_noise: float = _random(0.0, "Standard deviation of a round's demand over its mean", unit="share", ge=0, le=5)
    demand_law: Literal["normal", "gamma", "lognormal", "uniform", "triangular"] = _random(
        "normal", "The law of random demand"
    )
    safety_margin: float = _random(0.0, "How much more than mean demand is stocked for", unit="share", gt=-1, le=10)
    time_step: float | None = _random(
        None, "Makes a simulated round this long; by default it is one order cycle", symbol="dt", unit="time", gt=0
    )
    cold_chain_subsidy: float = _policy(0.0, "Public spending on refrigeration, which slows decay", ge=0)
    cold_chain_halving: float = _policy(0.05, "The spending that halves the deterioration rate", gt=0)

    @property
    def decay_rate(self) -> float:
        """The deterioration rate that is left after refrigeration."""
        return self.deterioration_rate * 0.5 ** (self.cold_chain_subsidy / self.cold_chain_halving)

    @model_validator(mode="before")
    @classmethod
    def _implied(cls, values: dict[str, Any]) -> dict[str, Any]:
        is_linear = "coordination_per_member" in values or "coordination_fixed" in values
        return cls.with_lists_fitted({"coordination_cost": "linear" if is_linear else "none"} | values)

    def check(self) -> None:
        for name in ("demand_rate", "retail_price"):
            self.each(name, self.players)
        if self.each("holding_cost", self.players).min() + self.list_price * self.decay_rate <= 0:
            raise ValueError("with holding_cost and deterioration_rate both 0 no order cycle is best. Raise one")
        if self.coordination_cost == "table" and self.players != 4:
            raise ValueError(f"coordination_cost=table is for 4 players, not {self.players}. Use linear")
        if self.coordination_cost != "linear" and (self.coordination_per_member or self.coordination_fixed):
            raise ValueError("coordination_per_member and coordination_fixed need coordination_cost=linear")
        if self.contract_price is not None and self.contract == "none":
            raise ValueError("contract_price needs contract=discount. Without a contract, set list_price")
        if self.contract_price is not None and self.contract_price > self.list_price:
            raise ValueError(f"contract_price is a discount, so it must not exceed list_price ({self.list_price:g})")
        if self.time_step is not None and self.decay == "taylor":
            raise ValueError("with a time_step stock decays in real time, which needs decay=exact")
