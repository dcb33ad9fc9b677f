"""The cheapest reliable plan, with a proven lower bound on its cost.

Once each observation's distance from failure is fixed, only the openings make the problem non-convex. So a relaxation
over a few levels of distance gives the bound and proposes openings, linear programmes turn each proposal into a plan
that the exact worst cases accept, and the levels are refined until plan and bound meet.
"""

import math
import pickle
import time
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ...solving.milp import ProgrammeSolution, relative_gap
from .formulation import Formulation
from .problem import SitePlan, SiteProblem
from .worst_case import distances_to_failure, worst_law, worst_reliability

_MOST_ROUNDS = 60
_POLISHED, _ROUGH_GAP = 1e-6, 0.01
_STAGES = 4
_PROHIBITIVE = 1e5


@dataclass(frozen=True, eq=False)
class BoundedPlan:
    """A plan that meets every requirement, its worst-case cost, and a cost that no such plan can beat."""

    plan: SitePlan
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        """The share of the cost that a better plan could save at most."""
        return relative_gap(self.cost, self.bound)


def best_plan(problem: SiteProblem, time_limit: float, gap: float) -> BoundedPlan:
    """Plan to within a relative `gap`, or for `time_limit` seconds. A problem met before is not solved again."""
    return _remembered(pickle.dumps(problem), time_limit, gap)


def relaxation_bound(problem: SiteProblem, time_limit: float) -> float:
    """The least cost of covering every observation if sites could be opened in part."""
    programme = Formulation(problem).with_margins(np.zeros(len(problem.history)), np.zeros(1, dtype=int))
    return programme.solve(time_limit, relaxed=True).bound


@lru_cache(maxsize=256)
def _remembered(pickled: bytes, time_limit: float, gap: float) -> BoundedPlan:
    problem: SiteProblem = pickle.loads(pickled)
    quantity = float(problem.history.mean()) or math.sqrt(problem.budget) or 1.0
    money = quantity * _typical_price(problem)
    found = _Search(problem.in_units(money, quantity), time_limit, gap).run()
    stock = np.clip(found.plan.stock * quantity, problem.low.stock, problem.high.stock)
    return BoundedPlan(found.plan._replace(stock=stock), found.cost * money, min(found.bound, found.cost) * money)


def _typical_price(problem: SiteProblem) -> float:
    """The median of the prices per unit, without those that are there only to forbid a link or a shortage."""
    links = np.abs(problem.transport_cost)
    prices = np.concatenate([links.ravel(), problem.shortage_penalty])
    cheapest = np.where(links > 0, links, np.inf).min(axis=0)
    usable = prices[(prices > 0) & (prices <= _PROHIBITIVE * np.median(cheapest))]
    return float(np.median(usable)) if len(usable) else 1.0


