"""Draw charts that are described as plain data."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....environments.charts import Chart
from .style import GREY, MARKERS, colour, fill_look, line_look, panels, shared_legend, styled, wrapped


@styled
def draw_chart(chart: Chart) -> Figure:
    """One chart with its legend below."""
    return draw_charts([chart])


@styled
def draw_charts(charts: Sequence[Chart], title: str = "") -> Figure:
    """Several charts side by side. A label has one colour in all of them."""
    figure, grid = panels(len(charts), title)
    labels = list(dict.fromkeys(series.label for chart in charts for series in chart.series))
    for axes, chart in zip(grid, charts, strict=True):
        _draw(axes, chart, labels)
        if len(charts) > 1:
            axes.set(title=wrapped(chart.title, 28), xlabel=wrapped(chart.x_label), ylabel=wrapped(chart.y_label))
    if len(labels) > 1:
        shared_legend(figure)
    return figure


def _draw(axes: Any, chart: Chart, labels: list[str]) -> None:
    bars = [series for series in chart.series if series.style == "bars"]
    lines = list(dict.fromkeys(series.label for series in chart.series if series.style in ("line", "dashed")))
    for series in chart.series:
        index = labels.index(series.label)
        x, y, look = (
            np.asarray(series.x),
            np.asarray(series.y, dtype=float),
            {"label": series.label, "color": colour(index)},
        )
        if series.style == "bars":
            place, width = next(i for i, bar in enumerate(bars) if bar is series), 0.8 / len(bars)
            middles = np.arange(len(x)) + (place - (len(bars) - 1) / 2) * width
            axes.bar(middles, y, width, label=series.label, **fill_look(index))
            name_ticks(axes, x.tolist())
        elif series.style == "band":
            axes.fill_between(x, y, series.upper, alpha=0.2, linewidth=0, **look)
        elif series.style == "points":
            size = 7 if len(x) < 30 else 4 if len(x) < 500 else 1.5
            axes.plot(x, y, MARKERS[index % len(MARKERS)], markersize=size, zorder=3, rasterized=len(x) > 2000, **look)
        elif series.style == "faint":
            axes.plot(x, y, linewidth=0.6, zorder=1, **look | {"color": GREY})
        elif series.style == "wide":
            axes.plot(x, y, linewidth=7 if len(x) < 5000 else 2, alpha=0.3, zorder=1, **look)
        else:
            look |= {"linestyle": "--" if series.style == "dashed" else "-"}
            if len(lines) > 1:  # a chart's dashes have a meaning of their own, so markers tell its lines apart
                look = line_look(index, len(x)) | look
            axes.plot(x, y, **look)
    axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.is_map:
        axes.set_aspect("equal", adjustable="datalim")


def name_ticks(axes: Any, names: Sequence[Any]) -> None:
    """Label the positions 0, 1, ... with names, thinned and slanted where they would collide."""
    every = -(-len(names) // 24)
    shown = [f"{name:g}" if isinstance(name, float) else str(name) for name in names[::every]]
    slant = {"rotation": 30, "ha": "right"} if max(map(len, shown), default=0) * len(shown) > 38 else {}
    shown = [textwrap.fill(name, 18, max_lines=2, placeholder="…") for name in shown] if slant else shown
    axes.set_xticks(range(0, len(names), every), shown, **slant)
    axes.grid(False, axis="x")
