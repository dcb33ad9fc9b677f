"""The numbers of a figure as a table, read from what was drawn so that the two cannot differ."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas
from matplotlib.collections import FillBetweenPolyCollection, PathCollection
from matplotlib.container import BarContainer
from matplotlib.figure import Figure

Columns = dict[str, Any]

_STATED: WeakKeyDictionary[Figure, pandas.DataFrame] = WeakKeyDictionary()


def with_numbers(figure: Figure, table: pandas.DataFrame) -> Figure:
    """State a figure's table. Maps and surfaces need this; lines, points, bands and bars are read from the figure."""
    _STATED[figure] = table
    return figure


def plotted_numbers(figure: Figure) -> pandas.DataFrame:
    """The stated table, or else a row for each point drawn. `piece` numbers the lines or sets of bars of a panel."""
    if figure in _STATED:
        return _STATED[figure]
    parts = []
    for number, axes in enumerate(figure.axes, start=1):
        title = axes.get_title() or axes.get_title("left") or axes.get_ylabel() or str(number)
        labels = {"x_axis": _one_line(axes.get_xlabel()), "y_axis": _one_line(axes.get_ylabel())}
        for piece, (label, columns) in enumerate([*_lines(axes), *_bars(axes), *_collections(axes)], start=1):
            names = {"panel": _one_line(title), "series": "" if label.startswith("_") else label, "piece": piece}
            parts.append(pandas.DataFrame(names | columns | labels).dropna(subset=list(columns), how="all"))
    parts = [part for part in parts if len(part)]
    return pandas.concat(parts, ignore_index=True) if parts else pandas.DataFrame(columns=["panel", "series", "x", "y"])


def _lines(axes: Any) -> Iterator[tuple[str, Columns]]:
    for line in axes.lines:
        if hasattr(line, "get_data_3d"):
            yield line.get_label(), dict(zip("xyz", line.get_data_3d(), strict=True))
            continue
        x, y = line.get_xydata().T
        if line.get_transform() is axes.get_xaxis_transform():  # a rule across the whole panel
            yield line.get_label(), {"x": x[:1]}
        elif line.get_transform() is axes.get_yaxis_transform():
            yield line.get_label(), {"y": y[:1]}
        else:
            yield line.get_label(), {"x": _named(axes.xaxis, x, 0), "y": _named(axes.yaxis, y, 0)}


def _bars(axes: Any) -> Iterator[tuple[str, Columns]]:
    for bars in (container for container in axes.containers if isinstance(container, BarContainer)):
        x, y = np.reshape([bar.get_center() for bar in bars], (-1, 2)).T
        if bars.orientation == "horizontal":
            yield str(bars.get_label()), {"x": bars.datavalues, "y": _named(axes.yaxis, y, 0.5)}
        else:
            yield str(bars.get_label()), {"x": _named(axes.xaxis, x, 0.5), "y": bars.datavalues}


def _collections(axes: Any) -> Iterator[tuple[str, Columns]]:
    for drawn in axes.collections:
        label = str(drawn.get_label())
        if isinstance(drawn, FillBetweenPolyCollection):
            for path in drawn.get_paths():
                outline = pandas.DataFrame(np.asarray(path.vertices), columns=["x", "y"]).groupby("x")["y"]
                yield label, {"x": outline.min().index, "y": outline.min().array, "y_upper": outline.max().array}
        elif isinstance(drawn, PathCollection):
            x, y = np.asarray(drawn.get_offsets()).reshape(-1, 2).T
            shades = drawn.get_array()
            yield label, {"x": x, "y": y} | ({} if shades is None else {"z": np.asarray(shades)})


def _named(axis: Any, places: Any, reach: float) -> Any:
    """On an axis of names, the name within `reach` of each place."""
    if type(axis.get_major_locator()).__name__ not in ("FixedLocator", "StrCategoryLocator"):
        return places
    ticks = axis.get_majorticklocs()
    names = dict(zip(ticks, map(_one_line, axis.get_major_formatter().format_ticks(ticks)), strict=True))
    if all(_reads_as(name, tick) for tick, name in names.items()):
        return places
    return [names.get(np.round(x), x) if abs(x - np.round(x)) <= reach else x for x in places]


def _reads_as(name: str, tick: float) -> bool:
    try:
        return float(name) == tick
    except ValueError:
        return False


def _one_line(text: str) -> str:
    return " ".join(text.split())
