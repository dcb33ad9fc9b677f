"""The paper's recursion, and formulas for alike retailers with triangular or uniform demand."""

import numpy as np
from numpy.polynomial import Polynomial

from ....games.arrays import Floats
from ...market import ClosedForm
from ...roles import Role
from .parameters import DemandShocksParameters


def targets(demands: Floats, first: float, rate: float) -> Floats:
    """Q_1 to Q_(n+1) under the shortfall rule, for n demands along the first axis."""
    path = np.full((len(demands) + 1, *demands.shape[1:]), float(first))
    for period, demand in enumerate(demands):
        path[period + 1] = path[period] + rate * np.maximum(demand - path[period], 0)
    return path


def solutions(p: DemandShocksParameters, retailers: Role, concept: str) -> list[ClosedForm] | None:
    """The rule's limit, the newsvendor's order at the wholesale price or at cost, or the supplier's best price."""
    if p.demand_law == "normal" or p.most_stock is not None or not p.alike():
        return None
    price, penalty, holding, scale = (
        float(np.max(value)) for value in (p.retail_price, p.shortage_cost, p.holding_cost, p.demand_scale)
    )
    worth, wholesale, pieces = price + penalty, p.wholesale_price, _pieces_of_cdf(p)
    if concept == "paper":
        order = max(p.initial_target, p.demand_high)
    elif concept == "stackelberg":
        if worth <= p.production_cost:
            return None
        wholesale, order = _best_offer(pieces, worth, holding, p.production_cost)
    else:
        unit_cost = p.production_cost if concept == "joint" else wholesale
        if unit_cost == worth or unit_cost + holding == 0:  # a whole range of orders is best
            return None
        order = _quantile(pieces, (worth - unit_cost) / (worth + holding)) if unit_cost < worth else 0.0
    mean = p.demand_high - _leftover(pieces, p.demand_high)
    left = _leftover(pieces, order)
    profit = price * (order - left) - wholesale * order - holding * left - penalty * (mean - order + left)
    names = [retailers.member_name(member) for member in range(retailers.count)]
    return [
        ClosedForm(
            {name: {"order": scale * order} for name in names} | {"supplier": {"wholesale_price": wholesale}},
            dict.fromkeys(names, scale * profit)
            | {"supplier": (wholesale - p.production_cost) * scale * order * len(names)},
        )
    ]


Pieces = list[tuple[float, float, Polynomial]]
"""Stretches of demand, each with the polynomial that the distribution function follows there."""


def _pieces_of_cdf(p: DemandShocksParameters) -> Pieces:
    low, mode, high, level = p.demand_low, p.demand_mode, p.demand_high, Polynomial([0, 1])
    if p.demand_law == "uniform":
        return [(low, high, (level - low) / (high - low))]
    rising = [(low, mode, (level - low) ** 2 / ((high - low) * (mode - low)))] if mode > low else []
    falling = [(mode, high, 1 - (high - level) ** 2 / ((high - low) * (high - mode)))] if high > mode else []
    return rising + falling


def _roots(polynomial: Polynomial, start: float, end: float) -> list[float]:
    """Candidates within a stretch: its ends, and the roots moved into it."""
    return [start, end, *np.clip(polynomial.roots().real, start, end).tolist()]


def _quantile(pieces: Pieces, chance: float) -> float:
    return min((abs(cdf(x) - chance), x) for start, end, cdf in pieces for x in _roots(cdf - chance, start, end))[1]


def _leftover(pieces: Pieces, order: float) -> float:
    within = sum(cdf.integ(lbnd=start)(min(max(order, start), end)) for start, end, cdf in pieces)
    return float(within + max(order - pieces[-1][1], 0))


def _best_offer(pieces: Pieces, worth: float, holding: float, cost: float) -> tuple[float, float]:
    """The supplier in effect picks the order Q, at the price worth - (worth + holding) F(Q)."""
    offers = []
    for start, end, cdf in pieces:
        price = worth - (worth + holding) * cdf
        profit = (price - cost) * Polynomial([0, 1])
        offers += [(profit(x), float(price(x)), x) for x in _roots(profit.deriv(), start, end)]
    return max(offers)[1:]
