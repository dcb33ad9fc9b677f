"""Newton's method for many mixed complementarity problems of one form.

Each unknown is at its lower bound with a residual of at least 0, at its upper bound with one of at most 0, or between
them with a residual of 0. Guessing which bounds hold and taking full steps is quickest. Where that fails, careful steps
follow: on the Fischer-Burmeister function or, in large problems, through the interior. The last resort rounds off all
corners and sharpens them step by step.
"""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
import scipy

from ..arrays import Bools, Floats, Ints
from ..progress import report

_MOST_DENSE = 150
_FEWEST_FOR_ITERATIONS = 3000
_MOST_STEPS, _MOST_INTERIOR_STEPS, _MOST_SMOOTHED_STEPS = 60, 120, 150
_LEAST_SMOOTHING = 2e-10
_FAR, _DIVERGED = 1e100, 1e9
_MOST_LINKS_FOR_MINIMUM_DEGREE = 600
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
        points, solved = newton.by_active_sets(problems, start)
        if len(failed := problems[~solved]):
            second = newton.through_interior if start.shape[1] > _MOST_DENSE else newton.run
            points[failed], solved[failed] = second(failed, start[failed])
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
        self._first = system(np.arange(len(start)), start, np.zeros(len(start)))
        lengths = np.sqrt(sum_into(self._rows, _finite(self._first[1]) ** 2, self._size))
        self._scale = 1 / np.where(lengths > 1e-8, lengths, 1)

    def by_active_sets(self, problems: Ints, start: Floats) -> tuple[Floats, Bools]:
        """Hold each unknown that a step against its residual would push past a bound, and solve for the others."""
        points, solved = start.copy(), np.zeros(len(start), dtype=bool)
        active, extent = problems, np.clip(np.abs(start).max(axis=1), 1, 100)
        for step in range(8 + 2 * int(np.log2(self._size))):
            self._report(step)
            unknowns = points[active]
            point = self._natural(active, unknowns, self._first if step == 0 else None)
            error = self._error(point, extent[active])
            solved[active] = error <= 1e-14
            points[active] = np.where((error <= 1e-14)[:, None], self._snapped(point), unknowns)
            goes_on = (error > 1e-14) & (np.abs(unknowns).max(axis=1) < _DIVERGED * extent[active])
            if not goes_on.all():
                point, active = point[goes_on], active[goes_on]
            if not len(active):
                break
            stepped = point.unknowns + self._direction(point, np.full(len(active), 1e-15))
            points[active] = np.clip(stepped, self._low, self._high)
            if self._size >= _FEWEST_FOR_ITERATIONS and not self._iterates:
                break
        return points, solved

    def through_interior(self, problems: Ints, start: Floats) -> tuple[Floats, Bools]:
        """A primal-dual interior-point method, which the scale of prices against quantities does not slow."""
        is_fixed = self._low == self._high
        sides = np.array([self._low > -_FAR, self._high < _FAR])[:, None] & ~is_fixed
        signs, extent = np.array([1.0, -1.0])[:, None, None], np.clip(np.abs(start).max(axis=1), 1, 100)
        margin = np.minimum(1, (self._high - self._low) / 4)
        unknowns = np.clip(start, self._low + margin, self._high - margin)
        point = self._natural(problems, unknowns)
        duals = sides * np.maximum(np.abs(point.residual), 1)
        ended, least, length = self._snapped(point), np.full(len(start), np.inf), np.zeros((len(start), 1))
        for step in range(_MOST_INTERIOR_STEPS):
            self._report(step)
            error = self._error(point, extent)
            ended[error < least], least = self._snapped(point)[error < least], np.minimum(error, least)
            if ((least <= 1e-13) | (error > 1e3 * least) & (least <= 1e-9) | np.isinf(error)).all():
                break
            slacks = np.where(sides, np.maximum([unknowns - self._low, self._high - unknowns], 1e-300), 1)
            aim = (
                np.maximum(1 - length, 0.2) ** 2
                * 0.5
                * (slacks * duals).sum(axis=(0, 2))[:, None]
                / max(sides.sum(), 1)
            )
            share = ~is_fixed / (1 + (duals / slacks).sum(axis=0))
            gap = share * (point.residual - (signs * sides * aim / slacks).sum(axis=0))
            direction = self._direction(
                replace(point, gap=gap, by_unknown=1 - share, by_residual=share), 0 * extent + 1e-13
            )
            dual_direction = sides * (aim - duals * signs * direction) / slacks - duals
            shrinking = np.maximum(
                -sides.astype(float) * signs * direction / slacks, -dual_direction / np.where(sides, duals, 1)
            )
            length = np.minimum(0.99 / np.maximum(shrinking.max(axis=(0, 2)), 1e-9), 1)[:, None]
            unknowns, duals = unknowns + length * direction, duals + length * dual_direction
            point = self._natural(problems, unknowns)
        return ended, least <= 1e-9

    def _natural(self, problems: Ints, unknowns: Floats, known: tuple[Floats, Floats] | None = None) -> _Point:
        """The point with the gap between each unknown and a step against its residual that stops at the bounds."""
        residual, entries = known or self._system(problems, unknowns, np.zeros(len(problems)))
        scale = self._scale[problems]
        residual, entries = residual * scale, entries * scale[:, self._rows]
        pushed = unknowns - residual
        is_held = (pushed <= self._low) | (pushed >= self._high)
        gap = np.where(is_held, unknowns - np.clip(pushed, self._low, self._high), residual)
        return _Point(unknowns, residual, entries, gap, 1.0 * is_held, 1.0 - is_held, np.abs(gap).sum(axis=1))

    def _report(self, step: int) -> None:
        if self._size >= _FEWEST_FOR_ITERATIONS:
            report(f"Newton step {step + 1} on {self._size:,} optimality conditions")

    def run(self, problems: Ints, start: Floats, smoothed: bool = False, most_steps: int = 0) -> tuple[Floats, Bools]:
        """Each problem leaves the batch when it is solved or stuck."""
        ended, solved = start.copy(), np.zeros(len(start), dtype=bool)
        extent = np.clip(np.abs(start).max(axis=1), 1, 100)
        point = self._at(problems, start.copy(), 0.1 * extent * smoothed)
        course = _Course(
            np.arange(len(start)), extent, 0.1 * extent * smoothed, start.copy(), np.tile(point.merit, (4, 1)).T
        )
        is_stuck = ~np.isfinite(point.merit)
        for step in range(most_steps or (_MOST_SMOOTHED_STEPS if smoothed else _MOST_STEPS)):
            self._report(step)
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
        return np.where(np.isfinite(point.merit + error), error, np.inf)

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
        size, entries = self._size, _finite(point.entries * point.by_residual[:, self._rows])
        diagonal, wanted = _finite(point.by_unknown + damping[:, None] * point.by_residual), -_finite(point.gap)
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
                if not failed or np.abs(matrix @ found - wanted).max() <= 1e-7 * np.abs(wanted).max():
                    return found
            self._patience = 6 if self._size <= 30 else 20
        self._iterates = False
        try:
            if np.diff(matrix.indptr).max() <= _MOST_LINKS_FOR_MINIMUM_DEGREE:
                # Pivoting would undo the ordering that keeps the factors sparse, so the diagonal is strengthened instead.
                steadied = (matrix + 1e-8 * scipy.sparse.eye_array(self._size)).tocsc()
                factors = scipy.sparse.linalg.splu(steadied, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
                found = factors.solve(wanted)
                return found + factors.solve(wanted - matrix @ found)
            return scipy.sparse.linalg.splu(matrix.tocsc(), diag_pivot_thresh=1e-3).solve(wanted)
        except RuntimeError:  # exactly singular
            return np.full(self._size, np.nan)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0)


def _fischer_burmeister(first: Floats, second: Floats, width: Floats) -> tuple[Floats, Floats, Floats]:
    """A function that is 0 where the smaller of two numbers is, with its slopes in both."""
    rounding = 2 * width * width
    root, both = np.sqrt(first * first + second * second + (rounding + 1e-300)), first + second
    value = np.where(both > 0, (2 * first * second - rounding) / (both + root), both - root)
    return value, 1 - first / root, 1 - second / root
