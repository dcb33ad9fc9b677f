"""The shortage-policy market: its description, order of moves, best replies, solver and charts."""

from typing import ClassVar

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...economy import Economy
from ...market import ClosedForm
from ...policy import Terms
from ...roles import Actions, Turn
from . import analytic
from .charts import policy_charts, pooling_chart, speed_chart
from .equilibrium import equilibrium_policies, with_cautions
from .parameters import ShortagePolicyParameters
from .payoffs import ShortagePolicyPayoffs
from .pooling import SharedStores
from .search import cheapest_policy
from .store import POLICY, TALLIES


class ShortagePolicyMarket(ShortagePolicyPayoffs):
    """Retailers pick (S, s, B) policies, alone, among neighbours or in shared stores."""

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
    solver_replies = ("paper", "nash", "stackelberg")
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

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> dict[str, Floats] | None:
        if turn.role != "retailer" or turn.decisions != POLICY:
            return None
        stores, policies, delivery = self.stores, self.policies(actions), self.delivery_rate(actions)
        shape, (low, high) = policies.shape[:-1], self.policy_bounds(terms)
        demands = np.broadcast_to(
            stores.demands + stores.spill_over(policies, delivery).stream, (*shape, stores.demands.shape[1])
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
            None
            if concept == "coalition"
            else with_cautions(self, economy, equilibrium_policies(self, economy, concept))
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
