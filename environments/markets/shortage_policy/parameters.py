"""The paper's costs, at its cell with demand rate 5, lost-sale cost 25, demands of 2 and returns of 1."""

from functools import partial
from typing import Any, Literal

from pydantic import model_validator

from ...parameters import Parameters, PerPlayer, parameter
from .batches import BatchLaw

MOST_LEVELS = 100_000

_rate = partial(parameter, unit="per time", group="Events", le=1e9)
_size = partial(parameter, unit="units", group="Events")
_cost = partial(parameter, unit="money per unit", group="Costs", ge=0)
_supplier = partial(parameter, group="Supplier")
_structure = partial(parameter, group="Structure")


class ShortagePolicyParameters(Parameters):
    demand_rate: PerPlayer = _rate(5.0, "Rate of demands at a store", symbol="lambda", ge=1e-9)
    demand_size: BatchLaw = _size("2", "Size of a demand, or its law such as 1:3/4,9:1/4", symbol="D")
    return_rate: PerPlayer = _rate(5.0, "Rate of returns to a store", symbol="eta", ge=0)
    return_size: BatchLaw = _size("1", "Size of a return, or its law", symbol="R")
    expiry_rate: float = _rate(0.1, "Rate at which each unit on hand expires", symbol="theta", ge=0)
    collapse_rate: float = _rate(0.025, "Rate at which all stock on hand is lost at once", symbol="Xi", ge=0)
    lead_rate: float = _rate(0.05, "One over the mean lead time, before upgrades", symbol="mu", ge=1e-9)
    order_cost: float = _cost(50.0, "Fixed cost of a delivery", symbol="K_o", unit="money")
    unit_cost: float = _cost(2.5, "Price of a delivered unit", symbol="c_o")
    holding_cost: float = _cost(1.0, "Cost of stock on hand", symbol="c_h", unit="money per unit and time")
    backorder_cost: float = _cost(1.5, "Cost of the backlog", symbol="c_beta", unit="money per unit and time")
    lost_sale_cost: float = _cost(25.0, "Cost of demand that is turned away", symbol="c_l")
    return_cost: float = _cost(0.5, "Cost of a returned unit; the paper's tables leave it out", symbol="c_r")
    expiry_cost: float = _cost(1.0, "Cost of an expired unit", symbol="c_theta")
    collapse_cost: float = _cost(1.0, "Cost of a unit lost in a collapse", symbol="c_e")
    transfer_fixed: float = _cost(10.0, "Fee when a return overflows the store", symbol="Y", unit="money")
    transfer_unit: float = _cost(1.0, "Multiplies the overflow to the power transfer_power", symbol="c_gamma")
    transfer_power: float = _cost(1.0, "Exponent of the overflow", symbol="gamma", unit="", le=10)
    supplier_margin: float = _supplier(1.5, "The supplier's gain on a delivered unit", unit="money per unit", ge=0)
    speed_cost: float = _supplier(
        10.0, "The supplier pays this times the delivery rate for each store", symbol="k", unit="money", ge=0
    )
    upgrade_factor: float = _supplier(2.0, "Each upgrade multiplies the delivery rate by this", gt=1, le=10)
    most_upgrades: int = _supplier(5, "How many upgrades the supplier can make when it leads", ge=0, le=30)
    players: int = _structure(1, "Number of retailers", symbol="n", ge=1, le=500)
    spill_over: float = _structure(
        0.0, "Chance that a customer who is turned away tries one neighbour", unit="share", ge=0, le=1
    )
    spill_routing: Literal["stream", "direct"] = _structure(
        "stream", "In simulations they come as the steady stream that solvers assume, or at the moment of refusal"
    )
    most_stock: int | None = _structure(
        None, "Bound on S; by default well above the optimum", unit="units", ge=1, le=MOST_LEVELS
    )
    most_backlog: int | None = _structure(
        None, "Bound on B; by default so high that it stands for no limit", unit="units", ge=0, le=MOST_LEVELS
    )
    round_length: float = _structure(50.0, "Time that passes in one simulated round", unit="time", gt=0)

    @model_validator(mode="before")
    @classmethod
    def _count_from_lists(cls, values: dict[str, Any]) -> dict[str, Any]:
        return cls.with_lists_fitted(values)
