"""The profits of Ryu and Koo's two buyers, extended to pools and networks."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ....agents.rules import Rule
from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...market import ClosedForm, Market
from ...networks import Network
from ...outcome import Account, Outcome
from ...policy import Terms
from ...readout import MOST_NAMED_MEMBERS
from ...roles import Actions, Decision, Role, Turn
from . import analytic, charts, concepts
from .accounts import FLOWS, Margins, account
from .buyers import Buyers, pooled
from .demands import Demands
from .exchange import Exchange
from .graph import Graph
from .leading import led_pool
from .pairs import Pairs
from .parameters import SwapParameters
from .planner import pooling_game
from .rules import MarginalValue, TiedOrders

if TYPE_CHECKING:
    from ...economy import Economy

_MOST_LED_BUYERS = 8


class SwapMarket(Market[SwapParameters]):
    """Buyers order, see their demands, and must then cover each other's shortages at the swap price."""

    name = "swap"
    title = "Buyers who swap surplus stock"
    summary = (
        "Buyers order stock before they know their demand, and afterwards sell their surplus to a partner who is "
        "short. Swapping raises profit, and the swap price decides whether they order too much or too little."
    )
    source = (
        "Ryu and Koo, A Swap-Integrated Procurement Model for Supply Chains: "
        "Coordinating with Long-Term Wholesale Contracts"
    )
    schema = SwapParameters
    concepts = ("nash", "stackelberg", "joint", "paper", "coalition")
    flows: ClassVar = FLOWS
    metrics: ClassVar = {
        "coordinating_price": "Under joint, the swap price at which the Nash orders have the same total",
    }
    headline = ("ordered", "profits", "waste", "unmet_demand")
    presets: ClassVar = {
        "equal-buyers": {},
        "large-partner": {"partner_scale": 4, "swap_price": 70},
        "small-partner": {"partner_scale": 0.25},
        "pool": {"players": 5},
    }
    steps = 10_000
    steps_by_concept: ClassVar = {"coalition": 200}

    def declare_roles(self) -> list[Role]:
        p = self.parameters
        self.demand_places, self.demands = p.players, Demands.of(p)
        network = self.connect(buyer=p.players)
        most = self.demands.span(1e-7)[1] + _outside_demand(network, self.demands.span(1e-3)[1])
        self.exchange = self._exchange(network, most)
        self.is_costly = not isinstance(self.exchange, Pairs)
        alike = not self.demands.kinds.any() and (network.is_complete or not network.degrees.any())
        order = Decision("order", 0, most, start=self.demands.law.mean)
        return [Role("buyer", [order], p.players, "Buyer", network.names, alike)]

    def expected(self, actions: Actions) -> Outcome:
        orders, law = actions["buyer", "order"], self.demands.law
        swaps = self.exchange.expected(orders)
        return Outcome({"buyer": account(self.parameters, orders, law.mean, law.shortage(orders), *swaps)})

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> tuple[Floats, Floats]:
        return surge * self.demands.law.draw(rng, surge.shape), rng.random(surge.shape)

    def realized(self, actions: Actions, chance: tuple[Floats, Floats], state: None) -> Outcome:
        orders, (demand, priority) = actions["buyer", "order"], chance
        swaps = self.exchange.clear(demand - orders, priority)
        return Outcome({"buyer": account(self.parameters, orders, demand, np.maximum(demand - orders, 0), *swaps)})

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account:
        orders, own, law = actions["buyer", "order"], trial["order"], self.demands.law
        if chance is None:
            return account(
                self.parameters, own, law.mean, law.shortage(own), *self.exchange.swaps_by_own_order(orders)(own)
            )
        demand, priority = chance
        swaps = self.exchange.clear_alone(demand - orders, demand - own, priority)
        return account(self.parameters, own, demand, np.maximum(demand - own, 0), *swaps)

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> dict[str, Floats] | None:
        leads = turn.members is not None and len(turn.members) == 1
        if leads or not self.is_costly or terms.economy.rate_setter is not None:
            return None
        buyers = self.buyers(terms)
        return {"order": np.array([buyers.replies(orders)[0] for orders in actions["buyer", "order"]])}

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if concept in ("stackelberg", "paper"):
            self._require_small(f"The concept {concept}")
        return super().order(concept, leader)

    def solve(self, economy: "Economy", concept: str, leader: str | None) -> Result | None:
        if concept != "coalition" and self.parameters.players > MOST_NAMED_MEMBERS:
            raise InputError(f"The solver takes up to {MOST_NAMED_MEMBERS:,} buyers. Lower players, or simulate.")
        if economy.rate_setter is not None:
            self._require_small("A range of rates")
            return None
        if concept == "paper":
            self._require_small("The concept paper")
        if concept == "stackelberg" and self.is_costly and self.demands.sample is None:
            stages = self.order(concept, leader)
            return led_pool(economy, self.buyers(economy.terms), stages) if len(stages) > 1 else None
        own = {"paper": concepts.tied_orders, "joint": concepts.joint_optimum}
        if self.is_costly:
            own["nash"] = concepts.nash_among_many
        return own[concept](economy, self.buyers(economy.terms)) if concept in own else None

    def restated_payoffs(self, economy: "Economy", concept: str, profiles: Floats) -> Floats:
        return self.buyers(economy.terms).payoffs(profiles)

    def coalitions(self, terms: Terms) -> Coalitions:
        return pooling_game(self.buyers(terms), self.parameters, self.layout.names)

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        assert self.network is not None
        if self.demands.name != "uniform" or not self.network.is_complete:
            return None
        return analytic.solutions(self.parameters, self.layout.names, concept)

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> Rule | None:
        mean, sd = self.demands.law.mean, self.demands.sd
        if concept == "paper":
            return TiedOrders(spread=sd[0], ratios=tuple(mean / mean[0]))
        return None if leads else MarginalValue(spreads=tuple(sd[self.layout.members(turn)]))

    def label(self, actions: Actions) -> str:
        p, orders = self.parameters, actions["buyer", "order"]
        if (orders >= self.layout.gather("high") * (1 - 1e-9)).any():
            return "an order at its upper limit"
        if orders.sum() <= 1e-9 * self.demands.law.mean.sum():
            return "no orders"
        fractile = 1 - p.wholesale_price / (p.retail_price + p.shortage_penalty)
        alone = self.demands.law.quantile(np.array(fractile)).sum() if fractile > 0 else 0.0
        if abs(orders.sum() - alone) <= 1e-6 * orders.sum():
            return "as much stock as alone"
        return "more stock than alone" if orders.sum() > alone else "less stock than alone"

    def charts(self, economy: "Economy", result: Result) -> list[Chart]:
        if self.parameters.players != 2 or economy.rate_setter is not None or result.concept == "coalition":
            return []
        return charts.of_pair(self.buyers(economy.terms), self.parameters, result)

    def buyers(self, terms: Terms) -> Buyers:
        """All buyers under a policy."""
        return Buyers(self.exchange, Margins.of(self.parameters, terms), *terms.bounds("buyer", "order"))

    def _exchange(self, network: Network, most: Floats) -> Exchange:
        if network.is_complete:
            return pooled(self.demands, most)
        if network.degrees.max() <= 1:
            own = np.arange(network.size)
            return Pairs(self.demands, np.where(network.degrees, network.neighbour_sum(own * 1.0), own).astype(int))
        scenarios = self.parameters.scenarios or int(np.clip(60_000 // network.size, 64, 4096))
        return Graph(self.demands, most, network, scenarios, self.seed)

    def _require_small(self, what: str) -> None:
        if isinstance(self.exchange, Graph) or self.parameters.players > _MOST_LED_BUYERS:
            raise InputError(
                f"{what} takes up to {_MOST_LED_BUYERS} buyers, in one pool or in pairs, since it needs very many "
                "exact expected values. Use nash or joint, with fixed rates."
            )


def _outside_demand(network: Network, tops: Floats) -> Floats:
    """The most that a buyer may order for others: all its neighbours' top demand or, in a pool, the largest one's."""
    if not network.is_complete:
        return network.neighbour_sum(tops)
    second, first = np.sort(np.append(tops, 0))[-2:]
    return np.where(np.equal(tops, first), float(second), float(first))
