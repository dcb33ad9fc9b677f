"""Newton's method for many mixed complementarity problems of one form, on the Fischer-Burmeister function.

Each unknown is at its lower bound with a residual of at least 0, at its upper bound with one of at most 0, or between
them with a residual of 0. If the plain method fails, all corners are rounded off and then sharpened step by step.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import scipy

from ..arrays import Bools, Floats, Ints
from ..progress import report

_MOST_DENSE = 150
_FEWEST_FOR_ITERATIONS = 3000
_MOST_STEPS, _MOST_SMOOTHED_STEPS = 60, 150
_LEAST_SMOOTHING = 2e-10
_FAR = 1e100
_LENGTHS = np.array([1, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-5, 1e-8])


class System(Protocol):
    """B problems in n unknowns.

    Attributes:
        low, high: (n,) bounds.
        pattern: The row and column of each entry of the Jacobian. Repeated ones add up.
    """

    low: Floats
    high: Floats
    pattern: tuple[Ints, Ints]

    def __call__(self, problems: Ints, unknowns: Floats, smoothing: Floats) -> tuple[Floats, Floats]:
        """The (P, n) residuals and the Jacobian's entries, with kinks rounded off over the (P,) widths."""


def solve_complementarity(system: System, start: Floats) -> tuple[Floats, Bools]:
    """The (B, n) points where the method ends, and which of them are solutions."""
    problems = np.arange(len(start))
    with np.errstate(all="ignore"):
        newton = _Newton(system, start)
        points, solved = newton.run(problems, start, smoothed=False)
        if len(failed := problems[~solved]):
            points[failed], solved[failed] = newton.run(failed, start[failed], smoothed=True)
            if len(rounded := failed[solved[failed]]):
                sharp, holds = newton.run(rounded, points[rounded], smoothed=False, most_steps=4)
                points[rounded[holds]] = sharp[holds]
    return points, solved


def sum_into(places: Ints, values: Floats, size: int) -> Floats:
    """For each row of values, their sums by place."""
    flat = places if len(values) == 1 else (np.arange(len(values))[:, None] * size + places).ravel()
    return np.bincount(flat, values.ravel(), len(values) * size).reshape(len(values), size).astype(float, copy=False)


class _Rows:
    """Arrays with one row for each problem, which are picked and set together."""

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(*(part[rows] for part in vars(self).values()))

    def __setitem__(self, rows: Ints | Bools, other: Self) -> None:
        for part, new in zip(vars(self).values(), vars(other).values(), strict=True):
            part[rows] = new


@dataclass
class _Point(_Rows):
    """Iterates with what is known there. `by_unknown` and `by_residual` are the slopes of `gap`."""

    unknowns: Floats
    residual: Floats
    entries: Floats
    gap: Floats
    by_unknown: Floats
    by_residual: Floats
    merit: Floats


@dataclass
class _Course(_Rows):
    """What is remembered of each problem: its row, its size, the solution at the last smoothing, and the last merits."""

    rows: Ints
    extent: Floats
    smoothing: Floats
    last_solution: Floats
    merits: Floats


