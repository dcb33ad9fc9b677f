"""Barron's retailer, with a supplier who can speed up deliveries and neighbours who get its lost customers."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ....games.arrays import Floats, Ints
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
from .bounds import highest_levels, lead_time_reach
from .charts import policy_charts, pooling_chart, speed_chart
from .equilibrium import noting_bounds, settled_policies
from .parameters import ShortagePolicyParameters
from .pooling import SharedStores
from .search import cheapest_policy
from .store import FLOWS, POLICY, TALLIES, Tally, unit_costs
from .stores import Luck, Stores


class ShortagePolicyMarket(Market[ShortagePolicyParameters]):
    """A retailer's payoff is minus its cost per unit of time. The supplier upgrades only where it leads."""

    name = "shortage-policy"
    title = "Backlog or lose sales, with returns and perishing stock"
    summary = (
        "A retailer with slow deliveries picks how much to stock, when to reorder and how many customers to keep "
        "waiting. A limited backlog is cheaper than turning everyone away, most of all when lost sales are dear."
    )
    source = (
        "Barron, Shortage Policies for a Jump Process with Positive and Negative Batch Arrivals in a Random Environment"
    )
    schema = ShortagePolicyParameters
    concepts = ("paper", "nash", "stackelberg", "coalition")
    flows: ClassVar = {
        "stock": "Retailers' mean stock on hand",
        "backlog": "Retailers' mean backlog",
        "sales": "Demand that retailers accept, at once or into the backlog",
        "lost_sales": "Demand that retailers turn away, spill_in included",
        "purchases": "Units delivered to retailers",
        "orders": "Deliveries to retailers",
        "returns": "Units returned to retailers",
        "transfers": "Returned units for which retailers have no room",
        "expired": "Units that expire at retailers",
        "collapsed": "Units that retailers lose in collapses",
        "waste": "Expired, collapsed and transferred units",
        "spill_in": "Demand that reaches retailers after a neighbour turned it away",
        "speed": "The supplier's delivery rate times the number of stores",
    }
    metrics: ClassVar = {
        "cost": "Retailers' total cost per unit of time, before instruments",
        "delivery_rate": "One over the mean lead time",
    }
    headline = ("cost", "lost_sales", "waste", "delivery_rate", "welfare")
    presets: ClassVar = {
        "backlog": {},
        "lost-sales": {"most_backlog": 0},
        "variable-batches": {"demand_size": "1:1/2,5:1/2", "return_size": "1:3/4,5:1/4"},
        "three-stores": {"players": 3, "demand_size": "1", "lost_sale_cost": 10, "most_backlog": 0},
        "spill-over": {"players": 2, "spill_over": 0.5},
    }
    steps = 2000
    steps_by_concept: ClassVar = {"coalition": 100}

    def declare_roles(self) -> list[Role]:
        p = self.parameters
        self.demand_places, self.is_costly = p.players, True
        links = self.connect(retailer=p.players)
        self.stores = stores = Stores(p, links)
        self.unit_costs = unit_costs(p)
        # Bounds must hold even if the neighbours turn all their customers away.
        busiest = stores.demands + stores.passed_on(stores.demands)
        each = [stores.store(*rates, p.lead_rate) for rates in zip(busiest, stores.returns, strict=True)]
        most_stock, most_backlog = np.array([highest_levels(p, store) for store in each]).T
        start = np.clip(np.round([lead_time_reach(store) / 2 for store in each]), 1, most_stock)
        decisions = [
            Decision("order_up_to", 1, most_stock, start, integer=True),
            Decision("reorder_point", 0, most_stock - 1, start // 3, integer=True),
            Decision("backlog_limit", 0, most_backlog, 0, integer=True),
        ]
        alike = p.alike() and (links.is_complete or not stores.spills)
        return [
            Role("retailer", decisions, p.players, "Retailer", links.names, alike),
            Role("supplier", [Decision("upgrades", 0, p.most_upgrades, 0, integer=True)], kind="Supplier"),
        ]

    def expected(self, actions: Actions) -> Outcome:
        policies, delivery = self.policies(actions), self.delivery_rate(actions)
        return self.book(self.stores.long_run(policies, delivery, self.stores.visitors(policies, delivery)), delivery)

    def initial_state(self, copies: int) -> Ints:
        """Each store's level, and whether an order is open. Stores start empty."""
        return np.zeros((copies, self.parameters.players, 2), dtype=np.int64)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Luck:
        return Luck(rng.integers(2**64, size=(*surge.shape, 2), dtype=np.uint64), surge)

    def realized(self, actions: Actions, chance: Luck, state: Ints) -> Outcome:
        delivery = self.delivery_rate(actions)
        tallies, after = self.stores.sampled(self.policies(actions), delivery, chance, state)
        outcome = self.book(tallies, delivery)
        outcome.state = after
        return outcome

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "retailer" or chance is not None:
            return None
        delivery, trials = self.delivery_rate(actions), np.stack([trial[name] for name in POLICY], axis=-1)
        visitors = self.stores.visitors(self.policies(actions), delivery)
        return self.account(self.stores.long_run(trials, delivery, visitors))

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> dict[str, Floats] | None:
        if turn.role != "retailer" or turn.decisions != POLICY:
            return None
        stores, policies, delivery = self.stores, self.policies(actions), self.delivery_rate(actions)
        shape, (low, high) = policies.shape[:-1], self.policy_bounds(terms)
        demands = np.broadcast_to(
            stores.demands + stores.visitors(policies, delivery), (*shape, stores.demands.shape[1])
        )
        prices, replies = np.broadcast_to(self.prices(terms), (*shape, TALLIES)), policies.copy()
        for row in np.ndindex(shape[:-1]):
            for member in actions.layout.members(turn):
                at = (*row, member)
                store = stores.store(demands[at], stores.returns[member], delivery[row][0])
                replies[at] = cheapest_policy(store, prices[at], low[member], high[member]).policy
        return dict(zip(POLICY, np.moveaxis(replies, -1, 0), strict=True))

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if leader not in (None, "supplier"):
            raise InputError(f"Only the supplier can lead, not '{leader}': retailers fit their policies to its speed.")
        if concept == "paper" and self.stores.spills:
            raise InputError("With spill_over above 0 a retailer's best policy depends on the others. Use nash.")
        retailers = [Turn("retailer", POLICY)]
        return [[Turn("supplier", ("upgrades",))], retailers] if concept == "stackelberg" else [retailers]

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result | None:
        economy.order(concept, leader)
        return (
            None if concept == "coalition" else noting_bounds(self, economy, settled_policies(self, economy, concept))
        )

    def coalitions(self, terms: Terms) -> Coalitions:
        return SharedStores(self, terms).coalitions()

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        if concept not in ("paper", "nash") or self.stores.spills:
            return None
        return analytic.solutions(self.parameters, self.roles[0])

    def label(self, actions: Actions) -> str:
        limits = actions["retailer", "backlog_limit"]
        unlimited = (limits >= self.roles[0].decision("backlog_limit").high) & (self.parameters.most_backlog is None)
        kinds = set(
            np.where(limits == 0, "lost sales", np.where(unlimited, "full backlog", "limited backlog")).tolist()
        )
        return kinds.pop() if len(kinds) == 1 else "mixed shortage policies"

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        if result.concept == "coalition":
            return pooling_chart(self, economy)
        return (speed_chart if result.concept == "stackelberg" else policy_charts)(self, economy, result)

    def policies(self, actions: Actions) -> Floats:
        """(..., retailers, 3) S, s and B."""
        return np.stack([actions["retailer", name] for name in POLICY], axis=-1)

    def delivery_rate(self, actions: Actions) -> Floats:
        """(..., 1) after the supplier's upgrades."""
        return self.parameters.lead_rate * self.parameters.upgrade_factor ** actions["supplier", "upgrades"]

    def policy_bounds(self, terms: Terms) -> tuple[Floats, Floats]:
        """(retailers, 3) lowest and highest policies."""
        low, high = np.stack([terms.bounds("retailer", name) for name in POLICY], axis=-1)
        return low, high

    def prices(self, terms: Terms) -> Floats:
        """(..., retailers, tallies) costs after taxes and subsidies."""
        tallies = np.arange(TALLIES)
        paid = (terms.rate("retailer", flow)[..., None] * np.isin(tallies, parts) for flow, parts in FLOWS.items())
        return self.unit_costs - sum(paid)

    def account(self, tallies: Floats) -> Account:
        """The retailers' account for (..., retailers, tallies)."""
        flows = {flow: tallies[..., list(parts)].sum(axis=-1) for flow, parts in FLOWS.items()}
        return Account(-(tallies @ self.unit_costs), flows)

    def book(self, tallies: Floats, delivery: Floats, stores: int | None = None) -> Outcome:
        """Everyone's accounts. `stores` is how many the supplier serves, if not one for each retailer."""
        p, retailers = self.parameters, self.account(tallies)
        speed, units = delivery * (stores or p.players), tallies[..., Tally.PURCHASES].sum(axis=-1, keepdims=True)
        supplier = Account(p.supplier_margin * units - p.speed_cost * speed, {"speed": speed})
        metrics = {"cost": -np.sum(retailers.profit, axis=-1), "delivery_rate": delivery[..., 0]}
        return Outcome({"retailer": retailers, "supplier": supplier}, metrics=metrics)
