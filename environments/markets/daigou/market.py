"""The profits of Chang, Ip and Che's manufacturer and daigou, extended to price leadership and many resellers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...demand import Uniform
from ...economy import Economy
from ...market import ClosedForm, Market
from ...outcome import Account, Amount, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role, Turn
from . import analytic, charts, foresight, solver
from .parameters import DaigouParameters
from .replies import Problem, require_bounded_resale

_ROOM_FOR_SUBSIDIES = 2


@dataclass(frozen=True)
class Commitment(Turn):
    """The manufacturer's turn where resellers move after it."""


class DaigouMarket(Market[DaigouParameters]):
    """Resellers pay the retail price like any customer, and their effort raises the price at which they sell on."""

    name = "daigou"
    title = "A manufacturer, proxy resellers and a purchase cap"
    summary = (
        "A manufacturer sells directly, and a reseller buys at that same price and sells on with added service. "
        "Resale raises the manufacturer's profit, and no cap on the reseller's purchases raises it further."
    )
    source = "Chang, Ip and Che, Addressing Daigou from the Perspective of Channel Competition"
    schema = DaigouParameters
    concepts = ("stackelberg", "nash", "joint")
    flows: ClassVar = {
        "production": "Units that the manufacturer makes",
        "direct_sales": "Units that the manufacturer sells to final customers",
        "resale": "Units that a reseller buys and sells on",
        "effort_spending": "What a reseller spends on effort",
    }
    metrics: ClassVar = {
        "retail_price": "The manufacturer's price, which resellers pay too",
        "resale_price": "The resellers' mean price, weighted by quantity",
        "active_resellers": "Resellers that buy anything",
    }
    headline = ("retail_price", "direct_sales", "resale", "profits")
    presets: ClassVar = {
        "no-daigou": {"players": 0},
        "capped": {"purchase_cap": 3},
        "price-leader": {"leadership": "price", "demand_noise": 1},
        "five-resellers": {"players": 5, "daigou_substitution": 0.15, "demand_noise": 1},
    }

    def declare_roles(self) -> list[Role]:
        p, count, size = self.parameters, self.parameters.players, self.parameters.market_size
        self.demand_places, self.sets_price = 1, p.leadership == "price"
        self.lever = "price" if self.sets_price else "quantity"
        lowest = -size if self.sets_price else 0
        lever = Decision(
            self.lever, lowest, size * (2 if self.sets_price else 1.5), start=size * (0.6 if self.sets_price else 0.2)
        )
        manufacturer = Role("manufacturer", [lever], kind="Manufacturer")
        if not count:
            return [manufacturer]
        self.rivals = self.connect(reseller=count)
        self.lift, self.effort_cost = p.each("effort_effectiveness", count), p.each("effort_cost", count)
        # Each unit resold lowers the retail price or, if that is fixed, the direct sales that press on resale prices.
        self.relief = p.daigou_substitution * (p.direct_substitution if self.sets_price else 1)
        self.own_slope = 1 - self.relief
        require_bounded_resale(self)
        returns = self.lift**2 / self.effort_cost
        ceiling = _ROOM_FOR_SUBSIDIES * size / np.maximum(2 * self.own_slope - returns + 2 * self.relief, 1e-3)
        most = ceiling if p.purchase_cap is None else np.minimum(p.each("purchase_cap", count), ceiling)
        start, effort_per_unit = np.minimum(size / (4 * count), most), self.lift / self.effort_cost
        # Effort that does nothing still gets a range, so that it can be mandated.
        most_effort = (
            np.where(self.lift > 0, 2 * _ROOM_FOR_SUBSIDIES * effort_per_unit, 1 / np.sqrt(self.effort_cost)) * ceiling
        )
        decisions = [
            Decision("quantity", 0, most, start, stage=1),
            Decision("effort", 0, most_effort, effort_per_unit * start, stage=1),
        ]
        self.ceiling, self.is_costly = ceiling, count > 1000
        # A licence can leave room for only some of several equal resellers.
        alike = p.alike() and self.rivals.is_complete and not p.licence_fee
        return [manufacturer, Role("reseller", decisions, count, "Reseller", self.rivals.names, alike)]

    def expected(self, actions: Actions) -> Outcome:
        return self._outcome(actions, self.parameters.market_size)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Floats:
        p = self.parameters
        return surge * Uniform(*(p.market_size + p.demand_noise * np.array([-1, 1]))).draw(rng, surge.shape)

    def realized(self, actions: Actions, chance: Floats, state: None) -> Outcome:
        return self._outcome(actions, chance)

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "reseller":
            return None
        size = self.parameters.market_size if chance is None else chance
        return self._resellers(self.first_margin(actions, size), trial["quantity"], trial["effort"])[0]

    def crowding(self, quantities: Floats) -> Floats:
        """How far the other resellers' quantities lower each one's margin."""
        distant = self.parameters.distant_substitution
        others = quantities.sum(axis=-1, keepdims=True) - quantities
        return (1 - distant) * self.rivals.neighbour_sum(quantities) + (distant - self.relief) * others

    def first_margin(self, actions: Actions, size: Amount) -> Floats:
        """Each reseller's resale price less the retail price, if it bought nothing and made no effort."""
        decided = actions["manufacturer", self.lever]
        direct_alone = size - decided if self.sets_price else decided
        return (1 - self.parameters.direct_substitution) * direct_alone - self.crowding(actions["reseller", "quantity"])

    def problem(self, actions: Actions, terms: Terms) -> Problem:
        """What each reseller faces."""
        return Problem.of(self, self.first_margin(actions, self.parameters.market_size), terms)

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> Mapping[str, Floats] | None:
        if isinstance(turn, Commitment) and foresight.is_needed(terms.economy):
            return {self.lever: foresight.best_commitment(self, terms.economy)}
        if turn.role != "reseller":
            return None
        problem = self.problem(actions, terms)
        quantity = problem.best(*terms.bounds("reseller", "quantity"))
        return {"quantity": quantity, "effort": problem.effort(quantity)}

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if leader is not None and self.layout.locate(leader)[0].name != "manufacturer":
            raise InputError("Resellers buy at the manufacturer's price, so they cannot lead it. Leave the leader out.")
        stages = super().order(concept, leader)
        return stages if len(stages) == 1 else [[Commitment("manufacturer", (self.lever,))], *stages[1:]]

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result:
        return solver.solve(self, economy, concept, leader)

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        if self.parameters.players and not self.roles[1].alike:
            return None
        return analytic.solutions(self.parameters, self.layout.names[1:], concept)

    def label(self, actions: Actions) -> str:
        return solver.regime(self, Economy(self), actions)

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        return charts.charts(self, economy, result)

    def _resellers(self, first_margin: Floats, quantity: Floats, effort: Floats) -> tuple[Account, Floats]:
        margin = first_margin + self.lift * effort - self.own_slope * quantity
        spending = self.effort_cost * effort**2 / 2
        profit = margin * quantity - spending - self.parameters.licence_fee * (quantity > 0)
        return Account(profit, {"resale": quantity, "effort_spending": spending}), margin

    def _outcome(self, actions: Actions, size: Amount) -> Outcome:
        p, decided = self.parameters, actions["manufacturer", self.lever]
        bought = actions["reseller", "quantity"] if p.players else np.zeros(1)
        resale = bought.sum(axis=-1, keepdims=True)
        cleared = size - p.daigou_substitution * resale - decided
        price, direct = (decided, cleared) if self.sets_price else (cleared, decided)
        flows = {"production": direct + resale, "direct_sales": direct}
        accounts = {"manufacturer": Account((price - p.unit_cost) * (direct + resale), flows)}
        active = (bought > 0).sum(axis=-1).astype(float)
        metrics: dict[str, Amount] = {"retail_price": price[..., 0], "active_resellers": active}
        if not p.players:
            return Outcome(accounts, metrics=metrics | {"resale": 0.0})
        accounts["reseller"], margin = self._resellers(
            self.first_margin(actions, size), bought, actions["reseller", "effort"]
        )
        weights = np.where(resale > 0, bought / np.where(resale > 0, resale, 1), 1 / p.players)
        metrics["resale_price"] = price[..., 0] + (weights * margin).sum(axis=-1)
        return Outcome(accounts, taxes=p.licence_fee * active, metrics=metrics)
