"""Regime maps and response curves."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import pyarrow.parquet
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .style import GREY, INK, colour, panels, readable, shared_legend, styled

_MOST_POINTS_DRAWN = 10_000
_MOST_REGIMES_NAMED = 7
_NO_OUTCOME = "#d9dce1"
_NO_OUTCOME_REGIMES = ("none", "failed", "unsettled")


@dataclass
class PlottedSweep:
    """A finished sweep, whose rows lie in `folder`.

    Attributes:
        axes: The levels of each lever in a grid; empty for a sample.
        has_several: Some point has several outcomes, so there is a table with a row for each.
    """

    folder: Path
    levers: list[str]
    axes: list[list[Any]]
    size: int
    metrics: list[str]
    thresholds: list[dict[str, Any]]
    has_several: bool


def _thinned(sweep: PlottedSweep, every_outcome: bool = False) -> tuple[pandas.DataFrame, list[list[Any]]]:
    """At most about 10,000 points, as a coarser grid if it was one, and that grid's axes."""
    stride = int(np.ceil((sweep.size / _MOST_POINTS_DRAWN) ** (1 / max(len(sweep.axes), 1))))
    shape = [len(axis) for axis in sweep.axes] or [sweep.size]
    file = pyarrow.parquet.ParquetFile(
        sweep.folder / f"{'solutions' if every_outcome and sweep.has_several else 'results'}.parquet"
    )
    wanted = dict.fromkeys(
        ["point", *file.schema_arrow.names[1 : len(sweep.levers) + 1], "regime", "outcome", *sweep.metrics]
    )
    parts = []
    for batch in file.iter_batches(10_000, columns=[name for name in wanted if name in file.schema_arrow.names]):
        part = batch.to_pandas()
        parts.append(part[(np.array(np.unravel_index(part["point"], shape)) % stride == 0).all(axis=0)])
    return pandas.concat(parts), [axis[::stride] for axis in sweep.axes]


def _positions(axis: list[Any]) -> list[Any]:
    is_ordered = all(type(level) in (int, float) for level in axis) and axis == sorted(set(axis))
    return axis if is_ordered else list(range(len(axis)))


@styled
def regime_map(sweep: PlottedSweep) -> Figure:
    """Which outcomes hold where. Regions with several are hatched, and those with none are grey."""
    table, grid = _thinned(sweep)
    figure = Figure(figsize=(7.2, 5.8), layout="constrained")
    axes = figure.add_subplot(title="Which outcomes hold where")
    regimes = table["regime"].fillna("failed")
    common = list(regimes.value_counts().index)
    named = [regime for regime in common if not regime.startswith(_NO_OUTCOME_REGIMES)][:_MOST_REGIMES_NAMED]
    regimes = regimes.where(regimes.isin(named) | regimes.str.startswith(_NO_OUTCOME_REGIMES), "other")
    handles: list[Any] = []
    for regime in [*named, *sorted(set(regimes) - set(named))]:
        fill = colour(named.index(regime)) if regime in named else "#555555" if regime == "other" else _NO_OUTCOME
        hatch = (
            "///"
            if " | " in regime or regime.endswith("outcomes)")
            else "xx"
            if regime == "failed"
            else ".."
            if "cycles" in regime
            else "--"
            if regime.startswith("unsettled")
            else None
        )
        handles.append(
            Patch(
                facecolor=fill, hatch=hatch, edgecolor="white", label=textwrap.fill(regime.replace(" | ", "  OR  "), 64)
            )
        )
        if grid:
            cells = np.ma.masked_equal((regimes == regime).to_numpy().reshape(len(grid[0]), -1).T.astype(float), 0)
            axes.pcolor(
                *map(_positions, grid),
                cells,
                cmap=ListedColormap([fill]),
                hatch=hatch,
                edgecolor="white",
                linewidth=0,
                shading="nearest",
                rasterized=True,
            )
        else:
            axes.plot(
                *table[regimes == regime].iloc[:, 1:3].to_numpy().T, "s" if hatch else "o", color=fill, markersize=4
            )
    places = [[(t["at"] | {t["lever"]: t["value"]})[name] for name in sweep.levers] for t in sweep.thresholds]
    if places and all(_positions(axis) is axis for axis in grid):
        handles += axes.plot(
            *np.transpose(places),
            "o",
            color="white",
            markeredgecolor=INK,
            markersize=4,
            label="exact border (cells show grid points)",
        )
    for axis, set_ticks in zip(grid, (axes.set_xticks, axes.set_yticks), strict=False):
        if _positions(axis) is not axis:
            set_ticks(range(len(axis)), list(map(str, axis)))
    axes.set(xlabel=readable(sweep.levers[0]), ylabel=readable(sweep.levers[1]))
    axes.grid(False)
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=1 if max(len(h.get_label()) for h in handles) > 36 else 2,
        handleheight=1.4,
    )
    return figure


@styled
def response(sweep: PlottedSweep) -> Figure:
    """Each metric: along one lever with every outcome, as a heat map over two, or scattered against each of several."""
    names = sweep.levers
    table, grid = _thinned(sweep, every_outcome=len(names) == 1)
    metrics = [metric for metric in sweep.metrics if metric in table][:6] or ["point"]
    if len(grid) == 2:
        figure, heat_maps = panels(len(metrics), "Metrics at the first outcome" if sweep.has_several else "")
        for axes, metric in zip(heat_maps, metrics, strict=True):
            values = table[metric].to_numpy(dtype=float).reshape(len(grid[0]), -1).T
            figure.colorbar(
                axes.pcolormesh(*map(_positions, grid), values, shading="nearest", cmap="viridis", rasterized=True)
            )
            axes.set(title=readable(metric), xlabel=readable(names[0]), ylabel=readable(names[1]))
        return figure
    pairs = (
        [(metric, 1) for metric in metrics]
        if len(names) == 1
        else [(metrics[0], n + 1) for n in range(min(len(names), 6))]
    )
    figure, plots = panels(len(pairs))
    outcomes = list(table["outcome"].value_counts().index[:_MOST_REGIMES_NAMED])
    for axes, (metric, column) in zip(plots, pairs, strict=True):
        for index, outcome in enumerate([*outcomes, "other"]):
            own = table[table["outcome"].where(table["outcome"].isin(outcomes), "other") == outcome].dropna(
                subset=metric
            )
            if len(own):
                axes.plot(
                    own.iloc[:, column],
                    own[metric],
                    "o",
                    color=colour(index),
                    markersize=3.5,
                    label=outcome,
                    rasterized=len(own) > 2000,
                )
        for threshold in sweep.thresholds:
            axes.axvline(threshold["value"], color=GREY, linestyle=":", label="threshold")
        axes.set(xlabel=readable(names[column - 1]), ylabel=readable(metric))
    shared_legend(figure)
    return figure
