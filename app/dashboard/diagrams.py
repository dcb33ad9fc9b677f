"""The live charts of a run, each as a title and an ECharts option."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pandas import DataFrame

from ...environments.economy import Economy
from ...environments.networks import Network
from ...environments.readout import Readout
from ...environments.setting import Setting
from ...environments.simulation.model import MarketModel
from ...experiments.analysis.solved import solve_if_quick
from ...experiments.output.plots.network import arrangement, group_colours
from ...experiments.output.plots.phase import TRIANGLE, Portrayed, axis_names, coordinates, portrayed, sample_paths
from ...experiments.output.plots.replies import best_reply_chart, payoff_charts, reply_pair
from ...experiments.output.plots.simulated import (
    SolutionValues,
    decision_columns,
    policy_changes,
    solution_values,
    track,
)
from ...experiments.output.plots.style import GREY, INK, colour, readable
from ...games.arrays import Floats
from ...games.result import Result
from .echarts import Option, axis, chart, dots, line, marks, points

Diagram = tuple[str, Option]

_MOST_LINES = 8
_MOST_BARS = 12
_MOST_EDGES = 1200
_MOST_PLAYERS_FOR_REPLIES = 30
_AGENTS = "#D55E00"
_CUBE_TO_PAGE = np.array([[1, -0.16], [0.55, 0.3], [0, 0.9]])
_HIDDEN = {"show": False, "scale": True, "min": "dataMin", "max": "dataMax"}


@dataclass
class SolverOverlay:
    """What the solver adds to the charts. It changes only with the setting, so it is worked out once."""

    result: Result | None
    levels: list[SolutionValues]
    game: Portrayed | None = None
    title: str = ""
    option: Option | None = None
    columns: Sequence[int] = ()

    @classmethod
    def of(cls, setting: Setting) -> "SolverOverlay":
        """Solve, and draw the phase portrait, the best replies, or a lone decider's payoff."""
        economy, result = setting.economy, solve_if_quick(setting)
        overlay = cls(result, solution_values(economy, result), portrayed(economy))
        if overlay.game is not None:
            overlay.title, overlay.option = "Where the dynamics lead", _portrait(overlay.game)
        elif (
            result
            and result.solutions
            and setting.concept != "coalition"
            and economy.layout.player_count <= _MOST_PLAYERS_FOR_REPLIES
        ):
            profile, pair = Readout(economy.layout).profile(result.solutions[0].actions), reply_pair(economy)
            stages = economy.order(setting.concept, setting.leader)
            for drawn in [best_reply_chart(economy, profile)] if pair else payoff_charts(economy, profile, stages)[:1]:
                series = [
                    dots(s.label, points(s.x, s.y), INK)
                    if s.style == "points"
                    else line(s.label, points(s.x, s.y), colour(index))
                    for index, s in enumerate(drawn.series)
                ]
                overlay.title, overlay.columns = (
                    drawn.title if pair else "Payoff around the solution",
                    [column for _, column, _ in pair],
                )
                overlay.option = chart(series, axis(drawn.x_label), axis(drawn.y_label, 44))
        return overlay


def over_time(
    economy: Economy,
    history: DataFrame,
    columns: Sequence[str],
    levels: Sequence[Mapping[str, float]],
    pinned: DataFrame | None,
) -> Option:
    """Solid lines for the run, dashed ones for the solver and pale ones for the pinned run."""
    last = max(history.index[-1], 20, 0 if pinned is None else pinned.index[-1])
    end = next(
        step * 10 ** int(np.log10(last)) for step in (1, 2, 4, 6, 8, 10) if step * 10 ** int(np.log10(last)) >= last
    )
    series, names = [marks(policy_changes(economy, history))], []
    for index, column in enumerate(columns[:_MOST_LINES]):
        names.append(
            readable(column.removesuffix(".payoff") if column.endswith(".payoff") else ": ".join(column.rsplit(".", 1)))
        )
        series.append(line(names[-1], points(history.index, history[column]), colour(index)))
        for level in {values[column] for values in levels if column in values}:
            series.append(
                line("", points([0, end], [level, level]), colour(index), "dashed", 1.2) | {"tooltip": {"show": False}}
            )
        if pinned is not None and column in pinned:
            series.append(
                line(
                    f"{names[-1]} (pinned)", points(pinned.index, pinned[column]), colour(index), width=5, opacity=0.25
                )
            )
    values = [y for s in series for _, y in s["data"] if y is not None]
    # Rounding noise must not fill the panel.
    flat: dict[str, Any] = {"scale": False} if np.ptp(values) <= 1e-4 * np.abs(values).max() else {}
    flat |= {"min": 0, "max": 1} if min(values) >= 0 and max(values) == 1 else {}
    return chart(series, axis("round", min=0, max=int(end), minInterval=1), axis(**flat), names, tooltip="axis")


