"""A bifurcation diagram: stable branches solid, unstable ones dashed, and the extremes of cycles as circles."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from .paths import state_label
from .style import GREY, INK, colour, panels, readable, shared_legend, styled

Record = Mapping[str, Any]

_LOOKS: dict[str, dict[str, Any]] = {
    "unstable": {"color": GREY, "linestyle": (0, (4, 3)), "linewidth": 1.1, "zorder": 2},
    "undecided": {"color": INK, "linestyle": ":", "linewidth": 1.5, "zorder": 3},
    "stable": {"color": INK, "linestyle": "-", "linewidth": 2.3, "zorder": 4},
}
_CYCLE_MARKERS = {"limit cycle": "o", "heteroclinic cycle": "s", "standstill": "D", "unsettled": "x"}


@styled
def bifurcation_figure(
    lever: str, names: Sequence[str], slices: Sequence[Record], changes: Sequence[Record], cycles: Sequence[Record]
) -> Figure:
    """One panel for each share. The arguments are those of `Branches`."""
    figure, grid = panels(len(names))
    low, high = slices[0]["level"], slices[-1]["level"]
    stretches = [stretch for stretch in _stretches(slices) if stretch[-1][0] - stretch[0][0] > 1e-3 * (high - low)]
    for axes, name in zip(grid, names, strict=True):
        flat: dict[float, list[tuple[float, float]]] = {}
        for stretch in stretches:
            levels, shares = [level for level, _ in stretch], [point["shares"][name] for _, point in stretch]
            verdict = stretch[0][1]["verdict"]
            if verdict == "unstable" and min(shares) == max(shares):
                flat.setdefault(shares[0], []).append((levels[0], levels[-1]))
            else:
                axes.plot(levels, shares, label=verdict, **_LOOKS[verdict])
        for share, spans in flat.items():  # dashed lines on top of each other would look solid
            for span in _joined(spans):
                axes.plot(span, [share, share], label="unstable", **_LOOKS["unstable"])
        for cycle in (cycle for cycle in cycles if cycle["kind"] in _CYCLE_MARKERS):
            look = {"marker": _CYCLE_MARKERS[cycle["kind"]], "markerfacecolor": "white", "markersize": 4.5, "zorder": 5}
            label = f"{cycle['kind']}: range"
            axes.plot([cycle["level"]] * 2, cycle["range"][name], linestyle="", color=colour(0), label=label, **look)
        for change in changes:
            axes.axvline(change["value"], color=GREY, linewidth=0.6, zorder=1, label="change of stability")
        margin = 0.015 * (high - low)
        axes.set(
            xlabel=readable(lever), ylabel=state_label(name), xlim=(low - margin, high + margin), ylim=(-0.04, 1.04)
        )
        axes.grid(False)
    shared_legend(figure)
    return figure


def _stretches(slices: Sequence[Record]) -> Iterator[list[tuple[float, Record]]]:
    """The parts of each branch with one verdict, as (level, point)."""
    branches: dict[int, list[tuple[float, Record]]] = {}
    for slice_ in slices:
        for point in slice_.get("points", ()):
            branches.setdefault(point["branch"], []).append((slice_["level"], point))
    for branch in branches.values():
        for _, stretch in itertools.groupby(branch, key=lambda entry: entry[1]["verdict"]):
            yield list(stretch)


def _joined(spans: list[tuple[float, float]]) -> list[list[float]]:
    joined: list[list[float]] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], end)
        else:
            joined.append([start, end])
    return joined
