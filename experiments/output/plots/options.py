"""The chart that opens a report: the options side by side, or the metrics along one lever."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..options import Option
from ..rounding import in_percent, rounded
from ..vocabulary import Vocabulary, capitalized
from .style import GREY, INK, PAGE_WIDTH, colour, line_look, shared_legend, styled

_PALE = "#c3c9d1"
_MOST_POINTS_MARKED = 15


@styled
def option_bars(
    words: Vocabulary, groups: Mapping[str, Sequence[Option]], metrics: Sequence[str], chosen: Sequence[Option]
) -> Figure:
    """A panel for each metric and a bar for each option, under the name of its group if there are several."""
    rows: list[Option | str] = []
    for name, options in groups.items():
        rows += [name, *options] if len(groups) > 1 else options
    names = [textwrap.fill(row if isinstance(row, str) else row.name, 30, max_lines=2, placeholder="…") for row in rows]
    row_height = 0.36 if any("\n" in name for name in names) else 0.27
    figure = Figure(figsize=(PAGE_WIDTH, 0.75 + row_height * max(len(rows), 3)), layout="constrained")
    grid = figure.subplots(1, len(metrics), sharey=True, squeeze=False)[0]
    for axes, metric in zip(grid, metrics, strict=True):
        placed = {place: row for place, row in enumerate(rows) if isinstance(row, Option) and row.has(metric)}
        values = np.array([option.values[metric] for option in placed.values()], dtype=float)
        values[np.abs(values) < 2e-5 * np.abs(values).max(initial=0)] = 0
        fills = [colour(0) if option in chosen else _PALE for option in placed.values()]
        bars = axes.barh(list(placed), values, 0.68, color=fills)
        axes.bar_label(bars, [_as_text(words, metric, value) for value in values], padding=3, fontsize=8.5)
        axes.set_title(_title(words, metric), loc="left")
        axes.axvline(0, color=GREY, linewidth=0.8)
        low, high = values.min(initial=0), values.max(initial=0)
        room = 0.2 * len(metrics) * ((high - low) or 1)
        axes.set(xticks=[], xlim=(low - room * (low < 0), high + room))
        axes.tick_params(left=False)
        axes.grid(False)
        axes.spines[["left", "bottom"]].set_visible(False)
    grid[0].set_yticks(range(len(rows)), names)
    grid[0].set_ylim(len(rows) - 0.5, -0.5)
    for label, row in zip(grid[0].get_yticklabels(), rows, strict=True):
        label.set_fontweight("bold" if isinstance(row, str) else "normal")
    return figure


@styled
def lever_curves(
    words: Vocabulary,
    lever: str,
    groups: Mapping[str, Sequence[Option]],
    metrics: Sequence[str],
    chosen: Sequence[Option],
) -> Figure:
    """A panel for each metric and a line for each group. A line breaks where the outcome that counts changes."""
    figure = Figure(figsize=(PAGE_WIDTH, 2.9), layout="constrained")
    for axes, metric in zip(figure.subplots(1, len(metrics), squeeze=False)[0], metrics, strict=True):
        for index, (name, options) in enumerate(groups.items()):
            look = line_look(index, len(options)) | {"markersize": 3.5, "markevery": None}
            if len(options) > _MOST_POINTS_MARKED:
                look["marker"] = ""
            axes.plot(*_line(lever, metric, options), label=name or "_", **look)
        marked = [option for option in chosen if option.has(metric)]
        if marked:
            x, y = [option.levels[lever] for option in marked], [option.values[metric] for option in marked]
            axes.plot(x, y, "o", markersize=10, fillstyle="none", markeredgewidth=1.6, color=INK)
        axes.set_title(_title(words, metric), loc="left")
        axes.set_xlabel(textwrap.fill(capitalized(words.heading(lever)), 96 // len(metrics)))
        axes.xaxis.set_major_locator(MaxNLocator(12 // len(metrics) + 1, steps=[1, 2, 5, 10]))
        low, high = axes.get_ylim()
        if high - low < 1e-6 * abs(high):  # a constant, whose noise must not fill the panel
            axes.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high))
        scale, sign = (100, "%") if words.is_share(metric) else (1, "")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _, k=scale, s=sign: f"{round(k * y, 12) + 0.0:,.9g}{s}"))
    if len(groups) > 1:
        shared_legend(figure)
    return figure


def _line(lever: str, metric: str, options: Sequence[Option]) -> Any:
    ordered = sorted(options, key=lambda option: option.levels[lever])
    reach = 0.002 * (ordered[-1].levels[lever] - ordered[0].levels[lever])
    points = []
    for previous, option in zip([ordered[0], *ordered], ordered, strict=False):
        if option.counted != previous.counted and option.levels[lever] - previous.levels[lever] <= reach:
            points.append((np.nan, np.nan))
        points.append((option.levels[lever], option.values[metric] if option.has(metric) else np.nan))
    return np.transpose(points)


def _title(words: Vocabulary, metric: str) -> str:
    return textwrap.fill(capitalized(words.heading(metric)), 22, max_lines=3, placeholder="…")


def _as_text(words: Vocabulary, metric: str, value: float) -> str:
    return in_percent(value) if words.is_share(metric) else rounded(value)
