"""The policies that a search tried, and the Pareto front."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ....environments.charts import Chart, Series
from ..answer import Drawings
from ..vocabulary import Vocabulary
from .charts import draw_chart, draw_charts

Policies = Sequence[Mapping[str, Any]]
"""For each policy, the levels of its levers and the values of the objectives."""

_MOST_LEVERS_DRAWN = 6


def search_drawings(
    words: Vocabulary,
    levers: Sequence[str],
    objectives: Sequence[str],
    groups: Mapping[str, Policies],
    feasible: Policies,
    front: Policies,
) -> Drawings:
    """The front if there is one, and the first objective against each lever, with a colour for each of the `groups`."""
    first, last = objectives[0], objectives[-1]

    def points(label: str, policies: Policies, x: str) -> Series:
        return Series(label, [policy[x] for policy in policies], [policy[first] for policy in policies], "points")

    drawings: Drawings = {}
    if front:
        series = [points("feasible policy", feasible, last), points("Pareto front", front, last)]
        trade_off = Chart("pareto-front", "The trade-off", words.heading(last), words.heading(first), series)
        drawings[trade_off.name] = partial(draw_chart, trade_off)
    charts = [
        Chart(
            lever,
            "",
            words.heading(lever),
            words.heading(first),
            [points(label, own, lever) for label, own in groups.items()],
        )
        for lever in levers[:_MOST_LEVERS_DRAWN]
    ]
    drawings["policy-search"] = partial(draw_charts, charts, "Policies tried")
    return drawings
