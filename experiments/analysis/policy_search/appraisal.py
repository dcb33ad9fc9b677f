"""What a policy is worth, over several outcomes and over uncertain parameters."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ....games.arrays import Floats
from ....games.errors import InputError
from ...execution.runner import Runner
from ...study.metrics import Limit, measure
from ...study.sections import Optimize
from ..policy_evaluator import PolicyEvaluator, levels_at, lever_ranges, usable_outcomes

_MOST_RANGES_WITH_CORNERS = 5


@dataclass
class Appraisal:
    """One policy.

    Attributes:
        scores: The objectives, each signed so that more is better; minus infinity without a usable outcome.
        excesses: How far each limit is broken, relative to its size at the first policy tried; negative if it holds.
        outcome: Without uncertainty, the label of the outcome that decides the first score.
    """

    levels: dict[str, Any]
    scores: Floats
    excesses: Floats
    regime: str
    outcome: str | None = None
    error: str | None = None

    @property
    def violation(self) -> float:
        """Zero if every limit holds; infinite without a usable outcome."""
        return float(np.maximum(self.excesses, 0).sum()) if np.isfinite(self.scores).all() else np.inf

    @property
    def feasible(self) -> bool:
        """Whether it has an outcome and meets every limit."""
        return self.violation == 0

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts policies, the best last."""
        return -self.violation, float(self.scores[0])


class Appraiser:
    """Evaluates policies under every draw of the uncertain parameters, and caches the results."""

    def __init__(self, evaluator: PolicyEvaluator, request: Optimize, runner: Runner) -> None:
        self.evaluator, self.request, self.runner = evaluator, request, runner
        self.names, self.ends, self.whole = lever_ranges(evaluator.setting, request.levers)
        self.objectives = [(metric, 1.0) for metric in request.maximize] + [
            (metric, -1.0) for metric in request.minimize
        ]
        self.limits = [Limit.parse(text) for text in request.subject_to]
        self._uncertain = lever_ranges(evaluator.setting, request.uncertain)
        for name in set(self.names) & set(self._uncertain[0]):
            raise InputError(f"'{name}' cannot be both a lever and uncertain.")
        evaluator.check([*self.names, *self._uncertain[0]])
        self.draws = (
            self.draw_parameters(request.samples, 0, with_corners=request.robust == "worst")
            if request.uncertain
            else [{}]
        )
        self.budget = request.evaluations or 160 * len(self.names)
        self._limit_sizes: Floats | None = None
        self.seen: dict[tuple[float, ...], Appraisal] = {}

    def draw_parameters(self, count: int, stream: int, with_corners: bool = False) -> list[dict[str, Any]]:
        """A Latin hypercube over the uncertain ranges."""
        names, ends, whole = self._uncertain
        rng = np.random.default_rng([self.evaluator.setting.seed, stream])
        values = list(scipy.stats.qmc.scale(scipy.stats.qmc.LatinHypercube(len(names), rng=rng).random(count), *ends.T))
        corners = itertools.product(*ends) if with_corners and len(names) <= _MOST_RANGES_WITH_CORNERS else ()
        return [levels_at(names, draw, whole) for draw in [*values, *corners]]

    def at(self, units: Floats) -> list[Appraisal]:
        """Appraise points of the unit box over the levers."""
        values = self.ends[:, 0] + np.clip(units, 0, 1) * (self.ends[:, 1] - self.ends[:, 0])
        return self.of([levels_at(self.names, [float(f"{v:.13g}") for v in row], self.whole) for row in values])

    def unit(self, appraisal: Appraisal) -> Floats:
        """Where a policy lies in the unit box."""
        return (np.array(list(appraisal.levels.values())) - self.ends[:, 0]) / (self.ends[:, 1] - self.ends[:, 0])

    def of(self, policies: Sequence[dict[str, Any]]) -> list[Appraisal]:
        """Appraise policies, all new ones in one batch."""
        new = list({key: p for p in policies if (key := tuple(p.values())) not in self.seen}.values())
        for policy, judged in zip(new, self.under_draws(new, self.draws), strict=True):
            scores, excesses = (np.array([draw[part] for draw in judged]) for part in (0, 1))
            worst = self.request.robust == "worst"
            excess = excesses.max(axis=0) if worst else excesses.mean(axis=0)
            score = scores.min(axis=0) if worst else scores.mean(axis=0)
            regime = " / ".join(sorted({draw[2].get("regime", "failed") for draw in judged}))
            error = next((draw[2]["error"] for draw in judged if "error" in draw[2]), None)
            self.seen[tuple(policy.values())] = Appraisal(policy, score, excess, regime, judged[0][3], error)
        self.runner.progress("Searching policies", min(len(self.seen), self.budget), self.budget)
        return [self.seen[tuple(policy.values())] for policy in policies]

    def under_draws(
        self, policies: Sequence[dict[str, Any]], draws: Sequence[dict[str, Any]]
    ) -> list[list[tuple[Any, ...]]]:
        """For each policy and draw: the scores, the excess over each limit, the evaluator's result, the deciding outcome."""
        levels = [policy | draw for policy in policies for draw in draws]
        points = self.runner.map("Appraising policies", self.evaluator, levels, quietly=len(levels) < 50)
        judged = [self._judge(point, own) for point, own in zip(points, levels, strict=True)]
        return [judged[start : start + len(draws)] for start in range(0, len(judged), len(draws))]

    def _judge(self, point: Mapping[str, Any], levels: Mapping[str, Any]) -> tuple[Any, ...]:
        select, outcomes = self.request.select, usable_outcomes(point, self.request.select)
        rows = [{**levels, **outcome["values"]} for outcome in outcomes]
        if select == "basins" and rows:
            weights = [outcome["weight"] for outcome in outcomes]
            rows = [{name: float(np.average([row[name] for row in rows], weights=weights)) for name in rows[0]}]
            outcomes = [max(outcomes, key=lambda outcome: outcome["weight"])]
        scores = np.array([[sign * measure(metric, row) for metric, sign in self.objectives] for row in rows])
        sides = np.array([[limit.sides(row) for limit in self.limits] for row in rows]).reshape(
            len(rows), len(self.limits), 2
        )
        if self._limit_sizes is None and rows and np.isfinite(sides).all():
            self._limit_sizes = np.where(sides[0].any(axis=1), np.abs(sides[0]).sum(axis=1), 1)
        sizes = 1 if self._limit_sizes is None else self._limit_sizes
        excesses = (sides[..., 0] - sides[..., 1]) / sizes - 1e-10
        if not rows or not (np.isfinite(scores).all() and np.isfinite(excesses).all()):
            return np.full(len(self.objectives), -np.inf), np.full(len(self.limits), np.inf), point, None
        if select == "worst":
            return scores.min(axis=0), excesses.max(axis=0), point, outcomes[scores[:, 0].argmin()]["label"]
        best = max(range(len(rows)), key=lambda row: (-np.maximum(excesses[row], 0).sum(), scores[row, 0]))
        return scores[best], excesses[best], point, outcomes[best]["label"]
