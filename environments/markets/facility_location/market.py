"""A distributor who plans sites, stock and deliveries for all periods, or customers who share sites among themselves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...economy import Economy
from ...market import ClosedForm, Market
from ...outcome import Account, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role, Turn
from . import analytic
from .instance import build_instance
from .ledger import FLOWS, METRICS, book, problem_of
from .parameters import FacilityParameters
from .problem import Plan, Problem
from .sharing import Sharing
from .site_choice import SiteChoice, pure_equilibria


class FacilityLocationMarket(Market[FacilityParameters]):
    """Payoffs are minus costs over the demand history. The planner judges a plan by its worst case instead."""

    name = "facility-location"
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

    def declare_roles(self) -> list[Role]:
        p = self.parameters
        instance = build_instance(p, self.seed)
        self.demand_places = customers = len(instance.customers)
        if self.names is not None and len(self.names) == customers:
            instance = replace(instance, customers=list(self.names))
        if self.network_source is not None:
            network = self.connect(customer=customers)
            if "transport_cost" in instance.generated:
                instance = instance.over(network, p.distance_cost)
            elif p.decider == "distributor":
                raise InputError(
                    "A network sets the distributor's transport costs, but these are given. Leave one out."
                )
        self.instance, self.by_site, self.everyone = instance, p.penalty_on == "site", np.ones(customers, dtype=bool)
        if p.fresh_demand:
            instance.draw(np.random.default_rng(0), 1, fresh=True)
        self.choice = SiteChoice(instance, p.min_served_share) if p.decider == "customers" else None
        self._sharings: dict[bytes, Sharing] = {}
        if self.choice is not None:
            return [Role("customer", [Decision.among("site", instance.sites)], customers, "Buyer", instance.customers)]
        if "distributor" in instance.customers:
            raise InputError("A customer may not be called 'distributor'. Rename it.")
        nodes = [Role("customer", (), customers, "Buyer", instance.customers)] * bool(self.network or self.names)
        return [Role("distributor", self._plan_decisions(), kind="LogisticsFirm"), *nodes]

    def expected(self, actions: Actions) -> Outcome:
        return self._outcome(actions, self.instance.history)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Floats:
        return self.instance.draw(rng, copies, self.parameters.fresh_demand) * surge

    def realized(self, actions: Actions, chance: Floats, state: None) -> Outcome:
        return self._outcome(actions, chance[:, None])

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if self.choice is None:
            return None
        demand = self.instance.history.mean(axis=0) if chance is None else chance
        return self.choice.book(actions["customer", "site"], trial["site"], demand)[0]

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> Mapping[str, Floats] | None:
        if self.choice is not None:
            return None
        from .planner import best_plan

        planned = best_plan(self.problem(terms), self.parameters.time_limit, self.parameters.optimality_gap)
        return dict(zip(turn.decisions, planned.plan.flat()[:, None], strict=True))

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> str:
        self._require_decider(concept)
        return "best-response:damping=1" if self.choice is None else "best-response"

    def coalitions(self, terms: Terms) -> Coalitions:
        sharing = self.sharing(terms)
        return Coalitions(("customer",), sharing.worth, sharing.arrange, sharing.proportional)

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result:
        from .report import plan_result, sharing_result

        self._require_decider(concept)
        if concept == "nash":
            return pure_equilibria(economy)
        return plan_result(self, economy) if concept == "paper" else sharing_result(self, economy)

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        return analytic.one_site(self.instance, self.parameters) if concept == "paper" else None

    def label(self, actions: Actions) -> str:
        if self.choice is None:
            count = round(self.plan_in(actions.profiles).openings.sum())
        else:
            count = len(np.unique(actions["customer", "site"]))
        return "1 site" if count == 1 else f"{count} sites"

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        from .charts import charts_of

        return charts_of(self, economy, result)

    def plan_in(self, profiles: Floats) -> Plan:
        """The distributor's plan, as far as it can be carried out."""
        return Plan.of(profiles, self.instance.shape).carried_out(self.instance.capacity)

    def problem(self, terms: Terms) -> Problem:
        """The distributor's problem under a policy."""
        low, high = (Plan.of(bound, self.instance.shape) for bound in (terms.economy.low, terms.economy.high))
        rates = {flow: terms.rate("distributor", flow) for flow in FLOWS}
        return problem_of(self.instance, self.parameters, rates, (low, high), self.everyone)

    def sharing(self, terms: Terms) -> Sharing:
        """The customers' groups under a policy. A mandated site is the only one that may serve its customer."""
        self._require_decider("coalition")
        rates, (low, high) = {flow: terms.rate("customer", flow) for flow in FLOWS}, terms.bounds("customer", "site")
        key, sites = np.array([*rates.values(), low, high]).tobytes(), np.arange(len(self.instance.sites))[:, None]
        if key not in self._sharings:
            self._sharings[key] = Sharing(self.instance, self.parameters, rates, (sites >= low) & (sites <= high))
        return self._sharings[key]

    def _require_decider(self, concept: str) -> None:
        needed = "distributor" if concept == "paper" else "customers"
        if self.parameters.decider != needed:
            raise InputError(f"The concept {concept} needs decider={needed}. Leave decider out, and it is set for you.")

    def _plan_decisions(self) -> list[Decision]:
        instance = self.instance
        cells = [f"{site}_t{period + 1}" for site in instance.sites for period in range(instance.shape[1])]
        most_stock = zip(cells, instance.capacity.ravel().tolist(), strict=True)
        return [
            *(Decision(f"open_{cell}", 0, 1, start=1, integer=True) for cell in cells),
            *(Decision(f"stock_{cell}", 0, most) for cell, most in most_stock),
            *(Decision(f"share_{c}_{who}", 0, 1, start=1 / len(cells)) for c in cells for who in instance.customers),
        ]

    def _outcome(self, actions: Actions, demands: Floats) -> Outcome:
        if self.choice is not None:
            sites = actions["customer", "site"]
            account, metrics = self.choice.book(sites, sites, demands.mean(axis=-2))
            return Outcome({"customer": account}, metrics=metrics)
        chances = np.full(demands.shape[-2], 1 / demands.shape[-2])
        parts = book(self.instance, self.plan_in(actions.profiles), demands, chances, self.everyone, self.by_site)
        total = {name: part.sum(axis=-1, keepdims=True) for name, part in parts.items()}
        accounts = {"distributor": Account(-total["total_cost"], {flow: total[flow] for flow in FLOWS})}
        nodes = {role.name: Account(0.0) for role in self.roles[1:]}
        return Outcome(accounts | nodes, metrics={name: total[name][..., 0] for name in METRICS})
