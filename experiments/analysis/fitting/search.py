"""The search for the best fit: a scan of the ranges, descents from several starts, and weights from the misses."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from ....games.arrays import Bools, Floats
from .errors import ErrorModel
from .problem import Problem

_STARTS = 3
_STARTS_APART = 0.25
_SCAN_OF_A_PLATEAU = 48
_SCAN_OF_A_FLAT_LINE = 12
_SAME_SLOPES = 2e-3
_MOST_REWEIGHINGS = 5
_NEGLIGIBLE_GAIN = 0.002
_RIDGE = 2e-4
_PART_OF_A_RIDGE = 0.01
_AT_AN_END = 1e-4


@dataclass
class Optimum:
    """The best point, with the model made linear around it.

    Attributes:
        slopes: (n, k) of the misses.
        directions: (k, r) the independent moves that change the model's values.
        is_flat: A small change of this coordinate changes nothing.
        is_on_a_ridge: Other coordinates can make up for a change of this one.
    """

    point: Floats
    errors: ErrorModel
    slopes: Floats
    directions: Floats
    is_flat: Bools
    is_on_a_ridge: Bools


def scan(problem: Problem, guess: Floats, count: int, size: int, rng: np.random.Generator, width: float = 1) -> None:
    """Try `size` points spread over the first `count` coordinates: all over, or within `width` around the guess."""
    points, spread = np.tile(guess, (size, 1)), scipy.stats.qmc.LatinHypercube(count, seed=rng).random(size)
    points[:, :count] = spread if width == 1 else guess[:count] + width * (spread - 0.5)
    problem.misses(np.vstack([guess, points]))


def best_tried(problem: Problem, errors: ErrorModel) -> Floats:
    """The point with the least deviance so far."""
    return problem.tried[errors.deviance(problem.misses(problem.tried)).argmin()]


def find_valleys(problem: Problem, errors: ErrorModel, count: int, elapsed: Floats, rng: np.random.Generator) -> Floats:
    """The local minima below the best points of a scanned problem, whose first `count` coordinates are the unknowns.

    Args:
        elapsed: (n,) for each number on a path, the part of that path that lies before it.
    """
    scanned = problem.tried
    is_flat = ~problem.slopes(best_tried(problem, errors))[:, :count].any(axis=0)
    if is_flat.all():  # on a plateau no slope points the way
        for width, size in ((1, _SCAN_OF_A_PLATEAU), (1 / 4, 6), (1 / 16, 6)):
            scan(problem, best_tried(problem, errors), count, size * count, rng, width)
    for axis in np.flatnonzero(is_flat):
        line = np.tile(best_tried(problem, errors), (_SCAN_OF_A_FLAT_LINE, 1))
        line[:, axis] = (np.arange(len(line)) + rng.random()) / len(line)
        problem.misses(line)
    scanned, valleys, visited = problem.tried if is_flat.any() else scanned, list[Floats](), list[Floats]()
    if elapsed.any():
        valleys.append(_by_growing_horizon(problem, errors, elapsed))
    telling = np.flatnonzero(~is_flat | is_flat.all())
    for start in scanned[np.argsort(errors.deviance(problem.misses(scanned)), kind="stable")]:
        if len(visited) < _STARTS and all(np.abs(start - other)[telling].max() > _STARTS_APART for other in visited):
            visited.append(start)
            valleys.append(problem.descend(start, errors.whitened, known=valleys))
    return np.unique(valleys, axis=0)


def best_fit(problem: Problem, errors: ErrorModel, valleys: Floats) -> Optimum:
    """Settle in the best valley, and then in each other one that might be as good under the weights found."""
    problem.misses(valleys)
    optimum = reweighed(problem, errors, best_tried(problem, errors))
    errors, is_telling = optimum.errors, ~(optimum.is_flat | optimum.is_on_a_ridge)
    least = errors.deviance(problem.misses(optimum.point))
    for valley in valleys:
        is_apart = (np.abs(valley - optimum.point) > 0.05 * problem.sizes(valley))[is_telling].any()
        if is_apart and errors.deviance(problem.misses(valley)) < 30 * least + 100:
            problem.descend(valley, errors.whitened, known=[optimum.point])
    return improved(problem, optimum) or optimum


def improved(problem: Problem, optimum: Optimum) -> Optimum | None:
    """A new optimum, if some point tried since is clearly better."""
    errors, rival = optimum.errors, best_tried(problem, optimum.errors)
    if errors.deviance(problem.misses(rival)) > errors.deviance(problem.misses(optimum.point)) - 0.1:
        return None
    return reweighed(problem, errors, problem.descend(rival, errors.whitened))


def reweighed(problem: Problem, errors: ErrorModel, point: Floats) -> Optimum:
    """Estimate the errors from the misses and descend under their weights, until neither changes."""
    slopes, taken_at = problem.slopes(point, precise=True), point
    for _ in range(_MOST_REWEIGHINGS):
        errors, misses = _linearised(problem, errors, point, slopes).errors, problem.misses(point)
        if possible_gain(errors, misses, slopes, point) < _NEGLIGIBLE_GAIN:
            break
        moved = problem.descend(point, errors.whitened, near=(point, slopes))
        if errors.deviance(problem.misses(moved)) > errors.deviance(misses) - _NEGLIGIBLE_GAIN:
            break
        point = moved
        if (np.abs(point - taken_at) > _SAME_SLOPES * problem.sizes(point)).any():
            slopes, taken_at = problem.slopes(point, precise=True), point
    return _linearised(problem, errors, point, slopes)


def possible_gain(errors: ErrorModel, misses: Floats, slopes: Floats, point: Floats) -> float:
    """By how much the deviance would fall if the model were linear, with the coordinates kept within the cube."""
    terms, weighted = errors.whitened(misses), errors.whitened(slopes)
    lengths = np.linalg.norm(weighted, axis=0)
    if not (is_used := lengths > 0).any():
        return 0.0
    lengths, point = lengths[is_used], point[is_used]
    damped = np.vstack([weighted[:, is_used] / lengths, 1e-5 * np.eye(len(point))])
    bounds = (-point * lengths, (1 - point) * lengths)
    step = scipy.optimize.lsq_linear(damped, np.append(-terms, 0 * point), bounds, method="bvls")
    return float(terms @ terms - 2 * step.cost)


def _by_growing_horizon(problem: Problem, errors: ErrorModel, elapsed: Floats) -> Floats:
    """A swinging path has a valley for each swing that the model is out of step; its first part has few."""

    def early(horizon: float, misses: Floats) -> Floats:
        return errors.whitened(misses)[elapsed <= horizon]

    point = problem.tried[(early(0.2, problem.misses(problem.tried)) ** 2).sum(axis=0).argmin()]
    for horizon in (0.2, 0.45):
        point = problem.descend(point, partial(early, horizon), rough=True)
    return problem.descend(point, errors.whitened)


def _linearised(problem: Problem, errors: ErrorModel, point: Floats, slopes: Floats) -> Optimum:
    directions, is_on_a_ridge = _independent_moves(slopes / problem.scales[:, None])
    # A coordinate that is pressed against an end cannot take up any of the misses.
    inner = slopes * ((point > _AT_AN_END) & (point < 1 - _AT_AN_END))
    errors = errors.estimated(problem.misses(point), inner @ _independent_moves(inner / problem.scales[:, None])[0])
    return Optimum(point, errors, slopes, directions, np.asarray(~slopes.any(axis=0)), is_on_a_ridge)


def _independent_moves(slopes: Floats) -> tuple[Floats, Bools]:
    """A basis of the moves that change the values, and the coordinates that take part in moves that do not."""
    lengths = np.linalg.norm(slopes, axis=0)
    scaled = slopes / np.where(lengths > 0, lengths, 1)
    squares, axes = np.linalg.eigh(scaled.T @ scaled)
    tells = squares > _RIDGE**2
    is_on_a_ridge = (np.linalg.norm(axes[:, ~tells], axis=1) > _PART_OF_A_RIDGE) & (lengths > 0)
    return axes[:, tells] / np.where(lengths > 0, lengths, np.inf)[:, None], is_on_a_ridge
