"""The location-routing market, with its solvers, closed forms, rule and charts."""

from typing import TYPE_CHECKING, ClassVar

from ....games.arrays import Floats
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...economy import Economy
from ...market import ClosedForm
from ...roles import Turn
from .parameters import LocationRoutingParameters
from .payoffs import LocationRoutingPayoffs

if TYPE_CHECKING:
    from ....agents import Rule
    from ...policy import Terms


class LocationRoutingMarket(LocationRoutingPayoffs):
    """Under `paper` a planner scores, sites and routes; under `nash` and `stackelberg` operators enter in turn."""

    name = "location-routing"
    fixed_size = "Its sites are planned for a given number of operators."
    title = "Siting and routing on a street network"
    summary = (
        "A city scores the points along its streets, opens the best sites that keep their distance, and routes trucks "
        "to empty them. The same sites can be claimed by rival operators, who may then share the cost of the routes."
    )
    source = (
        "Won, Lee and Ha, GIS-Integrated Data Analytics for Optimal Location-and-Routing Problems: "
        "The GD-ARISE Pipeline"
    )
    schema = LocationRoutingParameters
    concepts = ("paper", "nash", "stackelberg", "coalition")
    solver_replies = ("nash", "stackelberg")
    solver_closed_forms = ("coalition",)
    flows: ClassVar = {
        "sites": "Open sites, counted for their operators",
        "score": "Score of the open sites, counted for their operators",
        "distance_km": "Kilometres driven, by the carrier or, in coalitions, by the operators",
    }
    metrics: ClassVar = {
        "trucks": "Tours driven",
        "covered_share": "Share of the mean demand that lies within an open site's radius",
        "served_share": "Share of a round's loads that reaches a site",
        "collected": "Load that the trucks take",
        "overflow": "Load left at sites because a truck was full",
    }
    headline = ("sites", "score", "distance_km", "served_share")
    presets: ClassVar = {
        "wide-spacing": {"min_radius_m": 100, "max_radius_m": 200},
        "two-vehicles": {"routing": "annealing", "n_vehicles": 2, "accepted_gap": 0.4},
        "small-trucks": {"vehicle_capacity": 50},
    }

    def coalitions(self, terms: "Terms") -> Coalitions:
        from .sharing import RouteSharing

        return RouteSharing(self, terms).coalitions()

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result:
        from . import solutions

        self.order(concept, leader)
        solvers = {"paper": solutions.solve_pipeline, "coalition": solutions.solve_sharing}
        result = solvers.get(concept, solutions.solve_entry)(self, economy)
        result.concept = concept
        return result

    def restated_payoffs(self, economy: Economy, concept: str, profiles: Floats) -> Floats:
        from .solutions import planners_payoffs

        return planners_payoffs(self, economy, profiles)

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        from .analytic import closed_form

        return closed_form(self, concept)

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> "str | Rule":
        from .rules import FollowPlan

        return FollowPlan(planner=self.planner) if concept == "paper" else "best-response:damping=1"

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        from .charts import charts

        return charts(self, result)
