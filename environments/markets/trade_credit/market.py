"""The trade-credit market, with its solver, coalitions, closed form and charts."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ....games.continuous.certificate import certify
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...market import ClosedForm
from ...policy import Terms
from ...readout import Readout, solution_at
from ...roles import Actions
from ...solving.continuous import solve_continuous
from ...solving.continuous_game import continuous_game
from . import analytic
from .charts import credit_charts
from .ledger import ledger
from .parameters import TradeCreditParameters
from .payoffs import RETAILER_FLOWS, TradeCreditPayoffs
from .pooling import RetailerPools

if TYPE_CHECKING:
    from ...economy import Economy


class TradeCreditMarket(TradeCreditPayoffs):
    """Under `paper` the credit period is given, and each retailer optimises alone."""

    name = "trade-credit"
    title = "Lot sizes under trade credit, defects, decay and carbon charges"
    summary = (
        "A retailer picks how often to order goods that are partly defective, decay after a while and are paid for later. "
        "Its supplier can set or bargain over the credit period, and retailers can pool their orders."
    )
    source = (
        "Bansal, Panwar, Unhelkar and Mittal, Optimizing Inventory for Imperfect and Gradually Deteriorating Items "
        "Under Multi-Level Trade Credit in a Sustainable Supply Chain"
    )
    schema = TradeCreditParameters
    concepts = ("paper", "stackelberg", "bargaining", "joint", "coalition")
    solver_replies = ("paper",)
    flows: ClassVar = {**RETAILER_FLOWS, "receivables": "Mean amount that the supplier is owed"}
    metrics: ClassVar = {
        "lot_size": "Units in an order, averaged over the retailers",
        "cycle_length": "Years that a lot lasts, averaged over the retailers",
    }
    headline = ("lot_size", "sales", "emissions", "profits")
    own_policy: ClassVar = {"carbon_price": "tax.emissions"}
    presets: ClassVar = {
        "short-customer-credit": {},
        "long-customer-credit": {"customer_credit": 0.055},
        "long-credit-for-both": {"supplier_credit": 0.09, "customer_credit": 0.08},
        "responsive-demand": {"price_elasticity": 2},
        "four-retailers": {"players": 4},
    }
    former_presets: ClassVar = {
        "case-9": "short-customer-credit",
        "case-7": "long-customer-credit",
        "case-10": "long-credit-for-both",
    }
    steps_by_concept: ClassVar = {"bargaining": 120}

    def solve(self, economy: "Economy", concept: str, leader: str | None) -> Result | None:
        if concept == "coalition":
            return None
        result = self._lone_optimum(economy) if concept == "paper" else solve_continuous(economy, concept, leader)
        if result.solutions:
            result.notes += self._limits_met(
                Actions(economy.layout, Readout(economy.layout).profile(result.solutions[0].actions)), concept
            )
        return result

    def coalitions(self, terms: Terms) -> Coalitions:
        return RetailerPools(self, terms).coalitions()

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        p = self.parameters
        if concept != "paper" or p.price_elasticity or p.averaging == "exact":
            return None
        best = {
            self.roles[0].member_name(i): analytic.best_cycle(p, size) for i, size in enumerate(self.sizes.tolist())
        }
        return [
            ClosedForm(
                {who: {"cycle_time": own[0]} for who, own in best.items()}, {who: own[1] for who, own in best.items()}
            )
        ]

    def charts(self, economy: "Economy", result: Result) -> list[Chart]:
        return credit_charts(self, economy, result)

    def _lone_optimum(self, economy: "Economy") -> Result:
        stages, profile = self.order("paper", None), economy.start
        best = self.best_reply(stages[0][0], Actions(self.layout, profile), economy.terms)
        for name, values in (best or {}).items():
            profile[self.layout.columns["retailer", name]] = values
        return Result("paper", [solution_at(economy, profile, certify(continuous_game(economy, stages), profile))])

    def _limits_met(self, actions: Actions, concept: str) -> list[str]:
        """Where the answer is set by the model's own limits, and not by a trade-off or an instrument."""
        p, plan, cycle = self.parameters, self.plan(actions), self.roles[0].decisions[0]
        lots = ledger(p, plan, np.full(p.players, p.worst_defect_share))
        at_end = np.isclose(plan.cycle_time, cycle.low, 1e-6, 0) | np.isclose(plan.cycle_time, cycle.high, 1e-6, 0)
        notes = []
        if (at_end & (lots.lot_size > 0)).any():
            notes.append("A cycle_time stands at the end of its range, and a better one may lie beyond it.")
        if concept != "paper" and np.isclose(plan.credit, max(p.longest_credit, p.supplier_credit), 1e-6, 0).all():
            notes.append("The credit period stands at its upper limit, which longest_credit sets.")
        if (lots.lot_size / p.screening_rate > lots.cycle_length * (1 + 1e-9)).any():
            notes.append("A lot can run out before its screening ends, which the model ignores. Raise screening_rate.")
        return notes
