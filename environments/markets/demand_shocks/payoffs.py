"""Retailers who restock to a target each round, and the supplier who sells to them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....games.arrays import Floats
from ...demand import DemandLaw, Normal, Triangular, Uniform
from ...market import Market
from ...outcome import Account, Outcome
from ...roles import Actions, Decision, Role
from .parameters import DemandShocksParameters

_STOCK_HEADROOM = 4


class DemandShocksPayoffs(Market[DemandShocksParameters]):
    """Each round a retailer buys its whole target, sells what it can, and loses the rest."""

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
