"""States against time. Lines differ in dashes and markers as well as in colour, so that they can be printed in grey."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from ....environments.paths import PathSystem, TimePath
from ....games.arrays import Floats
from .style import GREY, line_look, panels, readable, shared_legend, styled, wrapped

_MOST_STATES_IN_ONE_PANEL = 6
_MOST_MARKED_LINES = 8
_MOST_LEGEND_ENTRIES = 12


class Line(NamedTuple):
    """A path, its entry in the legend, and the columns of it that are shown."""

    label: str
    path: TimePath
    columns: Sequence[int]


@styled
def paths_figure(system: PathSystem, names: Sequence[str], times: Floats, lines: Sequence[Line]) -> Figure:
    """One path has all its states in one panel; several have a panel for each state."""
    if len(lines) == 1 and 1 < len(names) <= _MOST_STATES_IN_ONE_PANEL:
        figure, grid = panels(1)
        for index, (name, column) in enumerate(zip(names, lines[0].columns, strict=True)):
            _draw(grid[0], times, lines[0].path, column, index, state_label(name), is_crowded=False)
        grid[0].set_ylabel(system.quantity)
    else:
        figure, grid = panels(len(names))
        labels = list(dict.fromkeys(line.label for line in lines))
        listed = labels[:: -(-len(labels) // _MOST_LEGEND_ENTRIES)]
        for place, (axes, name) in enumerate(zip(grid, names, strict=True)):
            for line in lines:
                entry = line.label if line.label in listed else ""
                is_crowded = len(lines) > _MOST_MARKED_LINES
                _draw(axes, times, line.path, line.columns[place], labels.index(line.label), entry, is_crowded)
            axes.set_ylabel(state_label(name))
    for axes in grid:
        axes.set(xlabel="round" if system.in_rounds else "time", xlim=(times[0], times[-1]))
        if system.bounds is not None:
            low, high = system.bounds
            axes.set_ylim(low - 0.02 * (high - low), high + 0.02 * (high - low))
    if any(line.path.band is not None for line in lines):
        grid[-1].fill_between(
            [], [], [], color=GREY, alpha=0.25, linewidth=0, label="90% of the runs, about their mean"
        )
        if len(lines) <= _MOST_MARKED_LINES:
            grid[-1].plot([], [], color=GREY, linewidth=0.6, label="one run")
    shared_legend(figure)
    return figure


def state_label(name: str) -> str:
    """A column such as "firm.comply" as the label of an axis."""
    return wrapped(": ".join(readable(name).rsplit(".", 1)))


def _draw(axes: Any, times: Floats, path: TimePath, column: int, index: int, label: str, is_crowded: bool) -> None:
    look = line_look(index, len(times))
    if is_crowded:
        look |= {"marker": "", "linewidth": 0.9}
    axes.plot(times, path.values[:, column], label=label, zorder=3, **look)
    if path.band is not None:
        low, high = (edge[:, column] for edge in path.band)
        axes.fill_between(times, low, high, color=look["color"], alpha=0.14, linewidth=0)
    if path.sample is not None and not is_crowded:
        axes.plot(times, path.sample[:, column], color=look["color"], linewidth=0.5, alpha=0.7)