class _Search:
    def __init__(self, problem: SiteProblem, time_limit: float, gap: float) -> None:
        self.problem, self.gap, self.deadline = problem, gap, time.monotonic() + time_limit
        self.formulation = Formulation(problem)
        self.best: SitePlan | None = None
        self.cost, self.bound = math.inf, -math.inf
        self.needed = len(problem.history) * problem.budget
        self.even_margin = math.sqrt(self.needed / problem.allowance) if problem.budget else 0.0
        self.margins_vary = bool(problem.budget and problem.may_fail)
        top = math.sqrt(self.needed / problem.rank_weights[-1]) if self.margins_vary else 0.0
        self.levels = np.unique([0, self.even_margin, top])

    @property
    def time_left(self) -> float:
        return self.deadline - time.monotonic()

    def run(self) -> BoundedPlan:
        if self.problem.may_fail > 1:
            self._start_cautiously()
        for _ in range(_MOST_ROUNDS):
            answer = self._relaxation()
            if answer.status == "infeasible" and self.best is None:
                answer.or_refuse("plan")
            if answer.values:
                self.bound = max(self.bound, answer.bound)
                proposal, _, learnt = self._examine(answer)
                self._polish(proposal, *self._margins_near(proposal))
                if self.best is None and self.margins_vary:
                    self._find_any(proposal)
                if not (self._refine_levels(proposal) or learnt) and answer.status == "optimal":
                    break
            is_spent = self.time_left <= 0 or (self.best is not None and answer.status != "optimal")
            if is_spent or relative_gap(self.cost, self.bound) <= self.gap:
                break
        if self.best is None:
            raise InputError(
                f"No plan with a reliability of {self.problem.reliability:g} was found, nor shown to be impossible. "
                "Raise time_limit, add capacity, or make the case smaller."
            )
        return BoundedPlan(self.best, self.cost, self.bound)

    def _relaxation(self) -> ProgrammeSolution:
        if self.problem.may_fail:
            programme = self.formulation.with_levels(self.levels)
        else:
            margins = np.full(len(self.problem.history), self.even_margin)
            programme = self.formulation.with_margins(margins, np.zeros(1, dtype=int))
        # Without a plan yet, more time must be left for turning the proposal into one.
        return programme.solve((0.6 if self.best is None else 0.9) * self.time_left, self.gap / 2)

    def _examine(self, answer: ProgrammeSolution) -> tuple[SitePlan, float, bool]:
        """An answer's plan, its true cost (infinite if it is not reliable), and whether it gave new tangents."""
        problem, plan = self.problem, self.formulation.plan_in(answer)
        law = worst_law(problem, plan)
        is_reliable = worst_reliability(problem, plan) >= problem.reliability - 1e-10
        cost = problem.first_stage_cost(plan) + law.loss if is_reliable else math.inf
        if cost < self.cost:
            self.best, self.cost = plan, cost
        return plan, cost, self.formulation.add_tangents(answer, plan, law)

    def _start_cautiously(self) -> None:
        """Cover every observation, which is a far smaller programme, and then give up the dearest ones.

        With a long history the relaxation may find no plan in time, or only a poor one.
        """
        samples = len(self.problem.history)
        programme = self.formulation.with_margins(np.full(samples, self.even_margin), np.zeros(1, dtype=int))
        answer = programme.solve(self.time_left / 2, max(self.gap, _ROUGH_GAP))
        if not answer.values:
            return
        plan = self._examine(answer)[0]
        for given_up in np.unique(np.linspace(0, self.problem.may_fail, _STAGES).round().astype(int)):
            distances = distances_to_failure(self.problem, plan)
            ranked = np.argsort(distances, kind="stable")[: self.problem.may_fail + 1]
            margins = np.full(samples, self.even_margin)
            margins[ranked[:given_up]] = -1
            margins = self._just_enough(margins, ranked) if self.problem.budget else margins
            if given_up:
                programme = self.formulation.with_margins(margins, ranked)
                answer = programme.solve(self.time_left / 4, max(self.gap, _ROUGH_GAP))
                if answer.cost >= self.cost:
                    return
                plan = self._examine(answer)[0]
            self._polish(plan, margins, ranked)

    def _polish(self, plan: SitePlan, margins: Floats, ranked: Ints) -> None:
        """Keep the openings, let the margins settle, and then add tangents until the plan is exactly reliable."""
        play, safety = self.even_margin / 2 * self.margins_vary, _POLISHED
        last_cost = math.inf
        for _ in range(_MOST_ROUNDS):
            if self.time_left <= 0:
                return
            # Tangents understate a norm, so the margins are a hair wider than they need to be.
            norms = np.linalg.norm(plan.shares, axis=-1)
            programme = self.formulation.with_margins(margins * (1 + safety), ranked, play, norms)
            answer = programme.solve(self.time_left, fixed={"openings": plan.openings})
            if not answer.values or (not play and answer.cost >= self.cost):
                return
            plan, cost, learnt = self._examine(answer)
            if play:
                margins = self._just_enough(margins + answer["shift"], ranked)
                is_moving = np.abs(answer["shift"]).max() > 1e-3 * self.even_margin
                play *= 0.6 * (is_moving and abs(answer.cost - last_cost) > self.gap / 10 * abs(answer.cost))
                last_cost = answer.cost
            elif relative_gap(cost, answer.cost) <= _POLISHED or (cost < math.inf and not learnt):
                return
            elif not learnt or safety > _POLISHED or self._is_stalled(plan, margins, safety):
                safety *= 3

    def _is_stalled(self, plan: SitePlan, margins: Floats, safety: float) -> bool:
        """Whether the margins are missed by no more than the solver's own tolerance explains."""
        missed = (margins - distances_to_failure(self.problem, plan))[margins >= 0].max(initial=0)
        return bool(0 < missed < safety * max(self.even_margin, 1))

    def _find_any(self, proposal: SitePlan) -> None:
        """The proposal's openings lack the room for true margins, so look for others that have it."""
        margins, ranked = self._margins_near(proposal)
        answer = self.formulation.with_margins(margins, ranked).solve(self.time_left / 2, self.gap)
        if answer.values:
            self._polish(self._examine(answer)[0], margins, ranked)

    def _margins_near(self, plan: SitePlan) -> tuple[Floats, Ints]:
        """Margins like a plan's own that make it just reliable, and the observations nearest to failure, in order."""
        distances = distances_to_failure(self.problem, plan)
        ranked = np.argsort(distances, kind="stable")[: self.problem.may_fail + 1]
        if self.problem.budget:
            return self._just_enough(np.where(np.isfinite(distances), distances, self.even_margin), ranked), ranked
        return -np.isin(np.arange(len(distances)), ranked[: self.problem.may_fail]).astype(float), ranked

    def _just_enough(self, distances: Floats, ranked: Ints) -> Floats:
        near = np.maximum(distances[ranked], 0)
        near[-1] = max(near.max(), self.even_margin)
        near *= math.sqrt(self.needed / (self.problem.rank_weights @ near**2))
        margins = np.full(len(distances), near[-1])
        margins[ranked] = np.where(near > 1e-6 * self.even_margin, near, -1)
        return margins

    def _refine_levels(self, proposal: SitePlan) -> bool:
        """Add levels that take from the proposal the credit that it has not earned."""
        if not self.margins_vary:
            return False
        weights, levels = self.problem.rank_weights, self.levels
        distances = np.sort(distances_to_failure(self.problem, proposal))[: len(weights)]
        earned = np.clip(distances, 0, levels[-1])
        if weights @ earned**2 >= self.needed:
            return False
        above = levels[np.minimum(np.searchsorted(levels, earned + 1e-6 * self.even_margin), len(levels) - 1)]
        unearned = np.where(distances < -1e-6, 0, above - earned)
        steps = 0.5 * 0.8 ** np.arange(40)[:, None]
        tried = earned + steps * unearned
        added = tried[np.argmax(np.append((tried**2 @ weights < self.needed)[:-1], True))][unearned > 0]
        if self.best is not None:
            margins, ranked = self._margins_near(self.best)
            added = np.append(added, margins[ranked] * (1 - self.gap))
        for level in added[(added > 0) & (added < levels[-1])]:
            if np.abs(self.levels - level).min() > self.gap * self.even_margin / 2:
                self.levels = np.sort(np.append(self.levels, level))
        return len(self.levels) > len(levels)
