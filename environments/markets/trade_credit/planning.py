"""The range of sensible ordering plans, and the search for the best."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.continuous.box_search import maximize
from ...outcome import Amount
from .ledger import OrderPlan, ledger
from .parameters import TradeCreditParameters

_ROOM_ABOVE, _ROOM_BELOW = 4, 10
_MOST_DECAY = 20
_PROBLEMS_PER_SEARCH = 256


class OrderingProblems(NamedTuple):
    """P retailers or pools: (P,) arrays, and (P, decisions) bounds on the cycle time and any price."""

    size: Floats
    screening_rate: Floats
    credit: Floats
    rates: Mapping[str, Floats]
    low: Floats
    high: Floats


def cycle_bounds(p: TradeCreditParameters, sizes: Floats) -> tuple[float, Floats]:
    """Square-root cycles under the dearest and the cheapest view of holding stock, with room for instruments."""
    ordering = p.order_cost + p.carbon_price * p.order_carbon_cost
    holding = p.holding_cost + p.carbon_price * p.holding_carbon_cost
    outlay = p.unit_cost + p.screening_cost + p.carbon_price * p.unit_carbon_cost
    dearest = holding + outlay * (p.decay_rate + p.interest_paid) + highest_price(p) * p.interest_earned
    shortest = np.sqrt(2 * ordering * (1 - p.worst_defect_share) / (sizes.sum() * dearest)) / _ROOM_BELOW
    # Each cost of holding starts to count at its own time.
    delayed_costs = [
        (0.0, holding),
        (p.fresh_time, holding + p.unit_cost * p.decay_rate),
        (max(p.longest_credit, p.supplier_credit), holding + p.unit_cost * p.interest_paid),
    ]
    ordering += p.supplier_order_cost
    ends = [delay + _ROOM_ABOVE * np.sqrt(2 * ordering / (sizes * cost)) for delay, cost in delayed_costs if cost]
    longest = np.minimum(np.min(ends, axis=0), p.fresh_time + _MOST_DECAY / p.decay_rate if p.decay_rate else np.inf)
    return float(min(shortest, longest.min() / 100)), longest


def highest_price(p: TradeCreditParameters) -> float:
    """The price at which demand ends, or the fixed price."""
    return p.selling_price * (1 + 1 / p.price_elasticity) if p.price_elasticity else p.selling_price


def lowest_price(p: TradeCreditParameters, size: Floats, screening_rate: Amount) -> Floats:
    """The price at which screening only just keeps up with a responsive demand, or else zero."""
    most = (1 - p.worst_defect_share) * screening_rate / size
    return np.maximum(p.selling_price * (1 + (1 - most) / p.price_elasticity), 0)


def plan_of(
    p: TradeCreditParameters, decisions: Floats, credit: Amount, size: Floats, screening_rate: Amount
) -> OrderPlan:
    """The plan for (..., decisions) values."""
    return OrderPlan(
        decisions[..., 0], decisions[..., 1] if p.price_elasticity else p.selling_price, credit, size, screening_rate
    )


def best_plans(p: TradeCreditParameters, problems: OrderingProblems) -> tuple[Floats, Floats]:
    """Each buyer's best (P, decisions) and its yearly payoff. Equal problems are solved once."""
    rows = np.column_stack(
        [problems.size, problems.screening_rate, problems.credit, *problems.rates.values(), problems.low, problems.high]
    )
    _, distinct, source = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    found = [_search(p, problems, part) for part in np.array_split(distinct, 1 + len(distinct) // _PROBLEMS_PER_SEARCH)]
    decisions, payoffs = (np.concatenate(part)[source.ravel()] for part in zip(*found, strict=True))
    return decisions, payoffs


def _search(p: TradeCreditParameters, problems: OrderingProblems, chosen: Ints) -> tuple[Floats, Floats]:
    def payoff(rows: Ints, trials: Floats) -> Floats:
        own = chosen[rows, None]
        account = ledger(
            p, plan_of(p, trials, problems.credit[own], problems.size[own], problems.screening_rate[own])
        ).account
        return np.asarray(
            account.profit + sum(rate[own] * account.flows[flow] for flow, rate in problems.rates.items())
        )

    return maximize(payoff, problems.low[chosen], problems.high[chosen], np.zeros(problems.low.shape[1], dtype=bool))
