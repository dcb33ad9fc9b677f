"""Scenarios compared: metrics by all three methods, and the basins of their outcomes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from .charts import name_ticks
from .style import GREY, INK, colour, panels, readable, shared_legend, styled

if TYPE_CHECKING:
    from ...analysis.scenarios import Case


def outcome_labels(cases: Sequence["Case"]) -> list[str]:
    """The solved outcomes, in the order in which all of a study's figures colour them."""
    return list(dict.fromkeys(match.label for case in cases for match in case.main_matches if match.solution))


def _positions(cases: Sequence["Case"]) -> tuple[str, list[float] | None]:
    """The one numeric lever that tells the scenarios apart, and its levels; otherwise they are placed by name."""
    if len(cases[0].levels) == 1:
        lever, levels = next(iter(cases[0].levels)), [next(iter(case.levels.values())) for case in cases]
        if all(isinstance(level, int | float) for level in levels) and len(set(levels)) == len(levels):
            return readable(lever), levels
    return "", None


@styled
def metrics_figure(cases: Sequence["Case"], metrics: Sequence[str]) -> Figure:
    """Each metric at every outcome. Flat no-trade regions are left out where there are other outcomes."""
    figure, grid = panels(len(metrics), "Outcomes (dots: solver)")
    lever, levels = _positions(cases)
    outcomes: dict[str, list[tuple[float, Any]]] = {label: [] for label in outcome_labels(cases)}
    for x, case in zip(levels or range(len(cases)), cases, strict=True):
        for match in case.main_matches:
            outcomes.setdefault(match.label, []).append((x, match))
    for axes, metric in zip(grid, metrics, strict=True):
        for index, (label, placed) in enumerate(outcomes.items()):
            looks: dict[str, dict[str, Any]] = {
                "solver": {"marker": "o", "color": colour(index), "linestyle": "-" if levels else "", "label": label},
                "formula": {
                    "marker": "s",
                    "color": GREY,
                    "fillstyle": "none",
                    "markersize": 10,
                    "label": "closed form",
                },
                "agents": {"marker": "x", "color": INK, "markersize": 5, "label": "agents", "zorder": 4},
            }
            for method, look in looks.items():
                points = [
                    (x, getattr(match, method)[metric]) for x, match in placed if metric in getattr(match, method)
                ]
                if points:
                    axes.plot(*np.transpose(sorted(points)), **{"linestyle": "", **look})
        axes.set(xlabel=lever, ylabel=readable(metric))
        if levels is None:
            name_ticks(axes, [case.name for case in cases])
            axes.set_xlim(-0.5, len(cases) - 0.5)
    shared_legend(figure)
    return figure


@styled
def basins_figure(cases: Sequence["Case"]) -> Figure:
    """For each scenario, how the starts divide among the outcomes, beside how the agents' runs did."""
    figure, (axes,) = panels(1)
    labels = outcome_labels(cases)
    for position, case in enumerate(cases):
        basins = {m.label: m.solution.basin or 0 for m in case.matches if m.solution}
        stacks = [(basins, "")]
        if case.simulated is not None:
            stacks.append(
                ({m.label: len(m.runs) / len(case.simulated.runs) for m in case.matches if m.solution}, "////")
            )
        for shift, (shares, hatch) in enumerate(stacks):
            bottom, x = 0.0, position + (shift - (len(stacks) - 1) / 2) * 0.38
            for label, share in [*sorted(shares.items()), ("no stable outcome", 1 - sum(shares.values()))]:
                if share > 1e-9:
                    look = colour(labels.index(label)) if label in labels else "#c9cdd3"
                    axes.bar(
                        x,
                        100 * share,
                        0.36,
                        bottom,
                        color=look,
                        hatch=hatch,
                        edgecolor="white",
                        label="_" if hatch else label,
                    )
                    bottom += 100 * share
    lever, levels = _positions(cases)
    name_ticks(axes, levels or [case.name for case in cases])
    hatched = " (hatched: the agents' runs)" if cases[0].simulated else ""
    axes.set(title=f"Where the market ends up{hatched}", xlabel=lever, ylabel="% of starts", ylim=(0, 100))
    shared_legend(figure)
    return figure
