"""What each party gets, and what the policy gives it or takes from it."""

from collections.abc import Mapping

import numpy as np

from ...experiments.output.plots.style import INK, readable
from ...experiments.output.rounding import rounded
from ...games.arrays import Floats
from .echarts import Diagram, Option, axis, chart, dots, names_axis, points
from .frame import Frame
from .palette import GAIN, LOSS

_MOST_BARS = 15
_SMALLEST_SCALE = 0.01
"""Of the largest party's level. The axis of changes is never shorter, so that noise stays small."""
_BAR = {"type": "bar", "barMaxWidth": 22}


def who_gains(frame: Frame) -> Diagram:
    """Each party's change in a round. The bars sum to the change in welfare."""
    title, comparison = "Who gains and who pays", frame.comparison
    if comparison is None:
        return title, chart([], axis(min=-1, max=1), names_axis([]))
    levels = {party: abs(comparison.before.parties.get(party, 0)) for party in comparison.gains}
    gains = _with_rest({party: gain for party, gain in comparison.gains.items() if gain or levels[party]})
    least = _SMALLEST_SCALE * max(levels.values(), default=0) or 1
    bars = [
        {"value": float(f"{gain:.6g}"), "itemStyle": {"color": GAIN if gain > 0 else LOSS}, "label": _label(gain)}
        for gain in gains.values()
    ]
    reach = max([least, *map(abs, gains.values())])
    ends = dots("", [[-reach, 0], [reach, 0]], "transparent", 0) | {"silent": True, "tooltip": {"show": False}}
    names = [frame.words.player(party) if party.startswith("every ") else readable(party) for party in gains]
    amounts = axis(scale=False, splitNumber=4, axisLabel={"show": False})  # each bar has its number
    return title, chart([_BAR | {"data": bars}, ends], amounts, names_axis(names))


def payoffs(frame: Frame) -> Diagram:
    """Each party's mean payoff over the last rounds, beside the nearest solution's and the pinned run's."""
    everyone = [column for column in frame.history.columns if column.endswith(".payoff")]
    columns, histories = everyone[:_MOST_BARS], {"agents": frame.history, "pinned": frame.pinned}
    recent = {
        name: history.reindex(columns=columns).to_numpy()[-max(1, len(history) // 10) :].mean(axis=0)
        for name, history in histories.items()
        if history is not None
    }
    series: list[Option] = [
        _BAR | {"name": name, "color": "#7d93a1" if name == "agents" else "#c9d3d9", "data": _values(means)}
        for name, means in recent.items()
    ]
    solved = [np.array([values.get(column, np.nan) for column in columns]) for values in frame.solutions]
    for nearest in sorted(solved, key=lambda values: np.nansum(np.abs(values - recent["agents"])))[:1]:
        series.append(dots("solver", _values(nearest), INK, symbol="diamond", size=11))
    title = "Payoffs, as gains over acting alone" if "welfare_alone" in frame.history else "Payoffs"
    if len(columns) < len(everyone):
        title += f" (the first {len(columns)} of {len(everyone)})"
    names = names_axis([readable(column.removesuffix(".payoff")) for column in columns])
    return title, chart(series, axis(scale=False, splitNumber=4), names, tooltip="axis")


def _values(numbers: Floats) -> list[float | None]:
    return [value for _, value in points(numbers, numbers)]


def _label(gain: float) -> Option:
    """On the empty side of the axis, where there is always room."""
    text = f"+{rounded(gain)}" if gain > 0 else rounded(gain).replace("-", "\u2212")
    return {"show": True, "position": "left" if gain > 0 else "right", "formatter": text, "fontSize": 11, "color": INK}


def _with_rest(gains: Mapping[str, float]) -> dict[str, float]:
    """The largest changes, and the others as one."""
    if len(gains) <= _MOST_BARS:
        return dict(gains)
    largest = set(sorted(gains, key=lambda party: -abs(gains[party]))[: _MOST_BARS - 1])
    rest = [gain for party, gain in gains.items() if party not in largest]
    return {party: gain for party, gain in gains.items() if party in largest} | {f"{len(rest)} others": sum(rest)}
