"""Retailers who restock to a target each round, and the supplier who sells to them."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ....agents.rules import Rule, Shortfall
from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...demand import DemandLaw, Normal, Triangular, Uniform
from ...economy import Economy
from ...market import ClosedForm, Market
from ...outcome import Account, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role, Turn
from . import analytic
from .charts import order_chart, price_chart, rule_charts
from .parameters import DemandShocksParameters
from .rest_point import rest_point

_STOCK_HEADROOM = 4


class DemandShocksMarket(Market[DemandShocksParameters]):
    """Each round a retailer buys its whole target, sells what it can, and loses the rest."""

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

    def declare_roles(self) -> list[Role]:
        p, count = self.parameters, self.parameters.players
        self.demand_places = count
        self.links = self.connect(retailer=count)
        scale = p.each("demand_scale", count)
        self.law = _demand_law(p, scale)
        self.retail_price, self.holding_cost, self.shortage_cost = (
            p.each(name, count) for name in ("retail_price", "holding_cost", "shortage_cost")
        )
        most = p.most_stock or scale * max(_STOCK_HEADROOM * p.demand_high, p.initial_target)
        order = Decision("order", 0, most, start=np.minimum(scale * p.initial_target, most), stage=1)
        # Subsidies can push the price above all that a sale is worth, or below zero, but not so far that waste pays.
        top = max(float(np.max(self.retail_price + self.shortage_cost)), p.wholesale_price)
        lowest = -float(self.holding_cost.min())
        price = Decision("wholesale_price", lowest, lowest + 4 * (top - lowest), start=p.wholesale_price)
        return [
            Role("retailer", [order], count, "Retailer", self.links.names, p.alike()),
            Role("supplier", [price], kind="Supplier"),
        ]

    def expected(self, actions: Actions) -> Outcome:
        large = 1 - self.law.cdf(actions["retailer", "order"] + self.parameters.shortfall_threshold)
        return self._outcome(actions, None, large)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Floats:
        p, degrees = self.parameters, self.links.degrees
        if p.shock_spread:
            around = np.where(degrees > 0, self.links.neighbour_sum(surge) / np.maximum(degrees, 1), surge)
            surge = surge + p.shock_spread * (around - surge)
        return self.law.draw(rng, surge.shape) * surge * (1 + p.shock_size * (round_ == p.shock_period))

    def realized(self, actions: Actions, chance: Floats, state: None) -> Outcome:
        large = chance - actions["retailer", "order"] > self.parameters.shortfall_threshold
        return self._outcome(actions, chance, large.astype(float))

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        return self._retailers(actions, trial["order"], chance) if role == "retailer" else None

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

    def _retailers(self, actions: Actions, order: Floats, demand: Floats | None) -> Account:
        shortage = self.law.shortage(order) if demand is None else np.maximum(demand - order, 0)
        sales = self.law.mean - shortage if demand is None else np.minimum(demand, order)
        leftover = np.maximum(order - sales, 0)
        margin = self.retail_price * sales - actions["supplier", "wholesale_price"] * order
        flows = {"purchases": order, "sales": sales, "shortage": shortage, "leftover": leftover}
        return Account(margin - self.holding_cost * leftover - self.shortage_cost * shortage, flows)

    def _outcome(self, actions: Actions, demand: Floats | None, large: Floats) -> Outcome:
        order = actions["retailer", "order"]
        retailers, made = self._retailers(actions, order, demand), order.sum(axis=-1, keepdims=True)
        margin = actions["supplier", "wholesale_price"] - self.parameters.production_cost
        cost = self.holding_cost * retailers.flows["leftover"] + self.shortage_cost * retailers.flows["shortage"]
        return Outcome(
            {"retailer": retailers, "supplier": Account(margin * made, {"production": made})},
            metrics={"large_shortfalls": large.mean(axis=-1), "inventory_cost": cost.sum(axis=-1)},
        )


def _demand_law(p: DemandShocksParameters, scale: Floats) -> DemandLaw:
    low, mode, high = scale * p.demand_low, scale * p.demand_mode, scale * p.demand_high
    if p.demand_law == "normal":
        return Normal((low + mode + high) / 3, np.sqrt(((high - low) ** 2 - (mode - low) * (high - mode)) / 18))
    return Uniform(low, high) if p.demand_law == "uniform" else Triangular(low, mode, high)
