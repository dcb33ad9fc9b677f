"""The paper's Example 1. It prints neither credit period; the defaults fit its best case."""

from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from ...parameters import Parameters, PerPlayer, parameter

_demand = partial(parameter, group="Demand")
_cost = partial(parameter, unit="money per unit", group="Costs", ge=0)
_goods = partial(parameter, group="Defects and decay")
_credit = partial(parameter, unit="years", group="Credit", ge=0, le=10)
_interest = partial(parameter, unit="per year", group="Credit", ge=0)
_carbon = partial(parameter, group="Carbon", ge=0)
_PER_STOCK = "money per unit per year"


class TradeCreditParameters(Parameters):
    players: int = parameter(1, "Number of retailers", symbol="n", group="Structure", ge=1, le=200)
    demand_rate: PerPlayer = _demand(7000.0, "Demand at selling_price", symbol="D", unit="units per year", gt=0)
    selling_price: float = _demand(50.0, "The retail price", symbol="v", unit="money per unit", gt=0)
    price_elasticity: float = _demand(
        0.0, "Of a linear demand at selling_price; above 0 each retailer also picks its price", ge=0, le=100
    )
    order_cost: float = _cost(100.0, "A retailer's cost of an order", symbol="A", unit="money per order")
    unit_cost: float = _cost(25.0, "The wholesale price", symbol="c")
    holding_cost: float = _cost(5.0, "Cost of holding stock", symbol="h", unit=_PER_STOCK)
    screening_cost: float = _cost(0.3, "Cost of screening a unit", symbol="s")
    salvage_price: float = _cost(0.0, "What a defective unit fetches", symbol="v_s")
    production_cost: float = _cost(15.0, "The supplier's cost of a unit", symbol="c_0")
    supplier_order_cost: float = _cost(200.0, "The supplier's cost of an order", symbol="A_s", unit="money per order")
    defect_share: float = _goods(0.02, "Mean share of defectives in a lot", symbol="p", unit="share", ge=0, lt=1)
    defect_spread: float = _goods(1.0, "A lot's share is uniform within this fraction of the mean", ge=0, le=1)
    averaging: Literal["mean-lot", "exact"] = _goods(
        "mean-lot", "Expected values: those of a lot with the mean share, as in the paper, or mean cash over mean time"
    )
    screening_rate: float = _goods(175200.0, "A retailer's screening speed", symbol="x", unit="units per year", gt=0)
    decay_rate: float = _goods(
        0.06, "Decay of good stock after fresh_time", symbol="beta", unit="per year", ge=0, le=1e4
    )
    fresh_time: float = _goods(0.04, "How long a lot keeps without decay", symbol="t_d", unit="years", ge=0)
    supplier_credit: float = _credit(0.07, "The supplier's credit period, where it does not choose", symbol="M")
    customer_credit: float = _credit(0.002, "The customers' credit period", symbol="N")
    longest_credit: float = _credit(0.5, "The most that the supplier can choose, unless supplier_credit is longer")
    interest_earned: float = _interest(0.08, "On revenue until the supplier is paid", symbol="I_e")
    interest_paid: float = _interest(0.12, "On stock after the supplier is paid", symbol="I_p")
    supplier_interest: float = _interest(0.1, "The supplier's cost of waiting for payment", symbol="I_s")
    order_carbon_cost: float = _carbon(1.0, "Carbon charge on an order", symbol="A'", unit="money per order")
    unit_carbon_cost: float = _carbon(1.0, "Carbon charge on a unit bought", symbol="c'", unit="money per unit")
    holding_carbon_cost: float = _carbon(0.1, "Carbon charge on stock held", symbol="h'", unit=_PER_STOCK)
    carbon_price: float = _carbon(1.0, "Multiplies the three carbon charges", unit="factor")
    pooled_screening: Literal["one-line", "all-lines"] = parameter(
        "one-line", "Whether a pool screens at one retailer's speed or at that of all its members", group="Structure"
    )
    bargaining_power: float = parameter(
        0.5, "The supplier's share of bargaining power", unit="share", group="Structure", ge=0, le=1
    )

    @model_validator(mode="before")
    @classmethod
    def _count_retailers(cls, values: Any) -> Any:
        return cls.with_lists_fitted(values)

    @property
    def worst_defect_share(self) -> float:
        """The highest share of defectives that a lot can have."""
        return self.defect_share * (1 + self.defect_spread)

    def check(self) -> None:
        if self.customer_credit > self.supplier_credit:
            raise ValueError(
                f"customer_credit = {self.customer_credit:g} must not exceed supplier_credit = {self.supplier_credit:g}"
            )
        if self.worst_defect_share >= 1 - np.max(self.demand_rate) / self.screening_rate:
            raise ValueError(
                f"screening cannot keep up with demand: defect_share * (1 + defect_spread) = {self.worst_defect_share:g} "
                f"must be below 1 - demand_rate / screening_rate = {1 - np.max(self.demand_rate) / self.screening_rate:g}"
            )
        if self.order_cost + self.carbon_price * self.order_carbon_cost == 0:
            raise ValueError("with order_cost and its carbon charge at 0, a shorter cycle is always better")
        holding = self.holding_cost + self.carbon_price * self.holding_carbon_cost
        if holding + self.unit_cost * (self.interest_paid + self.decay_rate) == 0:
            raise ValueError(
                "with no holding_cost, and no interest_paid or decay_rate on a unit_cost, stock costs nothing"
            )
        outlay = self.unit_cost + self.screening_cost + self.carbon_price * self.unit_carbon_cost
        if self.salvage_price * self.defect_share > outlay:
            raise ValueError(
                "salvage_price * defect_share exceeds the cost of a unit, so buying for salvage has no limit"
            )
