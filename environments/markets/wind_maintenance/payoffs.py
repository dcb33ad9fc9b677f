"""Farms that charter vessels and hire crews for a year, alone, in pools, or facing an owner who sets a day rate."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError, unknown_name
from ...economy import Economy
from ...market import Market
from ...outcome import Account, Amount, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role, Turn
from .parameters import WindParameters
from .plan_layout import PlanLayout
from .workload import FLOWS, METRICS, Workload, Year

if TYPE_CHECKING:
    from .owner import DayRateOffer
    from .planner import FleetPlanner


class WindMaintenancePayoffs(Market[WindParameters]):
    """A round is a year. A farm's payoff is minus its maintenance cost, lost output included."""

    def declare_roles(self) -> list[Role]:
        p = self.parameters
        self.workload = Workload(p, self.seed)
        self.plan_layout, self.demand_places = PlanLayout(self.workload), p.farms
        self._latest: tuple[Economy, FleetPlanner] | None = None
        names = self.connect(farm=p.farms).names
        farms = Role("farm", self.plan_layout.decisions(), p.farms, "Buyer", names)
        if not p.vessel_owner:
            return [farms]
        vessels = self.workload.vessels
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
        return self.realized(actions, self.workload.mean_year, None)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Year:
        return self.workload.draw(rng, surge)

    def realized(self, actions: Actions, chance: Year, state: None) -> Outcome:
        plan, day_rates = self.workload.topped_up(self.plan_layout.plan_in(actions.profiles)), self.day_rates(actions)
        amounts, days = self.workload.costs_and_flows(plan, chance, day_rates)
        accounts = {"farm": Account(-amounts["total_cost"], {flow: amounts[flow] for flow in FLOWS})}
        if self.parameters.vessel_owner:
            let = days[..., self.owned].sum(axis=-1, keepdims=True)
            accounts["owner"] = Account((actions["owner", "day_rate"] - self.owner_cost) * let, {"days_let": let})
        return Outcome(accounts, metrics={name: amounts[name].sum(axis=-1) for name in METRICS})

    def derived_metrics(self, metrics: Mapping[str, Amount]) -> dict[str, Amount]:
        potential = self.workload.potential.sum()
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
        plans = np.stack([self.plan_layout.columns_of(planner.alone(own)[0]) for own in rates], axis=1)
        return dict(zip(turn.decisions, plans[:, which.ravel()], strict=True))

    def label(self, actions: Actions) -> str:
        used = self.workload.hours(self.plan_layout.plan_in(actions.profiles).vessels).any(axis=0)
        return " + ".join(np.array(self.workload.vessels.names)[used]) or "no work"

    def day_rates(self, actions: Actions) -> Floats:
        """(..., K) what each type costs a day."""
        listed = self.workload.vessels["day_rate"]
        if not self.parameters.vessel_owner:
            return listed
        return np.where(np.arange(len(listed)) == self.owned, actions["owner", "day_rate"], listed)

    def planner(self, terms: Terms) -> "FleetPlanner":
        """The farms' planner under a policy. It is kept while the policy lasts, and tallies its gaps."""
        from .planner import FleetPlanner

        if self._latest is None or self._latest[0] is not terms.economy:
            self._latest = terms.economy, FleetPlanner(self.plan_layout, terms)
        return self._latest[1]

    def best_offer(self, planner: "FleetPlanner", terms: Terms) -> "DayRateOffer":
        """The owner's best day rate under a policy."""
        from .owner import best_offer

        (low,), (high,) = terms.bounds("owner", "day_rate")
        return best_offer(planner, self.owned, self.owners_unit_cost(terms), float(low), float(high))

    def owners_unit_cost(self, terms: Terms) -> float:
        """What a day that it lets costs the owner, with taxes and subsidies."""
        return float(self.owner_cost - terms.rate("owner", "days_let")[0])

    def _require_players(self, concept: str) -> None:
        if self.parameters.vessel_owner != (concept == "stackelberg"):
            raise InputError("The vessel owner plays under stackelberg and only there. Leave vessel_owner out.")
