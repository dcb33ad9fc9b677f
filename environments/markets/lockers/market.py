"""The gains of Pang, Xu, Jiang and Liu's locker owner and renter, extended to many of each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ....agents.rules import Rule
from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...market import ClosedForm, Market
from ...outcome import Account, Amount, Outcome
from ...policy import Terms
from ...roles import Actions, Role, Turn
from ...solving.coalitions import solve_coalitions
from . import analytic, charts
from .carriers import FLOWS, Carriers, Demands
from .contracts import Contracts
from .links import Links
from .parameters import LockerParameters
from .posted_price import PostedPrice
from .rules import FairShare
from .sharing import CarrierCoalitions
from .solver import LockerSolver, planner_of

if TYPE_CHECKING:
    from ...economy import Economy

_OF_EACH_CARRIER = ("door_delivery_cost", "locker_delivery_cost", "fee", "demand", "demand_sd")


@dataclass(frozen=True)
class PostedPriceTurn(Turn):
    """A turn under stackelberg. Only there do renters answer a price, and owners foresee that."""


class LockerMarket(Market[LockerParameters]):
    """Payoffs, flows and welfare are changes from not sharing, under the same demand and policy."""

    name = "lockers"
    member_parameters: ClassVar = {
        side: (*(f"{side}_{name}" for name in _OF_EACH_CARRIER), *further)
        for side, further in (("owner", ["capacity"]), ("renter", []))
    }
    title = "Renting parcel-locker slots between carriers"
    summary = (
        "A carrier with parcel lockers can rent slots to one that has none and delivers to the door. "
        "Whether that pays, and at which prices, depends on what a locker saves each of them."
    )
    source = "Pang, Xu, Jiang and Liu, Parcel-Locker-Sharing Model for E-Commerce Logistics Service Providers"
    schema = LockerParameters
    concepts = ("bargaining", "joint", "stackelberg", "coalition")
    solver_replies = ("stackelberg",)
    flows: ClassVar = FLOWS
    metrics: ClassVar = {
        "price_low": "The mean price per slot at which owners break even; 0 without a deal",
        "price_high": "The mean price per slot at which renters break even; 0 without a deal",
        "door_deliveries_alone": "All door deliveries without sharing",
        "door_deliveries_total": "All door deliveries",
        "profits_alone": "All carriers' profit without sharing, after per-unit taxes and subsidies",
        "profits_total": "All carriers' profit",
        "public_revenue_alone": "Per-unit taxes less subsidies without sharing",
        "public_revenue_total": "All taxes less subsidies",
        "welfare_alone": "Welfare without sharing",
        "welfare_total": "Welfare in all. Unlike the gain from sharing, it can be compared across policies",
        "locker_deliveries_alone": "All locker deliveries without sharing",
        "used_slots_alone": "All used slots without sharing",
        "rented_slots_alone": "Rented slots without sharing, which are none",
        "damage_alone": "Harm to third parties without sharing",
        "public_cost_alone": "Per-unit subsidies without sharing",
    }
    headline = ("rented_slots", "profits", "price_low", "price_high", "door_deliveries_total")
    presets: ClassVar = {
        "dear-door-delivery": {},
        "cheap-door-delivery": {"door_delivery_cost": 2},
        "dearer-for-the-renter": {"door_delivery_cost": (2, 3)},
        "dearer-for-the-owner": {"door_delivery_cost": (3, 2)},
        "two-renters": {
            "renter_door_delivery_cost": (3, 3.5),
            "renter_demand": (500, 200),
            "renter_demand_sd": (40, 30),
        },
    }
    former_presets: ClassVar = {
        "scenario-1": "dear-door-delivery",
        "scenario-2": "cheap-door-delivery",
        "scenario-3": "dearer-for-the-renter",
        "scenario-4": "dearer-for-the-owner",
    }
    steps_by_concept: ClassVar = {"bargaining": 80}

    def declare_roles(self) -> list[Role]:
        p = self.parameters
        network = self.connect(owner=p.owners, renter=p.players)
        self.demand_places = p.owners + p.players
        self.links = Links.of(network, p.owners)
        self.carriers = Carriers(p, self.links)
        self.contracts = Contracts(self.carriers)
        self.is_costly = p.players > 50
        owners, renters = (network.names[: p.owners], network.names[p.owners :]) if network.names else (None, None)
        return [
            Role("owner", self.contracts.owner_decisions(), p.owners, "LogisticsFirm", owners),
            Role("renter", self.contracts.renter_decisions(), p.players, "LogisticsFirm", renters),
        ]

    def expected(self, actions: Actions) -> Outcome:
        return self.realized(actions, None, None)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Demands:
        own, other = np.split(surge, [self.parameters.owners], axis=-1)
        demand = self.carriers.demand
        return own * demand["owner"].draw(rng, own.shape), other * demand["renter"].draw(rng, other.shape)

    def realized(self, actions: Actions, chance: Demands, state: None) -> Outcome:
        slots, prices = self.contracts.slots(actions.profiles), self.contracts.prices(actions.profiles, actions.terms)
        return self.carriers.outcome(slots, prices, actions.terms, chance)

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "renter":
            return None
        contracts, links = self.contracts, self.links
        requests = np.stack([trial[name] for name in contracts.slot_names], axis=-2)[..., links.rank, links.renter]
        room = links.room(actions.profiles[..., contracts.slot_columns], self.carriers.capacity)
        prices = contracts.prices(actions.profiles, actions.terms, trial.get("premium"))
        return self.carriers.renters(np.minimum(requests, room), prices, chance)

    def derived_metrics(self, metrics: Mapping[str, Amount]) -> dict[str, Amount]:
        changes = ("door_deliveries", "profits", "public_revenue", "welfare")
        return {f"{name}_total": metrics[f"{name}_alone"] + metrics[name] for name in changes}

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> dict[str, Floats] | None:
        if not isinstance(turn, PostedPriceTurn):
            return None
        economy, replies = terms.economy, []
        # A government that picks its rate gives each profile its own margins.
        for profiles in actions.profiles[:, None] if economy.rate_setter else [actions.profiles]:
            planner = planner_of(self.contracts, economy, profiles[0])
            reply = np.empty((len(profiles), self.layout.roles[turn.role].count))
            room = self.links.room(profiles[:, self.contracts.slot_columns], self.carriers.capacity)
            for posting in (PostedPrice(planner, owner) for owner in range(self.parameters.owners)):
                if turn.role == "owner":
                    reply[:, posting.owner] = posting.best_price(
                        economy.low[posting.owner], economy.high[posting.owner]
                    )
                else:
                    prices = self.contracts.prices(profiles, terms)[:, posting.own]
                    reply[:, self.links.renter[posting.own]] = posting.replies(prices, room[:, posting.own])
            replies.append(reply)
        return {turn.decisions[0]: np.vstack(replies)}

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        pricing, renting = Turn("owner", ("price",)), Turn("renter", self.contracts.slot_names)
        if concept == "joint":
            return [[renting], [pricing]] if self.parameters.owners == 1 else [[renting]]
        if concept != "stackelberg":
            return [[pricing, Turn("renter", tuple(decision.name for decision in self.roles[1].decisions))]]
        if leader is not None and self.layout.locate(leader)[0].name != "owner":
            raise InputError("A renter cannot lead: once its slots were fixed, the owner could ask any price.")
        if self.links.rank.any():
            raise InputError(
                "Under stackelberg each renter needs exactly one owner, since rival owners with limited slots may "
                "have no pure equilibrium. Use the network pairs, or bargaining."
            )
        return [[PostedPriceTurn(turn.role, turn.decisions)] for turn in (pricing, renting)]

    def disagreement(self, economy: "Economy") -> Floats:
        return self.contracts.profile(economy.start, np.zeros(len(self.links)))

    def bargaining_weights(self) -> Floats:
        return self.contracts.weights(np.ones(len(self.links), dtype=bool))

    def solve(self, economy: "Economy", concept: str, leader: str | None) -> Result | None:
        if economy.rate_setter is not None:
            return None
        if concept == "coalition":
            groups = CarrierCoalitions(self.contracts, economy)
            return groups.with_cautions(solve_coalitions(economy, groups.declared()))
        solver, _ = LockerSolver(self.contracts, economy), self.order(concept, leader)
        return {"bargaining": solver.bargain, "joint": solver.joint, "stackelberg": solver.posted_prices}[concept]()

    def restated_payoffs(self, economy: "Economy", concept: str, profiles: Floats) -> Floats:
        slots, prices = self.contracts.slots(profiles), self.contracts.prices(profiles, economy.terms)
        return planner_of(self.contracts, economy).payoffs(slots, prices)

    def coalitions(self, terms: Terms) -> Coalitions:
        return CarrierCoalitions(self.contracts, terms.economy).declared()

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        if len(self.links) > 1 or concept == "coalition":
            return None
        return [analytic.Pair.of(self.parameters).solution(concept, *self.layout.names)]

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> Rule | None:
        return FairShare(power=self.parameters.bargaining_power) if (concept, turn.role) == ("joint", "owner") else None

    def label(self, actions: Actions) -> str:
        leased = self.contracts.slots(actions.profiles).sum() / self.carriers.capacity.sum()
        return "no deal" if leased < 1e-9 else "all slots rented" if leased > 1 - 1e-9 else "some slots rented"

    def charts(self, economy: "Economy", result: Result) -> list[Chart]:
        if not result.solutions or economy.rate_setter is not None:
            return []
        return charts.of_solution(self.contracts, economy, result.solutions[0])
