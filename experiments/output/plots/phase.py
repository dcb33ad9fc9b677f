"""Phase portraits of the replicator dynamics in one, two and three dimensions."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....environments.economy import Economy
from ....environments.solving.finite import population_game
from ....environments.solving.share_dynamics import share_dynamics
from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ....games.evolution.game import PopulationGame
from ....games.evolution.replicator import destinations, replicator, spread_starts
from ....games.evolution.rest_points import rest_points
from ....games.evolution.stability import RestPoint
from ....games.shares import destinations as share_destinations
from ....games.shares.dynamics import ShareDynamics, TypedEquations
from ....games.shares.flow import follow
from ....games.shares.rest_points import find_rest_points
from .style import COLOURS, DASHES, GREY, INK, colour, shared_legend, styled

Portrayed = PopulationGame | ShareDynamics

_PATHS = 40
_MOST_DIMENSIONS = 3
_POINT_LOOKS = {
    "stable": {"marker": "o", "color": INK, "markersize": 9},
    "unstable": {"marker": "o", "color": "white", "markeredgecolor": INK, "markersize": 5.5},
    "undecided": {"marker": "D", "color": GREY, "markeredgecolor": INK, "markersize": 6},
}
TRIANGLE = np.array([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])


def portrayed(economy: Economy) -> Portrayed | None:
    """The dynamics of an economy, if they have few enough dimensions to be drawn."""
    if economy.market.evolution is None:
        return population_game(economy, _MOST_DIMENSIONS)
    try:
        dynamics = share_dynamics(economy)
    except InputError:
        return None
    return dynamics if 1 <= len(_shown_strategies(dynamics)) <= _MOST_DIMENSIONS else None


@styled
def phase_portrait(game: Portrayed, track: Floats | None = None, outcomes: Sequence[str] = ()) -> Figure:
    """Paths from spread starts, coloured by where they end, with the rest points and the (T, S) states of a run.

    `outcomes` are labels in the order in which other figures colour them.
    """
    figure = Figure(figsize=(6.8, 5.6), layout="constrained")
    axes = draw_phases(figure, game, outcomes)
    axes.set_title(_title(game))
    if track is not None and len(track):
        line = coordinates(game, track, np.linspace(0, 1, len(track)))
        axes.plot(*line.T, color="#D55E00", linewidth=2.2, label="agents", zorder=5)
        axes.plot(*line[-1:].T, "*", color="#D55E00", markeredgecolor=INK, markersize=15, zorder=7)
    shared_legend(figure)
    return figure


def draw_phases(figure: Figure, game: Portrayed, outcomes: Sequence[str]) -> Any:
    """Add axes with the paths and rest points."""
    shown = _shown_strategies(game)
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False) if len(shown) == 3 else figure.add_subplot()
    points, paths = sample_paths(game, _PATHS, 240, outcomes)
    for label, look, line in paths:
        dashes = DASHES[COLOURS.index(look) % len(DASHES)] if look in COLOURS else "-"
        axes.plot(*line.T, color=look, linestyle=dashes, linewidth=0.9, alpha=0.75, label=label)
        _mark_direction(axes, line, look)
    _draw_rest_points(axes, game, points)
    _label_axes(axes, game, shown)
    return axes


def sample_paths(
    game: Portrayed, count: int, samples: int, outcomes: Sequence[str] = ()
) -> tuple[list[RestPoint], list[tuple[str, str, Floats]]]:
    """The rest points, and paths from spread starts, each with a label and colour for where it ends."""
    is_line = len(_shown_strategies(game)) == 1
    pace = np.linspace(0, 1, samples) ** 2
    points, ends, tracks = _followed(
        game, spread_starts(game, 16 if is_line else count), (12 if is_line else 60) * pace
    )
    reached = [points[end].label for end in sorted(set(ends.tolist()) - {-1})]
    labels, paths = list(dict.fromkeys([*outcomes, *reached])), []
    for track, end in zip(tracks, ends, strict=True):
        line = coordinates(game, track, pace)
        paths.append(
            (f"paths to ({points[end].label})", colour(labels.index(points[end].label)), line)
            if end >= 0
            else ("paths that keep moving", GREY, line)
        )
    return points, paths


def _followed(game: Portrayed, starts: Floats, times: Floats) -> tuple[list[RestPoint], Ints, list[Floats]]:
    """The rest points, where each start ends, and its states. Times are in units of the slowest population."""
    if isinstance(game, PopulationGame):
        points, speed = rest_points(game), float(game.stakes[game.stakes > 0].min()) if game.stakes.any() else 1
        tracks = [replicator(game, start, times / speed).states for start in starts]
        return points, destinations(game, points, starts), tracks
    points = list(find_rest_points(game).points)
    speed = max(game.speeds.min(), game.speeds.max() / 20)
    tracks = list(follow(game, starts, times / speed, tolerance=1e-6).swapaxes(0, 1))
    return points, share_destinations.destinations(game, points, starts), tracks


def _title(game: Portrayed) -> str:
    if isinstance(game, PopulationGame):
        return "Replicator dynamics"
    parts = ["Replicator dynamics" if game.is_replicator else "Dynamics of the shares"]
    if game.delay:
        parts.append(f"with a delay of {game.delay:g}")
    if game.noise:
        parts.append("without the noise")
    return ", ".join(parts)


def axis_names(game: Portrayed) -> list[str]:
    """The name of each axis, or of each corner of a triangle."""
    names, shown = [f"{p.name}: {s}" for p in game.populations for s in p.strategies], _shown_strategies(game)
    if isinstance(game, TypedEquations):
        names = [game.populations[owner].name for owner in game.owners]
    if _is_triangle(game):
        return list(game.populations[0].strategies)
    return ["time", names[shown[0]]] if len(shown) == 1 else [names[strategy] for strategy in shown]


def coordinates(game: Portrayed, states: Floats, times: Floats) -> Floats:
    """Where states are drawn. A game with one free share is drawn against time."""
    shown = _shown_strategies(game)
    if _is_triangle(game):
        return states @ TRIANGLE
    return np.column_stack([times, states[:, shown]]) if len(shown) == 1 else states[:, shown]


def _shown_strategies(game: Portrayed) -> list[int]:
    return [strategy for part in game.slices for strategy in range(part.start, part.stop - 1)]


def _is_triangle(game: Portrayed) -> bool:
    return game.offsets.tolist() == [0, 3]


def _mark_direction(axes: Any, line: Floats, look: str) -> None:
    if line.shape[1] == 3:
        axes.plot(*line[:1].T, ".", color=look, markersize=3)
        return
    tip = int(np.argmax(np.linalg.norm(line - line[0], axis=1) > 0.06))
    if tip:
        arrow = {"arrowstyle": "-|>", "color": look, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", line[tip], line[tip - 1], arrowprops=arrow)


def _draw_rest_points(axes: Any, game: Portrayed, points: Sequence[RestPoint]) -> None:
    look = {"clip_on": False, "in_layout": False}
    for point in points:
        place = coordinates(game, point.state[None], np.ones(1))
        axes.plot(*place.T, linestyle="", label=point.verdict, zorder=6, **look, **_POINT_LOOKS[point.verdict])
        used = np.flatnonzero(point.state)
        if point.free and len(used) == len(game.populations) + 1:
            ends = np.tile(np.where(point.state == 1, 1.0, 0), (2, 1))
            ends[[0, 1], used[point.state[used] < 1]] = 1
            axes.plot(*coordinates(game, ends, np.ones(2)).T, ":", color=INK, linewidth=2, label="line of rest points")


def _label_axes(axes: Any, game: Portrayed, shown: list[int]) -> None:
    if _is_triangle(game):
        axes.plot(*TRIANGLE[[0, 1, 2, 0]].T, color=GREY, linewidth=1)
        for corner, name, shift in zip(TRIANGLE, game.populations[0].strategies, (-16, -16, 10), strict=True):
            axes.annotate(name, corner, (0, shift), textcoords="offset points", ha="center")
        axes.set(aspect="equal", ylim=(-0.08, 0.95))
        axes.axis("off")
        return
    for axis, label in zip("xyz", axis_names(game), strict=False):
        axes.set(
            **{
                f"{axis}label": label,
                f"{axis}lim": (-0.02, 1.02),
                f"{axis}ticks": [] if label == "time" else [0, 0.5, 1],
            }
        )
    if len(shown) == 3:
        for one, other in itertools.combinations(np.array(list(itertools.product((0, 1), repeat=3))), 2):
            if np.abs(one - other).sum() == 1:
                axes.plot(*np.transpose([one, other]), color=GREY, linewidth=0.6, zorder=1)
        axes.view_init(elev=20, azim=-52)
        axes.set_box_aspect((1, 1, 1), zoom=0.9)
