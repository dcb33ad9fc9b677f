"""A run over time, against the solved outcomes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pandas import DataFrame

from ....environments.economy import Economy
from ....environments.readout import Readout
from ....environments.simulation.recording import MOST_NAMED_MEMBERS
from ....environments.solving.differential import AT_STEADY_STATE
from ....games.arrays import Floats
from ....games.evolution.state_space import StateSpace
from ....games.result import Result
from ..records import flat_values
from .style import GREY, INK, colour, line_look, panels, readable, styled

_MOST_PANELS = 6
_MOST_SOLUTIONS = 4


class SolutionValues(dict[str, float]):
    """One solution's values under the history's column names."""

    label: str


def solution_values(economy: Economy, result: Result | None) -> list[SolutionValues]:
    """The certified solutions. Flat regions are left out if there are others."""
    solutions = [s for s in result.solutions if s.certificate.verified] if result else []
    levels = []
    for solution in ([s for s in solutions if s.details.get("isolated", True)] or solutions)[:_MOST_SOLUTIONS]:
        steady = solution.details.get(AT_STEADY_STATE, {})
        if steady is None:
            continue
        values = SolutionValues(
            flat_values(**steady) if steady else flat_values(solution.actions, solution.payoffs, solution.metrics)
        )
        values.label = solution.label
        if not steady and (stocks := economy.market.named_stocks):  # the game of one round knows only their starts
            for name in (name for own in stocks.recorded.values() for name in own):
                values.pop(name, None)
        for role, units in Readout(economy.layout).units.items():
            for name in [*solution.actions.get(units[0], ()), "payoff"] if units[0] in solution.payoffs else ():
                values.setdefault(f"{role}.{name}", float(np.mean([values[f"{unit}.{name}"] for unit in units])))
        levels.append(values)
    return levels


def decision_columns(economy: Economy, history: DataFrame) -> dict[str, list[str]]:
    """The history's decision columns, grouped into panels. Of two strategies only the first is shown."""
    units, groups = (
        Readout(economy.layout, MOST_NAMED_MEMBERS, _open_roles(economy, history)).units,
        dict[str, list[str]](),
    )
    for role, decision, _ in economy.layout.decisions():
        names = decision.strategies[:1] if len(decision.strategies) == 2 else decision.strategies or [decision.name]
        columns = [f"{unit}.{name}" for unit in units[role.name] for name in names]
        groups.setdefault("share playing" if decision.strategies else decision.name, []).extend(columns)
    groups["coalition size"] = [column for column in history if column.endswith(".coalition_size")]
    return {title: present for title, columns in groups.items() if (present := [c for c in columns if c in history])}


def _open_roles(economy: Economy, history: DataFrame) -> list[str]:
    return [role for role in economy.layout.roles if {f"{role}_total_payoff", f"{role}.payoff"} <= set(history)]


def track(game: StateSpace, economy: Economy, history: DataFrame) -> Floats | None:
    """The run as states of the population game."""
    units = Readout(economy.layout, MOST_NAMED_MEMBERS).units
    shares = []
    for population in game.populations:
        for strategy in population.strategies:
            columns = [f"{unit}.{strategy}" for unit in units.get(population.name, [population.name])]
            if not set(columns) <= set(history):
                return None
            shares.append(history[columns].to_numpy().mean(axis=1))
    return np.column_stack(shares)


@styled
def time_figure(economy: Economy, history: DataFrame, levels: Sequence[Mapping[str, float]]) -> Figure:
    """One panel for each decision, then the headline metrics."""
    groups = dict(list(decision_columns(economy, history).items())[:4])
    for role in _open_roles(economy, history):
        groups = {f"{role}_count": [f"{role}_count"], **groups, "payoff": [f"{role}.payoff"]}
    if "coalition size" in groups:
        groups["payoff"] = [column for column in history if column.endswith(".payoff")]
    if economy.market.named_stocks is not None:
        groups |= {name: list(own) for name, own in list(economy.market.named_stocks.recorded.items())[:3]}
    groups |= {name: [name] for name in economy.market.headline if name in history and name not in groups}
    shown = list(groups.items())[:_MOST_PANELS]
    figure, grid = panels(len(shown), "One run of the agents" + (" (dashed: solver)" if levels else ""))
    for axes, (title, columns) in zip(grid, shown, strict=True):
        draw_over_time(axes, history, columns, levels)
        mark_policy_changes(axes, economy, history)
        axes.set(xlabel="round", ylabel=readable(title))
    return figure


def draw_over_time(
    axes: Any, history: DataFrame, columns: Sequence[str], levels: Sequence[Mapping[str, float]]
) -> None:
    """Lines for the columns, with the solved levels dashed in the same colours."""
    spreads = history[list(columns)].std().fillna(0).to_numpy()
    for index, column in enumerate(columns):
        layer = 2 + np.mean(spreads > spreads[index]) / 2  # a wide swing must not hide a calm line
        look = (
            line_look(index, len(history)) | {"linestyle": "-"} if 1 < len(columns) <= 8 else {"color": colour(index)}
        )
        axes.plot(
            history.index, history[column], zorder=layer, label=": ".join(readable(column).rsplit(".", 1)), **look
        )
        for level in {round(values[column], 9) for values in levels if column in values}:
            axes.axhline(level, color=colour(index), linestyle="--", linewidth=1, alpha=0.8)
    if 1 < len(columns) <= 8 or "." in columns[0]:
        entries = (part[:8] for part in axes.get_legend_handles_labels())
        axes.legend(*entries, frameon=True, framealpha=0.9, edgecolor="none", fontsize=7.5)
    low, high = axes.get_ylim()
    if high - low < (least := 0.02 * max(abs(low), abs(high))):  # rounding noise must not fill the panel
        axes.set_ylim(low - least, high + least)


def policy_changes(economy: Economy, history: DataFrame) -> list[int]:
    """The rounds so far in which an instrument started or was gone."""
    rounds = {i.start for i in economy.policy} | {i.end + 1 for i in economy.policy if i.end is not None}
    return sorted(round_ for round_ in rounds if 1 < round_ <= (history.index.max() if len(history) else 0) + 1)


def mark_policy_changes(axes: Any, economy: Economy, history: DataFrame) -> None:
    """A vertical line at each of them."""
    for round_ in policy_changes(economy, history):
        axes.axvline(round_ - 0.5, color=GREY, linestyle=":", linewidth=1.4)
        change = "policy starts" if any(i.start == round_ for i in economy.policy) else "ends"
        axes.annotate(
            change, (round_, 1), xycoords=("data", "axes fraction"), fontsize=7.5, color=INK, va="bottom", ha="center"
        )
