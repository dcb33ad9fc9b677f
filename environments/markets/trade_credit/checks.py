"""The paper's tables and claims, recomputed by the solver; and its own equations, for comparison."""

import math
from typing import Any

import numpy as np
import scipy

from ..published import Solver
from .parameters import TradeCreditParameters


def column(solve: Solver, quantity: str, lever: str, values: list[float]) -> list[float]:
    """The retailer's best "cycle_time" or "profit" at each value of a parameter."""
    changes: list[dict[str, Any]] = [{lever: value} for value in values]
    solutions = [solve(**change).solutions[0] for change in changes]
    return [s.payoffs["retailer"] if quantity == "profit" else s.actions["retailer"][quantity] for s in solutions]


def rises_with(solve: Solver, quantity: str, lever: str, values: list[float]) -> bool:
    """Whether the quantity rises along these values."""
    return bool((np.diff(column(solve, quantity, lever, values)) > 0).all())


def printed_lot(solve: Solver, cycle_time: float) -> float:
    """Equation 8."""
    return _printed_lot(solve.setting().economy.market.parameters, cycle_time)


def printed_profit(solve: Solver, resale_price: float | None = None) -> float:
    """The highest profit by the paper's own equations."""
    return printed_optimum(solve.setting().economy.market.parameters, resale_price)[1]


def printed_optimum(p: TradeCreditParameters, resale_price: float | None = None) -> tuple[float, float]:
    """The best cycle and profit by Equations 8 to 14, for cycles from fresh_time to supplier_credit.

    With a `resale_price`, revenue is booked on every good unit bought, and on defectives at that price.
    """
    demand, beta, fresh, share, speed = (
        np.max(p.demand_rate),
        p.decay_rate,
        p.fresh_time,
        p.defect_share,
        p.screening_rate,
    )

    def loss(length: float) -> float:
        lot, ageing = _printed_lot(p, length), length - fresh
        held = (1 - share) * lot * fresh + share * lot**2 / speed + demand * (lot / speed) * (lot / speed - fresh)
        held += demand * (math.expm1(beta * ageing) / beta**2 - ageing / beta - fresh**2 / 2)
        revenue = p.selling_price * demand * length
        if resale_price is not None:
            revenue = (p.selling_price * (1 - share) + resale_price * share) * lot
        start = max(length, p.customer_credit)
        banked = demand * ((p.supplier_credit - start) * length + (start**2 - p.customer_credit**2) / 2)
        charged = lot + (1 - share) * lot - demand * length
        costs = p.order_cost + p.order_carbon_cost + (p.unit_cost + p.unit_carbon_cost) * charged
        costs += p.screening_cost * lot + (p.holding_cost + p.holding_carbon_cost) * held
        return (costs - revenue - p.selling_price * p.interest_earned * banked) / length

    found = scipy.optimize.minimize_scalar(loss, bounds=(fresh, p.supplier_credit), options={"xatol": 1e-10})
    return float(found.x), -float(found.fun)


def _printed_lot(p: TradeCreditParameters, length: float) -> float:
    demand = float(np.max(p.demand_rate))
    good = demand * (p.fresh_time + math.expm1(p.decay_rate * (length - p.fresh_time)) / p.decay_rate)
    return good / (1 - p.defect_share - demand / p.screening_rate)
