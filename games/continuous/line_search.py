"""Global maximisation of many one-dimensional problems at once.

A grid finds the peaks, and each peak is narrowed down. Comparing values alone locates a smooth peak to only the
square root of the rounding error, which a leader above would see as noise. So a smooth peak is read off a fitted
quartic, and only kinks and jumps are narrowed to the end.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints
from .constraints import INFEASIBLE

LineObjective = Callable[[Ints, Floats], Floats]
"""Takes the indexes of P problems and (P, G) points, and returns (P, G) values."""

_GRID = np.linspace(0, 1, 33)
_ZOOM = np.linspace(-1, 1, 9)
_QUARTIC = np.vander(_ZOOM, 5, increasing=True)
_FIT = np.linalg.pinv(_QUARTIC)
_MOST_PEAKS = 3
_PRECISION = 1e-11
_SMOOTH_MISFIT = 1e-4
_ROUNDING = 1e-13
_INTEGER_GRID = 65
_INTEGER_TIE = 1e-9


def line_search(objective: LineObjective, low: Floats, high: Floats, integer: bool = False) -> tuple[Floats, Floats]:
    """Return the best point of each problem and its value. Ties go to the lowest point."""
    if integer:
        return _search_integers(objective, low, high)
    problems = np.arange(len(low))
    grid = low[:, None] + (high - low)[:, None] * _GRID
    values = objective(problems, grid)
    best, best_value = low.astype(float), np.full(len(low), -np.inf)
    for rows, peak in _peaks(values):
        left = grid[rows, np.maximum(peak - 1, 0)]
        right = grid[rows, np.minimum(peak + 1, len(_GRID) - 1)]
        point, value = _narrow(objective, rows, left, right, (high - low)[rows])
        better = value - _ROUNDING * np.abs(np.where(np.isfinite(value), value, 0)) > best_value[rows]
        best[rows[better]], best_value[rows[better]] = point[better], value[better]
    return np.clip(best, low, high), best_value


def _first_best(values: Floats, tie: float) -> Ints:
    top = values.max(axis=1, keepdims=True)
    return np.argmax(values >= top - tie * np.abs(top), axis=1)


def _peaks(values: Floats) -> list[tuple[Ints, Ints]]:
    """The highest local peaks of each row. Both ends of a plateau count, since a narrow peak may hide beside it."""
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
    rounding = 100 * _ROUNDING * np.abs(np.where(np.isfinite(values), values, 0))
    left, right = padded[:, :-2], padded[:, 2:]
    no_lower = (values + rounding >= left) & (values + rounding >= right)
    is_peak = no_lower & ((values - rounding > left) | (values - rounding > right))
    rows = np.arange(len(values))
    highest = _first_best(values, _ROUNDING)
    is_peak[rows, highest] = False
    ranked = np.argsort(np.where(is_peak, -values, np.inf), axis=1, kind="stable")
    found = [(rows, highest)]
    for peak in ranked[:, : _MOST_PEAKS - 1].T:
        exists = is_peak[rows, peak]
        if exists.any():
            found.append((rows[exists], peak[exists]))
    return found


def _narrow(objective: LineObjective, rows: Ints, left: Floats, right: Floats, span: Floats) -> tuple[Floats, Floats]:
    estimate = left.copy()
    sampled, sampled_value = left.copy(), np.full(len(rows), -np.inf)
    fitted = np.zeros(len(rows), dtype=bool)
    error = np.full(len(rows), np.inf)
    slack = np.zeros(len(rows))
    active = np.arange(len(rows))
    while len(active):
        width = right - left
        points = left[:, None] + width[:, None] * (_ZOOM + 1) / 2
        values = objective(rows[active], points)
        local, best = np.arange(len(active)), _first_best(values, _ROUNDING / 100)
        vertex, misfit, variation = _fit_quartic(values, best)
        smooth = misfit < _SMOOTH_MISFIT
        new_error = misfit * width
        # On a smooth peak the error falls with each zoom until noise in the values takes over.
        in_noise = fitted[active] & (new_error > 2 * error[active])
        fresh, index = ~in_noise, active[~in_noise]
        sampled[index], sampled_value[index] = points[local, best][fresh], values[local, best][fresh]
        estimate[index] = np.where(smooth, left + width * (vertex + 1) / 2, points[local, best])[fresh]
        fitted[index], error[index], slack[index] = smooth[fresh], new_error[fresh], (variation * _SMOOTH_MISFIT)[fresh]
        limit = np.maximum(_PRECISION * span[active], 8 * np.spacing(np.abs(right)))
        going_on = fresh & (variation > 0) & (np.where(smooth, new_error, width) > limit)
        left = points[local, np.maximum(best - 1, 0)][going_on]
        right = points[local, np.minimum(best + 1, len(_ZOOM) - 1)][going_on]
        active = active[going_on]
    moved = np.flatnonzero(estimate != sampled)
    if len(moved):
        value = objective(rows[moved], estimate[moved, None])[:, 0]
        holds = value >= sampled_value[moved] - slack[moved] - _ROUNDING * np.abs(sampled_value[moved])
        sampled[moved[holds]], sampled_value[moved[holds]] = estimate[moved[holds]], value[holds]
    return sampled, sampled_value


def _fit_quartic(values: Floats, best: Ints) -> tuple[Floats, Floats, Floats]:
    """The fitted peak beside the best sample, the misfit relative to the variation, and the variation."""
    finite = (values > INFEASIBLE).all(axis=1, keepdims=True)
    values = np.where(finite, values, np.abs(_ZOOM))  # a row with a hole is treated as a kink
    top = values.max(axis=1)
    variation = top - values.min(axis=1)
    variation = np.where(variation > _ROUNDING / 100 * np.abs(top), variation, 0)
    scaled = (values - top[:, None]) / np.where(variation > 0, variation, np.inf)[:, None]
    coefficients = scaled @ _FIT.T
    misfit = np.where(variation > 0, np.abs(scaled - coefficients @ _QUARTIC.T).max(axis=1), 1.0)
    _, linear, square, cubic, quartic = coefficients.T
    step = _ZOOM[1] - _ZOOM[0]
    vertex = _ZOOM[best]
    lowest, highest = np.maximum(vertex - step, -1), np.minimum(vertex + step, 1)
    for _ in range(4):
        slope = linear + vertex * (2 * square + vertex * (3 * cubic + vertex * 4 * quartic))
        curvature = 2 * square + vertex * (6 * cubic + vertex * 12 * quartic)
        vertex = np.minimum(np.maximum(vertex - slope / np.where(curvature < 0, curvature, -np.inf), lowest), highest)
    return vertex, misfit, variation


def _first_best_integer(values: Floats) -> Ints:
    """Values tie if they differ by rounding, or by a tiny part of the step down to the next value that does not tie."""
    values = np.maximum(values, -1e300)
    top = values.max(axis=1, keepdims=True)
    losses, widest = top - values, _INTEGER_TIE * np.abs(top)
    step = np.where((losses > widest) & (values > INFEASIBLE), losses, np.inf).min(axis=1, keepdims=True)
    tie = np.minimum(widest, 1e3 * _INTEGER_TIE * np.where(np.isfinite(step), step, 0)) + _ROUNDING / 100 * np.abs(top)
    return np.argmax(losses <= tie, axis=1)


def _search_integers(objective: LineObjective, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    problems = np.arange(len(low))
    while True:
        widest = int((high - low).max())
        steps = np.linspace(0, 1, min(widest + 1, _INTEGER_GRID))
        points = np.round(low[:, None] + (high - low)[:, None] * steps)
        values = objective(problems, points)
        best = _first_best_integer(values)
        point = points[problems, best]
        if widest < _INTEGER_GRID:
            return point, values[problems, best]
        reach = np.ceil(2 * (high - low) / _INTEGER_GRID)
        low, high = np.maximum(low, point - reach), np.minimum(high, point + reach)
