"""The best policy for each of several situations."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ....environments.charts import Chart, Series
from ....games.result import plain
from ...output.answer import Answer, Drawings, Section
from ...output.wording import assignments, listing, number
from .optimized import Optimized

if TYPE_CHECKING:
    from pandas import DataFrame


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
        return {
            "best-policies": partial(
                draw_chart, Chart("best-policies", "The best policy in each situation", along, lever, series)
            )
        }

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
