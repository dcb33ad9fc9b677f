"""What a sweep tells its reader: what the levers do, where the outcome changes, and which setting gives most welfare."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..output.advice import Advice, Exhibit, Precedence, Section
from ..output.caveats import on_top_of_own_policy
from ..output.difference import Difference
from ..output.options import Option, Ranking, Situation, option_rows, shown_metrics, table_note
from ..output.rounding import in_percent, in_words
from ..output.trend import Trend
from ..output.vocabulary import Beside, Vocabulary
from ..output.wording import listing
from ..study.intervention import flows_of, is_policy, neutral_level
from ..study.levers import without_idle_leader
from ..study.metrics import Aim
from .design import Design
from .selection import OutcomeRule
from .thresholds import Threshold

_MOST_RANKED = 6
_MOST_POINTS_ON_A_CURVE = 120
_MOST_THRESHOLDS_DRAWN = 6


class SweepHighlights:
    """The few points of a sweep that its advice needs, picked in one pass so that memory stays flat.

    Attributes:
        best: The points with the most welfare, and of equals those that intervene least.
        baseline: The point that intervenes least.
        equals: How many points share the highest welfare.
        curve: Evenly spaced points, if the sweep has one numeric lever.
    """

    def __init__(
        self, words: Vocabulary, design: Design, metrics: Sequence[str], point_at: Callable[[Mapping[str, Any]], Any]
    ) -> None:
        self.words, self.levers, self.size = words, design.names, design.size
        self.is_policy = all(is_policy(words.setting, lever) for lever in self.levers)
        self.metrics = [*flows_of(words.setting, self.levers), *metrics, "welfare"]
        self._ranges = _numeric_ranges(words, design)
        leaders: list[tuple[float, float, int, Mapping[str, Any]]] = []
        least: tuple[float, Mapping[str, Any]] | None = None
        top, self.equals = -math.inf, 0
        for index, levels in enumerate(design.points()):
            outcomes = OutcomeRule().usable(point_at(levels).get("outcomes", ()))
            if (
                design.is_repeat(levels)
                or not outcomes
                or not math.isfinite(outcomes[0]["values"].get("welfare", math.nan))
            ):
                continue
            welfare, size = float(f"{round(outcomes[0]['values']['welfare'], 12):.8g}"), self._size(levels)
            (heapq.heappush if len(leaders) < _MOST_RANKED else heapq.heappushpop)(
                leaders, (welfare, -size, -index, levels)
            )
            least = (size, levels) if least is None or size < least[0] else least
            top, self.equals = max(top, welfare), 1 if welfare > top else self.equals + (welfare == top)

        def option(levels: Mapping[str, Any]) -> Option:
            return self._option(levels, point_at(levels).get("outcomes", ()))

        self.baseline = least and option(least[1])
        self.best = [
            self.baseline if self.baseline and levels == self.baseline.levels else option(levels)
            for *_, levels in sorted(leaders, reverse=True)
        ]
        self.curve: Situation | None = None
        if len(self.levers) == len(self._ranges) == 1 and self.baseline and design.size > 1:
            stride = -(-design.size // _MOST_POINTS_ON_A_CURVE)
            is_kept = (index % stride == 0 or index == design.size - 1 for index in itertools.count())
            self.curve = Situation(
                "", "", list(map(option, itertools.compress(design.points(), is_kept))), self.baseline
            )

    def add_thresholds(self, thresholds: Sequence[Threshold]) -> None:
        """Along one lever, also take in both sides of each threshold."""
        if self.curve is None:
            return
        self.curve.thresholds = thresholds
        for threshold in thresholds[:_MOST_THRESHOLDS_DRAWN]:
            for side, (level, point) in zip((-1, 1), threshold.sides, strict=True):
                own = Beside.of(level, threshold["value"], side) if threshold["within"] else level
                self.curve.beside.append(self._option({self.levers[0]: own}, point.get("outcomes", ())))

    def advice(self, regimes: Counter[str], warnings: Sequence[str], chart: Exhibit | None) -> Advice:
        """`regimes` counts the points by their set of outcomes; `chart` is for a sweep that is no single curve."""
        words = self.words
        if self.baseline is None:
            headline = (
                f"This study cannot answer its question: none of its {self.size:,} settings has a verified outcome."
            )
            return Advice(headline, warnings=warnings, chart=chart, precedence=Precedence.MAP)
        rule = (
            OutcomeRule().sentence if any(" | " in regime or regime.endswith("outcomes)") for regime in regimes) else ""
        )
        caveats = [rule, on_top_of_own_policy(words, words.setting, self.levers)]
        ranking = Ranking(list(dict.fromkeys([*self.best, self.baseline])), self.baseline, Aim())
        if self.curve is not None:
            (winner, *_) = Ranking([*ranking.options, *self.curve.beside], self.baseline, Aim()).ranked
            ranking = Ranking(list(dict.fromkeys([*ranking.options, winner])), self.baseline, Aim())
        rows = option_rows(words, ranking, shown_metrics(ranking.options, ["welfare", *self.metrics]))
        table = Section("The best settings", [table_note(words, Aim(), self.baseline.phrase)], rows)
        winner = ranking.ranked[0]
        value = words.amount("welfare", winner.values["welfare"])
        equals = self.equals - (winner in self.best) if ranking.are_tied(winner, self.best[0]) else 0
        best = f"Of the settings tried, the highest welfare ({value}) comes with {winner.phrase}"
        best += (
            f"; {in_words(equals)} more {'do' if equals > 1 else 'does'} as well, but none with less intervention."
            if equals
            else "."
        )
        story = [] if winner is self.baseline else Difference(words, self.baseline, winner).story(self.metrics)
        if self.curve is None:
            return Advice(best, [*story, self._regimes(regimes)], caveats, warnings, [], chart, table, Precedence.MAP)
        trend = Trend(words, self.levers[0], [self.curve], self.metrics, caveats)
        advice, levels = trend.advice(), [words.level(self.levers[0], t["value"]) for t in self.curve.thresholds[:4]]
        is_at_an_end = winner.levels[self.levers[0]] in self._ranges[self.levers[0]][:2]
        support = [*advice.support, best]
        if self.is_policy and not is_at_an_end:
            is_told = winner.is_like(max(self.curve.options, key=lambda o: o.levels[self.levers[0]]), self.metrics[:1])
            support = [*trend.thresholds(self.curve), best, *([] if is_told else story[:1]), *story[2:]]
        return replace(
            advice,
            support=support,
            warnings=[*advice.warnings, *warnings],
            aside=[f"The outcome changes where {words.lever(self.levers[0])} passes {listing(levels)}."]
            if levels
            else [],
            chart=trend.chart([winner], "The ring marks the highest welfare."),
            table=table,
            precedence=Precedence.MAP,
        )

    def _regimes(self, regimes: Counter[str]) -> str:
        (regime, count), *others = regimes.most_common()
        if not others:
            return f"The same outcomes hold at all {self.size:,} settings."
        return (
            f"The {self.size:,} settings have {in_words(len(regimes))} different sets of outcomes. The most common holds at "
            f"{in_percent(count / self.size)} of them: {self.words.regime(regime)}."
        )

    def _size(self, levels: Mapping[str, Any]) -> float:
        return sum(abs(levels[lever] - neutral) / (high - low) for lever, (low, high, neutral) in self._ranges.items())

    def _option(self, levels: Mapping[str, Any], outcomes: Sequence[Any]) -> Option:
        told = without_idle_leader(levels)
        facts: dict[str, Any] = {
            "phrase": self.words.policy(told),
            "size": self._size(levels),
            "is_policy": self.is_policy,
        }
        return OutcomeRule().option(self.words.option_name(told), outcomes, levels, **facts)


def _numeric_ranges(words: Vocabulary, design: Design) -> dict[str, tuple[float, float, float]]:
    """For each numeric lever its lowest level, its highest, and the one between them that intervenes least."""
    if design.axes:
        axes = dict(zip(design.names, design.axes, strict=True))
        ends = {lever: (min(axis), max(axis)) for lever, axis in axes.items() if {*map(type, axis)} <= {int, float}}
    else:
        ends = dict.fromkeys(design.names, (math.inf, -math.inf))
        for point in design.points():
            ends = {lever: (min(low, point[lever]), max(high, point[lever])) for lever, (low, high) in ends.items()}
    return {
        lever: (low, high, min(max(neutral_level(words.setting, lever), low), high))
        for lever, (low, high) in ends.items()
        if low < high
    }
