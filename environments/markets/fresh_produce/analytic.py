"""Closed forms for fixed demand: square roots under Taylor decay, and Lambert's W under exact decay."""

import numpy as np
import scipy

from ....games.arrays import Floats
from ...market import ClosedForm
from .chain import Chain, Groups
from .decay import mean_stock


def best_cycle(rate: float, order_cost: Floats, weight: Floats) -> Floats:
    """The minimiser of weight g(T) + order_cost / T. At rate 0 it is the classical square root."""
    plain = np.sqrt(2 * order_cost / weight)
    x = rate * plain
    series = plain * (1 - x / 3 + 11 * x**2 / 72)
    if not rate:
        return plain
    return np.where(x < 1e-3, series, (1 + scipy.special.lambertw((x**2 / 2 - 1) / np.e).real) / rate)


def proportional_shares(chain: Chain, names: list[str]) -> ClosedForm:
    """The grand coalition under the proportional rule."""
    groups = Groups(np.zeros(chain.p.players, dtype=int))
    profits = _profits(chain, groups, chain.p.list_price, _own_cycles(chain, groups), None)
    return ClosedForm(payoffs=dict(zip(names[1:], profits[1:].tolist(), strict=True)))


def solutions(chain: Chain, groups: Groups, names: list[str], concept: str) -> list[ClosedForm] | None:
    """The benchmark, the paper's contract, and the leader's contract with a single buyer."""
    p, own = chain.p, _own_cycles(chain, groups)
    before = _profits(chain, groups, p.list_price, own, None)
    actions = {name: {"own_cycle": cycle} for name, cycle in zip(names[1:], own[groups.of].tolist(), strict=True)}
    if p.contract == "none":
        return [ClosedForm(actions, dict(zip(names, before.tolist(), strict=True)))]
    is_covered = concept == "paper" or (concept == "stackelberg" and len(own) == 1)
    cycle = _contract_cycle(chain, groups, before[1:].sum()) if is_covered and p.contract_price is None else None
    if cycle is None:
        return None
    stock, demand = chain.demand * mean_stock(chain.curve_rate, np.array(cycle)), chain.demand
    bought = demand + chain.rate * stock
    takings = groups.combine(chain.retail_price * demand - chain.holding_cost * stock - before[1:])
    high = float(((takings - _order_costs(chain, groups) / cycle) / groups.combine(bought)).min())
    low = (
        p.production_cost
        + (before[0] + p.supplier_order_cost / cycle) / (demand if p.accounts == "paper" else bought).sum()
    )
    price = low + (high - low) * (p.supplier_power if concept == "paper" else 1)
    if price < 0:
        return None
    after = _profits(chain, groups, price, np.full(len(own), cycle), cycle) if low <= high else before
    return [
        ClosedForm(
            actions | {"supplier": {"contract_price": min(price, p.list_price), "contract_cycle": cycle}},
            dict(zip(names, after.tolist(), strict=True)),
            {"price_min": low, "price_max": high},
        )
    ]


def _order_costs(chain: Chain, groups: Groups) -> Floats:
    return chain.p.retailer_order_cost + chain.group_coordination(groups)


def _own_cycles(chain: Chain, groups: Groups) -> Floats:
    return best_cycle(chain.curve_rate, _order_costs(chain, groups), groups.combine(chain.weights(chain.p.list_price)))


def _contract_cycle(chain: Chain, groups: Groups, benchmark: float) -> float | None:
    """With closed accounts it is the chain's best cycle; with the paper's, the root of A T^2 = F (1 + theta T)."""
    p, rate = chain.p, chain.rate
    fixed = p.supplier_order_cost + _order_costs(chain, groups).sum()
    if p.accounts == "closed":
        weight = chain.weights(p.production_cost).sum()
        return (
            float(best_cycle(chain.curve_rate, fixed, weight))
            if p.production_cost or chain.holding_cost.any()
            else None
        )
    costs = chain.retail_price @ chain.demand - benchmark
    leading = chain.holding_cost @ chain.demand / 2 + rate * costs / 2 - p.supplier_order_cost * rate**2 / 4
    if p.decay == "exact" or leading <= 0:
        return None
    return float((fixed * rate + np.sqrt((fixed * rate) ** 2 + 4 * leading * fixed)) / (2 * leading))


def _profits(chain: Chain, groups: Groups, price: float, cycles: Floats, contract_cycle: float | None) -> Floats:
    p, weights, stock = chain.p, chain.weights(price), mean_stock(chain.curve_rate, cycles)[groups.of]
    ordering = groups.shares(weights) * (_order_costs(chain, groups) / cycles)[groups.of]
    units = chain.demand @ (1 + chain.rate * stock * (p.accounts == "closed"))
    dispatches = (1 / cycles).sum() if contract_cycle is None else 1 / contract_cycle
    supplier = (price - p.production_cost) * units - p.supplier_order_cost * dispatches
    return np.append(supplier, (chain.retail_price - price) * chain.demand - weights * stock - ordering)
