"""The facility-location market, with its solvers, closed form and charts."""

from typing import ClassVar

from ....games.arrays import Floats
from ....games.payoff_precision import explain_rounding
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...economy import Economy
from ...market import ClosedForm
from ...policy import Terms
from ...roles import Turn
from . import analytic
from .costs import FLOWS, METRICS
from .parameters import FacilityParameters
from .payoffs import FacilityLocationPayoffs
from .site_choice import pure_equilibria


class FacilityLocationMarket(FacilityLocationPayoffs):
    """The distributor's plan comes from a mixed-integer programme, with a proven gap."""

    name = "facility-location"
    member_parameters: ClassVar = {}
    fixed_size = "Its customers and sites come from one set of data."
    title = "Opening sites when the law of demand is uncertain"
    summary = (
        "A distributor picks which sites to open, when, and how much to stock, knowing only a short demand history. "
        "Guarding against every law near that history costs a little more and runs out far less often."
    )
    source = (
        "Seyedi, Candelieri, Messina and Archetti, Wasserstein Distributionally Robust Optimization for "
        "Chance Constrained Facility Location Under Uncertain Demand"
    )
    schema = FacilityParameters
    concepts = ("paper", "nash", "coalition")
    implied: ClassVar = {"nash": {"decider": "customers"}, "coalition": {"decider": "customers"}}
    solver_replies = ("paper",)
    flows: ClassVar = FLOWS
    metrics: ClassVar = METRICS | {
        "robust_cost": "What the planner minimises: the worst expected cost, with taxes and subsidies on flows",
        "worst_reliability": "The least chance that no site runs out, over the laws that the planner guards against",
        "fresh_reliability": "The chance that no site runs out on demands that the planner has not seen",
        "fresh_cost": "The mean of total_cost on those demands",
        "gap": "The share of its cost that a better plan could save at most; the largest over all coalitions",
    }
    headline = ("total_cost", "openings", "stock", "sample_reliability")
    presets: ClassVar = {
        "sample-average": {"demand_model": "sample-average"},
        "box": {"demand_model": "box"},
        "site-penalty": {"penalty_on": "site", "geography": "plane"},
        "paper-size": {"n_customers": 15, "n_sites": 15},
        "one-site": {
            **{"n_customers": 2, "n_sites": 1, "n_periods": 1, "ambiguity": 0, "site_capacity": 40},
            **{"opening_cost": 10, "stock_cost": 1, "transport_cost": (1, 2), "shortage_penalty": 10},
            "demand": (10, 10, 20, 5, 5, 25, 15, 20, 25, 20),
        },
        "empty-core": {
            **{"n_customers": 3, "n_sites": 3, "n_periods": 1, "ambiguity": 0, "min_served_share": 1, "demand": 1},
            **{"opening_cost": 2, "stock_cost": 0, "transport_cost": (1, 1, 3, 3, 1, 1, 1, 3, 1)},
        },
    }
    steps = 400
    is_costly = True

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> str:
        self._require_decider(concept)
        return "best-response:damping=1" if self.choice is None else "best-response"

    def coalitions(self, terms: Terms) -> Coalitions:
        sharing = self.sharing(terms)
        return Coalitions(("customer",), sharing.worth, sharing.arrange, sharing.proportional)

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result:
        from .solutions import plan_result, sharing_result

        self._require_decider(concept)
        if concept == "nash":
            return explain_rounding(pure_equilibria(economy))
        return plan_result(self, economy) if concept == "paper" else sharing_result(self, economy)

    def restated_payoffs(self, economy: Economy, concept: str, profiles: Floats) -> Floats | None:
        from .solutions import planners_payoffs

        return planners_payoffs(self, economy, profiles) if concept == "paper" else None

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        return analytic.one_site(self.instance, self.parameters) if concept == "paper" else None

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        from .charts import charts_of

        return charts_of(self, economy, result)
