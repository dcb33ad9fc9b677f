"""The best policy, and how sure that is."""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ....environments.setting import Setting
from ....games.errors import InputError
from ....games.result import plain
from ...execution.lab import Lab
from ...output.answer import Answer, Drawings, Section
from ...output.records import setting_record
from ...output.wording import assignments, listing, number, percent, player_rows
from ...study.levers import with_levers
from ...study.sections import Optimize
from ...study.study import MOST_SCENARIOS, Study
from ..policy_evaluator import SELECTIONS, PolicyEvaluator, main_solutions
from ..simulated import simulate
from ..solved import solve
from .appraisal import Appraisal, Appraiser
from .search import best_policy, pareto_front
from .table import OptimizedEach

if TYPE_CHECKING:
    from pandas import DataFrame

_FRESH_WORLDS = 200
_EDGE_STEP = 1e-3
_MOST_FRONT_ROWS_SHOWN = 12


def run_optimize(study: Study, lab: Lab) -> "Optimized | OptimizedEach":
    """One search, or one for each combination of the levels under `each`."""
    setting, plan = study.setting(), study.optimize
    assert plan is not None
    simulation = study.simulation.options() if plan.simulate else None
    if not plan.each:
        return _search(setting, plan, simulation, lab)
    if not 1 <= math.prod(map(len, plan.each.values())) <= MOST_SCENARIOS:
        raise InputError(f"`each` must give 1 to {MOST_SCENARIOS} situations.")
    situations = [dict(zip(plan.each, values, strict=True)) for values in itertools.product(*plan.each.values())]
    labs = [replace(lab, scope=f"{assignments(levels)}: ") for levels in situations]
    return OptimizedEach(
        [
            (levels, _search(with_levers(setting, levels), plan, simulation, own))
            for levels, own in zip(situations, labs, strict=True)
        ]
    )


def _search(setting: Setting, plan: Optimize, simulation: dict[str, Any] | None, lab: Lab) -> "Optimized":
    """Search the levers, then look at the winner's surroundings and try it on fresh draws."""
    appraiser = Appraiser(PolicyEvaluator(setting, simulation, basins=plan.select == "basins", apart=True), plan, lab)
    appraiser.at(np.full((1, len(plan.levers)), 0.5))  # a misspelt metric is refused after one evaluation
    front = pareto_front(appraiser) if len(appraiser.objectives) == 2 else []
    best = front[0] if front else best_policy(appraiser)
    tried = list(appraiser.seen.values())
    if all(appraisal.error for appraisal in tried):
        raise InputError(f"Every policy failed, the first because: {tried[0].error}")
    answer = Optimized(
        setting, plan, appraiser.objectives, best, front, tried, len(tried) >= appraiser.budget and not front
    )
    if best.feasible:
        axes = np.eye(len(plan.levers))
        around = appraiser.at(appraiser.unit(best) + _EDGE_STEP * np.vstack([axes, -axes]))
        answer.across_edge = (
            next((a.regime for a in around if a.regime != best.regime), None) if not plan.uncertain else None
        )
        if plan.uncertain and (plan.subject_to or plan.goal is not None):
            answer.chance = _chance_of_success(appraiser, best)
    if np.isfinite(best.violation):
        middle = {
            name: type(level)(sum(ends) / 2)
            for (name, level), ends in zip(appraiser.worlds[0].items(), plan.uncertain.values(), strict=True)
        }
        answer.solution = _solution(with_levers(setting, best.levels | middle), best, simulation, answer)
    return answer


def _chance_of_success(appraiser: Appraiser, best: Appraisal) -> dict[str, Any]:
    goal, sign = appraiser.plan.goal, appraiser.objectives[0][1]
    (judged,) = appraiser.in_worlds([best.levels], appraiser.draw_worlds(_FRESH_WORLDS, stream=1))
    met = sum(bool((excess <= 0).all() and (goal is None or scores[0] >= sign * goal)) for scores, excess, *_ in judged)
    interval = scipy.stats.binomtest(met, len(judged)).proportion_ci(method="wilson")
    return {"share": met / len(judged), "interval": [interval.low, interval.high], "draws": len(judged)}


def _solution(
    setting: Setting, best: Appraisal, simulation: dict[str, Any] | None, answer: "Optimized"
) -> dict[str, Any] | None:
    if simulation is not None:
        simulated = simulate(setting, **simulation)
        return {
            "label": best.outcome,
            "converged": simulated.converged,
            **simulated.named(simulated.means.mean(axis=0)),
        }
    solved = solve(setting, basins=answer.plan.select == "basins")
    main = main_solutions(setting, solved.solutions)
    answer.skips_flat_regions = len(main) < len(solved.solutions)
    return next((solution.to_dict() for solution in sorted(main, key=lambda s: s.label != best.outcome)), None)


