"""Scenarios compared: metrics by all three methods, and the basins of their outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..vocabulary import Vocabulary
from .charts import name_ticks
from .style import GREY, INK, colour, panels, shared_legend, styled


@dataclass
class PlottedOutcome:
    """One outcome's values by each method; empty where a method did not reach it."""

    label: str
    solver: Mapping[str, float]
    formula: Mapping[str, float]
    agents: Mapping[str, float]


@dataclass
class PlottedScenario:
    """One scenario. `basins` and `run_shares` go by the label of a solution; the latter is None without agents."""

    name: str
    levels: Mapping[str, Any]
    outcomes: Sequence[PlottedOutcome]
    basins: Mapping[str, float]
    run_shares: Mapping[str, float] | None


def outcome_labels(scenarios: Sequence[PlottedScenario]) -> list[str]:
    """The solved outcomes, in the order in which all of a study's figures colour them."""
    return list(
        dict.fromkeys(outcome.label for scenario in scenarios for outcome in scenario.outcomes if outcome.solver)
    )


def _positions(words: Vocabulary, scenarios: Sequence[PlottedScenario]) -> tuple[str, list[float] | None]:
    """The one numeric lever that tells the scenarios apart, and its levels; otherwise they are placed by name."""
    if len(scenarios[0].levels) == 1:
        lever, levels = (
            next(iter(scenarios[0].levels)),
            [next(iter(scenario.levels.values())) for scenario in scenarios],
        )
        if all(isinstance(level, int | float) for level in levels) and len(set(levels)) == len(levels):
            return words.heading(lever), levels
    return "", None


@styled
def metrics_figure(words: Vocabulary, scenarios: Sequence[PlottedScenario], metrics: Sequence[str]) -> Figure:
    """Each metric at every outcome."""
    figure, grid = panels(len(metrics), "Outcomes (dots: solver)")
    lever, levels = _positions(words, scenarios)
    outcomes: dict[str, list[tuple[float, Any]]] = {label: [] for label in outcome_labels(scenarios)}
    for x, scenario in zip(levels or range(len(scenarios)), scenarios, strict=True):
        for outcome in scenario.outcomes:
            outcomes.setdefault(outcome.label, []).append((x, outcome))
    for axes, metric in zip(grid, metrics, strict=True):
        for index, (label, placed) in enumerate(outcomes.items()):
            looks: dict[str, dict[str, Any]] = {
                "solver": {
                    "marker": "o",
                    "color": colour(index),
                    "linestyle": "-" if levels else "",
                    "label": words.regime(label),
                },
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
                    (x, getattr(outcome, method)[metric]) for x, outcome in placed if metric in getattr(outcome, method)
                ]
                if points:
                    axes.plot(*np.transpose(sorted(points)), **{"linestyle": "", **look})
        axes.set(xlabel=lever, ylabel=words.heading(metric))
        if levels is None:
            name_ticks(axes, [scenario.name for scenario in scenarios])
            axes.set_xlim(-0.5, len(scenarios) - 0.5)
    shared_legend(figure)
    return figure


@styled
def basins_figure(words: Vocabulary, scenarios: Sequence[PlottedScenario]) -> Figure:
    """For each scenario, how the starts divide among the outcomes, beside how the agents' runs did."""
    figure, (axes,) = panels(1)
    labels = outcome_labels(scenarios)
    for position, scenario in enumerate(scenarios):
        stacks = [(scenario.basins, "")]
        if scenario.run_shares is not None:
            stacks.append((scenario.run_shares, "////"))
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
                        label="_" if hatch else words.regime(label),
                    )
                    bottom += 100 * share
    lever, levels = _positions(words, scenarios)
    name_ticks(axes, levels or [scenario.name for scenario in scenarios])
    hatched = " (hatched: the agents' runs)" if scenarios[0].run_shares is not None else ""
    axes.set(title=f"Where the market ends up{hatched}", xlabel=lever, ylabel="% of starts", ylim=(0, 100))
    shared_legend(figure)
    return figure
