"""Which gains count as rounding, and whether a payoff has a maximum at all.

Only differences of payoffs near the decisions enter. So no verdict depends on a payoff's level or unit, on bounds that
do not bind, or on what happens far away.
"""

import numpy as np

from ..arrays import Bools, Floats
from .constraints import INFEASIBLE
from .game import Box
from .ridge_search import Objective

RELATIVE_TOLERANCE = 1e-7
NOISE = 16
"""A payoff that seems flat may still vary by so many rounding errors, since it is a sum of larger terms."""

_MOST_AXES = 32


def rounding_error(value: Floats) -> Floats:
    """The gain that floating point alone can produce in payoffs of this size."""
    return 8 * np.finfo(float).eps * np.abs(np.where(value > INFEASIBLE, value, 0))


def stake(objective: Objective, box: Box, present: Floats, value: Floats, rival: Floats, typical: float) -> Floats:
    """How much each of P payoffs changes when its decisions change by about a third.

    A steep penalty on some sides must not count. So this is the middle change over all directions, but no more than
    the decisions earn over the smallest ones allowed, unless even the least change is larger.

    Args:
        rival: The best other decisions that are known.
        typical: The size of the game's decisions, which stands in where a decision is about 0.
    """
    rows, dimensions = np.arange(len(present)), present.shape[1]
    size = np.maximum(np.abs(present), 0.03 * np.minimum(box.span, max(typical, 1)))
    step = np.where(box.integer, np.maximum(0.3 * size, 1), 0.3 * np.minimum(size, box.high - box.low))
    axes = some_axes(dimensions)
    way = rival - present
    length = np.abs(way / np.where(step > 0, step, np.inf)).max(axis=1, keepdims=True)
    moves = axes * step[:, None]
    if dimensions > 1:
        ways = np.stack([0.3 * (box.anchor - present), way / np.maximum(length, 1e-300)], axis=1)
        moves = np.hstack([moves, ways])
    points = box.allowed(rows, np.hstack([present[:, None] + moves, present[:, None] - moves, box.anchor[:, None]]))
    values = objective(rows, points)
    level = np.where(value > INFEASIBLE, value, 0)[:, None]
    changes = np.where(values > INFEASIBLE, np.abs(values - level), 0)
    # At a bound a move may stay where it is, and then shows only the noise of solving the later stages again.
    counts = (changes > NOISE * rounding_error(level)) & (points != present[:, None]).any(axis=-1)
    ordered = np.sort(np.where(counts[:, :-1], changes[:, :-1], np.inf), axis=1)
    number = counts[:, :-1].sum(axis=1)
    least, middle = ordered[:, 0], ordered[rows, np.minimum(number // 2, ordered.shape[1] - 1)]
    earned = np.where(counts[:, -1], changes[:, -1], np.inf)
    found = np.where(number > 0, np.maximum(least, np.minimum(middle, earned)), earned)
    return np.where(np.isfinite(found), found, 0)


def rises_without_end(objective: Objective, box: Box, points: Floats, origins: Floats) -> tuple[Bools, Floats]:
    """For (P, d) points, along which decisions the payoff has no maximum, and the values that these run towards.

    Towards a pole, each hundredth of the remaining way gains as much as the last. Towards a missing bound the payoff
    either keeps rising, or levels off without ever reaching a peak. The way from `origins` to the points is followed too.
    """
    rows, dimensions = np.arange(len(points)), points.shape[1]
    axes = np.eye(dimensions) * ~box.integer
    endless, towards = np.zeros(points.shape, dtype=bool), points.copy()

    def along_axes(distances: Floats) -> Floats:
        """(P, K, d) distances give (K, P, d) values."""
        trials = points[:, None, None] + distances[..., None] * axes
        values = objective(rows, box.allowed(rows, trials.reshape(len(rows), -1, dimensions)))
        return np.maximum(values, INFEASIBLE).reshape(distances.shape).transpose(1, 0, 2)

    near = (
        np.array([1e-3, 1e-5, 1e-7, 1e-9])[:, None] * np.minimum(box.span, 1e3 * np.maximum(np.abs(points), 1))[:, None]
    )
    rooms = box.high - points, points - box.low
    *sides, (at_point,) = np.split(along_axes(np.hstack([near, -near, 0 * near[:, :1]])), [4, 8])
    for room, values in zip(rooms, sides, strict=True):
        gains = np.diff(values, axis=0)
        keeps_pace = (gains[0] > 1e3 * rounding_error(values[-1])) & (gains[1:] > 0.8 * gains[:-1]).all(axis=0)
        is_peak = np.abs(at_point - values[-1]) < 0.1 * gains[-1]  # however narrow
        endless |= (room >= near[:, 0]) & (values[0] > INFEASIBLE) & keeps_pace & ~is_peak
    for sign, bound in ((1, box.high), (-1, box.low)):
        if (is_open := np.isinf(bound) & (sign * (points - box.anchor) > 0)).any():
            size = np.abs(points - box.anchor)[:, None]
            start, before, here, *beyond = along_axes(sign * size * np.array([-0.99, -0.1, 0, 9, 1e3, 1e6])[:, None])
            noise = rounding_error(here)
            never_falls = (np.diff([here, *beyond], axis=0) >= -noise).all(axis=0) & (here > start + noise)
            goes_on = beyond[-1] - here > RELATIVE_TOLERANCE * (here - start) + noise
            levels_off = here - before < 1e-6 * (here - start)
            runs_off = is_open & never_falls & (here > INFEASIBLE) & (goes_on | levels_off)
            endless, towards = endless | runs_off, np.where(runs_off, sign * np.inf, towards)
    way = np.where(np.isinf(np.where(points > origins, box.high, box.low)), points - origins, 0)
    if dimensions > 1 and way.any():
        onward = points[:, None] + np.array([0, 10, 1e3, 1e6])[:, None] * way[:, None]
        values = np.maximum(objective(rows, box.allowed(rows, onward)), INFEASIBLE)
        keeps_rising = (np.diff(values, axis=1) > rounding_error(values[:, 1:])).all(axis=1) & ~endless.any(axis=1)
        runs_off = np.reshape(keeps_rising, (-1, 1)) & (np.abs(way) == np.abs(way).max(axis=1, keepdims=True))
        endless, towards = endless | runs_off, np.where(runs_off, np.copysign(np.inf, way), towards)
    return endless, towards


def some_axes(dimensions: int) -> Floats:
    """The unit vectors of all decisions or, where there are very many, of a spread of them."""
    chosen = np.unique(np.linspace(0, dimensions - 1, min(dimensions, _MOST_AXES)).astype(int))
    return (np.arange(dimensions) == chosen[:, None]).astype(float)
