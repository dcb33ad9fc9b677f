"""The wind-maintenance market, with its solver, pools, closed form and charts."""

from typing import ClassVar

from ....games.arrays import Floats
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...economy import Economy
from ...market import ClosedForm
from ...policy import Terms
from ...roles import Turn
from . import analytic
from .parameters import WindParameters
from .payoffs import WindMaintenancePayoffs
from .workload import FLOWS, METRICS


class WindMaintenanceMarket(WindMaintenancePayoffs):
    """Plans come from a mixed-integer programme, each with a proven gap."""

    name = "wind-maintenance"
    member_parameters: ClassVar = {"farm": ("n_turbines", "port_distance_km")}
    fixed_size = "Its workload is drawn for a given set of farms."
    title = "Vessels and crews for offshore wind farms"
    summary = (
        "A wind farm charters vessels and hires technicians for a year of failures that come more often in strong wind. "
        "Charters come in whole periods, so farms save by pooling them, though the pool may need a subsidy to last."
    )
    source = (
        "Li, Song and Ouelhadj, A Cost Optimisation Model for Maintenance Planning in Offshore Wind Farms with "
        "Wind Speed Dependent Failure Rates"
    )
    schema = WindParameters
    concepts = ("paper", "coalition", "stackelberg")
    implied: ClassVar = {"stackelberg": {"vessel_owner": True}}
    solver_replies = ("paper", "stackelberg")
    flows: ClassVar = FLOWS | {"days_let": "Shifts that the vessel owner lets to farms"}
    metrics: ClassVar = METRICS | {
        "cost_per_mwh": "total_cost over what the turbines would produce in a mean year without downtime",
        "gap": "The largest share of its avoidable cost or its profit by which a plan or rate may miss the optimum",
    }
    headline = ("total_cost", "charter_periods", "downtime_cost", "labour_cost")
    presets: ClassVar = {
        "higher-failures": {"failure_factor": 1.5},
        "lower-failures": {"failure_factor": 0.5},
        "storm-failures": {"failure_wind_exponent": 2},
        "reference": {"n_turbines": 80, "port_distance_km": 50, "rated_power_mw": 3},
        "three-farms": {"n_turbines": (116, 60, 30), "port_distance_km": (16.9, 30, 45)},
        "two-vessels": {
            **{
                "n_turbines": 50,
                "port_distance_km": 20,
                "wind_speeds": (5, 10, 16),
                "wind_probability": (0.3, 0.5, 0.2),
            },
            **{"job_names": "minor,replacement", "failure_rate": (6, 0.1), "repair_hours": (8, 50)},
            **{"material_cost": (1000, 300_000), "crew_size": (2, 8), "category": (1, 4)},
            **{"vessel_names": "crew_vessel,jack_up", "highest_category": (2, 4), "max_wind_speed": (22, 14)},
            **{"period_cost": (50_000, 400_000), "day_rate": (1800, 120_000), "period_hours": (2160, 168)},
            **{"speed_kmh": (40, 20), "fuel_cost_per_hour": (100, 300)},
        },
    }
    steps = 200
    is_costly = True

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> str:
        return "leader:damping=1" if leads else "best-response:damping=1"

    def coalitions(self, terms: Terms) -> Coalitions:
        from .pooling import FarmPools

        self._require_players("coalition")
        return FarmPools(self.planner(terms)).game()

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result:
        from .solutions import plan_result, pool_result

        self.order(concept, leader)
        return pool_result(self, economy) if concept == "coalition" else plan_result(self, economy, concept)

    def restated_payoffs(self, economy: Economy, concept: str, profiles: Floats) -> Floats:
        from .solutions import planners_payoffs

        return planners_payoffs(self, economy, profiles)

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        return analytic.without_choice(self.workload, self.roles[-1]) if concept == "paper" else None

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        from .charts import charts_of

        return charts_of(self, economy, result)
