"""Which outcomes hold where, over two levers. Each region has a tint and a hatching of its own."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .plotted_numbers import with_numbers
from .series_names import is_numeric, series_name
from .style import INK, MARKERS, colour, styled, wrapped
from .sweep_table import PlottedSweep, numbers_of

_HATCHES = ("", "//", "..", "\\\\", "xx", "||", "++")
_HATCH_COLOUR = "#50565e"
_NO_OUTCOME = {"none": "", "failed": "**", "unsettled": "--"}


@styled
def regime_map(sweep: PlottedSweep) -> Figure:
    """Regions without an outcome are dark."""
    rows = sweep.rows()
    regimes = [row["regime"] or "failed" for row in rows]
    common = [regime for regime, _ in Counter(regimes).most_common()]
    named = [regime for regime in common if not regime.startswith(tuple(_NO_OUTCOME))][: len(_HATCHES)]
    regimes = [regime if regime in named or regime.startswith(tuple(_NO_OUTCOME)) else "other" for regime in regimes]
    kinds = [*named, *sorted(set(regimes) - set(named))]
    labels = [wrapped(sweep.words.regime(kind), 80) for kind in kinds]
    height = 4.3 + 0.12 * sum(label.count("\n") + 2 for label in labels)
    figure = Figure(figsize=(6.0, height), layout="constrained")
    axes: Any = figure.add_subplot()
    x, y = (
        _places(sweep, axis, lever, rows) for axis, lever in zip((axes.xaxis, axes.yaxis), sweep.levers, strict=True)
    )
    (across, columns), (up, lines) = (np.unique(places, return_inverse=True) for places in (x, y))
    handles: list[Any] = []
    look: dict[str, Any]
    for index, (kind, label) in enumerate(zip(kinds, labels, strict=True)):
        own = np.array(regimes) == kind
        if not sweep.axes:
            look = {"color": colour(index) if kind in named else INK, "markersize": 4, "rasterized": len(x) > 2000}
            handles += axes.plot(x[own], y[own], MARKERS[index % len(MARKERS)], label=label, **look)
            continue
        fill, hatch = _look(kind, index if kind in named else None)
        cells = np.ma.masked_all((len(up), len(across)))
        cells[lines[own], columns[own]] = 1
        look = {"hatch": hatch, "edgecolor": _HATCH_COLOUR, "linewidth": 0}
        axes.pcolor(across, up, cells, cmap=ListedColormap([fill]), shading="nearest", rasterized=True, **look)
        handles.append(Patch(facecolor=fill, hatch=hatch, edgecolor=_HATCH_COLOUR, linewidth=0.4, label=label))
    borders = [[(t["at"] | {t["lever"]: t["value"]})[lever] for lever in sweep.levers] for t in sweep.thresholds]
    if borders and len(sweep.numeric) == 2:
        look = {"color": "white", "markeredgecolor": INK, "markersize": 4}
        handles += axes.plot(*np.transpose(borders), "o", label="exact border (cells show grid points)", **look)
    axes.grid(False)
    widest = max(len(handle.get_label()) for handle in handles)
    figure.legend(handles=handles, loc="outside lower center", ncols=1 if widest > 38 else 2, handleheight=1.6)
    return with_numbers(figure, numbers_of(rows, ["regime"]))


def _places(sweep: PlottedSweep, axis: Any, lever: str, rows: list[dict[str, Any]]) -> Any:
    """Label an axis, and return where each row lies on it."""
    axis.set_label_text(sweep.words.heading(lever))
    if not sweep.axes or is_numeric(sweep.levels(lever)):
        return np.array([row["levels"][lever] for row in rows], dtype=float)
    levels, prefix = sweep.levels(lever), f"{sweep.words.name(lever)} = "
    names = [wrapped(series_name(sweep.words, {lever: level}).removeprefix(prefix), 18) for level in levels]
    axis.set_ticks(range(len(levels)), names)
    return np.array([levels.index(row["levels"][lever]) for row in rows])


def _look(regime: str, index: int | None) -> tuple[Any, str]:
    if index is not None:
        return 1 - 0.4 * (1 - np.array(to_rgb(colour(index)))), _HATCHES[index]
    if regime == "other":
        return "white", "oo"
    return "#858b94", "OO" if "cycles" in regime else _NO_OUTCOME[regime.partition(" ")[0]]
