"""The policies that a search tried, and the Pareto front."""

from functools import partial
from typing import TYPE_CHECKING

from ....environments.charts import Chart, Series
from ...analysis.policy_search.appraisal import Appraisal
from ..answer import Drawings
from .charts import draw_chart, draw_charts
from .style import readable

if TYPE_CHECKING:
    from ...analysis.policy_search.optimized import Optimized

_MOST_REGIMES_NAMED = 4


def search_drawings(optimized: "Optimized") -> Drawings:
    """The front if there is one, and the objective against each lever."""
    first, last = optimized.objectives[0][0], optimized.objectives[-1][0]

    def points(label: str, appraisals: list[Appraisal], x: str, y: str) -> Series:
        rows = [appraisal.levels | optimized.values(appraisal) for appraisal in appraisals]
        return Series(label, [row[x] for row in rows], [row[y] for row in rows], "points")

    groups: dict[str, list[Appraisal]] = {}
    for appraisal in optimized.tried:
        label = "policy tried" if optimized.plan.uncertain else appraisal.regime.replace(" | ", " OR ")
        is_named = label in groups or len(groups) < _MOST_REGIMES_NAMED
        groups.setdefault("breaks a limit" if not appraisal.feasible else label if is_named else "other", []).append(
            appraisal
        )
    groups["best" if optimized.ok else "closest"] = [optimized.best]
    charts = [
        Chart(
            lever,
            "",
            readable(lever),
            readable(first),
            [points(label, own, lever, first) for label, own in groups.items()],
        )
        for lever in list(optimized.best.levels)[:6]
    ]
    drawings: Drawings = {"policy-search": partial(draw_charts, charts, "Policies tried")}
    if optimized.front:
        series = [
            points("feasible policy", [a for a in optimized.tried if a.feasible], last, first),
            points("Pareto front", optimized.front, last, first),
        ]
        drawings = {
            "pareto-front": partial(
                draw_chart, Chart("pareto-front", "The trade-off", readable(last), readable(first), series)
            ),
            **drawings,
        }
    return drawings
