"""Retailers who order as one."""

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError
from ...coalitions import Arrangement, Coalitions
from ...outcome import Account
from ...policy import Terms
from .ledger import Ledger, ledger, outcome
from .payoffs import TradeCreditPayoffs
from .planning import OrderingProblems, best_plans, lowest_price, plan_of

_MOST_EXACT_PLAYERS = {1: 14, 2: 10}


class RetailerPools:
    """A pool has one stock, cycle and price, within all its members' bounds. Its flows fall on them by their demand."""

    def __init__(self, market: TradeCreditPayoffs, terms: Terms) -> None:
        self.market, self.rates = market, market.retailer_rates(terms)
        self.low, self.high = market.retailer_bounds(terms)
        self.credit = np.clip(market.parameters.supplier_credit, *terms.bounds("supplier", "credit"))

    def coalitions(self) -> Coalitions:
        """The game among the retailers, on the given credit terms."""
        most_exact = _MOST_EXACT_PLAYERS[len(self.market.plan_decisions)]
        return Coalitions(("retailer",), self._worth, self._arrange, most_exact=most_exact)

    def _worth(self, members: Bools) -> Floats:
        return best_plans(self.market.parameters, self._problems(members))[1]

    def _arrange(self, groups: Ints) -> Arrangement:
        market, p = self.market, self.market.parameters
        numbers, pool = np.unique(groups, return_inverse=True)
        problems = self._problems(numbers[:, None] == groups)
        decisions = best_plans(p, problems)[0][pool]
        plan = plan_of(p, decisions, self.credit, problems.size[pool], problems.screening_rate[pool])
        whole, part = ledger(p, plan), market.sizes / plan.size
        account = Account(
            whole.account.profit * part, {name: flow * part for name, flow in whole.account.flows.items()}
        )
        actions = {
            market.roles[0].member_name(member): dict(zip(market.plan_decisions, own, strict=True))
            for member, own in enumerate(decisions.tolist())
        }
        return Arrangement(
            outcome(p, Ledger(account, whole.lot_size, whole.cycle_length), plan.price, self.credit), actions
        )

    def _problems(self, members: Bools) -> OrderingProblems:
        p, sizes = self.market.parameters, self.market.sizes
        size = members @ sizes
        screening = p.screening_rate * (
            members.sum(axis=1) if p.pooled_screening == "all-lines" else np.ones(len(size))
        )
        if (size >= (1 - p.worst_defect_share) * screening).any():
            raise InputError(
                f"A pool's demand of {size.max():,.6g} is more than one screening_rate of {p.screening_rate:,.6g} can serve. "
                "Set pooled_screening=all-lines, raise screening_rate, or use fewer players."
            )
        inside = members[..., None]
        low, high = np.where(inside, self.low, -np.inf).max(axis=1), np.where(inside, self.high, np.inf).min(axis=1)
        if p.price_elasticity:
            low[:, 1] = np.maximum(low[:, 1], lowest_price(p, size, screening))
        if (low > high).any():
            raise InputError("The caps and mandates leave a pool of retailers no common cycle_time or price.")
        rates = {flow: members @ (rate * sizes) / size for flow, rate in self.rates.items()}
        return OrderingProblems(size, screening, np.broadcast_to(self.credit, size.shape), rates, low, high)
