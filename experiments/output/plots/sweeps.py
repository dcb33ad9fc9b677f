"""How quantities answer a sweep's levers: as lines, as bars by name, as maps, or as a scatter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .charts import name_ticks
from .curves import CurvePoint, draw_curves, hide_noise
from .plotted_numbers import with_numbers
from .style import INK, fill_look, line_look, panels, shared_legend, styled, wrapped
from .surfaces import contour_maps, has_surfaces
from .sweep_table import PlottedSweep, numbers_of

_MOST_BARS_IN_A_GROUP = 10
_MOST_LINES_FOR_A_SECOND_AXIS = 6
_MOST_LINES_WITHOUT_A_MAP = 16
_MOST_OUTCOMES_NAMED = 7
_MOST_SCATTERS = 12


def response_kind(sweep: PlottedSweep) -> str:
    """The form that suits the levers: "lines", "bars", "maps" or "scatter"."""
    if not sweep.axes:
        return "scatter"
    if not sweep.numeric:
        return "bars" if sweep.count_series(sweep.levers[:1]) <= _MOST_BARS_IN_A_GROUP else "scatter"
    lines = sweep.count_series([_along(sweep)])
    if has_surfaces(sweep):
        return "lines" if lines <= _MOST_LINES_FOR_A_SECOND_AXIS else "maps"
    return "lines" if lines <= _MOST_LINES_WITHOUT_A_MAP else "scatter"


def response(sweep: PlottedSweep, quantities: Sequence[str]) -> Figure:
    """A panel for each quantity."""
    draw = {"lines": _lines, "bars": _bars, "maps": contour_maps, "scatter": _scatter}
    return draw[response_kind(sweep)](sweep, quantities)


def _along(sweep: PlottedSweep) -> str:
    return max(sweep.numeric, key=lambda lever: len(sweep.levels(lever)))


@styled
def _lines(sweep: PlottedSweep, quantities: Sequence[str]) -> Figure:
    words, along, rows = sweep.words, _along(sweep), sweep.rows(quantities, every_outcome=True)
    sampled = {(sweep.series(row["levels"], [along]), row["levels"][along]) for row in rows}
    borders = [
        {"levels": levels, "outcome": outcome.get("label"), "verified": outcome.get("verified"), "border": True}
        | {"values": {name: outcome["values"][name] for name in quantities if name in outcome.get("values", ())}}
        for levels, outcomes in sweep.borders
        if (sweep.series(levels, [along]), levels[along]) not in sampled and levels[along] not in sweep.levels(along)
        for outcome in outcomes or [{}]
    ]
    points = [
        CurvePoint(
            row["levels"][along],
            sweep.series(row["levels"], [along]),
            row["outcome"] or "",
            row["values"],
            row["verified"] is not False,
            "border" in row,
        )
        for row in [*rows, *borders]
    ]
    figure, grid = panels(len(quantities))
    for axes, quantity in zip(grid, quantities, strict=True):
        draw_curves(axes, points, quantity, words.regime)
        axes.set(xlabel=wrapped(words.heading(along), 40), ylabel=wrapped(words.heading(quantity)))
    shared_legend(figure)
    return with_numbers(figure, numbers_of([*rows, *borders]))


@styled
def _bars(sweep: PlottedSweep, quantities: Sequence[str]) -> Figure:
    """The levels of the first lever make the groups. Power structures are one lever, though they are given as two."""
    rows = sweep.rows(quantities)
    across = sweep.levers if set(sweep.levers) == {"concept", "leader"} else sweep.levers[:1]
    others = [lever for lever in sweep.levers if lever not in across]
    cells = {(sweep.series(row["levels"], others), sweep.series(row["levels"], across)): row for row in rows}
    groups, series = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    prefix = f"{sweep.words.name(across[0])} = "
    figure, grid = panels(len(quantities), "At the worst outcome" if sweep.has_several else "")
    for axes, quantity in zip(grid, quantities, strict=True):
        for index, name in enumerate(series):
            own = [cells.get((group, name), {"verified": False}) for group in groups]
            heights = np.array([row["values"].get(quantity, np.nan) if row["verified"] else np.nan for row in own])
            places = np.arange(len(groups)) + (index - (len(series) - 1) / 2) * 0.75 / len(series)
            axes.bar(places, heights, 0.75 / len(series), label=name or "_", **fill_look(index))
            for place in places[np.isnan(heights)]:
                axes.text(place, 0, " no value", rotation=90, ha="center", va="bottom", fontsize=7.5, color=INK)
        name_ticks(axes, [group.removeprefix(prefix) for group in groups])
        axes.set(ylabel=wrapped(sweep.words.heading(quantity)), xlim=(-0.6, len(groups) - 0.4))
        if groups[0].startswith(prefix):
            axes.set_xlabel(sweep.words.heading(across[0]))
    shared_legend(figure)
    return with_numbers(figure, numbers_of(rows))


@styled
def _scatter(sweep: PlottedSweep, quantities: Sequence[str]) -> Figure:
    """Each quantity against each lever, as far as there is room."""
    words, rows = sweep.words, sweep.rows(quantities, every_outcome=len(sweep.levers) == 1)
    levers = sweep.levers[:_MOST_SCATTERS]
    pairs = [(quantity, lever) for quantity in quantities[: _MOST_SCATTERS // len(levers)] for lever in levers]
    is_cut = len(pairs) < len(quantities) * len(sweep.levers)
    title = f"The first {len(pairs)} of {len(quantities) * len(sweep.levers)} panels" if is_cut else ""
    figure, grid = panels(len(pairs), title, columns=len(levers) if len(levers) in (2, 3) else None)
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in (row for row in rows if row["outcome"]):
        groups.setdefault(words.regime(row["outcome"]) if row["verified"] else "not verified", []).append(row)
    names = sorted(groups, key=lambda name: -len(groups[name]))
    if rare := [row for name in names[_MOST_OUTCOMES_NAMED:] for row in groups[name]]:
        names, groups = [*names[:_MOST_OUTCOMES_NAMED], "other outcomes"], groups | {"other outcomes": rare}
    for axes, (quantity, lever) in zip(grid, pairs, strict=True):
        as_level = (lambda level: level) if lever in sweep.numeric else str
        for index, name in enumerate(names):
            own = [row for row in groups[name] if quantity in row["values"]]
            look = line_look(index) | {"linestyle": "", "markersize": 3.5, "rasterized": len(own) > 2000}
            x, y = [as_level(row["levels"][lever]) for row in own], [row["values"][quantity] for row in own]
            axes.plot(x, y, label=name if len(names) > 1 else "_", **look)
        axes.set(xlabel=wrapped(words.heading(lever)), ylabel=wrapped(words.heading(quantity)))
        hide_noise(axes)
    shared_legend(figure)
    return with_numbers(figure, numbers_of(rows))
