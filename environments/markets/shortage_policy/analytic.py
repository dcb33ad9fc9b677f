"""The one case with a formula: single demands, lost sales, and no returns, expiry or collapse."""

import numpy as np

from ....games.arrays import Floats
from ...market import ClosedForm
from ...roles import Role
from .batches import size_chances
from .parameters import ShortagePolicyParameters

_MOST_LEVELS = 2000


def plain_cost(p: ShortagePolicyParameters, demand_rate: float, top: Floats, reorder: Floats) -> Floats:
    """The long-run cost of (S, s). A cycle is S - s demands and then one lead time."""
    wait, ratio = 1 / p.lead_rate, demand_rate / (demand_rate + p.lead_rate)
    lost = demand_rate * wait * ratio**reorder
    left = reorder - demand_rate * wait + lost
    held = (top - reorder) * (top + reorder + 1) / (2 * demand_rate) + left * wait
    cost = p.order_cost + p.unit_cost * (top - left) + p.holding_cost * held + p.lost_sale_cost * lost
    return cost / ((top - reorder) / demand_rate + wait)


def solutions(p: ShortagePolicyParameters, retailers: Role) -> list[ClosedForm] | None:
    """The lowest value of `plain_cost` over all policies. Costs are flat in s, so only they are given."""
    most = int(np.max(retailers.decision("order_up_to").high))
    is_plain = not (np.any(p.return_rate) or p.expiry_rate or p.collapse_rate) and len(size_chances(p.demand_size)) == 2
    if not (is_plain and p.most_backlog == 0 and p.alike() and most <= _MOST_LEVELS):
        return None
    top, reorder = np.tril_indices(most + 1, -1)
    cost = float(plain_cost(p, float(np.max(p.demand_rate)), top.astype(float), reorder.astype(float)).min())
    return [ClosedForm(payoffs={retailers.member_name(member): -cost for member in range(retailers.count)})]