class _Newton:
    def __init__(self, system: System, start: Floats) -> None:
        self._system, self._size = system, start.shape[1]
        self._rows, self._columns = system.pattern
        self._low, self._high = np.maximum(system.low, -_FAR), np.minimum(system.high, _FAR)
        self._is_capped = bool(np.isfinite(system.high).any())
        self._patience = 6 if self._size <= 30 else 20
        self._iterates = self._size >= _FEWEST_FOR_ITERATIONS
        entries = np.abs(system(np.arange(len(start)), start, np.zeros(len(start)))[1])
        lengths = np.sqrt(sum_into(self._rows, np.nan_to_num(entries, posinf=0) ** 2, self._size))
        self._scale = 1 / np.where(lengths > 1e-8, lengths, 1)

    def run(self, problems: Ints, start: Floats, smoothed: bool, most_steps: int = 0) -> tuple[Floats, Bools]:
        """Each problem leaves the batch when it is solved or stuck."""
        ended, solved = start.copy(), np.zeros(len(start), dtype=bool)
        extent = np.clip(np.abs(start).max(axis=1), 1, 100)
        point = self._at(problems, start.copy(), 0.1 * extent * smoothed)
        course = _Course(
            np.arange(len(start)), extent, 0.1 * extent * smoothed, start.copy(), np.tile(point.merit, (4, 1)).T
        )
        is_stuck = ~np.isfinite(point.merit)
        for step in range(most_steps or (_MOST_SMOOTHED_STEPS if smoothed else _MOST_STEPS)):
            if self._size >= _FEWEST_FOR_ITERATIONS:
                report(f"Newton step {step + 1} on {self._size:,} optimality conditions")
            error, width = self._error(point, course.extent), course.smoothing / course.extent
            is_near = (np.abs(point.gap).max(axis=1) <= course.smoothing / 10) | (
                error <= np.where(is_stuck, 1e-12, 1e-14)
            )
            is_over = np.where(width <= _LEAST_SMOOTHING, is_stuck | (error <= 1e-14), is_stuck & ~is_near)
            is_better = ~solved[course.rows] | (error <= 1e-9)
            ended[course.rows[is_better]] = self._snapped(point)[is_better]
            solved[course.rows] |= (error <= 1e-9) & (width <= 1e-6)
            if is_over.all():
                break
            if is_over.any():
                point, course, is_near = point[~is_over], course[~is_over], is_near[~is_over]
            if smoothed and (sharpens := is_near & (course.smoothing > _LEAST_SMOOTHING * course.extent)).any():
                self._sharpen(problems, point, course, sharpens)
            direction = self._direction(point, 1e-13 + 1e-4 * course.smoothing / course.extent)
            is_stuck = self._advance(
                problems[course.rows], point, direction, course.smoothing, course.merits.max(axis=1)
            )
            if (is_slow := point.merit > 0.9 * course.merits.min(axis=1)).any():
                is_stuck |= is_slow & (self._error(point, course.extent) <= 1e-13)
                is_stuck |= (step >= self._patience) & (point.merit > 0.95 * course.merits[:, step % 4])
            course.merits[:, step % 4] = point.merit
        return ended, solved

    def _sharpen(self, problems: Ints, point: _Point, course: _Course, rows: Bools) -> None:
        """Narrow the smoothing tenfold. Solutions move about linearly with it, so the last move foretells the next."""
        own, here = problems[course.rows[rows]], point.unknowns[rows]
        course.smoothing[rows] /= 10
        stayed = self._at(own, here.copy(), course.smoothing[rows])
        foretold = self._at(own, here + (here - course.last_solution[rows]) / 10, course.smoothing[rows])
        stayed[foretold.merit < stayed.merit] = foretold[foretold.merit < stayed.merit]
        point[rows], course.last_solution[rows], course.merits[rows] = stayed, here, 2 * stayed.merit[:, None]

    def _at(self, problems: Ints, unknowns: Floats, smoothing: Floats) -> _Point:
        residual, entries = self._system(problems, unknowns, smoothing)
        scale = self._scale[problems]
        residual, entries, width = residual * scale, entries * scale[:, self._rows], smoothing[:, None]
        if self._is_capped:
            inner, by_room, by_push = _fischer_burmeister(self._high - unknowns, -residual, width)
            gap, by_distance, by_inner = _fischer_burmeister(unknowns - self._low, -inner, width)
            slopes = by_distance + by_inner * by_room, by_inner * by_push
        else:
            gap, *slopes = _fischer_burmeister(unknowns - self._low, residual, width)  # type: ignore[assignment]
        merit = np.sqrt((gap * gap).sum(axis=1))
        merit[~np.isfinite(merit + entries.sum(axis=1))] = np.inf
        return _Point(unknowns, residual, entries, gap, *slopes, merit)

    def _error(self, point: _Point, extent: Floats) -> Floats:
        """The largest gap as a share of the terms that make it up."""
        size = np.abs(point.unknowns)
        terms = sum_into(self._rows, np.abs(point.entries) * size[:, self._columns], self._size) * point.by_residual
        error = (np.abs(point.gap) / (terms + size + 1e-3 * extent[:, None])).max(axis=1)
        return np.where(np.isfinite(point.merit), error, np.inf)

    def _snapped(self, point: _Point) -> Floats:
        pushed, close = point.unknowns - point.residual, 1e-9 * (1 + np.abs(point.unknowns))
        inside = np.clip(point.unknowns, self._low, self._high)
        inside = np.where((pushed <= self._low) & (inside - self._low < close), self._low, inside)
        return np.where((pushed >= self._high) & (self._high - inside < close), self._high, inside)

    def _advance(self, problems: Ints, point: _Point, direction: Floats, smoothing: Floats, reference: Floats) -> Bools:
        """Move each point by the longest part of its step that lowers the merit enough, and say which could not move."""
        waiting = np.flatnonzero(np.isfinite(direction).all(axis=1))
        is_stuck = np.ones(len(problems), dtype=bool)
        # Small problems cost more in calls than in arithmetic, so they try all shorter steps at once.
        is_small = len(waiting) * self._size < 4000
        for lengths in [_LENGTHS[:1], _LENGTHS[1:]] if is_small else _LENGTHS[:, None]:
            if not len(waiting):
                break
            rows, length = np.repeat(waiting, len(lengths)), np.tile(lengths, len(waiting))
            trial = self._at(problems[rows], point.unknowns[rows] + length[:, None] * direction[rows], smoothing[rows])
            lowers = (trial.merit < (1 - 1e-4 * length) * reference[rows]).reshape(len(waiting), -1)
            moves = np.asarray(lowers.any(axis=1))
            point[waiting[moves]] = trial[(np.arange(len(waiting)) * len(lengths) + lowers.argmax(axis=1))[moves]]
            is_stuck[waiting[moves]], waiting = False, waiting[~moves]
        return is_stuck

    def _direction(self, point: _Point, damping: Floats) -> Floats:
        size, entries = self._size, np.nan_to_num(point.entries * point.by_residual[:, self._rows], posinf=0, neginf=0)
        diagonal, wanted = (
            np.nan_to_num(point.by_unknown + damping[:, None] * point.by_residual),
            -np.nan_to_num(point.gap),
        )
        if size > _MOST_DENSE:
            return np.array([self._sparse_direction(*own) for own in zip(entries, diagonal, wanted, strict=True)])
        matrices = sum_into(self._rows * size + self._columns, entries, size * size)
        matrices[:, :: size + 1] += diagonal
        matrices = matrices.reshape(-1, size, size)
        try:
            return np.linalg.solve(matrices, wanted[..., None])[..., 0]
        except np.linalg.LinAlgError:
            return (np.linalg.pinv(matrices) @ wanted[..., None])[..., 0]

    def _sparse_direction(self, entries: Floats, diagonal: Floats, wanted: Floats) -> Floats:
        every = np.arange(self._size)
        places = np.concatenate([self._rows, every]), np.concatenate([self._columns, every])
        matrix = scipy.sparse.csr_array((np.concatenate([entries, diagonal]), places), shape=(self._size, self._size))
        matrix.eliminate_zeros()
        if self._iterates:  # factors of a random network's matrix fill in, while iterations stay linear in its size
            pivots = matrix.diagonal()
            if (np.abs(pivots) > 1e-9).all():
                matrix_with_unit_diagonal = scipy.sparse.diags_array(1 / pivots) @ matrix
                found, failed = scipy.sparse.linalg.gmres(
                    matrix_with_unit_diagonal, wanted / pivots, rtol=1e-10, restart=30, maxiter=4
                )
                if not failed:
                    return found
            self._patience = 6 if self._size <= 30 else 20
        self._iterates = False
        try:
            return scipy.sparse.linalg.splu(matrix.tocsc(), diag_pivot_thresh=1e-3).solve(wanted)
        except RuntimeError:  # exactly singular
            return np.full(self._size, np.nan)


def _fischer_burmeister(first: Floats, second: Floats, width: Floats) -> tuple[Floats, Floats, Floats]:
    """A function that is 0 where the smaller of two numbers is, with its slopes in both."""
    rounding = 2 * width * width
    root, both = np.sqrt(first * first + second * second + (rounding + 1e-300)), first + second
    value = np.where(both > 0, (2 * first * second - rounding) / (both + root), both - root)
    return value, 1 - first / root, 1 - second / root
