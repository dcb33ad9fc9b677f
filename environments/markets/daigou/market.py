"""The daigou market: its description, order of moves, solver and charts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...economy import Economy
from ...market import ClosedForm
from ...policy import Terms
from ...roles import Actions, Turn
from . import analytic, charts, foresight, solver
from .parameters import DaigouParameters
from .payoffs import DaigouPayoffs


@dataclass(frozen=True)
class Commitment(Turn):
    """The manufacturer's turn where resellers move after it."""


class DaigouMarket(DaigouPayoffs):
    """A manufacturer who sets its sales or its price, and the resellers who buy from it."""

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
    own_policy: ClassVar = {"licence_fee": "tax"}
    presets: ClassVar = {
        "no-daigou": {"players": 0},
        "capped": {"purchase_cap": 3},
        "price-leader": {"leadership": "price", "demand_noise": 1},
        "five-resellers": {"players": 5, "daigou_substitution": 0.15, "demand_noise": 1},
    }

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> Mapping[str, Floats] | None:
        if isinstance(turn, Commitment) and foresight.is_needed(self, terms.economy):
            return {self.manufacturer_decision: foresight.best_commitment(self, terms.economy)}
        if turn.role != "reseller":
            return None
        problem = self.problem(actions, terms)
        quantity = problem.best(*terms.bounds("reseller", "quantity"))
        return {"quantity": quantity, "effort": problem.effort(quantity)}

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if leader is not None and self.layout.locate(leader)[0].name != "manufacturer":
            raise InputError("Resellers buy at the manufacturer's price, so they cannot lead it. Leave the leader out.")
        stages = super().order(concept, leader)
        return (
            stages if len(stages) == 1 else [[Commitment("manufacturer", (self.manufacturer_decision,))], *stages[1:]]
        )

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
