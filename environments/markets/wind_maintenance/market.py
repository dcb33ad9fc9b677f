"""Farms that charter vessels and hire crews for a year, alone, in pools, or facing an owner who sets a day rate."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError, unknown_name
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...economy import Economy
from ...market import ClosedForm, Market
from ...outcome import Account, Amount, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role, Turn
from . import analytic
from .menu import PlanMenu
from .parameters import WindParameters
from .works import FLOWS, METRICS, Works, Year

if TYPE_CHECKING:
    from .owner import Offer
    from .planner import Planner


class WindMaintenanceMarket(Market[WindParameters]):
    """A round is a year. A farm's payoff is minus its maintenance cost, lost output included."""

    name = "wind-maintenance"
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
    flows: ClassVar = FLOWS | {"days_let": "Shifts that the vessel owner lets to farms"}
    metrics: ClassVar = METRICS | {
        "cost_per_mwh": "total_cost over what the turbines would produce in a mean year without downtime",
        "gap": "The largest share of its cost or profit by which a plan or rate may miss the optimum",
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

    def declare_roles(self) -> list[Role]:
        p = self.parameters
        self.works = Works(p, self.seed)
        self.menu, self.demand_places = PlanMenu(self.works), p.farms
        self._latest: tuple[Economy, Planner] | None = None
        names = self.connect(farm=p.farms).names
        farms = Role("farm", self.menu.decisions(), p.farms, "Buyer", names)
        if not p.vessel_owner:
            return [farms]
        vessels = self.works.vessels
        if p.owned_vessel is not None and p.owned_vessel not in vessels.names:
            raise unknown_name("owned_vessel", p.owned_vessel, vessels.names)
        self.owned = vessels.names.index(p.owned_vessel or vessels.names[:2][-1])
        self.owner_cost = cost = float(vessels["day_rate"][self.owned])
        # The farms come last, where the names from a table of players go.
        return [
            Role("owner", [Decision("day_rate", 0, p.most_markup * cost, start=cost, stage=-1)], kind="Ship"),
            farms,
        ]

    def expected(self, actions: Actions) -> Outcome:
        return self.realized(actions, self.works.mean_year, None)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Year:
        return self.works.draw(rng, surge)

    def realized(self, actions: Actions, chance: Year, state: None) -> Outcome:
        plan, day_rates = self.works.topped_up(self.menu.plan_in(actions.profiles)), self.day_rates(actions)
        books, days = self.works.book(plan, chance, day_rates)
        accounts = {"farm": Account(-books["total_cost"], {flow: books[flow] for flow in FLOWS})}
        if self.parameters.vessel_owner:
            let = days[..., self.owned].sum(axis=-1, keepdims=True)
            accounts["owner"] = Account((actions["owner", "day_rate"] - self.owner_cost) * let, {"days_let": let})
        return Outcome(accounts, metrics={name: books[name].sum(axis=-1) for name in METRICS})

    def derived_metrics(self, metrics: Mapping[str, Amount]) -> dict[str, Amount]:
        potential = self.works.potential.sum()
        return {"cost_per_mwh": metrics["total_cost"] / potential} if potential else {}

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        self._require_players(concept)
        if leader not in (None, "owner"):
            raise InputError(f"The vessel owner leads and the farms answer its day rate, so '{leader}' cannot lead.")
        return super().order(concept, leader)

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> Mapping[str, Floats]:
        terms = Terms(terms.economy)
        planner = self.planner(terms)
        if turn.role == "owner":
            return {"day_rate": np.array([self.best_offer(planner, terms).rate])}
        rates, which = np.unique(np.atleast_2d(self.day_rates(actions)), axis=0, return_inverse=True)
        plans = np.stack([self.menu.columns_of(planner.alone(own)[0]) for own in rates], axis=1)
        return dict(zip(turn.decisions, plans[:, which.ravel()], strict=True))

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> str:
        return "leader:damping=1" if leads else "best-response:damping=1"

    def coalitions(self, terms: Terms) -> Coalitions:
        from .pooling import Pools

        self._require_players("coalition")
        return Pools(self.planner(terms)).game()

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result:
        from .report import plan_result, pool_result

        self.order(concept, leader)
        return pool_result(self, economy) if concept == "coalition" else plan_result(self, economy, concept)

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        return analytic.without_choice(self.works, self.roles[-1]) if concept == "paper" else None

    def label(self, actions: Actions) -> str:
        used = self.works.hours(self.menu.plan_in(actions.profiles).vessels).any(axis=0)
        return " + ".join(np.array(self.works.vessels.names)[used]) or "no work"

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        from .charts import charts_of

        return charts_of(self, economy, result)

    def day_rates(self, actions: Actions) -> Floats:
        """(..., K) what each type costs a day."""
        listed = self.works.vessels["day_rate"]
        if not self.parameters.vessel_owner:
            return listed
        return np.where(np.arange(len(listed)) == self.owned, actions["owner", "day_rate"], listed)

    def planner(self, terms: Terms) -> "Planner":
        """The farms' planner under a policy. It is kept while the policy lasts, and tallies its gaps."""
        from .planner import Planner

        if self._latest is None or self._latest[0] is not terms.economy:
            self._latest = terms.economy, Planner(self.menu, terms)
        return self._latest[1]

    def best_offer(self, planner: "Planner", terms: Terms) -> "Offer":
        """The owner's best day rate under a policy."""
        from .owner import best_offer

        (low,), (high,) = terms.bounds("owner", "day_rate")
        unit_cost = self.owner_cost - terms.rate("owner", "days_let")[0]
        return best_offer(planner, self.owned, float(unit_cost), float(low), float(high))

    def _require_players(self, concept: str) -> None:
        if self.parameters.vessel_owner != (concept == "stackelberg"):
            raise InputError("The vessel owner plays under stackelberg and only there. Leave vessel_owner out.")
