"""Rest points of the replicator dynamics: every corner, and Newton's method from many starts on every face."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..arrays import Bools, Floats
from ..finite.game import FiniteGame
from .game import PopulationGame
from .stability import RestPoint, classify, leads_at
from .state_space import StateSpace

_WORK_LIMIT = 20_000_000
_MOST_FACES = 4000
_MOST_CORNERS_LISTED = 4096
_STARTS = 24
_MOST_STEPS = 60
_SMALLEST_SHARE = 1e-9
_SAME_POINT = 1e-6
SPREAD_OF_A_CONTINUUM = 1e-3

Point = TypeVar("Point", bound=RestPoint)


@dataclass
class RestPoints:
    """The rest points found.

    Attributes:
        all_faces: Every face was searched.
        all_equilibria: At least the faces without strictly dominated strategies were, where every equilibrium lies.
    """

    points: list[RestPoint]
    all_faces: bool
    all_equilibria: bool


def rest_points(game: FiniteGame | PopulationGame) -> list[RestPoint]:
    """The rest points at corners, on faces and inside. One point stands for each line or surface of them."""
    return find_rest_points(PopulationGame.of(game)).points


def find_rest_points(game: PopulationGame, wanted: Callable[[Bools], bool] | None = None) -> RestPoints:
    """Search the faces, or the `wanted` ones among them, if the size of the game allows."""
    sizes = np.diff(game.offsets).tolist()
    corners = np.hstack([np.eye(size)[choice.ravel()] for size, choice in zip(sizes, np.indices(sizes), strict=True)])
    if len(corners) > _MOST_CORNERS_LISTED:
        corners = corners[_is_nash(game, corners)][:_MOST_CORNERS_LISTED]
    points = [classify(game, corner) for corner in corners]
    searched = np.ones(sum(sizes), dtype=bool)
    if not _faces_fit(game, searched) and not _faces_fit(game, searched := _undominated(game)):
        return RestPoints(points, all_faces=False, all_equilibria=False)
    options = [[(True, False) if is_in else (False,) for is_in in part] for part in game.split(searched)]
    subsets = [[bits for bits in itertools.product(*part) if any(bits)] for part in options]
    supports = np.array([sum(parts, ()) for parts in itertools.product(*subsets)])
    supports = supports[[support.sum() > len(sizes) and (wanted is None or wanted(support)) for support in supports]]
    supports = supports[[not _has_dominated_strategy(game, support) for support in supports]]
    if not len(supports):
        return RestPoints(points, all_faces=bool(searched.all()), all_equilibria=True)
    supports = supports[np.argsort(supports.sum(axis=1), kind="stable")]
    support = np.repeat(supports, _STARTS, axis=0)
    states, solved, singular = _equalize(game, support, _starts(game, support))
    for rows in np.arange(len(states)).reshape(-1, _STARTS):
        rows = rows[solved[rows]]
        if len(rows):
            points += _points_of_face(game, states[rows], singular[rows])
    return RestPoints(points, all_faces=bool(searched.all()), all_equilibria=True)


def _faces_fit(game: PopulationGame, strategies: Bools) -> bool:
    faces = math.prod(2 ** int(part.sum()) - 1 for part in game.split(strategies))
    return faces <= _MOST_FACES and faces * _STARTS * game.polynomials.factors.size <= _WORK_LIMIT


def _is_nash(game: PopulationGame, states: Floats) -> Bools:
    batches = (leads_at(game, part) for part in np.array_split(states, 1 + len(states) // 1000))
    return np.concatenate([(leads.values <= leads.tolerances).all(axis=1) for leads in batches])


def _payoffs_on_face(game: PopulationGame, support: Bools) -> Iterator[Floats]:
    """For each population, what the strategies of a face earn against the co-players that occur on it."""
    terms = game.polynomials
    possible = (support[terms.factors] | (terms.powers == 0)).all(axis=1)
    for matrix, part, (first, end) in zip(
        game.payoff_matrices, game.slices, itertools.pairwise(terms.first_term), strict=True
    ):
        yield matrix.values[support[part]][:, possible[first:end]]


def _undominated(game: PopulationGame) -> Bools:
    """The strategies that survive the repeated removal of strictly dominated ones."""
    kept = np.ones(game.offsets[-1], dtype=bool)
    while True:
        beaten = [(values > row).all(axis=1).any() for values in _payoffs_on_face(game, kept) for row in values]
        if not any(beaten):
            return kept
        kept[np.flatnonzero(kept)[beaten]] = False


def _has_dominated_strategy(game: PopulationGame, support: Bools) -> bool:
    """Whether, on a face, one strategy never earns less than another and sometimes more. Nothing rests inside it then."""
    for values in _payoffs_on_face(game, support):
        if len(values) > 1:
            leads = values[:, None] - values
            if ((leads.min(axis=2) >= 0) & (leads.max(axis=2) > 0)).any():
                return True
    return False


def _starts(game: PopulationGame, support: Bools) -> Floats:
    """From the centre of each face to close to its edges, where the tipping points of large groups lie."""
    spread = np.tile(np.linspace(0, 2, _STARTS) ** 2, len(support) // _STARTS)[:, None]
    weights = support * np.exp(spread * np.random.default_rng(0).uniform(-1.2, 1.2, support.shape))
    return weights / np.repeat(np.add.reduceat(weights, game.offsets[:-1], axis=1), np.diff(game.offsets), axis=1)


def _equalize(game: PopulationGame, support: Bools, states: Floats) -> tuple[Floats, Bools, Bools]:
    """Make the strategies of each support earn the same. Also say which runs succeeded, and where the system is singular.

    Each equation is measured in its own payoff differences. Each share is weighted by its influence on the equations,
    since a strategy that brings a loss of 1e12 matters at a share of 1e-12.
    """
    size, owners = support.shape[1], game.owners
    solved, singular = np.zeros((2, len(states)), dtype=bool)
    active, influence = np.arange(len(states)), np.ones(states.shape)
    for _ in range(_MOST_STEPS):
        leads, used = leads_at(game, states[active]), support[active]
        is_reference = leads.references == np.arange(size)
        weights = (used & ~is_reference) / (leads.gross + game.smallest_margins)
        residual, noise = weights * leads.values, weights * leads.rounding
        matrix = (weights[..., None] * leads.slopes + is_reference[..., None] * (owners[:, None] == owners)) * used[
            :, None
        ]
        influence[active] = np.maximum(np.abs(matrix).max(axis=1), 1)
        left, strengths, right = np.linalg.svd(matrix / influence[active, None] + ~used[..., None] * np.eye(size))
        strength, blur = strengths / strengths[:, :1], np.minimum(noise.max(axis=1), 1e-5)
        usable = strength > 1e-9 + blur[:, None]
        along = np.einsum("bij,bi->bj", left, residual) / np.where(usable, strengths, np.inf)
        weighted_step = -np.einsum("bij,bi->bj", right, along) * used
        step = weighted_step / influence[active]
        solved[active] = (np.abs(residual) < 1e-12 + noise).all(axis=1)
        singular[active] = strength[:, -1] < 1e-7 + 10 * blur
        # No share may lose more than nine tenths in one step, so a run heading off the face dies out at its edge.
        length = np.minimum(1, 0.9 / np.maximum((-step / np.where(used, states[active], 1)).max(axis=1), 1e-9))
        moved = states[active] + length[:, None] * step
        states[active] = moved / np.add.reduceat(moved, game.offsets[:-1], axis=1)[:, owners]
        inside = np.where(used, states[active] * influence[active], 1).min(axis=1) > _SMALLEST_SHARE + 10 * blur
        solved[active[~inside]] = False
        active = active[inside & (np.abs(weighted_step).max(axis=1) > 1e-13)]
        if not len(active):
            break
    # A multiple root on the edge of a face is approached but never reached; it belongs to the smaller face.
    near_edge = np.where(support, states * influence, 1).min(axis=1) < 1e-5
    return states, solved & ~(singular & near_edge), singular


def _points_of_face(game: PopulationGame, states: Floats, singular: Bools) -> list[RestPoint]:
    points = []
    if singular.any() and np.ptp(states[singular], axis=0).max() > SPREAD_OF_A_CONTINUUM:
        points.append(continuum(game, [classify(game, state) for state in states[singular]]))
        states = states[~singular]
    while len(states):
        points.append(classify(game, states[0]))
        states = states[(np.abs(states - states[0]) > np.minimum(_SAME_POINT, (states + states[0]) / 2)).any(axis=1)]
    return points


def continuum(space: StateSpace, samples: Sequence[Point]) -> Point:
    """Stand for a line or surface by a central sample of its least unstable part."""
    varies = np.ptp([sample.state for sample in samples], axis=0) > SPREAD_OF_A_CONTINUUM
    best = max((point.nash, point.verdict != "unstable") for point in samples)
    candidates = [point for point in samples if (point.nash, point.verdict != "unstable") == best]
    centre = np.mean([point.state for point in candidates], axis=0)
    point = min(candidates, key=lambda candidate: float(np.abs(candidate.state - centre).sum()))
    point.free = [p.name for p, part in zip(space.populations, space.slices, strict=True) if varies[part].any()]
    return point
