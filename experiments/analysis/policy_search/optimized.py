"""The best policy, and how sure that is."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ....environments.setting import Setting
from ....games.result import plain
from ...output.advice import Advice, Exhibit
from ...output.answer import Answer, Drawings, Section
from ...output.records import setting_record
from ...output.wording import assignments, listing, number, percent, player_rows
from ...study.sections import Optimize
from ..selection import SELECTIONS
from .recommendation import Recommendation
from .space import Appraisal

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_FRONT_ROWS_SHOWN = 12
_MOST_REGIMES_NAMED = 4


@dataclass(repr=False)
class Optimized(Answer):
    """The best policy found or, if none is feasible, the closest.

    Attributes:
        front: With two objectives, the Pareto front; `best` is its end that is best in the first.
        solution: The market's outcome under it, with uncertain parameters at the middle of their ranges.
        recommendation: The policy among its equals and alternatives, from which the advice is worded.
    """

    setting: Setting
    request: Optimize
    objectives: list[tuple[str, float]]
    best: Appraisal
    front: list[Appraisal]
    tried: list[Appraisal]
    recommendation: Recommendation
    solution: dict[str, Any] | None = None
    skips_flat_regions: bool = False

    @property
    def equally_good(self) -> dict[str, tuple[float, float]]:
        """For each lever that can move alone without loss, the lowest and highest such level."""
        return self.recommendation.choice.ranges

    @property
    def chance(self) -> dict[str, Any] | None:
        """On fresh draws of the uncertain parameters, how often it meets the limits and the goal."""
        return self.recommendation.chance

    @property
    def across_edge(self) -> str | None:
        """The regime that begins right beside it, if one does."""
        return next((edge.beyond.regime for edge in self.recommendation.edges if edge.is_a_jump), None)

    @property
    def out_of_budget(self) -> bool:
        """Whether the search used up its evaluations."""
        return self.recommendation.out_of_budget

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
        notes = [SELECTIONS[self.request.select]]
        for lever, (low, high) in self.equally_good.items():
            notes.append(
                f"Every {lever} from {number(low)} to {number(high)} is equally good; the least intervention is taken."
            )
        if self.skips_flat_regions:
            notes.append("Flat equilibria, such as no trade, are left out where there are others.")
        if self.request.uncertain:
            how = "in the worst of" if self.request.robust == "worst" else "on average over"
            notes.append(
                f"Objective and limits are judged {how} {self.request.samples} or more draws of {listing(self.request.uncertain)}."
            )
        if self.across_edge is not None:
            notes.append(
                f"The policy sits on an edge: a slight change gives ({self.across_edge}) instead. Leave a margin."
            )
        if unusable := [appraisal for appraisal in self.tried if np.isinf(appraisal.violation)]:
            cause = next((a.error for a in unusable if a.error), "there was no verified or converged outcome.")
            notes.append(f"{len(unusable)} policies could not be judged, since: {cause}")
        cut = " It used up its evaluations; allow more to refine it." if self.out_of_budget and self.ok else ""
        if self.ok and self.request.subject_to and any(not appraisal.feasible for appraisal in self.tried):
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
        limits = f" subject to {listing(self.request.subject_to)}" if self.request.subject_to else ""
        if not self.ok:
            closest = f" The closest is {policy}." if np.isfinite(self.best.violation) else ""
            aim = f"meets {listing(self.request.subject_to)}" if self.request.subject_to else "has a verified outcome"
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
        average = (
            {"average": " on average", "worst": " in the worst case"}[self.request.robust]
            if self.request.uncertain
            else ""
        )
        sentences = [
            f"The best policy found is {policy}. It gives the {'highest' if sign > 0 else 'lowest'} "
            f"{metric.replace('_', ' ')}{average} ({number(self.objective or 0)}){limits}"
            + ("." if self.request.uncertain else f", with the outcome ({self.best.regime}).")
        ]
        if self.chance is not None:
            low, high = map(percent, self.chance["interval"])
            sentences.append(
                f"It meets its target in {percent(self.chance['share'])} of fresh draws (95% interval {low} to {high})."
            )
        return sentences + [
            note
            for note in self.notes
            if "on an edge" in note
            or "equally good" in note
            or ("|" in self.best.regime and note in SELECTIONS.values())
        ]

    def advice(self) -> Advice:
        if self.front:
            return self.recommendation.trade_off(
                self.objectives, Exhibit(self.captions()["pareto-front"], self.drawings()["pareto-front"])
            )
        return self.recommendation.advice()

    def to_dict(self) -> dict[str, Any]:
        return plain(
            setting_record(self.setting)
            | {"feasible": self.ok, "levers": self.levers, "objective": self.objective, "solution": self.solution}
            | {
                "metric": self.objectives[0][0],
                "select": self.request.select,
                "regime": self.best.regime,
                "notes": self.notes,
            }
            | {"closest": None if self.ok else self.best.levels, "chance": self.chance, "evaluations": len(self.tried)}
            | {"equally_good": self.equally_good}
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

        def rows(appraisals: list[Appraisal]) -> list[dict[str, Any]]:
            return [appraisal.levels | self.values(appraisal) for appraisal in appraisals]

        groups = {label: rows(own) for label, own in self._by_regime().items()}
        feasible = rows([appraisal for appraisal in self.tried if appraisal.feasible])
        metrics = [metric for metric, _ in self.objectives]
        return search_drawings(
            self.recommendation.words, list(self.best.levels), metrics, groups, feasible, rows(self.front)
        )

    def _by_regime(self) -> dict[str, list[Appraisal]]:
        """The policies tried, under the labels of a plot's legend."""
        groups: dict[str, list[Appraisal]] = {}
        for appraisal in self.tried:
            label = "policy tried" if self.request.uncertain else self.recommendation.words.regime(appraisal.regime)
            if not appraisal.feasible:
                label = "breaks a limit"
            elif label not in groups and len(groups) >= _MOST_REGIMES_NAMED:
                label = "other"
            groups.setdefault(label, []).append(appraisal)
        return groups | {"best" if self.ok else "closest": [self.best]}

    def _frame(self, appraisals: list[Appraisal]) -> "DataFrame":
        import pandas

        rows = [
            a.levels | self.values(a) | {"feasible": a.feasible, "regime": a.regime, "error": a.error}
            for a in appraisals
        ]
        return pandas.DataFrame(rows)
