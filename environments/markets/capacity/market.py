"""The revenues and profits of Kim and Chung's headquarters and offices, extended to many offices and vehicles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ....agents.rules import Gradient, Rule
from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...demand import Uniform
from ...economy import Economy
from ...market import ClosedForm, Market
from ...outcome import Account, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role, Turn
from . import analytic, charts, solver
from .headquarters import Headquarters
from .hold import Hold, Plan, Sales
from .offices import Offices
from .parameters import CapacityParameters
from .rules import GradientAcrossValleys, Reallocation

EFFORTS = ("long_term_effort", "spot_effort")
Departures = tuple[Floats, Floats]
"""The (copies, departures, offices) random part of spot demand, and the factor by which shocks multiply all of it."""

_ROOM_FOR_SUBSIDIES = 8
_MOST_OFFICES_FOR_MIXED_SEARCH = {"nash": 6, "stackelberg": 3}


@dataclass(frozen=True)
class Split(Turn):
    """Headquarters' turn, with the office that will commit next, since the best split depends on that."""

    foreseen_leader: int | None = None


class CapacityMarket(Market[CapacityParameters]):
    """Cargo fills the office's own block and then the pool: long-term before spot, and dearer spot before cheaper."""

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

    def declare_roles(self) -> list[Role]:
        p, count, space = self.parameters, self.parameters.players, self.parameters.total_capacity
        self.demand_places, self.hold = count, Hold.of(self)
        self.long_term_price, self.spot_price = p.each("long_term_price", count), p.each("spot_price", count)
        self.long_term_cost, self.spot_cost = p.each("long_term_effort_cost", count), p.each("spot_effort_cost", count)
        self.noise = p.each("spot_noise_range", count)
        self.block_names = () if p.method == "centralized" else tuple(f"block_{n + 1}" for n in range(count))
        low, high = (np.zeros(count), np.full(count, space)) if p.blocks is None else (p.each("blocks", count),) * 2
        start = np.clip(space / count * (0.75 if p.method == "mixed" else 1), low, high)
        blocks = [Decision(name, low[n], high[n], start[n], committed=True) for n, name in enumerate(self.block_names)]
        self.top_price = float(max(self.long_term_price.max(), self.spot_price.max()))
        if not self.top_price:
            raise InputError("long_term_price and spot_price are all zero, so nothing can be earned. Raise one.")
        self.effort_limits = [
            np.minimum(_ROOM_FOR_SUBSIDIES * self.top_price / (2 * cost), space)
            for cost in (self.long_term_cost, self.spot_cost)
        ]
        efforts = [
            Decision(name, 0, limit, start=np.minimum(limit / 2, share * space / count))
            for name, limit, share in zip(EFFORTS, self.effort_limits, (0.1, 0.4), strict=True)
        ]
        vehicles = [Role("vehicle", (), p.vehicles, names=self.hold.vehicle_names)] * ("vehicle" in self.linked_roles)
        return [
            Role("headquarters", blocks, kind="Headquarters", keeps_score=True),
            Role("office", efforts, count, "SalesOffice", self.hold.office_names),
            *vehicles,
        ]

    def expected(self, actions: Actions) -> Outcome:
        return self._outcome(actions, None)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Departures:
        shape = (copies, self.parameters.departures, self.parameters.players)
        strata = rng.permuted(np.broadcast_to(np.arange(shape[1])[:, None], shape), axis=1)
        return Uniform(np.zeros(()), self.noise).quantile((strata + rng.random(shape)) / shape[1]), surge[:, None]

    def realized(self, actions: Actions, chance: Departures, state: None) -> Outcome:
        return self._outcome(actions, chance)

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "office":
            return None
        return self.office_account(self.plan(actions), trial["long_term_effort"], trial["spot_effort"], chance)

    def plan(self, actions: Actions) -> Plan:
        """The space and efforts behind decisions. Blocks that exceed the capacity shrink in proportion."""
        long, spot = (actions["office", name] for name in EFFORTS)
        asked, space = self._asked(actions), self.parameters.total_capacity
        blocks = asked * (space / np.maximum(asked.sum(axis=-1, keepdims=True), space))
        return Plan(blocks, long, spot, self.pool_beside(blocks))

    def profile(self, plan: Plan) -> Floats:
        """The inverse of `plan`."""
        return np.concatenate([plan.blocks[..., : len(self.block_names)], plan.long, plan.spot], axis=-1)

    def pool_beside(self, blocks: Floats) -> Floats:
        """The (..., 1) pool. Under the decentralized method, space outside the blocks stays empty."""
        p = self.parameters
        return np.maximum(p.total_capacity - blocks.sum(axis=-1, keepdims=True), 0) * (p.method != "decentralized")

    def office_account(self, plan: Plan, long: Floats, spot: Floats, chance: Departures | None) -> Account:
        """Each office's account if it alone made these efforts, expected or averaged over a round's departures."""
        if chance is None:
            sales = self.hold.expect(plan, long, spot)
        else:
            each = Plan(*(part[..., None, :] for part in plan))
            demand, own_demand = self._spot_demand(plan.spot, chance), self._spot_demand(spot, chance)
            sales = Sales(
                *(part.mean(axis=-2) for part in self.hold.load(each, demand, long[..., None, :], own_demand))
            )
        long_sales, spot_sales = sales.own_long + sales.pooled_long, sales.own_spot + sales.pooled_spot
        spending = self.long_term_cost * long**2 + self.spot_cost * spot**2
        flows = {
            "long_term_sales": long_sales,
            "spot_sales": spot_sales,
            "pool_use": sales.pooled_long + sales.pooled_spot,
            "effort_spending": spending,
        }
        return Account(self.long_term_price * long_sales + self.spot_price * spot_sales - spending, flows)

    def scores(self, offices: Account) -> Floats:
        """What each office adds to headquarters' objective."""
        return np.asarray(offices.profit + offices.flows["effort_spending"] * (self.parameters.objective == "revenue"))

    def leading_office(self, concept: str, leader: str | None) -> int | None:
        """Who commits to long-term effort first: by default the last in the queue. Without rivalry nobody need."""
        role, member = self.layout.locate(leader or "headquarters")
        if role.name == "vehicle" or (role.count > 1 and member is None):
            raise InputError(f"'{leader}' cannot lead. Name one office, such as {self.roles[1].member_name(0)}.")
        if concept != "stackelberg" or self.parameters.players == 1 or self.parameters.method == "decentralized":
            return None
        return int(self.hold.queue[-1]) if member is None or role.name != "office" else member

    def require_searchable_split(self, leader: int | None) -> None:
        """Refuse a search for mixed blocks that would take many minutes."""
        concept = "nash" if leader is None else "stackelberg"
        if self.parameters.players > (most := _MOST_OFFICES_FOR_MIXED_SEARCH[concept]):
            raise InputError(
                f"Under {concept}, method=mixed chooses the blocks of up to {most} offices; got players = "
                f"{self.parameters.players}. Fix them with `blocks`, or search one size with `optimize --lever blocks=...`."
            )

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
        return kind + ", defensive contracts" * bool(defends)

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        return charts.charts(self, economy, result)

    def _asked(self, actions: Actions) -> Floats:
        if not self.block_names:
            return np.zeros(actions["office", "spot_effort"].shape)
        return actions.profiles[..., : len(self.block_names)]

    def _spot_demand(self, effort: Floats, chance: Departures | None) -> Floats:
        noise, surge = (self.noise / 2, 1.0) if chance is None else chance
        return (effort[..., None, :] + noise) * surge

    def _outcome(self, actions: Actions, chance: Departures | None) -> Outcome:
        plan, space = self.plan(actions), self.parameters.total_capacity
        offices = self.office_account(plan, plan.long, plan.spot, chance)
        carried = np.sum(offices.flows["long_term_sales"] + offices.flows["spot_sales"], axis=-1)
        # Without this mark against it, headquarters could shrink a mandated block by overbooking the others.
        overbooked = np.maximum(self._asked(actions).sum(axis=-1) - space, 0)
        score = self.scores(offices).sum(axis=-1) - 2 * self.top_price * overbooked
        metrics = {
            "revenue": np.sum(offices.profit + offices.flows["effort_spending"], axis=-1),
            "pool": plan.pool[..., 0],
            "reserved": plan.blocks.sum(axis=-1),
            "load_factor": carried / space,
            "turned_away": np.sum(plan.long + self._spot_demand(plan.spot, chance).mean(axis=-2), axis=-1) - carried,
        }
        accounts = {"headquarters": Account(score[..., None], {"capacity": space}), "office": offices}
        return Outcome(accounts | {"vehicle": Account(0.0)}, metrics=metrics)
