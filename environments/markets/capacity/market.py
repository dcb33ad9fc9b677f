"""The capacity market: its description, order of moves, solver, rules and charts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....agents.rules import Gradient, Rule
from ....games.arrays import Floats
from ....games.result import Result
from ...charts import Chart
from ...economy import Economy
from ...market import ClosedForm
from ...policy import Terms
from ...roles import Actions, Turn
from . import analytic, charts, solver
from .headquarters import Headquarters
from .offices import Offices
from .parameters import CapacityParameters
from .payoffs import EFFORTS, CapacityPayoffs
from .rules import GradientAcrossValleys, Reallocation


@dataclass(frozen=True)
class Split(Turn):
    """Headquarters' turn, with the office that will commit next, since the best split depends on that."""

    foreseen_leader: int | None = None


class CapacityMarket(CapacityPayoffs):
    """Headquarters splits the cargo space, and its offices then choose their sales efforts."""

    name = "capacity"
    title = "Private blocks or one pool of cargo space"
    summary = (
        "Headquarters splits cargo space into private blocks and a common pool, and its sales offices then work to "
        "fill it. Pooling wastes less space, but an office at the back of the queue may defend itself with cheap contracts."
    )
    source = (
        "Kim and Chung, Optimization of Capacity Allocation Models with Effort Dependent Demand in Global Supply Chain"
    )
    schema = CapacityParameters
    concepts = ("stackelberg", "nash", "joint")
    solver_replies = ("stackelberg", "nash")
    flows: ClassVar = {
        "long_term_sales": "Long-term cargo carried for an office",
        "spot_sales": "Spot cargo carried for an office",
        "pool_use": "Pooled space that an office fills",
        "effort_spending": "What an office spends on both efforts",
        "capacity": "Space that headquarters provides",
    }
    metrics: ClassVar = {
        "revenue": "The offices' revenue",
        "pool": "Space in the pool",
        "reserved": "Space in private blocks",
        "load_factor": "The share of all space that is filled",
        "turned_away": "Cargo for which there was no space",
    }
    headline = ("revenue", "profits", "pool", "load_factor")
    presets: ClassVar = {
        "dear-contracts": {"long_term_price": (0.9, 0.5)},
        "decentralized": {"method": "decentralized"},
        "mixed": {"method": "mixed", "spot_noise_range": 8},
    }
    steps = 1200
    is_costly = True

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        first = self.leading_office(concept, leader)
        split: list[list[Turn]] = [[Split("headquarters", self.block_names, None, first)]] if self.block_names else []
        if first is None:
            return [*split, [Turn("office", EFFORTS)]]
        others = tuple(office for office in range(self.parameters.players) if office != first)
        commitment, rest = Turn("office", EFFORTS[:1], (first,)), Turn("office", EFFORTS[1:], (first,))
        return [*split, [commitment], [Turn("office", EFFORTS, others), rest]]

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> Mapping[str, Floats] | None:
        if turn.role == "headquarters":
            head = Headquarters(self, terms, turn.foreseen_leader if isinstance(turn, Split) else None)
            return dict(zip(self.block_names, head.best_split()[:, None], strict=True))
        plan = self.plan(actions)
        offices = Offices(self, terms, turn.members[0] if turn.members and len(turn.decisions) == 1 else None)
        if turn.decisions == EFFORTS[:1]:
            return {EFFORTS[0]: offices.commitment(plan.blocks, plan.pool)[:, None]}
        answer = offices.replies(plan)
        return dict(zip(EFFORTS, (answer.long, answer.spot), strict=True))

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result:
        if concept == "joint":
            return solver.first_best(self, economy)
        return solver.equilibria(self, economy, concept, leader)

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        return analytic.solutions(self.parameters, self.layout.names[1:], concept)

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> Rule | None:
        space, count = self.parameters.total_capacity, self.parameters.players
        if turn.role == "headquarters" and concept == "joint":
            return Reallocation(capacity=space)
        if leads:
            return None
        # Steps and probes are shares of a decision's range, which is wider than one office's part of the space.
        part = min(1.0, 2 * space / count / np.max(self.effort_limits))
        return (Gradient if concept == "joint" else GradientAcrossValleys)(rate=0.01 * part, probe=1e-3 * part)

    def label(self, actions: Actions) -> str:
        plan, tiny = self.plan(actions), 1e-6 * self.parameters.total_capacity
        if plan.pool[0] <= tiny:
            return "private blocks"
        last = self.hold.queue[-1]
        defends = len(plan.long) > 1 and plan.long[last] > max(plan.blocks[last], plan.spot[last]) + tiny
        kind = "one pool" if plan.blocks.sum() <= tiny else "blocks and a pool"
        return f"{kind}, defensive contracts" if defends else kind

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        return charts.charts(self, economy, result)
