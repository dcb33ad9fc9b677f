"""The paper's equations written out directly, for the concept `paper`."""

import numpy as np
import scipy

from ....games.arrays import Floats
from ...demand import normal_loss
from ...market import ClosedForm
from .stores import Stores


class Regime:
    """Continuous review or, given a period, joint ordering. Every profit is linear in sigma."""

    def __init__(self, stores: Stores, period: Floats | None = None) -> None:
        p, conventions, mean = stores.p, stores.conventions, stores.mean
        price, lot = (p.wholesale_price, stores.lot) if period is None else (p.discounted_price, mean * period)
        orders, holding = mean / lot, p.retailer_holding_cost
        lost_margin = (p.shortage_penalty + p.retail_price - price) * orders
        self.safety = scipy.special.ndtri(lost_margin / (holding + lost_margin))
        self.span = p.lead_time_mean / conventions.days_in_year + (0 if period is None else period)
        self.demand_risk, self.lead_risk = (
            np.sqrt(self.span) * stores.sd,
            mean * p.lead_time_sd / conventions.days_in_year,
        )
        safety = conventions.safety_sign * self.safety
        lost = normal_loss(safety) / conventions.shortage_divisor
        self.retailer_base = (p.retail_price - price) * mean - p.retailer_order_cost * orders - holding * lot / 2
        self.retailer_slope = holding * (safety + normal_loss(safety)) + lost_margin * lost
        full, loose = np.divmod(lot, p.truck_capacity) if period is None else (lot / p.truck_capacity, 0)
        shipping = (full * p.full_truck_cost + loose * p.part_load_unit_cost) * orders**conventions.ships_every_order
        margin = (price - p.material_cost) * mean - p.supplier_order_cost * orders / p.supplier_lot_multiplier
        self.supplier_base = (
            margin - p.supplier_holding_cost * (p.supplier_lot_multiplier - 1) * lot / 2 - shipping
        ).sum()
        self.supplier_slope = margin * lost / lot

    def profits(self, factor: float) -> Floats:
        """The supplier's and each retailer's."""
        sigma = np.hypot(factor * self.lead_risk, self.demand_risk)
        return np.append(
            self.supplier_base - self.supplier_slope @ sigma, self.retailer_base - self.retailer_slope * sigma
        )


def solution(stores: Stores, period: Floats, names: list[str]) -> ClosedForm:
    """Joint ordering at R = (1 - alpha) R_max or at a given R, if all accept it; otherwise continuous review."""
    p, before, after = stores.p, Regime(stores), Regime(stores, period)
    benchmark = before.profits(1)

    def least_gain(factor: float) -> float:
        return float((after.profits(factor) - benchmark).min())

    factor = p.lead_time_factor
    if factor is None:
        highest = 1 if least_gain(1) >= 0 else 0 if least_gain(0) < 0 else scipy.optimize.brentq(least_gain, 0, 1)
        factor = (1 - p.bargaining_power) * highest
    regime, profits = (
        (after, after.profits(factor))
        if least_gain(factor) >= -1e-12 * np.abs(benchmark).max()
        else (before, benchmark)
    )
    actions = {name: {"safety_factor": k} for name, k in zip(names[1:], regime.safety.tolist(), strict=True)}
    return ClosedForm(
        actions | {"supplier": {"lead_time_factor": factor}}, dict(zip(names, profits.tolist(), strict=True))
    )


def printed_supplier_limit(stores: Stores, period: Floats) -> float:
    """Eq. 26 as Table 4 evaluates it: sigma is the sum of its two parts, and delta is not squared."""
    after = Regime(stores, period)
    room = after.supplier_base - Regime(stores).profits(1)[0] - after.supplier_slope @ np.sqrt(after.span * stores.sd)
    return float(room / (after.supplier_slope @ after.lead_risk))
