"""Scenarios compared: metrics by all three methods, and the basins of their outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..vocabulary import Vocabulary
from ..wording import assignments
from .curves import CurvePoint, draw_curves, hide_noise
from .series_names import is_numeric, series_name
from .style import GREY, INK, MARKERS, PAGE_WIDTH, colour, fill_look, panels, shared_legend, styled, wrapped

_CHECKS: dict[str, dict[str, Any]] = {
    "formula": {"marker": "s", "color": GREY, "fillstyle": "none", "markersize": 9, "label": "closed form"},
    "agents": {"marker": "x", "color": INK, "markersize": 4, "label": "agents", "zorder": 4},
}
_NO_OUTCOME = {"facecolor": "white", "edgecolor": GREY, "linewidth": 0.6}


@dataclass
class PlottedOutcome:
    """One outcome's values by each method; empty where a method did not reach it."""

    label: str
    solver: Mapping[str, float]
    formula: Mapping[str, float]
    agents: Mapping[str, float]
    is_verified: bool = True


@dataclass
class PlottedScenario:
    """One scenario. `basins` and `run_shares` go by the label of a solution; the latter is None without agents."""

    name: str
    levels: Mapping[str, Any]
    outcomes: Sequence[PlottedOutcome]
    basins: Mapping[str, float]
    run_shares: Mapping[str, float] | None

    @property
    def own_name(self) -> str:
        """Its name without the levels."""
        return self.name.removesuffix(assignments(self.levels)).removesuffix(", ") if self.levels else self.name


def outcome_labels(scenarios: Sequence[PlottedScenario]) -> list[str]:
    """The solved outcomes, in the order in which all of a study's figures colour them."""
    return list(
        dict.fromkeys(outcome.label for scenario in scenarios for outcome in scenario.outcomes if outcome.solver)
    )


def _along(scenarios: Sequence[PlottedScenario]) -> str | None:
    """The numeric lever with the most levels, and of equals the last."""
    levels = {
        lever: [scenario.levels[lever] for scenario in scenarios] for lever in reversed(list(scenarios[0].levels))
    }
    return max(
        (lever for lever in levels if is_numeric(levels[lever])), key=lambda n: len(set(levels[n])), default=None
    )


@styled
def metrics_figure(words: Vocabulary, scenarios: Sequence[PlottedScenario], metrics: Sequence[str]) -> Figure:
    """Each metric at every outcome: as lines along a numeric lever, one for each scenario, or else in a row for each."""
    along = _along(scenarios)
    if along is None:
        figure, grid = _rows(words, scenarios, metrics)
        places = [float(row) for row in range(len(scenarios))]
    else:
        figure, grid = _lines(words, scenarios, metrics, along)
        places = [scenario.levels[along] for scenario in scenarios]
    for axes, metric in zip(grid, metrics, strict=True):
        for method, look in _CHECKS.items():
            points = [
                (place, values[metric]) if along else (values[metric], place)
                for place, scenario in zip(places, scenarios, strict=True)
                for values in (getattr(outcome, method) for outcome in scenario.outcomes)
                if metric in values
            ]
            if points:
                axes.plot(*np.transpose(points), linestyle="", **look)
    shared_legend(figure)
    return figure


def _lines(
    words: Vocabulary, scenarios: Sequence[PlottedScenario], metrics: Sequence[str], along: str
) -> tuple[Figure, list[Any]]:
    points = []
    for scenario in scenarios:
        others = series_name(words, {lever: level for lever, level in scenario.levels.items() if lever != along})
        x, series = scenario.levels[along], ", ".join(filter(None, [scenario.own_name, others]))
        own = [CurvePoint(x, series, o.label, o.solver, o.is_verified) for o in scenario.outcomes if o.solver]
        points += own or [CurvePoint(x, series)]
    figure, grid = panels(len(metrics))
    for axes, metric in zip(grid, metrics, strict=True):
        draw_curves(axes, points, metric, words.regime, outcome_labels(scenarios))
        axes.set(xlabel=wrapped(words.heading(along), 40), ylabel=wrapped(words.heading(metric)))
    return figure, grid


def _rows(words: Vocabulary, scenarios: Sequence[PlottedScenario], metrics: Sequence[str]) -> tuple[Figure, list[Any]]:
    """Names stand one under the other, so that any number of them can be read."""
    names = [wrapped(_full_name(words, scenario)) for scenario in scenarios]
    labels, columns = outcome_labels(scenarios), 2 if len(metrics) == 4 else 3
    figure, grid = panels(len(metrics), columns=min(columns, len(metrics)))
    row_height = 0.1 + 0.13 * max(name.count("\n") + 1 for name in names)
    figure.set_size_inches(PAGE_WIDTH, 0.5 + -(-len(metrics) // columns) * (0.7 + row_height * max(len(names), 3)))
    for place, (axes, metric) in enumerate(zip(grid, metrics, strict=True)):
        for index, label in enumerate(labels):
            for is_verified in (True, False):
                points = [
                    (outcome.solver[metric], row)
                    for row, scenario in enumerate(scenarios)
                    for outcome in scenario.outcomes
                    if (outcome.label, outcome.is_verified) == (label, is_verified) and metric in outcome.solver
                ]
                if points:
                    name = (words.regime(label) if len(labels) > 1 else "solver") + (
                        "" if is_verified else ", not verified"
                    )
                    marker = MARKERS[index % len(MARKERS)] if is_verified else "+"
                    axes.plot(*np.transpose(points), marker, color=colour(index), label=name)
        axes.set_yticks(range(len(names)), names)
        axes.tick_params(axis="y", length=0, labelleft=place % columns == 0)
        axes.locator_params(axis="x", nbins=4)
        axes.margins(x=0.12)
        hide_noise(axes, "x")
        axes.set(xlabel=wrapped(words.heading(metric), 24), ylim=(len(names) - 0.5, -0.5))
    return figure, grid


@styled
def basins_figure(words: Vocabulary, scenarios: Sequence[PlottedScenario]) -> Figure:
    """For each scenario, how the starts divide among the outcomes, beside how the agents' runs did."""
    labels, has_runs = outcome_labels(scenarios), scenarios[0].run_shares is not None
    names = [wrapped(_full_name(words, scenario)) for scenario in scenarios]
    figure, grid = panels(2 if has_runs else 1)
    row_height = 0.16 + 0.13 * max(name.count("\n") + 1 for name in names)
    figure.set_size_inches(PAGE_WIDTH, 1.3 + row_height * max(len(names), 2))
    for axes, by_runs in zip(grid, (False, True), strict=False):
        shares = [(scenario.run_shares or {}) if by_runs else scenario.basins for scenario in scenarios]
        done = np.zeros(len(scenarios))
        for index, label in enumerate([*labels, ""]):
            widths = 100 * np.array([own.get(label, 0) for own in shares]) if label else 100 - done
            if widths.max() > 1e-6:
                look = fill_look(index) if label else _NO_OUTCOME
                name = words.regime(label) if label else "at no stable outcome"
                axes.barh(range(len(names)), widths, 0.7, done, label=name, **look)
            done = done + widths
        axes.set_yticks(range(len(names)), names)
        axes.tick_params(axis="y", length=0, labelleft=not by_runs)
        axes.set(
            xlabel="% of the agents' runs" if by_runs else "% of starts", xlim=(0, 100), ylim=(len(names) - 0.5, -0.5)
        )
        axes.grid(False)
    shared_legend(figure)
    return figure


def _full_name(words: Vocabulary, scenario: PlottedScenario) -> str:
    return ", ".join(filter(None, [scenario.own_name, series_name(words, scenario.levels)]))
