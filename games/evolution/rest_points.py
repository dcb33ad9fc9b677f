"""Rest points of the replicator dynamics: every corner, and Newton's method from many starts on every face."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..finite.game import FiniteGame
from .game import PopulationGame
from .stability import RestPoint, advantages_and_slopes, classify, excess_fitness, strategy_tolerances

_WORK_LIMIT = 20_000_000
_MOST_FACES = 4000
_MOST_CORNERS_LISTED = 4096
_STARTS = 24
_MOST_STEPS = 60
_SMALLEST_SHARE = 1e-9
_SAME_POINT = 1e-6
_SPREAD_OF_A_CONTINUUM = 1e-3


@dataclass
class RestPoints:
    """The rest points found. `all_faces` is false where the game was too large to search beyond its corners."""

    points: list[RestPoint]
    all_faces: bool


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
    faces = math.prod(2**size - 1 for size in sizes)
    if faces > _MOST_FACES or faces * _STARTS * game.polynomials.factors.size > _WORK_LIMIT:
        return RestPoints(points, all_faces=False)
    subsets = [[bits for bits in itertools.product((True, False), repeat=size) if any(bits)] for size in sizes]
    supports = np.array([sum(parts, ()) for parts in itertools.product(*subsets)])
    supports = supports[[support.sum() > len(sizes) and (wanted is None or wanted(support)) for support in supports]]
    supports = supports[[not _has_dominated_strategy(game, support) for support in supports]]
    if not len(supports):
        return RestPoints(points, all_faces=True)
    supports = supports[np.argsort(supports.sum(axis=1), kind="stable")]
    support = np.repeat(supports, _STARTS, axis=0)
    states, solved, singular = _equalize(game, support, _starts(game, support))
    for rows in np.arange(len(states)).reshape(-1, _STARTS):
        rows = rows[solved[rows]]
        if len(rows):
            points += _points_of_face(game, states[rows], singular[rows])
    return RestPoints(points, all_faces=True)


def _is_nash(game: PopulationGame, states: Floats) -> Bools:
    excess = [
        excess_fitness(game, part, advantages_and_slopes(game, part)[0])
        for part in np.array_split(states, 1 + len(states) // 1000)
    ]
    return (np.vstack(excess) - strategy_tolerances(game)).max(axis=1) <= 0


def _has_dominated_strategy(game: PopulationGame, support: Bools) -> bool:
    """Whether, on a face, one strategy never earns less than another and sometimes more. Nothing rests inside it then."""
    terms = game.polynomials
    possible = (support[terms.factors] | (terms.powers == 0)).all(axis=1)
    for part, stake, (first, end) in zip(game.slices, game.stakes, itertools.pairwise(terms.first_term), strict=True):
        if len(used := np.flatnonzero(support[part])) > 1:
            values = terms.values[first:end][possible[first:end]][:, used]
            leads = values[:, :, None] - values[:, None]
            if ((leads.min(axis=0) >= 0) & (leads.max(axis=0) > 1e-9 * stake)).any():
                return True
    return False


def _starts(game: PopulationGame, support: Bools) -> Floats:
    """From the centre of each face to close to its edges, where the tipping points of large groups lie."""
    spread = np.tile(np.linspace(0, 2, _STARTS) ** 2, len(support) // _STARTS)[:, None]
    weights = support * np.exp(spread * np.random.default_rng(0).uniform(-1.2, 1.2, support.shape))
    return weights / np.repeat(np.add.reduceat(weights, game.offsets[:-1], axis=1), np.diff(game.offsets), axis=1)


def _equalize(game: PopulationGame, support: Bools, states: Floats) -> tuple[Floats, Bools, Bools]:
    """Make the strategies of each support earn the same. Also say which runs succeeded, and where the system is singular."""
    size, sizes = support.shape[1], np.diff(game.offsets)
    first = np.hstack([part.start + support[:, part].argmax(axis=1, keepdims=True) for part in game.slices])
    first = np.repeat(first, sizes, axis=1)
    is_first = first == np.arange(size)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    scale = np.where(game.stakes > 0, game.stakes, 1)[owner]
    solved, singular = np.zeros((2, len(states)), dtype=bool)
    active = np.arange(len(states))
    for _ in range(_MOST_STEPS):
        fitness, slopes = advantages_and_slopes(game, states[active])
        rows, compared = np.arange(len(active))[:, None], support[active] & ~is_first[active]
        residual = compared * (fitness - fitness[rows, first[active]]) / scale
        matrix = compared[..., None] * (slopes - slopes[rows, first[active]]) / scale[:, None]
        matrix = (matrix + is_first[active, :, None] * (owner[:, None] == owner)) * support[active, None]
        matrix += ~support[active, :, None] * np.eye(size)
        left, strengths, right = np.linalg.svd(matrix)
        usable = strengths > 1e-9 * strengths[:, :1]
        along = np.einsum("bij,bi->bj", left, residual) / np.where(usable, strengths, np.inf)
        step = -np.einsum("bij,bi->bj", right, along) * support[active]
        solved[active], singular[active] = (
            np.abs(residual).max(axis=1) < 1e-12,
            strengths[:, -1] < 1e-7 * strengths[:, 0],
        )
        # No share may lose more than nine tenths in one step, so a run heading off the face dies out at its edge.
        length = np.minimum(
            1, 0.9 / np.maximum((-step / np.where(support[active], states[active], 1)).max(axis=1), 1e-9)
        )
        moved = states[active] + length[:, None] * step
        states[active] = moved / np.repeat(np.add.reduceat(moved, game.offsets[:-1], axis=1), sizes, axis=1)
        inside = np.where(support[active], states[active], 1).min(axis=1) > _SMALLEST_SHARE
        solved[active[~inside]] = False
        active = active[inside & (np.abs(step).max(axis=1) > 1e-13)]
        if not len(active):
            break
    # A multiple root on the edge of a face is approached but never reached; it belongs to the smaller face.
    near_edge = np.where(support, states, 1).min(axis=1) < 1e-5
    return states, solved & ~(singular & near_edge), singular


def _points_of_face(game: PopulationGame, states: Floats, singular: Bools) -> list[RestPoint]:
    points = []
    if singular.any() and np.ptp(states[singular], axis=0).max() > _SPREAD_OF_A_CONTINUUM:
        points.append(_continuum(game, states[singular]))
        states = states[~singular]
    while len(states):
        points.append(classify(game, states[0]))
        states = states[np.abs(states - states[0]).max(axis=1) > _SAME_POINT]
    return points


def _continuum(game: PopulationGame, samples: Floats) -> RestPoint:
    """Stand for a line or surface by a central sample of its least unstable part."""
    varies = np.ptp(samples, axis=0) > _SPREAD_OF_A_CONTINUUM
    candidates = [classify(game, sample) for sample in samples]
    best = max((point.nash, point.verdict != "unstable") for point in candidates)
    candidates = [point for point in candidates if (point.nash, point.verdict != "unstable") == best]
    centre = np.mean([point.state for point in candidates], axis=0)
    point = min(candidates, key=lambda candidate: float(np.abs(candidate.state - centre).sum()))
    point.free = [p.name for p, part in zip(game.populations, game.slices, strict=True) if varies[part].any()]
    return point
