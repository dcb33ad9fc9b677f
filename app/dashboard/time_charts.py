"""Metrics and decisions, round by round. Their axes include zero, so that a small change looks small."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas import DataFrame

from ...environments.roles import Layout
from ...experiments.output.plots.simulated import policy_changes
from ...experiments.output.plots.style import readable
from .echarts import Option, axis, chart, dots, line, marks, points
from .frame import Frame
from .palette import MARKET, SYMBOLS, line_colour, player_colour, strategy_colour

MOST_LINES = 12
_MARKS_ON_A_LINE = 5
_ROUNDING = 1e-9
_SILENT = {"silent": True, "tooltip": {"show": False}}


@dataclass(frozen=True)
class Curve:
    """A column of the history, and its look."""

    column: str
    name: str
    colour: str


def metric_curves(columns: Sequence[str]) -> list[Curve]:
    """A total, or one stock of each member."""
    return [
        Curve(column, readable(column), MARKET if len(columns) == 1 else line_colour(place))
        for place, column in enumerate(columns)
    ]


def decision_curves(layout: Layout, decision: str, columns: Sequence[str]) -> list[Curve]:
    """A share in its strategy's colour, and a number in its player's."""
    strategies = {name for _, own, _ in layout.decisions() for name in own.strategies}
    curves = []
    for column in columns:
        strategy = next((name for name in strategies if column.endswith(f".{name}")), None)
        if strategy is not None:
            name = f"{column.removesuffix(f'.{strategy}')}: {strategy}"
            curves.append(Curve(column, readable(name), strategy_colour(layout, strategy)))
        else:
            player = column.removesuffix(f".{decision}") if "." in decision else column.rpartition(".")[0]
            curves.append(Curve(column, readable(player), player_colour(layout, player)))
    return curves


def over_time(frame: Frame, curves: Sequence[Curve], is_share: bool = False) -> Option:
    """Solid lines for the run, faint ones without the policy, dotted ones for the pinned run, dashed for the solver."""
    history, end, curves = frame.history, _last_round(frame), curves[:MOST_LINES]
    needs_symbols = _look_alike(history, curves)
    series = [marks(policy_changes(frame.model.economy, history))]
    for place, curve in enumerate(curves):
        if frame.without is not None and curve.column in frame.without:
            data = _points(frame.without, curve)
            series.append(line(f"{curve.name}, without the policy", data, curve.colour, width=5, opacity=0.25))
        if frame.pinned is not None and curve.column in frame.pinned:
            series.append(line(f"{curve.name}, pinned", _points(frame.pinned, curve), curve.colour, "dotted", 1.5))
        for level in {values[curve.column] for values in frame.solutions if curve.column in values}:
            series.append(line("", points([0, end], [level, level]), curve.colour, "dashed", 1.2) | _SILENT)
        series.append(line(curve.name, data := _points(history, curve), curve.colour))
        if needs_symbols:
            every = max(1, len(data) // _MARKS_ON_A_LINE)
            marked = data[place * every // len(curves) :: every]
            series.append(dots(curve.name, marked, curve.colour, 9, SYMBOLS[place % len(SYMBOLS)]) | _SILENT)
    rounds = axis("round", min=0, max=end, minInterval=1)
    return chart(series, rounds, _value_axis(series, is_share), [curve.name for curve in curves], tooltip="axis")


def switches(frame: Frame, columns: Sequence[str]) -> Option:
    """For a decision that only names something, such as a site: how many players changed theirs."""

    def counted(history: DataFrame | None) -> DataFrame | None:
        if history is None or not set(columns) <= set(history.columns):
            return None
        values = history[list(columns)].to_numpy()
        return DataFrame({"players": (np.diff(values, axis=0, prepend=values[:1]) != 0).sum(axis=1)}, history.index)

    history = counted(frame.history)
    assert history is not None
    counts = Frame(frame.model, frame.words, history, None, counted(frame.without), counted(frame.pinned))
    option = over_time(counts, metric_curves(["players"]))
    return option | {"yAxis": option["yAxis"] | {"minInterval": 1}}


def _look_alike(history: DataFrame, curves: Sequence[Curve]) -> bool:
    """Whether two lines have one colour, or one hides another from the start."""
    openings = {history[curve.column].to_numpy()[:_MARKS_ON_A_LINE].round(9).tobytes() for curve in curves}
    return min(len({curve.colour for curve in curves}), len(openings)) < len(curves)


def _points(history: DataFrame, curve: Curve) -> list[list[float | None]]:
    return points(history.index.to_numpy(), history[curve.column].to_numpy())


def _last_round(frame: Frame) -> int:
    last = max(frame.history.index[-1], 20, 0 if frame.pinned is None else frame.pinned.index[-1])
    power = 10 ** int(np.log10(last))
    return next(step * power for step in (1, 2, 4, 6, 8, 10) if step * power >= last)


def _value_axis(series: Sequence[Option], is_share: bool) -> Option:
    largest = max((abs(y) for own in series for _, y in own["data"] if y is not None), default=0)
    fixed: dict[str, Any] = {"min": 0, "max": 1} if largest < _ROUNDING or (is_share and largest <= 1) else {}
    return axis(scale=False, **fixed)
