"""A supplier's offer of one shared review period, after Seifbarghy, Shoeib and Pishva."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ....games.arrays import Floats
from ....games.errors import InputError
from ...economy import Economy
from ...market import Market
from ...networks import NetworkSource
from ...outcome import Account, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role, Turn
from ..contract import BargainingTurn, answer_decision, answer_is_mandated, is_agreed
from .offers import JointOrderingContract
from .parameters import JointOrderingParameters
from .review import Stocks, draw_days, opening_stocks, run_review
from .stores import Stores, SupplyTerms

if TYPE_CHECKING:
    pass

_MOST_DRAWS_IN_A_ROUND = 30_000_000


class JointOrderingPayoffs(Market[JointOrderingParameters]):
    """The offer holds if everyone accepts it. Each connected part of the network is a cluster with its own period."""

    def declare_roles(self) -> list[Role]:
        p, network = self.parameters, self.connect(retailer=self.parameters.players)
        self.stores, self.demand_places = Stores.of(p), p.players
        clusters = np.zeros(p.players, dtype=int)
        if not network.is_complete:
            clusters = scipy.sparse.csgraph.connected_components(network.adjacency, directed=False)[1]
        self.leaders = self.stores.leaders(clusters)
        period = (self.stores.lot / self.stores.mean)[self.leaders]
        self.shared = self.stores.shared_schedule(period, clusters, p.trucks == "whole")
        lowest, highest = (0, 1) if p.lead_time_factor is None else (p.lead_time_factor, p.lead_time_factor)
        offer = [
            Decision("price", 0, p.retail_price, p.discounted_price),
            Decision("lead_time_factor", lowest, highest, lowest),
            answer_decision(),
        ]
        answer = [answer_decision(stage=1), Decision("safety_factor", -3, 5, 1.0, stage=2)]
        return [
            Role("supplier", offer, kind="Supplier"),
            Role("retailer", answer, p.players, "Retailer", network.names),
        ]

    def contract(self, economy: Economy) -> JointOrderingContract:
        """How everyone weighs offers under a policy."""
        return JointOrderingContract(economy, self.stores, self.shared)

    def expected(self, actions: Actions) -> Outcome:
        return self.realized(actions, None, None)

    def with_members(
        self, role: str, names: Sequence[str], own: Mapping[str, Floats], network: NetworkSource | None
    ) -> Market:
        """`lead_retailer` is a number, and must go on meaning the same retailer."""
        lead, market = self.layout.roles["retailer"].member_name(self.parameters.lead_retailer - 1), copy(self)
        if role == "retailer":
            if lead not in names:
                raise InputError(f"{lead} is the lead retailer.")
            market.parameters = self.parameters.model_copy(update={"lead_retailer": names.index(lead) + 1})
        return Market.with_members(market, role, names, own, network)

    def initial_state(self, copies: int) -> Stocks | None:
        p = self.parameters
        draws = copies * p.players * (p.days_per_round if p.inventory == "review" else p.cycles_per_round)
        if draws > _MOST_DRAWS_IN_A_ROUND:
            raise InputError(
                f"A round would take {draws:,} draws; the limit is {_MOST_DRAWS_IN_A_ROUND:,}. "
                "Lower the population, cycles_per_round or days_per_round."
            )
        return opening_stocks(self.stores, copies) if p.inventory == "review" else None

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Any:
        if self.parameters.inventory == "review":
            return draw_days(self.stores, rng, surge)
        return rng.standard_normal((*surge.shape, self.parameters.cycles_per_round)), surge

    def realized(self, actions: Actions, chance: Any, state: Stocks | None) -> Outcome:
        safety = actions["retailer", "safety_factor"]
        supply = self._supply_terms(actions, actions["retailer", "contract"].sum(axis=-1, keepdims=True))
        if state is None:
            return self.stores.outcome(supply, safety, self.stores.stock_flows(supply, safety, chance))
        moved, stocks = run_review(self.stores, supply, safety, self.leaders, chance, state)
        outcome = self.stores.outcome(supply, safety, moved)
        outcome.state = stocks
        return outcome

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "retailer":
            return None
        declines = actions["retailer", "contract"]
        supply = self._supply_terms(actions, declines.sum(axis=-1, keepdims=True) - declines + trial["contract"])
        return self.stores.accounts(supply, self.stores.stock_flows(supply, trial["safety_factor"], chance))["retailer"]

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if leader not in (None, "supplier"):
            raise InputError(
                f"The supplier makes the offer, so '{leader}' cannot lead. For the period, set lead_retailer."
            )
        if concept == "bargaining":
            return [[BargainingTurn(turn.role, turn.decisions) for turn in super().order(concept, None)[0]]]
        return super().order("stackelberg", None)

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> Mapping[str, Floats] | None:
        if isinstance(turn, BargainingTurn):
            return None
        contract = self.contract(terms.economy)
        if turn.decisions == ("safety_factor",):
            supply = self._supply_terms(actions, actions["retailer", "contract"].sum(axis=-1, keepdims=True))
            return {"safety_factor": contract.best_safety(supply)}
        return contract.best_reply(turn, actions)

    def disagreement(self, economy: Economy) -> Floats:
        if self.parameters.conventions == "table":
            raise InputError("Bargaining over safety factors needs their true payoffs. Use conventions=corrected.")
        if answer_is_mandated(economy):
            raise InputError(
                "A bargain must be free to fail, so 'contract' takes no mandate. Use paper or stackelberg."
            )
        contract = self.contract(economy)
        return contract.profiles(contract.listed_price(), contract.offer_bounds("lead_time_factor")[0], 1)

    def bargaining_weights(self) -> Floats:
        power, players = self.parameters.bargaining_power, self.parameters.players
        return np.array([1 - power] + [power / players] * players)

    def label(self, actions: Actions) -> str:
        return "joint ordering" if is_agreed(actions).all() else "no agreement"

    def _supply_terms(self, actions: Actions, declines: Floats) -> SupplyTerms:
        agreed = actions["supplier", "contract"] + declines == 0
        return self.stores.supply_terms(
            agreed, actions["supplier", "price"], actions["supplier", "lead_time_factor"], self.shared
        )
