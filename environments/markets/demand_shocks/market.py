"""The demand-shocks market: its description, order of moves, best replies, rules and charts."""

from typing import ClassVar

import numpy as np

from ....agents.rules import Rule, Shortfall
from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...economy import Economy
from ...market import ClosedForm
from ...policy import Terms
from ...roles import Actions, Turn
from . import analytic
from .charts import order_chart, price_chart, rule_charts
from .parameters import DemandShocksParameters
from .payoffs import DemandShocksPayoffs
from .rest_point import rest_point


class DemandShocksMarket(DemandShocksPayoffs):
    """Retailers pick stock targets, by a rule or by optimising, and a leading supplier picks its price."""

    name = "demand-shocks"
    title = "Stock rules under demand shocks"
    summary = (
        "A retailer restocks to a target and raises it after every shortage. "
        "Shortages die out, but only because stock climbs to the highest demand ever seen."
    )
    source = (
        "Ögünmez and Türkmen, Applying λ-Statistical Convergence in Fuzzy Paranormed Spaces to Supply Chain "
        "Inventory Management Under Demand Shocks"
    )
    schema = DemandShocksParameters
    concepts = ("paper", "nash", "stackelberg", "joint")
    flows: ClassVar = {
        "purchases": "Units bought by retailers",
        "sales": "Units sold by retailers",
        "shortage": "Demand that retailers could not meet",
        "leftover": "Units left unsold at retailers",
        "production": "Units made by the supplier",
    }
    metrics: ClassVar = {
        "large_shortfalls": "Share of retailers whose shortage exceeds the threshold",
        "inventory_cost": "Holding and shortage costs",
    }
    headline = ("shortage", "leftover", "large_shortfalls", "welfare")
    presets: ClassVar = {
        "paper": {},
        "costs-only": {"shortage_cost": 8, "retail_price": 0, "wholesale_price": 0, "production_cost": 0},
        "wide-demand": {"demand_low": 0, "demand_high": 200},
        "normal-demand": {"demand_law": "normal"},
    }
    steps = 1000

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> dict[str, Floats] | None:
        if turn.role != "retailer":
            return None
        bought, sold, short, left = (terms.rate("retailer", f) for f in ("purchases", "sales", "shortage", "leftover"))
        unit_cost = actions["supplier", "wholesale_price"] - bought
        underage = self.retail_price + sold + self.shortage_cost - short - unit_cost
        overage = unit_cost + self.holding_cost - left
        if (underage + overage <= 0).any():
            return None
        order = self.law.quantile(np.clip(underage / (underage + overage), 0, 1))
        return {"order": np.where(underage < 0, 0, np.where(overage < 0, np.inf, order))}

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if leader not in (None, "supplier"):
            raise InputError(f"Only the supplier can lead, not '{leader}': once an order is fixed, any price is paid.")
        retailers = [Turn("retailer", ("order",))]
        return [[Turn("supplier", ("wholesale_price",))], retailers] if concept == "stackelberg" else [retailers]

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result | None:
        return rest_point(self, economy) if concept == "paper" else None

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        return analytic.solutions(self.parameters, self.roles[0], concept)

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> Rule | None:
        return Shortfall(rate=self.parameters.learning_rate) if concept == "paper" else None

    def label(self, actions: Actions) -> str:
        order = actions["retailer", "order"]
        if (order <= 1e-9 * self.law.mean).all():
            return "no trade"
        if (order >= self.roles[0].decision("order").high).any():
            return "stock at its bound"
        return "never short" if (self.law.cdf(order) >= 1 - 1e-12).all() else "sometimes short"

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        if result.concept == "paper":
            return [*rule_charts(self, economy), *order_chart(self, economy, result)]
        return price_chart(self, economy, result) if result.concept == "stackelberg" else []
