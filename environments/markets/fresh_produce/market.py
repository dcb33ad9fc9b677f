"""One supplier and retailers of decaying goods, after Zheng, Zhou, Fan and Ieromonachou."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import scipy

from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...economy import Economy
from ...market import ClosedForm, Market
from ...outcome import Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role, Turn
from ..contract import BargainingTurn, answer_decision, answer_is_mandated, is_agreed
from . import analytic
from .chain import LARGEST_TABLE_COST, Chain, Groups, OrderTerms
from .charts import coalition_charts, contract_charts
from .discount import DiscountContract
from .parameters import FreshProduceParameters
from .purchasing_game import PurchasingGame
from .shelves import Shelves, run_cycle, run_span
from .solutions import solve_contract

if TYPE_CHECKING:
    from ....agents.rules import Rule

_MOST_DECAY_IN_A_CYCLE = 12
_MOST_DELIVERIES_IN_A_STEP = 2000


class FreshProduceMarket(Market[FreshProduceParameters]):
    """The contract holds if everyone accepts it. Otherwise each group keeps the mean of its members' own cycles."""

    name = "fresh-produce"
    title = "Joint buying of fresh produce under a quantity discount"
    summary = (
        "Retailers of goods that spoil can share their orders, and their supplier offers a discount for a longer cycle. "
        "Both sides gain within a window of prices, and the group holds together unless coordinating it costs too much."
    )
    source = (
        "Zheng, Zhou, Fan and Ieromonachou, "
        "Joint procurement and pricing of fresh produce for multiple retailers with a quantity discount contract"
    )
    schema = FreshProduceParameters
    concepts = ("paper", "stackelberg", "bargaining", "coalition")
    solver_replies = ("paper", "stackelberg")
    flows: ClassVar = {
        "waste": "Units that spoil at retailers",
        "sales": "Units that retailers sell",
        "lost_sales": "Demand that retailers leave unserved",
        "purchases": "Units that retailers receive",
        "orders": "Orders that retailers place; a joint order is split among the members",
        "coordination": "Money that retailers spend on coordinating joint orders",
        "shipments": "Units for which the supplier is paid",
        "dispatches": "The supplier's dispatches",
    }
    metrics: ClassVar = {
        "agreement": "1 if the contract holds, else 0",
        "price": "The wholesale price in force",
        "cycle": "The order cycle in force, averaged over retailers",
        "decay_rate": "The deterioration rate after refrigeration",
        "stock": "Mean stock at all retailers",
        "stock_change": "Purchases less sales and waste",
        "unbooked_payments": "What retailers pay and nobody receives; 0 with closed accounts",
        "price_min": "The least price that the supplier accepts on the contract's cycle (solve only)",
        "price_max": "The highest price that every buyer accepts on it (solve only)",
        "price_midpoint": "Halfway between the two (solve only)",
    }
    headline = ("price", "cycle", "waste", "public_cost", "welfare")
    own_policy: ClassVar = {"cold_chain_subsidy": "subsidy"}
    presets: ClassVar = {
        "paper": {"decay": "taylor", "accounts": "paper"},
        "independent": {"procurement": "independent"},
        "no-contract": {"contract": "none"},
        "stable-core": {"coordination_cost": "table"},
        "empty-core": {"coordination_cost": "linear", "coordination_per_member": 50},
        "random-demand": {"demand_noise": 0.15, "safety_margin": 0.2},
    }
    steps = 120
    is_costly = True  # the generic reply plots hold every answer fixed, which says nothing about an offer

    def declare_roles(self) -> list[Role]:
        p, network = self.parameters, self.connect(retailer=self.parameters.players)
        self.chain, self.demand_places = Chain(p), p.players
        if p.procurement == "independent" or network.is_complete:
            self.groups = Groups(np.arange(p.players) * (p.procurement == "independent"))
        else:
            self.groups = Groups(scipy.sparse.csgraph.connected_components(network.adjacency, directed=False)[1])
        low, high = self._cycle_bounds()
        if p.time_step is not None and p.time_step > _MOST_DELIVERIES_IN_A_STEP * low:
            raise InputError(
                f"time_step spans too many deliveries. Keep it below {_MOST_DELIVERIES_IN_A_STEP * low:.3g}."
            )
        usual = float(np.sqrt(low * high))
        own_cycle, answer = Decision("own_cycle", low, high, usual, stage=1), answer_decision(stage=1)
        cheapest, dearest = (0, p.list_price) if p.contract_price is None else (p.contract_price, p.contract_price)
        offer = [
            Decision("contract_price", cheapest, dearest, max(cheapest, 0.95 * dearest)),
            Decision("contract_cycle", low, high, usual),
            answer_decision(),
        ]
        has_contract = p.contract == "discount"
        return [
            Role("supplier", offer if has_contract else [], kind="Supplier"),
            Role(
                "retailer", [own_cycle, answer] if has_contract else [own_cycle], p.players, "Retailer", network.names
            ),
        ]

    def expected(self, actions: Actions) -> Outcome:
        return self.chain.expected(self._order_terms(actions))

    def initial_state(self, copies: int) -> Shelves:
        empty = np.zeros((copies, self.parameters.players))
        return Shelves(empty, empty, np.zeros((copies, 1), dtype=bool))

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Floats:
        law = self.chain.law
        return surge * (self.chain.demand if law is None else law.draw(rng, surge.shape))

    def realized(self, actions: Actions, chance: Floats, state: Shelves) -> Outcome:
        terms, span = self._order_terms(actions), self.parameters.time_step
        moved, shelves = (
            run_cycle(self.chain, terms, chance, state)
            if span is None
            else run_span(self.chain, terms, chance, state, span)
        )
        outcome = self.chain.outcome(terms, moved)
        outcome.state = shelves
        return outcome

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if leader not in (None, "supplier"):
            raise InputError(f"Retailers answer the supplier's offer, so '{leader}' cannot lead. Leave the leader out.")
        supplier, retailer = (Turn(role.name, tuple(d.name for d in role.decisions)) for role in self.roles)
        if concept == "bargaining":
            return [[BargainingTurn("supplier", supplier.decisions), BargainingTurn("retailer", ("contract",))]]
        return [[supplier], [retailer]] if supplier.decisions else [[retailer]]

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> Mapping[str, Floats] | None:
        """Retailers who buy together answer as one."""
        if isinstance(turn, BargainingTurn):
            return None
        contract = DiscountContract(terms.economy, self.groups)
        if contract.is_offered:
            return contract.best_reply(turn, actions)
        return {"own_cycle": contract.fallback[self.layout.columns["retailer", "own_cycle"]]}

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> "str | Rule":
        from .rules import SplitTheWindow

        if turn.role == "retailer":
            return "best-response:damping=1"
        return SplitTheWindow(groups=tuple(self.groups.of.tolist())) if concept == "paper" else "leader"

    def disagreement(self, economy: Economy) -> Floats:
        if self.parameters.contract == "none":
            raise InputError("With contract=none there is nothing to bargain over. Use contract=discount.")
        if answer_is_mandated(economy):
            raise InputError("Bargaining needs everyone free to accept or decline. Drop the mandate on 'contract'.")
        return DiscountContract(economy, self.groups).fallback

    def bargaining_weights(self) -> Floats:
        p = self.parameters
        return np.append(p.supplier_power, np.full(p.players, (1 - p.supplier_power) / p.players))

    def coalitions(self, terms: Terms) -> Coalitions:
        game = PurchasingGame(self.chain, terms)
        return Coalitions(("retailer",), game.worth, game.arrange, game.proportional)

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result | None:
        if concept == "coalition":
            return None
        self.order(concept, leader)
        if concept == "bargaining":
            self.disagreement(economy)
        return solve_contract(DiscountContract(economy, self.groups), concept)

    def restated_payoffs(self, economy: Economy, concept: str, profiles: Floats) -> Floats | None:
        if concept != "coalition":
            return None
        terms = self._order_terms(Actions(self.layout, profiles))
        at_list_price = PurchasingGame(self.chain, economy.terms).profits(self.groups, terms.cycle)
        return np.column_stack([np.full(len(profiles), np.nan), np.where(terms.agreed, np.nan, at_list_price)])

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        p = self.parameters
        if p.demand_noise or p.safety_margin:
            return None
        if concept == "coalition":
            is_complete = self.network is not None and self.network.is_complete
            return [analytic.proportional_shares(self.chain, self.layout.names)] if is_complete else None
        return analytic.solutions(self.chain, self.groups, self.layout.names, concept)

    def label(self, actions: Actions) -> str:
        if self.parameters.contract == "none":
            return "list price"
        return "discount contract" if self._order_terms(actions).agreed.all() else "no agreement"

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        if result.concept == "coalition":
            return coalition_charts(result)
        return (
            contract_charts(DiscountContract(economy, self.groups), result)
            if self.parameters.contract == "discount"
            else []
        )

    def _order_terms(self, actions: Actions) -> OrderTerms:
        p, groups = self.parameters, self.groups
        cycle = (groups.combine(actions["retailer", "own_cycle"]) / groups.sizes)[..., groups.of]
        if p.contract == "none":
            return OrderTerms(groups, np.array([p.list_price]), cycle, np.array([False]))
        agreed = is_agreed(actions)
        price = np.where(agreed, actions["supplier", "contract_price"], p.list_price)
        return OrderTerms(groups, price, np.where(agreed, actions["supplier", "contract_cycle"], cycle), agreed)

    def _cycle_bounds(self) -> tuple[float, float]:
        """From well below the cycle of all retailers together to well above that of the smallest on its own."""
        p, chain = self.parameters, self.chain
        weights = chain.weights(p.list_price) * (1 + p.safety_margin)
        coordination = p.coordination_per_member + p.coordination_fixed + chain.table_bits.any() * LARGEST_TABLE_COST
        high = 5 * np.sqrt(2 * (p.retailer_order_cost + p.supplier_order_cost + coordination) / weights.min())
        if chain.rate:
            high = min(high, _MOST_DECAY_IN_A_CYCLE / chain.rate)
        return float(min(np.sqrt(2 * p.retailer_order_cost / weights.sum()), high / 5) / 10), float(high)
