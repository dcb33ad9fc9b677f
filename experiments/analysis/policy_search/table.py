"""The best policy for each of several situations."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ....environments.charts import Chart, Series
from ....games.result import plain
from ...output.advice import Advice, Exhibit, Precedence
from ...output.answer import Answer, Drawings, Section
from ...output.options import limits_in_words, value_cells
from ...output.vocabulary import Vocabulary
from ...output.wording import assignments, listing, number
from .optimized import Optimized

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_COURSES_TOLD = 4


@dataclass(repr=False)
class OptimizedEach(Answer):
    """One search for each combination of levels."""

    searches: list[tuple[dict[str, Any], Optimized]]

    @property
    def ok(self) -> bool:
        return all(search.ok for _, search in self.searches)

    def to_dict(self) -> dict[str, Any]:
        return {"each": [{"levels": plain(levels)} | search.to_dict() for levels, search in self.searches]}

    def to_frame(self) -> "DataFrame":
        """One row for each situation."""
        import pandas

        return pandas.DataFrame(self._rows())

    def tables(self) -> dict[str, "DataFrame"]:
        return {"search": self.to_frame()}

    def findings(self) -> list[str]:
        lever, along = self._axes()
        return [
            f"{f'With {name}, the' if name else 'The'} best {lever.replace('_', ' ')} is "
            + listing(
                f"{'infeasible' if row[lever] is None else number(row[lever])} at {along} = {row[along]}"
                for row in rows
            )
            + "."
            for name, rows in self._lines().items()
        ]

    def advice(self) -> Advice:
        words, (lever, along) = self.searches[0][1].recommendation.words, self._axes()
        solved = [(levels, search) for levels, search in self.searches if search.ok]
        chart = Exhibit(f"The best {words.name(lever)} in each situation.", self.drawings()["best-policies"])
        frame = partial(Advice, chart=chart, table=self._table(), precedence=Precedence.RECOMMENDATION)
        if not solved:
            first = self.searches[0][1].advice()
            return frame(first.headline, ["That holds in every situation.", *first.support[:1]])
        ordered = sorted(solved, key=lambda entry: entry[1].best.levels[lever])
        low, high = (words.level(lever, search.best.levels[lever]) for _, search in (ordered[0], ordered[-1]))
        headline = f"The best {words.name(lever)} depends on the situation, and runs from {low} to {high}."
        if low == high:
            headline = f"Set {words.lever(lever)} at {low}, in each of the {len(solved)} situations."
        aim = solved[0][1].recommendation.rule.aim
        keeps = f" that keeps {limits_in_words(words, aim.limits)}" if aim.limits else ""
        support = [f"Best means the {'highest' if aim.sign > 0 else 'lowest'} {words.name(aim.metric)}{keeps}."]
        if low != high:
            support += self._courses(words, lever, along)
        levels, dearest = ordered[-1]
        story = [sentence for sentence in dearest.recommendation.story()[2:] if sentence]
        if story:
            support += [f"With {words.policy(levels)}, {story[0][0].lower()}{story[0][1:]}", *story[1:]]
        doubts = []
        if any(edge.is_worse for _, search in solved for edge in search.recommendation.edges):
            doubts.append("Such levels only just suffice, so leave a margin.")
        if dearest.request.simulate:
            doubts.append("They come from learning agents, and depend on how those learn and where they start.")
        failed = len(self.searches) - len(solved)
        warnings = (
            [f"In {failed} of the {len(self.searches)} situations no policy in the ranges is feasible."]
            if failed
            else []
        )
        return frame(headline, support, doubts, warnings)

    def _courses(self, words: Vocabulary, lever: str, along: str) -> list[str]:
        """How the best level moves from the first to the last level of the last lever under `each`."""

        def level(row: dict[str, Any]) -> str:
            return "none" if row[lever] is None else words.level(lever, row[lever])

        lines, others = list(self._lines().values()), list(self.searches[0][0])[:-1]
        courses = [
            (
                f"stays at {level(rows[0])}"
                if len(set(map(level, rows))) == 1
                else f"goes from {level(rows[0])} to {level(rows[-1])}"
            )
            + (f" with {words.policy({name: rows[0][name] for name in others})}" if others else "")
            for rows in lines[:_MOST_COURSES_TOLD]
        ]
        first, last = (words.level(along, row[along]) for row in (lines[0][0], lines[0][-1]))
        return [f"As {words.lever(along)} goes from {first} to {last}, it {listing(courses)}."]

    def _table(self) -> Section:
        rows = []
        for levels, search in self.searches:
            own, words = search.recommendation, search.recommendation.words
            row = {words.heading(name): words.table_cell(name, level) for name, level in levels.items()}
            if search.ok:
                row |= {
                    words.heading(name): words.table_cell(name, level) for name, level in search.best.levels.items()
                }
                metrics = [
                    metric
                    for metric in own.metrics
                    if metric not in (*search.best.levels, "public_cost", "public_revenue")
                ]
                row |= value_cells(words, own.chosen, own.baseline, own.options, metrics[:2])
            rows.append(row | {"note": "" if search.ok else "infeasible"})
        note = "The change, the treasury's gain and the losses are against the same situation without the policy."
        return Section("The best policy in each situation", [note], rows)

    def sections(self) -> list[Section]:
        return [Section("The best policy in each situation", self.searches[0][1].notes[:1], self._rows())]

    def drawings(self) -> Drawings:
        from ...output.plots.charts import draw_chart

        lever, along = self._axes()
        style: Any = "line" if all(isinstance(row[along], int | float) for row in self._rows()) else "bars"
        series = [
            Series(name, [r[along] for r in rows], np.array([r[lever] for r in rows], dtype=float), style)
            for name, rows in self._lines().items()
        ]
        words = self.searches[0][1].recommendation.words
        chart = Chart("best-policies", "", words.heading(along), f"best {words.heading(lever)}", series)
        return {chart.name: partial(draw_chart, chart)}

    def _axes(self) -> tuple[str, str]:
        levels, search = self.searches[0]
        return next(iter(search.best.levels)), list(levels)[-1]

    def _rows(self) -> list[dict[str, Any]]:
        return [
            levels
            | (search.best.levels | search.values(search.best) if search.ok else dict.fromkeys(search.best.levels))
            | {"feasible": search.ok}
            for levels, search in self.searches
        ]

    def _lines(self) -> dict[str, list[dict[str, Any]]]:
        lines: dict[str, list[dict[str, Any]]] = {}
        for (levels, _), row in zip(self.searches, self._rows(), strict=True):
            lines.setdefault(assignments(dict(list(levels.items())[:-1])), []).append(row)
        return lines
