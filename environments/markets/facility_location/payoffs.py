"""A distributor who plans sites, stock and deliveries for all periods, or customers who share sites among themselves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...market import Market
from ...outcome import Account, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role, Turn
from .costs import FLOWS, METRICS, costs_and_flows, problem_of
from .instance import build_instance
from .parameters import FacilityParameters
from .problem import SitePlan, SiteProblem
from .sharing import CustomerCoalitions
from .site_choice import SiteChoice


class FacilityLocationPayoffs(Market[FacilityParameters]):
    """Payoffs are minus costs over the demand history. The planner judges a plan by its worst case instead."""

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
        self._sharings: dict[bytes, CustomerCoalitions] = {}
        if self.choice is not None:
            return [Role("customer", [Decision.among("site", instance.sites)], customers, "Buyer", instance.customers)]
        if "distributor" in instance.customers:
            raise InputError("A customer may not be called 'distributor'. Rename it.")
        roles = [Role("distributor", self._plan_decisions(), kind="LogisticsFirm")]
        if self.network or self.names:
            roles.append(Role("customer", (), customers, "Buyer", instance.customers))
        return roles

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
        return self.choice.costs_and_flows(actions["customer", "site"], trial["site"], demand)[0]

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> Mapping[str, Floats] | None:
        if self.choice is not None:
            return None
        from .planner import best_plan

        planned = best_plan(self.problem(terms), self.parameters.time_limit, self.parameters.optimality_gap)
        return dict(zip(turn.decisions, planned.plan.flat()[:, None], strict=True))

    def label(self, actions: Actions) -> str:
        if self.choice is None:
            count = round(self.plan_in(actions.profiles).openings.sum())
        else:
            count = len(np.unique(actions["customer", "site"]))
        return "1 site" if count == 1 else f"{count} sites"

    def plan_in(self, profiles: Floats) -> SitePlan:
        """The distributor's plan, as far as it can be carried out."""
        return SitePlan.of(profiles, self.instance.shape).carried_out(self.instance.capacity)

    def problem(self, terms: Terms) -> SiteProblem:
        """The distributor's problem under a policy."""
        low, high = (SitePlan.of(bound, self.instance.shape) for bound in (terms.economy.low, terms.economy.high))
        rates = {flow: terms.rate("distributor", flow) for flow in FLOWS}
        return problem_of(self.instance, self.parameters, rates, (low, high), self.everyone)

    def sharing(self, terms: Terms) -> CustomerCoalitions:
        """The customers' groups under a policy. A mandated site is the only one that may serve its customer."""
        self._require_decider("coalition")
        rates, (low, high) = {flow: terms.rate("customer", flow) for flow in FLOWS}, terms.bounds("customer", "site")
        key, sites = np.array([*rates.values(), low, high]).tobytes(), np.arange(len(self.instance.sites))[:, None]
        if key not in self._sharings:
            self._sharings[key] = CustomerCoalitions(
                self.instance, self.parameters, rates, (sites >= low) & (sites <= high)
            )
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
            account, metrics = self.choice.costs_and_flows(sites, sites, demands.mean(axis=-2))
            return Outcome({"customer": account}, metrics=metrics)
        chances = np.full(demands.shape[-2], 1 / demands.shape[-2])
        parts = costs_and_flows(
            self.instance, self.plan_in(actions.profiles), demands, chances, self.everyone, self.by_site
        )
        total = {name: part.sum(axis=-1, keepdims=True) for name, part in parts.items()}
        accounts = {"distributor": Account(-total["total_cost"], {flow: total[flow] for flow in FLOWS})}
        nodes = {role.name: Account(0.0) for role in self.roles[1:]}
        return Outcome(accounts | nodes, metrics={name: total[name][..., 0] for name in METRICS})
