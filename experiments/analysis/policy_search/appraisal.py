"""What a policy is worth, over several outcomes and over uncertain parameters."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from ....games.arrays import Floats
from ....games.errors import InputError
from ...execution.runner import Runner
from ...study.metrics import Aim, Limit, as_number, measure, with_formulas
from ...study.sections import Optimize
from ..policy_evaluator import PolicyEvaluator, levels_at, lever_ranges
from ..selection import OutcomeRule
from .space import Appraisal, PolicySpace

_MOST_RANGES_WITH_CORNERS = 5
_INEQUALITY_TOLERANCE = 1e-10
_EQUALITY_TOLERANCE = 1e-7


class Verdict(NamedTuple):
    """One policy under one draw of the uncertain parameters."""

    scores: Floats
    excesses: Floats
    point: Mapping[str, Any]
    outcome: str | None
    tracked: dict[str, float]


class Appraiser(PolicySpace):
    """Evaluates policies under every draw of the uncertain parameters, and caches the results.

    Attributes:
        limits: One-sided; an equality stands in it twice.
        bands: The places in `limits` of each two that bound the same quantity from both sides.
    """

    def __init__(
        self, evaluator: PolicyEvaluator, request: Optimize, runner: Runner, tracked: Sequence[str] = ()
    ) -> None:
        super().__init__(
            *lever_ranges(evaluator.setting, request.levers), request.evaluations or 160 * len(request.levers)
        )
        self.evaluator, self.request, self.runner = evaluator, request, runner
        self.objectives = [(metric, 1.0) for metric in request.maximize] + [
            (metric, -1.0) for metric in request.minimize
        ]
        self.rule = OutcomeRule(request.select, Aim.of(request.maximize, request.minimize, request.subject_to))
        self.tracked = list(dict.fromkeys([*self.rule.aim.metrics, *tracked]))
        self.limits = [side for limit in self.rule.aim.limits for side in limit.one_sided()]
        self.bands = _bands(self.limits)
        self._uncertain = lever_ranges(evaluator.setting, request.uncertain)
        for name in set(self.names) & set(self._uncertain[0]):
            raise InputError(f"'{name}' cannot be both a lever and uncertain.")
        evaluator.check([*self.names, *self._uncertain[0]])
        self.draws = (
            self.draw_parameters(request.samples, 0, with_corners=request.robust == "worst")
            if request.uncertain
            else [{}]
        )
        self._tolerances = np.full(len(self.limits), _INEQUALITY_TOLERANCE)
        for band in self.bands:
            self._tolerances[list(band)] = _EQUALITY_TOLERANCE
        self._limit_sizes = self._sizes_across_the_box() if self.bands else None

    @property
    def middle(self) -> dict[str, Any]:
        """The uncertain parameters at the middle of their ranges."""
        names, ends, whole = self._uncertain
        return levels_at(names, ends.mean(axis=1), whole)

    def draw_parameters(self, count: int, stream: int, with_corners: bool = False) -> list[dict[str, Any]]:
        """A Latin hypercube over the uncertain ranges."""
        names, ends, whole = self._uncertain
        rng = np.random.default_rng([self.evaluator.setting.seed, stream])
        values = list(scipy.stats.qmc.scale(scipy.stats.qmc.LatinHypercube(len(names), rng=rng).random(count), *ends.T))
        corners = itertools.product(*ends) if with_corners and len(names) <= _MOST_RANGES_WITH_CORNERS else ()
        return [levels_at(names, draw, whole) for draw in [*values, *corners]]

    def of(self, policies: Sequence[dict[str, Any]]) -> list[Appraisal]:
        """Appraise policies, all new ones in one batch."""
        new = list({key: p for p in policies if (key := tuple(p.values())) not in self.seen}.values())
        for policy, verdicts in zip(new, self.under_draws(new, self.draws), strict=True):
            scores, excesses = np.array([v.scores for v in verdicts]), np.array([v.excesses for v in verdicts])
            worst = self.request.robust == "worst"
            self.seen[tuple(policy.values())] = Appraisal(
                policy,
                scores.min(axis=0) if worst else scores.mean(axis=0),
                excesses.max(axis=0) if worst else excesses.mean(axis=0),
                " / ".join(sorted({verdict.point.get("regime", "failed") for verdict in verdicts})),
                verdicts[0].outcome,
                next((verdict.point["error"] for verdict in verdicts if "error" in verdict.point), None),
                {name: float(np.mean([v.tracked.get(name, np.nan) for v in verdicts])) for name in verdicts[0].tracked},
            )
        self.runner.progress("Searching policies", min(len(self.seen), self.budget), self.budget)
        return [self.seen[tuple(policy.values())] for policy in policies]

    def points(self, levels: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        """The evaluator's results."""
        return self.runner.map("Appraising policies", self.evaluator, levels, quietly=len(levels) < 50)

    def under_draws(self, policies: Sequence[dict[str, Any]], draws: Sequence[dict[str, Any]]) -> list[list[Verdict]]:
        """For each policy, a verdict for each draw."""
        levels = [policy | draw for policy in policies for draw in draws]
        judged = [self._judge(point, own) for point, own in zip(self.points(levels), levels, strict=True)]
        return [judged[start : start + len(draws)] for start in range(0, len(judged), len(draws))]

    def _judge(self, point: Mapping[str, Any], levels: Mapping[str, Any]) -> Verdict:
        """Under the worst outcome, each objective and each limit is judged where it fares worst."""
        outcomes = self.rule.usable(point.get("outcomes", ()))
        counted = self.rule.values(outcomes, levels)
        rows = (
            [{**levels, **o["values"]} for o in outcomes] if self.rule.select == "worst" or not counted else [counted]
        )
        scores = np.array([[sign * measure(metric, row) for metric, sign in self.objectives] for row in rows])
        sides = np.array([[limit.sides(row) for limit in self.limits] for row in rows]).reshape(
            len(rows), len(self.limits), 2
        )
        if self._limit_sizes is None and rows and np.isfinite(sides).all():
            self._limit_sizes = np.where(sides[0].any(axis=1), np.abs(sides[0]).sum(axis=1), 1)
        sizes = 1 if self._limit_sizes is None else self._limit_sizes
        excesses = (sides[..., 0] - sides[..., 1]) / sizes - self._tolerances
        if not rows or not (np.isfinite(scores).all() and np.isfinite(excesses).all()):
            return Verdict(np.full(len(self.objectives), -np.inf), np.full(len(self.limits), np.inf), point, None, {})
        label = max(self.rule.counted(outcomes, levels), key=lambda entry: entry[0])[1]["label"]
        known = with_formulas(counted, self.tracked)
        tracked = {name: known[name] for name in self.tracked if name in known}
        return Verdict(scores.min(axis=0), excesses.max(axis=0), point, label, tracked)

    def _sizes_across_the_box(self) -> Floats:
        """An equality's size cannot be read off one policy, which may happen to meet it."""
        centre, axes = self.ends.mean(axis=1), np.eye(len(self.names), dtype=bool)
        places = [centre, *(np.where(axis, end, centre) for axis in axes for end in self.ends.T)]
        levels = [levels_at(self.names, place, self.whole) | self.draws[0] for place in places]
        rows = [
            self.rule.values(p.get("outcomes", ()), own) for p, own in zip(self.points(levels), levels, strict=True)
        ]
        sides = np.array([[limit.sides(row) for limit in self.limits] for row in rows if row]).reshape(
            -1, len(self.limits), 2
        )
        sizes = np.abs(np.nan_to_num(sides, posinf=0, neginf=0)).max(axis=(0, 2), initial=0)
        for band in self.bands:
            sizes[list(band)] = sizes[list(band)].max()
        return np.where(sizes > 0, sizes, 1)


def _bands(limits: Sequence[Limit]) -> list[tuple[int, int]]:
    def quantity(side: str) -> str | None:
        return side.replace(" ", "") if as_number(side) is None else None

    sides = [(quantity(limit.smaller), quantity(limit.larger)) for limit in limits]
    bands: list[tuple[int, int]] = []
    for first, second in itertools.combinations(range(len(limits)), 2):
        is_taken = any(first in band or second in band for band in bands)
        if any(sides[first]) and sides[first] == sides[second][::-1] and not is_taken:
            bands.append((first, second))
    return bands
