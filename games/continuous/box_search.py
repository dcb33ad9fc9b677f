"""Global maximisation of many problems at once, each over a box of any dimension."""

import numpy as np
import scipy

from ..arrays import Bools, Floats, Ints
from .constraints import INFEASIBLE
from .game import Box
from .line_search import line_search
from .ridge_search import MOST_DIMENSIONS, Objective, evolve, is_on_kink

_SCATTER = 512
_STARTS = 3
_MOST_SWEEPS = 60
_MOST_FOR_NEWTON = 24
_CRAWL, _MOST_CRAWLS = 1e-8, 4
_GROWTH, _MOST_GROWTHS = 30, 8


def maximize_in(objective: Objective, box: Box) -> tuple[Floats, Floats]:
    """Like `maximize` within the box's window, which grows wherever the best point lies at an edge that is no bound."""
    low, high = box.window_low.copy(), box.window_high.copy()
    points, values = maximize(objective, low, high, box.integer)
    for _ in range(_MOST_GROWTHS):
        span = high - low
        below = (points <= low + 1e-3 * span) & (low > box.low)
        above = (points >= high - 1e-3 * span) & (high < box.high)
        if not len(rows := np.flatnonzero((below | above).any(axis=1))):
            break
        low = np.where(below, np.maximum(low - _GROWTH * span, box.low), low)
        high = np.where(above, np.minimum(high + _GROWTH * span, box.high), high)
        found, value = maximize(_of_rows(objective, rows), low[rows], high[rows], box.integer)
        better = value > values[rows]
        points[rows[better]], values[rows[better]] = found[better], value[better]
    return points, values


def maximize(objective: Objective, low: Floats, high: Floats, integer: Bools) -> tuple[Floats, Floats]:
    """Return the best (P, d) points within the (P, d) bounds, and their values."""
    dimensions = low.shape[1]
    if dimensions == 1:
        point, value = line_search(
            lambda rows, points: objective(rows, points[..., None]), low[:, 0], high[:, 0], bool(integer[0])
        )
        return point[:, None], value
    if dimensions == 2:
        return _nested(objective, low, high, integer)
    points = scatter(objective, low, high, integer, _STARTS)
    problem = np.repeat(np.arange(len(low)), _STARTS)
    points, values = ascend(
        _of_rows(objective, problem),
        points.reshape(-1, dimensions),
        low[problem],
        high[problem],
        integer,
    )
    best = np.arange(len(low)) * _STARTS + values.reshape(-1, _STARTS).argmax(axis=1)
    return past_kinks(objective, points[best], values[best], low, high, integer)


def past_kinks(
    objective: Objective, points: Floats, values: Floats, low: Floats, high: Floats, integer: Bools
) -> tuple[Floats, Floats]:
    """Where a climb has stopped on a kink, search again by a method that can follow it."""
    if points.shape[1] > MOST_DIMENSIONS or (~integer).sum() < 2:
        return points, values
    if len(rows := np.flatnonzero(is_on_kink(objective, points, low, high, integer))):
        own = _of_rows(objective, rows)
        found, value = ascend(own, evolve(own, low[rows], high[rows], integer)[0], low[rows], high[rows], integer)
        better = value - 1e-14 * np.abs(np.maximum(value, -1e300)) > values[rows]
        points, values = points.copy(), values.copy()
        points[rows[better]], values[rows[better]] = found[better], value[better]
    return points, values


def _of_rows(objective: Objective, rows: Ints) -> Objective:
    return lambda problems, points: objective(rows[problems], points)


def _nested(objective: Objective, low: Floats, high: Floats, integer: Bools) -> tuple[Floats, Floats]:
    """A search within a search follows the ridges and kinks on which one coordinate at a time would stall."""

    def best_second(problems: Ints, first: Floats) -> tuple[Floats, Floats]:
        def along_second(rows: Ints, second: Floats) -> Floats:
            return objective(problems[rows], np.stack(np.broadcast_arrays(first[rows, None], second), axis=-1))

        return line_search(along_second, low[problems, 1], high[problems, 1], bool(integer[1]))

    def along_first(rows: Ints, points: Floats) -> Floats:
        return best_second(np.repeat(rows, points.shape[1]), points.ravel())[1].reshape(points.shape)

    first, _ = line_search(along_first, low[:, 0], high[:, 0], bool(integer[0]))
    second, value = best_second(np.arange(len(low)), first)
    return np.stack([first, second], axis=-1), value


def scatter(objective: Objective, low: Floats, high: Floats, integer: Bools, keep: int) -> Floats:
    """The `keep` best of a fixed scatter of points in each box, as (P, keep, d)."""
    unit = np.random.default_rng(0).random((_SCATTER, low.shape[1]))
    diagonal = np.linspace(0, 1, 33)  # in many dimensions a scatter never comes near the ends of the diagonal
    unit[: len(diagonal)] = diagonal[:, None]
    points = low[:, None] + (high - low)[:, None] * unit
    points = np.where(integer, np.round(points), points)
    ranked = np.argsort(-objective(np.arange(len(low)), points), axis=1, kind="stable")[:, :keep]
    return np.take_along_axis(points, ranked[..., None], axis=1)


