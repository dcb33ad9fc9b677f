"""Charts as ECharts options. The browser draws them, which is what keeps Play fast."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...experiments.output.plots.style import GREY, INK

Option = dict[str, Any]
Diagram = tuple[str, Option]
"""A title and a chart."""

HIDDEN = {"show": False, "scale": True, "min": "dataMin", "max": "dataMax"}
_MOST_POINTS = 240
_MOST_LEGEND_ENTRIES = 12
_LETTERS_IN_A_LINE = 46
_TEXT = {"fontSize": 11, "color": "#535a63"}
_GRID_LINES = {"lineStyle": {"color": "#eceef1"}}


def points(x: Any, y: Any, most: int = _MOST_POINTS) -> list[list[float | None]]:
    """Pairs with six digits, thinned to about `most` but keeping the last; NaN breaks a line."""
    pairs = np.column_stack([x, y]).astype(float)
    pairs = pairs[:: -(-len(pairs) // most)].tolist() + pairs[-1:].tolist() if len(pairs) > most else pairs.tolist()
    return [[float(f"{value:.6g}") if np.isfinite(value) else None for value in pair] for pair in pairs]


def line(name: str, data: Any, colour: str, kind: str = "solid", width: float = 2, opacity: float = 1) -> Option:
    """A line series; a single point is shown as a dot."""
    style = {"type": kind, "width": width, "opacity": opacity}
    return {
        "type": "line",
        "name": name,
        "data": data,
        "color": colour,
        "showSymbol": len(data) == 1,
        "symbol": "circle",
        "lineStyle": style,
    }


def dots(name: str, data: Any, colour: str, size: float = 9, symbol: str = "circle", border: str = "#fff") -> Option:
    """A scatter series."""
    style = {"borderColor": border, "borderWidth": 1, "opacity": 1}
    return {
        "type": "scatter",
        "name": name,
        "data": data,
        "color": colour,
        "symbolSize": size,
        "symbol": symbol,
        "itemStyle": style,
        "z": 5,
    }


def marks(rounds: Sequence[int]) -> Option:
    """Vertical lines where the policy changed."""
    style = {"lineStyle": {"color": INK, "type": "dotted"}, "label": {"formatter": "policy", **_TEXT}}
    return {
        "type": "line",
        "data": [],
        "markLine": {"symbol": "none", "silent": True, "data": [{"xAxis": r} for r in rounds], **style},
    }


def axis(name: str = "", gap: int = 24, **settings: Any) -> Option:
    """A numeric axis with its name in the middle."""
    naming = {"name": name, "nameLocation": "middle", "nameGap": gap, "nameTextStyle": _TEXT}
    ticks = {
        "axisLabel": _TEXT | {"hideOverlap": True},
        "splitLine": _GRID_LINES,
        "axisLine": {"onZero": False, "lineStyle": {"color": GREY}},
    }
    return {"type": "value", "scale": True, "splitNumber": 5, **naming, **ticks, **settings}


def names_axis(names: Sequence[str]) -> Option:
    """An upright axis of names from the top down, of which none is left out."""
    labels = _TEXT | {"interval": 0, "width": 120, "overflow": "truncate"}
    lines = {"axisLine": {"lineStyle": {"color": GREY}}, "axisTick": {"show": False}}
    return {"type": "category", "data": list(names), "inverse": True, "axisLabel": labels, **lines}


def chart(
    series: list[Option], x: Option, y: Option, legend: Sequence[str] | None = None, tooltip: str = "item"
) -> Option:
    """A whole chart. Tooltips are drawn on the canvas, so no name can become markup."""
    names = list(dict.fromkeys(s["name"] for s in series if s.get("name"))) if legend is None else list(legend)
    names = names[:_MOST_LEGEND_ENTRIES] if len(names) > 1 else []
    symbols = {s["name"]: s["symbol"] for s in series if s["type"] == "scatter"}
    entries = [{"name": name, "icon": symbols.get(name, "roundRect")} for name in names]
    legend_height = 17 * min(len(names), -(-sum(len(name) + 6 for name in names) // _LETTERS_IN_A_LINE))
    return {
        "animation": False,
        "textStyle": {"fontFamily": "Roboto, sans-serif"},
        "grid": {
            "left": 30 if y.get("name") else 10,
            "right": 18,
            "top": 20,
            "bottom": legend_height + (24 if x.get("name") else 6),
            "containLabel": True,
        },
        "legend": {
            "itemGap": 6,
            "padding": 0,
            "bottom": 2,
            "data": entries,
            "textStyle": _TEXT,
            "itemHeight": 9,
            "itemWidth": 10,
            "selectedMode": False,
        },
        "tooltip": {"trigger": tooltip, "renderMode": "richText", "confine": True},
        "xAxis": x,
        "yAxis": y,
        "series": series,
    }
