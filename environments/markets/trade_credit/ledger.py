"""The yearly cash and flows of an ordering plan, for a retailer or a pool."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....games.arrays import Floats
from ...outcome import Account, Amount, Outcome
from .cycle import Cycle
from .parameters import TradeCreditParameters

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NO_DEMAND = 1e-12


class OrderPlan(NamedTuple):
    """Arrays that broadcast together. `size` is the demand at the parameter `selling_price`."""

    cycle_time: Floats
    price: Amount
    credit: Amount
    size: Floats
    screening_rate: Amount


@dataclass
class Ledger:
    """A buyer's account by the year, its lot, and how long the lot lasts."""

    account: Account
    lot_size: Floats
    cycle_length: Floats


def demand_factor(p: TradeCreditParameters, price: Amount) -> Amount:
    """Demand at a price, relative to that at `selling_price`."""
    factor = 1 + p.price_elasticity * (1 - price / p.selling_price)
    return factor * (factor > _NO_DEMAND)


def ledger(p: TradeCreditParameters, plan: OrderPlan, defects: Floats | None = None) -> Ledger:
    """Expected values, or those of lots with these shares of defectives.

    One lot's cash is divided by the mean length of a cycle, never by its own, so that the mean over many lots is
    total cash over total time.
    """
    planned = Cycle(plan.cycle_time, p.fresh_time, p.decay_rate)
    lot = planned.stock / (1 - p.defect_share)
    lot_size = lot * plan.size * demand_factor(p, plan.price)
    if defects is None and p.averaging == "mean-lot":
        return Ledger(_account(p, plan, lot, planned, p.defect_share, planned.length), lot_size, planned.length)
    axes = (1,) * np.broadcast(*plan).ndim
    shares = (p.defect_share * (1 + p.defect_spread * _NODES)).reshape(-1, *axes)

    def mean(amount: Amount) -> Floats:
        return (_WEIGHTS.reshape(-1, *axes) / 2 * amount).sum(axis=0)

    cycles = Cycle.lasting((1 - shares) * lot, p.fresh_time, p.decay_rate)
    mean_length = mean(cycles.length)
    if defects is not None:
        cycle = Cycle.lasting((1 - defects) * lot, p.fresh_time, p.decay_rate)
        return Ledger(_account(p, plan, lot, cycle, defects, mean_length), lot_size, cycle.length)
    each = _account(p, plan, lot, cycles, shares, mean_length)
    return Ledger(
        Account(mean(each.profit), {name: mean(flow) for name, flow in each.flows.items()}), lot_size, mean_length
    )


def outcome(p: TradeCreditParameters, retailers: Ledger, price: Amount, credit: Floats) -> Outcome:
    """The whole market, from the retailers' ledger and the (..., 1) credit period."""
    flows = retailers.account.flows
    bought, orders, emissions = (
        np.sum(flows[name], axis=-1, keepdims=True) for name in ("purchases", "orders", "emissions")
    )
    lent = p.unit_cost * credit * bought
    profit = (p.unit_cost - p.production_cost) * bought - p.supplier_interest * lent - p.supplier_order_cost * orders
    surplus = None
    if p.price_elasticity:
        surplus = np.sum(flows["sales"] * demand_factor(p, price), axis=-1) * p.selling_price / (2 * p.price_elasticity)
    return Outcome(
        {"retailer": retailers.account, "supplier": Account(profit, {"receivables": lent})},
        consumer_surplus=surplus,
        taxes=p.carbon_price * emissions[..., 0],
        metrics={"lot_size": retailers.lot_size.mean(axis=-1), "cycle_length": retailers.cycle_length.mean(axis=-1)},
    )


def _account(
    p: TradeCreditParameters, plan: OrderPlan, lot: Floats, cycle: Cycle, defects: Amount, years: Floats
) -> Account:
    demand = plan.size * demand_factor(p, plan.price)
    pace, defective, screened_at = demand / years, defects * lot, lot * demand / plan.screening_rate
    flows = {
        "sales": pace * cycle.length,
        "purchases": pace * lot,
        "defectives": pace * defective,
        "waste": pace * cycle.decayed,
        "orders": (demand > 0) / years,
        "inventory": pace * (cycle.held_after(0.0) + defective * screened_at),
        "borrowing": p.unit_cost
        * pace
        * (cycle.held_after(plan.credit) + defective * np.maximum(screened_at - plan.credit, 0)),
    }
    flows["emissions"] = (
        p.order_carbon_cost * flows["orders"]
        + p.unit_carbon_cost * flows["purchases"]
        + p.holding_carbon_cost * flows["inventory"]
    )
    banked = pace * (cycle.sales_banked_until(plan.credit) - cycle.sales_banked_until(p.customer_credit))
    income = plan.price * (flows["sales"] + p.interest_earned * banked) + p.salvage_price * flows["defectives"]
    costs = (
        p.order_cost * flows["orders"]
        + (p.unit_cost + p.screening_cost) * flows["purchases"]
        + p.holding_cost * flows["inventory"]
        + p.interest_paid * flows["borrowing"]
        + p.carbon_price * flows["emissions"]
    )
    return Account(income - costs, flows)