def ascend(objective: Objective, start: Floats, low: Floats, high: Floats, integer: Bools) -> tuple[Floats, Floats]:
    """Climb from each start by global searches along every axis, the overall drift and the Newton direction."""
    points = start.copy()
    dimensions = points.shape[1]
    if dimensions > _MOST_FOR_NEWTON:
        for row in range(len(points)):
            points[row] = _quasi_newton(objective, row, points[row], low[row], high[row], integer)
    active = np.arange(len(points))
    values, crawls = objective(active, points[:, None])[:, 0], np.zeros(len(points), dtype=int)
    first_values = np.maximum(values, -1e300)

    def search_along(rows: Ints, direction: Floats, shortest: Floats, longest: Floats, whole: bool) -> None:
        def position(local: Ints, length: Floats) -> Floats:
            moved = points[rows[local], None] + length[..., None] * direction[local, None]
            return np.clip(moved, low[rows[local], None], high[rows[local], None])

        length, value = line_search(
            lambda local, lengths: objective(rows[local], position(local, lengths)), shortest, longest, whole
        )
        better = np.flatnonzero(value >= values[rows] - 1e-15 * np.abs(value))
        points[rows[better]], values[rows[better]] = position(better, length[better, None])[:, 0], value[better]

    for _ in range(_MOST_SWEEPS if dimensions <= _MOST_FOR_NEWTON else 3):
        before, value_before, zeros = points[active], values[active], np.zeros(len(active))
        for axis, unit in enumerate(np.eye(dimensions)):
            here = points[active, axis]
            direction = np.broadcast_to(unit, before.shape)
            search_along(active, direction, low[active, axis] - here, high[active, axis] - here, bool(integer[axis]))
        search_along(active, np.where(integer, 0, points[active] - before), zeros, zeros + 16, False)
        if dimensions <= _MOST_FOR_NEWTON:
            newton = _newton_direction(objective, active, points[active], low[active], high[active], integer)
            search_along(active, newton, zeros, zeros + 2, False)
        # On a smooth peak the last digits come at once; tiny gains that go on mean a kink that no direction follows.
        reached = np.maximum(values[active], -1e300)
        size, climbed = np.abs(reached), reached - first_values[active]
        crawls[active] = np.where(reached > value_before + _CRAWL * np.minimum(size, climbed), 0, crawls[active] + 1)
        active = active[(reached > value_before + 1e-14 * size) & (crawls[active] < _MOST_CRAWLS)]
        if not len(active):
            break
    return points, values


def _newton_direction(objective: Objective, rows: Ints, x: Floats, low: Floats, high: Floats, integer: Bools) -> Floats:
    dimensions = x.shape[1]
    step = 1e-4 * (high - low)
    step = np.where(~integer & (x - 2 * step >= low) & (x + 2 * step <= high), step, 0)
    axes = np.eye(dimensions)
    offsets = np.stack([a * axes[:, None] + b * axes[None] for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1))])
    values = objective(rows, x[:, None] + offsets.reshape(-1, dimensions) * step[:, None])
    values = np.where((values > INFEASIBLE).all(axis=1, keepdims=True), values, 0)
    both_up, up_down, down_up, both_down = np.moveaxis(values.reshape(len(x), 4, dimensions, dimensions), 1, 0)
    hessian = (both_up - up_down - down_up + both_down) / 4 * (step[:, None] > 0) * (step[..., None] > 0)
    gradient = np.diagonal(both_up - both_down, axis1=1, axis2=2) / 4
    return -(np.linalg.pinv(hessian, rcond=1e-6, hermitian=True) @ gradient[..., None])[..., 0] * step


def _quasi_newton(objective: Objective, row: int, start: Floats, low: Floats, high: Floats, integer: Bools) -> Floats:
    span = np.where(integer, 0, high - low)
    rows, nudge = np.array([row]), 1e-6 * np.eye(len(start))
    level, *around = objective(rows, np.clip(start + 0.1 * span * np.array([[0], [1], [-1]]), low, high)[None])[0]
    if not level > INFEASIBLE:
        return start
    scale = max((abs(value - level) for value in around if value > INFEASIBLE), default=0) or abs(level) or 1.0

    def loss_and_gradient(shift: Floats) -> tuple[float, Floats]:
        trial = np.clip(start + np.vstack([shift, shift + nudge, shift - nudge]) * span, low, high)
        values = np.minimum((level - objective(rows, trial[None])[0]) / scale, 1e30)
        up, down = np.split(values[1:], 2)
        distance = np.diagonal(np.subtract(*np.split(trial[1:], 2))) / np.where(span > 0, span, 1)
        return values[0], (up - down) / np.where(distance > 0, distance, np.inf)

    room = np.where(span > 0, span, np.inf)
    found = scipy.optimize.minimize(
        loss_and_gradient,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds((low - start) / room, (high - start) / room),
        options={"ftol": 1e-15, "gtol": 1e-11, "maxiter": 1000},
    )
    return np.clip(start + found.x * span, low, high)
