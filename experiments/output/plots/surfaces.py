"""Quantities over two levers: as surfaces, and as maps with contour lines. Their shades brighten steadily, also in grey."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from ....games.arrays import Floats
from .curves import without_noise
from .plotted_numbers import with_numbers
from .style import INK, PAGE_WIDTH, panels, styled, wrapped
from .sweep_table import PlottedSweep, numbers_of

_MOST_PANELS = 12
_MOST_SERIES = 6
_LEAST_HEIGHTS_FOR_CONTOURS = 10
_SHADES = "viridis"


class _Sheet(NamedTuple):
    """One quantity in one series. In a grid `x` and `y` are its axes; in a sample all three are lists of points."""

    title: str
    x: Floats
    y: Floats
    z: Floats
    low: float
    high: float


def has_surfaces(sweep: PlottedSweep) -> bool:
    """Whether two levers are numbers, and any others have few levels."""
    return len(sweep.numeric) == 2 and (
        sweep.count_series(sweep.numeric) <= _MOST_SERIES if sweep.axes else sweep.size > 3
    )


@styled
def surfaces(sweep: PlottedSweep, quantities: Sequence[str]) -> Figure:
    """A panel for each quantity and series. Points without a verified outcome leave holes."""
    rows = sweep.rows(quantities)
    sheets = list(_sheets(sweep, rows, quantities))
    figure, grid = _panels(sweep, sheets, projection="3d")
    columns = grid[0].get_gridspec().ncols
    width = 5.4 if len(grid) == 1 else PAGE_WIDTH
    figure.set_size_inches(width, (0.85 * width / columns + 0.15) * math.ceil(len(grid) / columns))
    for axes, sheet in zip(grid, sheets, strict=False):
        look = {"cmap": _SHADES, "vmin": sheet.low, "vmax": sheet.high, "edgecolor": INK, "linewidth": 0.15}
        has_value = np.isfinite(sheet.z)
        if sweep.axes and has_value.any():
            axes.plot_surface(*np.meshgrid(sheet.x, sheet.y), sheet.z, rcount=40, ccount=40, **look)
        elif has_value.sum() > 3:
            axes.plot_trisurf(sheet.x, sheet.y, np.nan_to_num(sheet.z), triangles=_triangles(sheet), **look)
        axes.view_init(elev=24, azim=_azimuth(sheet))
        axes.set_box_aspect((1, 1, 0.75), zoom=0.86)
        axes.set(title=wrapped(sheet.title, 76 // columns), zlim=(sheet.low, sheet.high))
        for axis, lever in zip((axes.xaxis, axes.yaxis), sweep.numeric, strict=True):
            axis.set_label_text(wrapped(sweep.words.heading(lever), 24), fontsize=8.5)
            axis.labelpad = 0
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_pane_color((1, 1, 1, 0))
            axis.set_tick_params(labelsize=8, pad=1 if axis is axes.zaxis else -2)
    return with_numbers(figure, numbers_of(rows))


@styled
def contour_maps(sweep: PlottedSweep, quantities: Sequence[str]) -> Figure:
    """A panel for each quantity and series of a grid. Points without a verified outcome stay white."""
    rows = sweep.rows(quantities)
    sheets = list(_sheets(sweep, rows, quantities))
    figure, grid = _panels(sweep, sheets)
    for axes, sheet in zip(grid, sheets, strict=False):
        z = np.ma.masked_invalid(sheet.z)
        look = {"cmap": _SHADES, "vmin": sheet.low, "vmax": sheet.high, "rasterized": True}
        figure.colorbar(axes.pcolormesh(sheet.x, sheet.y, z, shading="nearest", **look))
        ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(sheet.low, sheet.high))
        levels = ticks[(ticks > z.min()) & (ticks < z.max())] if z.count() else []
        heights = np.unique(np.round(z.compressed() / (sheet.high - sheet.low), 3))
        if len(levels) and len(heights) >= _LEAST_HEIGHTS_FOR_CONTOURS:  # around a few steps they would only crowd
            inks = ["white" if level < (sheet.low + sheet.high) / 2 else INK for level in levels]
            axes.clabel(axes.contour(sheet.x, sheet.y, z, levels, colors=inks, linewidths=0.7), fontsize=7.5, fmt="%g")
        x_label, y_label = (wrapped(sweep.words.heading(lever)) for lever in sweep.numeric)
        axes.set(title=wrapped(sheet.title, 32), xlabel=x_label, ylabel=y_label)
        axes.grid(False)
    return with_numbers(figure, numbers_of(rows))


def _panels(sweep: PlottedSweep, sheets: Sequence[_Sheet], **axes: Any) -> tuple[Figure, list[Any]]:
    remarks = {
        "At the worst outcome": sweep.has_several,
        f"The first {_MOST_PANELS} of {len(sheets)} panels": len(sheets) > _MOST_PANELS,
    }
    title = ". ".join(remark for remark, applies in remarks.items() if applies)
    return panels(min(len(sheets), _MOST_PANELS), title, most_columns=2 if len(sheets) <= 8 else 3, **axes)


def _sheets(sweep: PlottedSweep, rows: Sequence[dict[str, Any]], quantities: Sequence[str]) -> Iterator[_Sheet]:
    """All series of a quantity share its scale."""
    x, y = (np.array([row["levels"][lever] for row in rows], dtype=float) for lever in sweep.numeric)
    names = np.array([sweep.series(row["levels"], sweep.numeric) if sweep.axes else "" for row in rows])
    (across, columns), (up, lines) = (np.unique(levels, return_inverse=True) for levels in (x, y))
    for quantity in quantities:
        values = np.array([row["values"].get(quantity, np.nan) if row["verified"] else np.nan for row in rows])
        values = np.where(np.isfinite(values), values, np.nan)
        low, high = without_noise(np.nanmin(values), np.nanmax(values)) if np.isfinite(values).any() else (0, 1)
        for name in dict.fromkeys(names):
            title = ": ".join(filter(None, [sweep.words.heading(quantity), name]))
            if not sweep.axes:
                yield _Sheet(title, x, y, values, low, high)
                continue
            z, own = np.full((len(up), len(across)), np.nan), names == name
            z[lines[own], columns[own]] = values[own]
            yield _Sheet(title, across, up, z, low, high)


def _triangles(sheet: _Sheet) -> Any:
    """Of a sample, on axes of equal length, without those that touch a point that has no value."""
    triangles = Triangulation(sheet.x / np.ptp(sheet.x), sheet.y / np.ptp(sheet.y)).triangles
    return triangles[np.isfinite(sheet.z[triangles]).all(axis=1)]


def _azimuth(sheet: _Sheet) -> float:
    """From the lowest corner, so that the surface rises away from the reader and hides none of itself."""
    x, y = np.meshgrid(sheet.x, sheet.y) if sheet.z.ndim == 2 else (sheet.x, sheet.y)
    has_value = np.isfinite(sheet.z)
    if not has_value.any():
        return -125
    heights = sheet.z[has_value] - sheet.z[has_value].mean()
    rises = tuple(bool(heights @ axis[has_value] >= -1e-6 * (sheet.high - sheet.low) * np.ptp(axis)) for axis in (x, y))
    return {(True, True): -125, (False, True): -55, (False, False): 55, (True, False): 125}[rises[0], rises[1]]
