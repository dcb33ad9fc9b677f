"""First-order conditions for uniform demand. Every chance in them is the area of a polygon."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy

from ...market import ClosedForm
from .parameters import SwapParameters

_MOST_POOLED = 50


@dataclass(frozen=True)
class _Side:
    """One of two buyers: its own range of demand, and its partner's."""

    p: SwapParameters
    own: tuple[float, float]
    other: tuple[float, float]

    def chance(self, x: float, y: float, total: float) -> float:
        """P(own demand < x, the other's < y, their sum < total)."""
        (a, b), (c, d) = self.own, self.other
        x, y = min(max(x, a), b), min(max(y, c), d)
        corners = ((1, a + c), (-1, x + c), (-1, a + y), (1, x + y))
        return sum(sign * max(total - corner, 0) ** 2 for sign, corner in corners) / (2 * (b - a) * (d - c))

    def slopes(self, order: float, other: float) -> tuple[float, float]:
        """Of its profit, in its own order and in its partner's."""
        total, everything = order + other, self.own[1] + self.other[1]
        enough = self.chance(math.inf, math.inf, total)
        spare, other_spare = self.chance(order, math.inf, everything), self.chance(math.inf, other, everything)
        covered, sold_out = enough - self.chance(order, math.inf, total), spare - self.chance(order, math.inf, total)
        other_covered = enough - self.chance(math.inf, other, total)
        other_sold_out = other_spare - self.chance(math.inf, other, total)
        worth, price = self.p.retail_price + self.p.shortage_penalty, self.p.swap_price
        return (
            worth * (1 - spare - covered) + price * (covered + sold_out) - self.p.wholesale_price,
            (worth - price) * other_sold_out - price * other_covered,
        )

    def reply(self, other: float) -> float:
        """Its best order."""
        return _root(lambda order: self.slopes(order, other)[0], self.own[1] + self.other[1])


def solutions(p: SwapParameters, names: Sequence[str], concept: str) -> list[ClosedForm] | None:
    """Nash, tied and joint orders of two buyers, and the joint optimum of any number of alike ones."""
    scale = p.each("demand_scale", p.players) * np.where(np.arange(p.players), p.partner_scale, 1)
    lows, highs = (scale * p.each(name, p.players) for name in ("demand_low", "demand_high"))
    fractile = 1 - p.wholesale_price / (p.retail_price + p.shortage_penalty)
    if not 0 < fractile < 1 or concept not in ("nash", "paper", "joint"):
        return None
    if (concept == "joint" or p.players == 1) and p.players <= _MOST_POOLED and not (np.ptp(lows) or np.ptp(highs)):
        order, profit = pooled_optimum(p, float(lows[0]), float(highs[0]), fractile)
        return [ClosedForm({name: {"order": order} for name in names}, dict.fromkeys(names, profit))]
    if p.players != 2:
        return None
    ranges, most = list(zip(lows.tolist(), highs.tolist(), strict=True)), float(highs.sum())
    first, second = _Side(p, *ranges), _Side(p, *ranges[::-1])
    if concept == "joint":
        return [ClosedForm(metrics={"ordered": _root(lambda s: fractile - first.chance(math.inf, math.inf, s), most)})]
    if concept == "nash":
        order = _root(lambda q: first.slopes(q, second.reply(q))[0], most)
        orders = order, second.reply(order)
    else:
        ratio = sum(ranges[1]) / sum(ranges[0])
        order = _root(lambda q: float(np.dot(first.slopes(q, ratio * q), (1, ratio))), most)
        orders = order, ratio * order
    return [ClosedForm({name: {"order": value} for name, value in zip(names, orders, strict=True)})]


def pooled_optimum(p: SwapParameters, low: float, high: float, fractile: float) -> tuple[float, float]:
    """Each alike buyer's order and profit: the newsvendor's, on the Irwin-Hall law of total demand."""
    count, worth = p.players, p.retail_price + p.shortage_penalty

    def integral(level: float, power: int) -> float:
        # Fractions, because the terms are huge and alternate in sign.
        terms = ((-1) ** k * math.comb(count, k) * (Fraction(level) - k) ** power for k in range(int(level) + 1))
        return float(sum(terms) / math.factorial(power))

    level = _root(lambda x: fractile - integral(x, count), count)
    order, waste = low + (high - low) * level / count, (high - low) * integral(level, count + 1) / count
    return order, worth * (order - waste) - p.wholesale_price * order - p.shortage_penalty * (low + high) / 2


def _root(falling: Callable[[float], float], most: float) -> float:
    return 0.0 if falling(0) <= 0 else scipy.optimize.brentq(falling, 0, most, xtol=1e-13 * most)
