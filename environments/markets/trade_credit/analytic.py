"""The lone retailer's optimum from its first-order condition."""

import math

import scipy

from .parameters import TradeCreditParameters


def best_cycle(p: TradeCreditParameters, demand: float) -> tuple[float, float]:
    """The cycle at which marginal cash equals mean cash, and that yearly profit, at a fixed price and the mean lot."""

    def excess(length: float) -> float:
        cash, marginal = _cycle_cash(p, demand, length)
        return marginal * length - cash

    longest = 1e-6
    while excess(longest) > 0:
        longest *= 2
    length = scipy.optimize.brentq(excess, 0, longest, xtol=1e-15)
    return length, p.selling_price * demand + _cycle_cash(p, demand, length)[0] / length


def _cycle_cash(p: TradeCreditParameters, demand: float, length: float) -> tuple[float, float]:
    """One cycle's cash apart from its sales revenue, and the derivative by the cycle's length."""
    beta, share, m, n = p.decay_rate, p.defect_share, p.supplier_credit, p.customer_credit

    def stock_needed(span: float) -> float:
        return span * float(scipy.special.exprel(beta * span))

    fresh, ageing = min(length, p.fresh_time), max(length - p.fresh_time, 0)
    growth = math.exp(beta * ageing)
    lot, lot_slope = demand * (fresh + stock_needed(ageing)) / (1 - share), demand * growth / (1 - share)

    def held_after(time: float) -> tuple[float, float]:
        early, late = max(fresh - time, 0), max(length - max(time, fresh), 0)
        waiting = max(lot / p.screening_rate - time, 0)
        good = (
            early * stock_needed(ageing) + early**2 / 2 + late**2 / 2 * float(scipy.special.hyp1f1(1, 3, beta * late))
        )
        defective_slope = share * lot_slope * (waiting + lot / p.screening_rate) * (waiting > 0)
        return demand * good + share * lot * waiting, demand * (early * growth + stock_needed(late)) + defective_slope

    if length >= m:
        banked = (m**2 - n**2) / 2, 0.0
    elif length >= n:
        banked = m * length - (length**2 + n**2) / 2, m - length
    else:
        banked = (m - n) * length, m - n
    per_unit = p.unit_cost + p.carbon_price * p.unit_carbon_cost + p.screening_cost - p.salvage_price * share
    holding = p.holding_cost + p.carbon_price * p.holding_carbon_cost
    cash, marginal = (
        p.selling_price * p.interest_earned * demand * sold
        - per_unit * bought
        - holding * held
        - p.unit_cost * p.interest_paid * owed
        for sold, bought, held, owed in zip(banked, (lot, lot_slope), held_after(0), held_after(m), strict=True)
    )
    return cash - p.order_cost - p.carbon_price * p.order_carbon_cost, marginal
