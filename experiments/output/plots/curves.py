"""Quantities as lines against one lever: a line for each series, broken where the outcome changes."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from .style import GREY, INK, line_look

_MOST_OUTCOMES_NAMED = 7
_MOST_POINTS_ALL_MARKED = 12
_MARKS_ON_A_LINE = 8


@dataclass
class CurvePoint:
    """One outcome at one level of the lever. A level that has no outcome has a point without values.

    Attributes:
        is_border: It lies right beside a threshold, and serves only to take the line up to there.
    """

    x: float
    series: str
    outcome: str = ""
    values: Mapping[str, float] = field(default_factory=dict)
    is_verified: bool = True
    is_border: bool = False


def draw_curves(
    axes: Any,
    points: Sequence[CurvePoint],
    quantity: str,
    name_outcome: Callable[[str], str],
    outcomes: Sequence[str] = (),
) -> None:
    """Several series each have a look; in a single one, each outcome has. `outcomes` fixes their order."""
    series = list(dict.fromkeys(point.series for point in points))
    drawn = [point for point in points if np.isfinite(point.values.get(quantity, np.nan))]
    kinds = list(dict.fromkeys([*outcomes, *(_kind(p.outcome) for p in points if p.values and p.is_verified)]))
    for number, name in enumerate(series):
        levels = sorted({point.x for point in points if point.series == name})
        branches: dict[str, dict[float, CurvePoint]] = {}
        for point in drawn:
            if point.series == name and point.is_verified:
                branches.setdefault(point.outcome, {})[point.x] = point
        for outcome, branch in branches.items():
            index, label = number, name
            if len(series) == 1:
                index = min(kinds.index(_kind(outcome)), _MOST_OUTCOMES_NAMED)
                label = name_outcome(_kind(outcome)) if index < _MOST_OUTCOMES_NAMED else "other outcomes"
                label = label if len(kinds) > 1 else f"_{label}"
            y = [branch[x].values[quantity] if x in branch else np.nan for x in levels]
            # Hollow markers of two sizes, so that lines which coincide all show.
            look = line_look(index) | {"markerfacecolor": "none", "markersize": 6 if index % 2 else 4.5}
            axes.plot(levels, y, label=label, markevery=_marked(levels, branch, index), **look)
        _join_changes(axes, levels, branches, quantity, line_look(number)["color"] if len(series) > 1 else GREY)
    if doubtful := [(point.x, point.values[quantity]) for point in drawn if not point.is_verified]:
        axes.plot(*np.transpose(doubtful), "+", color=INK, markersize=5, label="not verified, or unsettled")
    if not drawn:
        axes.text(0.5, 0.5, "no values", transform=axes.transAxes, ha="center", color=GREY)
    if all(float(point.x).is_integer() for point in points):
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    if len(places := {point.x for point in points}) > 1:  # so that a stretch without outcomes shows as a gap
        margin = 0.04 * (max(places) - min(places))
        axes.set_xlim(min(places) - margin, max(places) + margin)
    hide_noise(axes)


def hide_noise(axes: Any, axis: str = "y") -> None:
    """The solver's noise on a constant must not fill the panel."""
    low, high = axes.get_ylim() if axis == "y" else axes.get_xlim()
    if (shown := without_noise(low, high)) != (low, high):
        axes.set(**{f"{axis}lim": shown})


def without_noise(low: float, high: float) -> tuple[float, float]:
    """The range of some values, widened if they are one constant."""
    if high - low > 1e-5 * abs(high) + 1e-9:
        return low, high
    room = 0.1 * abs(high) if abs(high) > 1e-8 else 1
    return low - room, high + room


def _kind(outcome: str) -> str:
    return outcome.split(" #")[0]


def _marked(levels: Sequence[float], branch: Mapping[float, CurvePoint], index: int) -> list[int]:
    """All of a few levels. Of many, some, staggered so that lines which coincide all show; and any that stands alone."""
    own = [place for place, x in enumerate(levels) if x in branch and not branch[x].is_border]
    every = 1 if len(levels) <= _MOST_POINTS_ALL_MARKED else -(-len(levels) // _MARKS_ON_A_LINE)
    near = [False, *(x in branch for x in levels), False]
    shift = index * max(every // 3, 1)
    return [place for place in own if (place - shift) % every == 0 or not (near[place] or near[place + 2])]


def _join_changes(
    axes: Any, levels: Sequence[float], branches: Mapping[str, Mapping[float, CurvePoint]], quantity: str, look: str
) -> None:
    """A thin line where one outcome gives way to one other."""
    for before, after in itertools.pairwise(levels):
        ending = [branch[before] for branch in branches.values() if before in branch and after not in branch]
        beginning = [branch[after] for branch in branches.values() if after in branch and before not in branch]
        if len(ending) == len(beginning) == 1:
            y = [ending[0].values[quantity], beginning[0].values[quantity]]
            axes.plot([before, after], y, color=look, linewidth=0.6, zorder=1, label="_change of outcome")
