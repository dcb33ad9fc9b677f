"""The defaults are row 1 of the paper's Table 3."""

from contextlib import suppress
from functools import partial
from typing import Any, Literal

from pydantic import model_validator

from ...parameters import Parameters, PerPlayer, parameter
from .problems import ROWS, row_values

MOST_RETAILERS = 2500

_switch = partial(parameter, group="Structure")
_retailer = partial(parameter, group="Retailers")
_price = partial(parameter, unit="money per unit", group="Prices", ge=0)
_cost = partial(parameter, group="Costs")
_transport = partial(parameter, group="Transport")
_agents = partial(parameter, group="Simulation")


class JointOrderingParameters(Parameters):
    conventions: Literal["corrected", "table"] = _switch(
        "corrected", "The corrected model, or the units and signs that reproduce the paper's Table 4"
    )
    table_row: int = _switch(1, "The row of Tables 3 and 4 that supplies every value not given", ge=1, le=ROWS)
    players: int = _switch(3, "Number of retailers", ge=1, le=MOST_RETAILERS)
    bargaining_power: float = _switch(0.5, "The retailers' bargaining power", symbol="alpha", unit="share", ge=0, le=1)
    annual_demand_mean: PerPlayer = _retailer(
        (28000.0, 32500.0, 47500.0), "Mean demand", symbol="mu", unit="units per year", gt=0
    )
    annual_demand_sd: PerPlayer = _retailer(
        (5000.0, 4500.0, 5500.0), "Standard deviation of a year's demand", symbol="delta", unit="units", gt=0
    )
    order_quantity: PerPlayer = _retailer(
        (4750.0, 3100.0, 3750.0), "Lot under continuous review", symbol="Q", unit="units", gt=0
    )
    lead_retailer: int = _retailer(
        3, "Whose cycle becomes the shared period; in a cluster without it, the shortest does", symbol="l", ge=1
    )
    retail_price: float = _price(17.0, "Shelf price", symbol="p")
    wholesale_price: float = _price(10.0, "Price under continuous review", symbol="w")
    discounted_price: float = _price(9.0, "Price under joint ordering, for paper and coalition", symbol="w_prime")
    material_cost: float = _price(2.0, "The supplier's cost", symbol="m")
    retailer_holding_cost: float = _cost(
        8.0, "A retailer's cost of stock", symbol="hb", unit="money per unit-year", gt=0
    )
    supplier_holding_cost: float = _cost(
        6.0, "The supplier's cost of stock", symbol="hs", unit="money per unit-year", ge=0
    )
    retailer_order_cost: float = _cost(90.0, "A retailer's cost of an order", symbol="Tb", unit="money per order", ge=0)
    supplier_order_cost: float = _cost(
        60.0, "The supplier's cost of an order", symbol="Ts", unit="money per order", ge=0
    )
    shortage_penalty: float = _cost(
        2.0, "Cost of a lost sale beyond its margin", symbol="B", unit="money per unit", ge=0
    )
    supplier_lot_multiplier: int = _cost(3, "Retailers' lots in one of the supplier's", symbol="n", ge=1, le=1000)
    truck_capacity: float = _transport(1500.0, "A full load", symbol="L", unit="units", gt=0)
    full_truck_cost: float = _transport(
        75.0, "Cost of a full load; unless given, it scales with truck_capacity", symbol="C_TL", unit="money", ge=0
    )
    part_load_unit_cost: float = _transport(0.6, "Cost of the rest", symbol="C_LTL", unit="money per unit", ge=0)
    trucks: Literal["pro-rata", "whole"] = _transport(
        "pro-rata", "Joint orders all travel at the full-truck rate, or fill whole trucks, as coalitions always do"
    )
    lead_time_mean: float = _transport(5.5, "Mean lead time", symbol="lam", unit="days", ge=0, le=365)
    lead_time_sd: float = _transport(1.2, "Its standard deviation", symbol="xi", unit="days", ge=0, le=365)
    lead_time_factor: float | None = _transport(
        None,
        "Fixes the share of lead_time_sd left under joint ordering; with conventions=table it is the row's",
        symbol="R",
        unit="share",
        ge=0,
        le=1,
    )
    reliability_cost: float = _transport(
        0.0, "The supplier pays this times (1 - R)^2 for each retailer that orders jointly", unit="money per year", ge=0
    )
    inventory: Literal["cycle", "review"] = _agents(
        "cycle", "A round samples order cycles from the paper's law, or runs real stock and trucks day by day"
    )
    cycles_per_round: int = _agents(400, "Order cycles sampled in a round", ge=1, le=10_000)
    days_per_round: int = _agents(91, "Length of a round under inventory=review", unit="days", ge=1, le=3650)

    @model_validator(mode="before")
    @classmethod
    def _from_row(cls, values: dict[str, Any]) -> dict[str, Any]:
        row: dict[str, Any] = {}
        with suppress(TypeError, ValueError, OverflowError):  # the fields' own checks name such faults
            if 1 <= (number := int(float(values.get("table_row", 1)))) <= ROWS:
                row = row_values(number, values.get("conventions") == "table")
                if 0 < (capacity := float(values.get("truck_capacity", 0))) < float("inf"):
                    row["full_truck_cost"] = row["full_truck_cost"] / row["truck_capacity"] * capacity
            values = cls.with_lists_fitted(values, row)
            row["lead_retailer"] = max(1, min(3, int(float(values["players"]))))
        return row | values

    def check(self) -> None:
        for name in ("annual_demand_mean", "annual_demand_sd", "order_quantity"):
            self.each(name, self.players)
        if self.lead_retailer > self.players:
            raise ValueError(f"lead_retailer = {self.lead_retailer}, but there are only {self.players} players")
        for name in ("wholesale_price", "discounted_price"):
            if getattr(self, name) >= self.retail_price:
                raise ValueError(f"{name} must be below retail_price ({self.retail_price:g})")
        if self.inventory == "review" and self.conventions == "table":
            raise ValueError("real stock cannot follow conventions=table. Use inventory=cycle or conventions=corrected")
