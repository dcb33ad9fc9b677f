"""Closed forms of the corrected model, for n alike resellers who all compete with one another."""

import math
from collections.abc import Sequence

from ...market import ClosedForm
from .parameters import DaigouParameters


def _alike(p: DaigouParameters, name: str) -> float:
    return float(p.each(name, max(p.players, 1))[0])


def resale_per_direct_sale(p: DaigouParameters) -> float:
    """r: all resellers' uncapped purchases for each unit that the manufacturer commits to sell directly."""
    n, returns = p.players, _alike(p, "effort_effectiveness") ** 2 / _alike(p, "effort_cost")
    return n * (1 - p.direct_substitution) / ((n + 1) * (1 - p.daigou_substitution) - returns) if n else 0.0


def cap_thresholds(p: DaigouParameters) -> tuple[float, float]:
    """The total purchases up to which a cap rations resellers, and from which it is slack."""
    spread, theta = p.market_size - p.unit_cost, p.daigou_substitution
    if p.leadership == "quantity":
        r = resale_per_direct_sale(p)
        return r * spread / (2 + r * (1 + theta)), r * spread / (2 * (1 + theta * r))
    reach = _resale_per_price_cut(p)
    return reach * spread / (2 + reach * (1 - theta)), reach * spread / 2


def _resale_per_price_cut(p: DaigouParameters) -> float:
    n, returns = p.players, _alike(p, "effort_effectiveness") ** 2 / _alike(p, "effort_cost")
    relief = p.daigou_substitution * p.direct_substitution
    return n * (1 - p.direct_substitution) / ((n + 1) * (1 - relief) - returns) if n else 0.0


def solutions(p: DaigouParameters, resellers: Sequence[str], concept: str) -> list[ClosedForm] | None:
    """The outcome in which all resellers do the same. The joint optimum is known for one uncapped reseller."""
    spread, theta = p.market_size - p.unit_cost, p.daigou_substitution
    if concept == "joint" and p.players:
        return _joint(p, resellers) if p.players == 1 and p.purchase_cap is None else None
    cap = math.inf if p.purchase_cap is None else p.players * _alike(p, "purchase_cap")
    kink, slack = cap_thresholds(p)
    resale = min(cap, slack if concept == "stackelberg" else kink)
    if resale <= kink:
        direct = (spread - (1 + theta) * resale) / 2
    elif p.leadership == "quantity":
        direct = resale / resale_per_direct_sale(p)
    else:
        direct = resale / _resale_per_price_cut(p) - theta * resale
    return [outcome(p, resellers, direct, resale)]


def _joint(p: DaigouParameters, resellers: Sequence[str]) -> list[ClosedForm] | None:
    spread, cross = p.market_size - p.unit_cost, p.daigou_substitution + p.direct_substitution
    own = 2 - _alike(p, "effort_effectiveness") ** 2 / _alike(p, "effort_cost")
    if own <= cross:  # direct sales would be negative, which only the quantity's bound rules out
        return [outcome(p, resellers, 0.0, spread / own)] if p.leadership == "quantity" else None
    determinant = 2 * own - cross**2
    return [outcome(p, resellers, spread * (own - cross) / determinant, spread * (2 - cross) / determinant)]


def outcome(p: DaigouParameters, resellers: Sequence[str], direct: float, resale: float) -> ClosedForm:
    """Prices and profits at these total sales, shared evenly and with the effort that suits them."""
    price = p.market_size - p.daigou_substitution * resale - direct
    actions = {"manufacturer": {"price": price} if p.leadership == "price" else {"quantity": direct}}
    payoffs = {"manufacturer": (price - p.unit_cost) * (direct + resale)}
    metrics = {"retail_price": price, "direct_sales": direct, "resale": resale}
    if resellers:
        lift, cost, each = _alike(p, "effort_effectiveness"), _alike(p, "effort_cost"), resale / len(resellers)
        effort = lift * each / cost
        metrics["resale_price"] = p.market_size + lift * effort - resale - p.direct_substitution * direct
        actions |= {name: {"quantity": each, "effort": effort} for name in resellers}
        payoffs |= dict.fromkeys(resellers, (metrics["resale_price"] - price) * each - cost * effort**2 / 2)
    return ClosedForm(actions, payoffs, metrics)