@dataclass(repr=False)
class Optimized(Answer):
    """The best policy found or, if none is feasible, the closest.

    Attributes:
        front: With two objectives, the Pareto front; `best` is its end that is best in the first.
        solution: The market's outcome under it, with uncertain parameters at the middle of their ranges.
        across_edge: The regime that begins right beside it, if one does.
        chance: On fresh draws of the uncertain parameters, how often it meets the limits and the goal.
    """

    setting: Setting
    plan: Optimize
    objectives: list[tuple[str, float]]
    best: Appraisal
    front: list[Appraisal]
    tried: list[Appraisal]
    out_of_budget: bool
    solution: dict[str, Any] | None = None
    across_edge: str | None = None
    chance: dict[str, Any] | None = None
    skips_flat_regions: bool = field(default=False)

    @property
    def ok(self) -> bool:
        return self.best.feasible

    @property
    def levers(self) -> dict[str, Any] | None:
        """The best levels; None if the request is infeasible."""
        return self.best.levels if self.ok else None

    @property
    def objective(self) -> float | None:
        """The first objective's value there."""
        return self.values(self.best)[self.objectives[0][0]] if self.ok else None

    @property
    def notes(self) -> list[str]:
        """How outcomes were counted, and what to beware of."""
        notes = [SELECTIONS[self.plan.select]]
        notes += ["Flat equilibria, such as no trade, are left out where there are others."] * self.skips_flat_regions
        if self.plan.uncertain:
            how = "in the worst of" if self.plan.robust == "worst" else "on average over"
            notes.append(
                f"Objective and limits are judged {how} {self.plan.samples} or more draws of {listing(self.plan.uncertain)}."
            )
        if self.across_edge is not None:
            notes.append(
                f"The policy sits on an edge: a slight change gives ({self.across_edge}) instead. Leave a margin."
            )
        if unusable := [appraisal for appraisal in self.tried if np.isinf(appraisal.violation)]:
            cause = next((a.error for a in unusable if a.error), "there was no verified or converged outcome.")
            notes.append(f"{len(unusable)} policies could not be judged, since: {cause}")
        cut = " It used up its evaluations; allow more to refine it." * (self.out_of_budget and self.ok)
        if self.ok and self.plan.subject_to and any(not appraisal.feasible for appraisal in self.tried):
            notes.append("Printed levels are rounded, so leave a margin where a limit binds; the JSON has all digits.")
        return [
            *notes,
            f"The search tried {len(self.tried)} policies across the whole range; a better one is not ruled out.{cut}",
        ]

    def values(self, appraisal: Appraisal) -> dict[str, float]:
        """A policy's objectives by name."""
        scores = np.where(np.isfinite(appraisal.scores), appraisal.scores, np.nan).tolist()
        return {metric: sign * score for (metric, sign), score in zip(self.objectives, scores, strict=True)}

    def findings(self) -> list[str]:
        policy, (metric, sign) = assignments(self.best.levels), self.objectives[0]
        limits = f" subject to {listing(self.plan.subject_to)}" * bool(self.plan.subject_to)
        if not self.ok:
            closest = f" The closest is {policy}." if np.isfinite(self.best.violation) else ""
            aim = f"meets {listing(self.plan.subject_to)}" if self.plan.subject_to else "has a verified outcome"
            return [f"Infeasible: no policy was found within the ranges that {aim}.{closest}"]
        if self.front:
            ends = [
                f"{assignments(self.values(end))} (at {assignments(end.levels)})"
                for end in (self.front[0], self.front[-1])
            ]
            trade_off = (
                f"The trade-off runs from {ends[0]} to {ends[1]}."
                if len(self.front) > 1
                else f"One policy is best in both: {ends[0]}."
            )
            return [trade_off, *self.notes[:1]]
        average = {"average": " on average", "worst": " in the worst case"}[self.plan.robust] * bool(
            self.plan.uncertain
        )
        sentences = [
            f"The best policy found is {policy}. It gives the {'highest' if sign > 0 else 'lowest'} "
            f"{metric.replace('_', ' ')}{average} ({number(self.objective or 0)}){limits}"
            + ("." if self.plan.uncertain else f", with the outcome ({self.best.regime}).")
        ]
        if self.chance is not None:
            low, high = map(percent, self.chance["interval"])
            sentences.append(
                f"It meets its target in {percent(self.chance['share'])} of fresh draws (95% interval {low} to {high})."
            )
        return sentences + [
            note for note in self.notes if "edge" in note or ("|" in self.best.regime and note in SELECTIONS.values())
        ]

    def to_dict(self) -> dict[str, Any]:
        return plain(
            setting_record(self.setting)
            | {"feasible": self.ok, "levers": self.levers, "objective": self.objective, "solution": self.solution}
            | {
                "metric": self.objectives[0][0],
                "select": self.plan.select,
                "regime": self.best.regime,
                "notes": self.notes,
            }
            | {"closest": None if self.ok else self.best.levels, "chance": self.chance, "evaluations": len(self.tried)}
            | {"pareto": [{"levers": a.levels, "objectives": self.values(a)} for a in self.front]}
        )

    def to_frame(self) -> "DataFrame":
        """Every policy tried, the best first."""
        return self._frame(sorted(self.tried, key=lambda a: (a is self.best, a.rank), reverse=True))

    def tables(self) -> dict[str, "DataFrame"]:
        return {"search": self.to_frame()} | ({"pareto": self._frame(self.front)} if self.front else {})

    def sections(self) -> list[Section]:
        sections = [Section("Policy search", self.notes)]
        if self.front:
            shown = self.front[:: -(-len(self.front) // _MOST_FRONT_ROWS_SHOWN)]
            sections.append(
                Section("Pareto front", rows=[a.levels | self.values(a) | {"outcome": a.regime} for a in shown])
            )
        elif self.solution is not None:
            rows = player_rows(self.solution["actions"], self.solution["payoffs"])
            sections.append(
                Section(
                    f"The market at {assignments(self.best.levels)}",
                    [f"{assignments(self.solution['metrics'])}."],
                    rows,
                )
            )
        return sections

    def drawings(self) -> Drawings:
        from ...output.plots.policies import search_drawings

        return search_drawings(self)

    def _frame(self, appraisals: list[Appraisal]) -> "DataFrame":
        import pandas

        rows = [
            a.levels | self.values(a) | {"feasible": a.feasible, "regime": a.regime, "error": a.error}
            for a in appraisals
        ]
        return pandas.DataFrame(rows)