def decisions(
    economy: Economy, history: DataFrame, overlay: SolverOverlay | None, pinned: DataFrame | None
) -> list[Diagram]:
    """One chart for each of the first two kinds of decision, and one for the first stock."""
    levels, stocks = overlay.levels if overlay else [], economy.market.named_stocks
    groups = [*decision_columns(economy, history).items()][:2] + [*(stocks.recorded if stocks else {}).items()][:1]
    return [
        (
            readable(title).capitalize() + (" (dashed: solver)" if levels else ""),
            over_time(economy, history, columns, levels, pinned),
        )
        for title, columns in groups
    ]


def payoffs(history: DataFrame, overlay: SolverOverlay | None, pinned: DataFrame | None) -> Diagram:
    """Each party's mean payoff over the last rounds, beside the nearest solution's and the pinned run's."""
    columns = [column for column in history if column.endswith(".payoff")][:_MOST_BARS]
    recent = {"agents": history[columns].tail(max(1, len(history) // 10)).mean()}
    if pinned is not None:
        recent["pinned"] = pinned.reindex(columns=columns).tail(max(1, len(pinned) // 10)).mean()
    series = [
        {
            "type": "bar",
            "name": name,
            "color": colour(0) if name == "agents" else "#b9d3e6",
            "barMaxWidth": 34,
            "data": [y for _, y in points(means, means)],
        }
        for name, means in recent.items()
    ]
    solved = [
        np.array([values.get(column, np.nan) for column in columns]) for values in (overlay.levels if overlay else ())
    ]
    for nearest in sorted(solved, key=lambda values: np.nansum(np.abs(values - recent["agents"])))[:1]:
        series.append(dots("solver", [y for _, y in points(nearest, nearest)], INK, symbol="diamond", size=11))
    names = axis(
        type="category",
        data=[readable(column.removesuffix(".payoff")) for column in columns],
        splitLine={"show": False},
    )
    return "Payoffs", chart(series, names, axis(scale=False), tooltip="axis")


def state(model: MarketModel, history: DataFrame, overlay: SolverOverlay | None) -> list[Diagram]:
    """The phase portrait or the best replies, with the agents on it."""
    if overlay is None or overlay.option is None:
        return []
    path = None
    if overlay.game is not None and (states := track(overlay.game, model.economy, history)) is not None:
        path = _on_page(coordinates(overlay.game, states, np.linspace(0, 1, len(states))))
    elif overlay.columns:
        path = model.process.market_state.profiles[:, overlay.columns].mean(axis=0, keepdims=True)
    added = (
        []
        if path is None
        else [line("agents", points(*path.T), _AGENTS), dots("agents", points(*path[-1:].T), _AGENTS, 14) | {"z": 9}]
    )
    base = overlay.option
    names = [name for name in dict.fromkeys(s["name"] for s in added + base["series"]) if name not in ("", "unstable")]
    return [(overlay.title, chart(base["series"] + added, base["xAxis"], base["yAxis"], names))]


def network(model: MarketModel) -> list[Diagram]:
    """The players on their network, coloured by coalition or by their first decision; a sample if there are many."""
    market, layout, groups = model.economy.market, model.economy.layout, model.process.groups
    if market.network is None or (model.setting.network is None and groups is None):
        return []
    nodes, places, _ = arrangement(market.network)
    series, size, first = [_links(market.network)], float(np.clip(150 / len(nodes) ** 0.5, 6, 20)), 0
    for name in market.linked_roles:
        role, own = layout.roles[name], (nodes >= first) & (nodes < first + layout.roles[name].count)
        members, first = nodes[own] - first, first + role.count
        data = [
            {"value": place, "name": role.member_name(m)}
            for place, m in zip(places[own].round(3).tolist(), members, strict=True)
        ]
        kinds, colours = _node_kinds(model, name, members)
        for kind, look in dict(sorted(zip(kinds, colours, strict=True))).items():
            chosen = [entry for entry, its in zip(data, kinds, strict=True) if its == kind]
            series.append(dots(kind, chosen, look, size) | {"tooltip": {"formatter": "{b}"}})
    shown = f" ({len(nodes)} of {market.network.size:,} shown)" if len(nodes) < market.network.size else ""
    return [(("Network" if groups is None else "Coalitions") + shown, chart(series, _HIDDEN, _HIDDEN))]


@lru_cache(maxsize=4)
def _links(network: Network) -> Option:
    """All links as one line with gaps."""
    _, places, edges = arrangement(network)
    data = [point for ends in places.round(3)[edges[:_MOST_EDGES]].tolist() for point in (*ends, [None, None])]
    return line("", data, "#d3d7dc", width=0.7) | {"silent": True}


def _node_kinds(model: MarketModel, role: str, members: Any) -> tuple[list[str], Sequence[str]]:
    layout, groups = model.economy.layout, model.process.groups
    if groups is not None:
        colours = group_colours(groups, layout.players[role].start + members)
        return [
            f"colour group {colours.index(look) + 1}" if look != "#c9cdd3" else "alone" for look in colours
        ], colours
    if not layout.roles[role].decisions:
        return [role] * len(members), ["#555555"] * len(members)
    decision = layout.roles[role].decisions[0]
    values = model.process.market_state.profiles[0, layout.columns[role, decision.name]][members]
    if decision.strategies:
        return [decision.strategies[int(value)] for value in values], [colour(int(value)) for value in values]
    low, step = values.min(), max(np.ptp(values), 0.03 * np.abs(values).max(), 1e-300) / 3
    thirds = np.minimum((values - low) // step, 2).astype(int)
    names = [
        f"{readable(decision.name)} {low + third * step:.3g} to {low + (third + 1) * step:.3g}" for third in thirds
    ]
    return names, [("#9ecae8", "#0072B2", "#04304a")[third] for third in thirds]


def _on_page(places: Floats) -> Floats:
    return places @ _CUBE_TO_PAGE if places.shape[1] == 3 else places


def _portrait(game: Portrayed) -> Option:
    rest_points, paths = sample_paths(game, count=20, samples=40)
    grouped: dict[tuple[str, str], list[Any]] = {}
    for label, look, path in paths:
        grouped.setdefault((label.removeprefix("paths "), look), []).extend([*points(*_on_page(path).T), [None, None]])
    series = [
        line(label, data, look, width=1, opacity=0.55) | {"silent": True} for (label, look), data in grouped.items()
    ]
    for verdict, fill, size in (("stable", INK, 11), ("unstable", "#fff", 7), ("undecided", GREY, 8)):
        states = np.array([point.state for point in rest_points if point.verdict == verdict])
        if len(states):
            series.append(
                dots(
                    verdict,
                    points(*_on_page(coordinates(game, states, np.ones(len(states)))).T),
                    fill,
                    size,
                    border=INK,
                )
            )
    names = axis_names(game)
    if len(names) == 2:
        return chart(series, axis(names[0], min=0, max=1), axis(names[1], 36, min=0, max=1))
    if len(game.populations) == 1 and len(game.populations[0].strategies) == 3:
        outline, labelled = TRIANGLE[[0, 1, 2, 0]], list(zip(names, TRIANGLE, ("bottom", "bottom", "top"), strict=True))
    else:
        corners = list(itertools.product((0, 1), repeat=3))
        sides = [
            [a, b, (np.nan,) * 3] for a, b in itertools.combinations(corners, 2) if np.abs(np.subtract(a, b)).sum() == 1
        ]
        outline = _on_page(np.reshape(sides, (-1, 3)))
        labelled = list(
            zip(
                [f"{name} \u2192" for name in names],
                _on_page(np.array([[0.4, 0, -0.06], [1, 0.35, -0.04], [0, 0, 0.5]])),
                ("bottom", "right", "left"),
                strict=True,
            )
        )
    captions = [
        {
            "value": place.tolist(),
            "label": {
                "show": True,
                "formatter": name.replace("{", "("),
                "position": side,
                "fontSize": 10,
                "color": "#535a63",
            }
            | ({"rotate": 90, "align": "center", "distance": 10} if side == "left" else {}),
        }
        for name, place, side in labelled
    ]
    frame = [
        line("", points(*outline.T), "#c9cdd3", width=1) | {"silent": True},
        dots("", captions, "transparent", 0.1) | {"silent": True},
    ]
    return chart(frame + series, _HIDDEN | {"min": -0.1, "max": 1.85 if len(outline) > 4 else 1.1}, _HIDDEN)
