"""The certificate's search for better decisions.

It shares nothing with the solver's grids, fits, Newton steps and differential evolution. It throws random points
everywhere and at every scale, closes in on the best, and follows ridges by covariance matrix adaptation.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Bools, Floats, Ints
from .constraints import INFEASIBLE
from .game import Box
from .ridge_search import Objective

_MOST_ADAPTED_DIMENSIONS = 30
_MOST_ADAPTED_PROBLEMS = 64
_MOST_CONSTRAINED_DIMENSIONS = 200
_MOST_NUMBERS = 3_000_000
_FARTHEST = 1e9  # times the window, on a side without a bound


@dataclass
class DeviationSearch:
    """The best points found so far for P problems.

    Attributes:
        present, value: The (P, d) decisions under test, and their (P,) values.
        effort: Multiplies the number of points thrown.
        is_level: (P,) every point had exactly the present value.
    """

    objective: Objective
    box: Box
    present: Floats
    value: Floats
    effort: int

    def __post_init__(self) -> None:
        self._rng = np.random.default_rng(20_240_601)
        self._rows = np.arange(len(self.present))
        self._whole_points: dict[tuple[float, ...], float] = {}
        self._size = 64 * self.effort * min(self.present.shape[1], 4)
        self._size = min(self._size, max(64, 16 * (_MOST_NUMBERS // self.present.size // 16)))
        self.is_level = np.ones(len(self.present), dtype=bool)
        self.far, self.far_value = self._best_of(self._everywhere())
        self.near, self.near_value = self._best_of(self._cloud(self.present, self._size // 2, 0.3, 1e-8))
        for reach in 0.05 * 0.25 ** np.arange(6):
            self._keep_better(*(self._cloud(point, self._size // 8, reach, reach / 10) for point in self._points))

    @property
    def best(self) -> tuple[Floats, Floats]:
        """The best deviations and their values."""
        is_far = self.far_value > self.near_value
        return np.where(is_far[:, None], self.far, self.near), np.maximum(self.far_value, self.near_value)

    def follow_ridges(self, tolerance: Floats) -> None:
        """Climb on from the best distant point and, if it lies on a kink or an edge, from the present one."""
        if not 2 <= self.present.shape[1] <= _MOST_ADAPTED_DIMENSIONS or self.box.integer.all():
            return
        rows = self._rows[:_MOST_ADAPTED_PROBLEMS]
        is_rough = self._is_rough(rows)
        chains = np.concatenate([rows, rows[is_rough], rows[is_rough]])
        starts = np.vstack([self.far[rows], self.present[rows[is_rough]], self.present[rows[is_rough]]])
        steps = np.repeat([0.1, 0.1, 0.003], [len(rows), is_rough.sum(), is_rough.sum()])
        scale = self._scale(self.present)

        def is_done(which: Ints, mean: Floats, top: Floats, spread: Floats) -> Bools:
            own = chains[which]
            is_back = (np.abs(mean - self.present[own]) <= 0.02 * scale[own]).all(axis=1) & ~is_rough[own]
            is_hopeless = self.value[own] - top > 1e4 * spread
            return (is_back & (top <= self.value[own])) | is_hopeless | (spread <= tolerance[own] / 30)

        widths = steps[:, None] * self._scale(starts, chains)
        points, values = _adapt(lambda which, x: self._values(chains[which], x), starts, widths, is_done, self._rng)
        for chain, point, value in zip(chains, points, values, strict=True):
            if value > self.far_value[chain]:
                self.far[chain], self.far_value[chain] = point, value

    def climb_within_constraints(
        self, row: int, sides: Callable[[Floats], tuple[Floats, Floats]], equal: Bools, scale: float, steps: int
    ) -> None:
        """Random points rarely land on several constraints at once, so add SLSQP's climbs from the best points.

        `sides` gives, for (G, d) points, the (G,) payoffs whether feasible or not, and the (G, m) excess.
        """
        if self.present.shape[1] > _MOST_CONSTRAINED_DIMENSIONS or self.box.integer.all():
            return
        for start in (self.present[row], self.far[row].copy()):
            unit = self._scale(start[None], np.array([row]))[0] * ~self.box.integer
            ended = _slsqp(sides, start, unit, self.box.low[row], self.box.high[row], equal, scale, steps)
            point, value = self._values(np.array([row]), ended[None, None])
            if value[0, 0] > self.far_value[row]:
                self.far[row], self.far_value[row] = point[0, 0], value[0, 0]

    @property
    def _points(self) -> tuple[Floats, Floats]:
        return self.far, self.near

    def _scale(self, points: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """The distance that matters around each point: the window's width, unless the point is of quite another size."""
        size, span = np.abs(points - self.box.anchor[rows]), self.box.span[rows]
        largest = np.where(size > 0, size, size.max(axis=1, keepdims=True))
        return np.where(largest > 0, np.clip(span, size, np.maximum(30 * largest, 1e-3 * np.minimum(span, 1))), span)

    def _everywhere(self) -> Floats:
        """Points that cover the window evenly, and points at every distance from the smallest decisions allowed."""
        box, rng, shape = self.box, self._rng, (len(self._rows), self._size, self.present.shape[1])
        strata = rng.permuted(np.broadcast_to(np.arange(self._size)[:, None], shape), axis=1)
        unit = (strata + rng.random(shape)) / self._size * 1.04 - 0.02
        unit[:, ::8] = np.round(unit[:, ::8] * 20) / 20  # ties and kinks tend to lie at round numbers
        even = box.window_low[:, None] + box.span[:, None] * unit
        shape = (shape[0], self._size // 2, shape[2])
        room = np.where(np.isfinite(box.high - box.low), box.high - box.low, _FARTHEST * box.span)
        longest = np.maximum(room.max(axis=1), 1e-300)[:, None, None]
        shortest = 1e-6 * np.minimum(np.where(box.span > 0, box.span, 1).min(axis=1), 1)[:, None, None]
        rung = ((np.arange(shape[1]) + rng.random(shape[:2])) / shape[1])[..., None]
        distance = np.minimum(shortest * (longest / shortest) ** rung, room[:, None]) * rng.uniform(0.3, 1, shape)
        can_fall, can_rise = (box.anchor > box.low)[:, None], (box.anchor < box.high)[:, None]
        scaled = box.anchor[:, None] + np.where(can_fall & (~can_rise | (rng.random(shape) < 0.5)), -1, 1) * distance
        scaled = np.where(self._changed(shape), scaled, self.present[:, None])
        local = self.present[:, None] + self._scale(self.present)[:, None] * rng.uniform(-0.2, 0.2, shape)[:, ::2]
        return np.hstack([even, scaled, local, box.anchor[:, None]])

    def _changed(self, shape: tuple[int, ...]) -> Bools:
        """Half the points change one decision only, which finds gains beside a ridge or a bound."""
        single = np.arange(shape[2]) == self._rng.integers(shape[2], size=(*shape[:2], 1))
        return single | (np.arange(shape[1]) % 2 == 0)[:, None]

    def _cloud(self, centre: Floats, size: int, widest: float, narrowest: float) -> Floats:
        shape = (len(centre), size, centre.shape[1])
        radius = np.exp(self._rng.uniform(np.log(narrowest), np.log(widest), (*shape[:2], 1)))
        shift = radius * self._scale(centre)[:, None]
        shift = np.where(self.box.integer, np.maximum(shift, 0.7), shift) * self._rng.standard_normal(shape)
        return centre[:, None] + shift * self._changed(shape)

    def _values(self, rows: Ints, points: Floats) -> tuple[Floats, Floats]:
        points = self.box.allowed(rows, points)
        return points, self.objective(rows, points)

    def _best_of(self, points: Floats) -> tuple[Floats, Floats]:
        if self.box.integer.all() and len(points) == 1:
            points = np.unique(self.box.allowed(self._rows, points), axis=1)
            values = self._remembered_values(points[0])[None]
        else:
            points, values = self._values(self._rows, points)
        self.is_level &= ((values == self.value[:, None]) | (values < INFEASIBLE)).all(axis=1)
        top = values.argmax(axis=1)
        return points[self._rows, top], values[self._rows, top]

    def _remembered_values(self, points: Floats) -> Floats:
        """Whole-number points are drawn again and again, and each may cost a solve of the later stages."""
        keys = list(map(tuple, points.tolist()))
        if new := [key for key in keys if key not in self._whole_points]:
            self._whole_points |= zip(new, self.objective(self._rows, np.array([new]))[0].tolist(), strict=True)
        return np.array([self._whole_points[key] for key in keys])

    def _keep_better(self, *clouds: Floats) -> None:
        if self.box.integer.all():
            found = [self._best_of(cloud) for cloud in clouds]
        else:
            points, values = (np.split(part, 2, axis=1) for part in self._values(self._rows, np.hstack(clouds)))
            found = [(p[self._rows, v.argmax(axis=1)], v.max(axis=1)) for p, v in zip(points, values, strict=True)]
        for point, value, (new, new_value) in zip(self._points, (self.far_value, self.near_value), found, strict=True):
            better = new_value > value
            point[better], value[better] = new[better], new_value[better]

    def _is_rough(self, rows: Ints) -> Bools:
        """A plane fits a smooth surface a hundred times better at a tenth of the distance, and a kink only ten times."""
        centre, dimensions = self.present[rows], self.present.shape[1]
        shift = self._rng.standard_normal((len(rows), 3 * dimensions + 4, dimensions)) * ~self.box.integer
        shift *= 1e-4 * self._scale(centre, rows)[:, None]
        points, values = self._values(rows, centre[:, None] + np.hstack([shift, shift / 10]))
        at_edge = np.asarray((values < INFEASIBLE).any(axis=1))
        changes = np.where(at_edge[:, None], 0, values) - np.where(at_edge, 0, self.value[rows])[:, None]
        misfits = []
        for moved, change in zip(np.split(points - centre[:, None], 2, 1), np.split(changes, 2, 1), strict=True):
            moved = moved / np.maximum(np.abs(moved).max(axis=1, keepdims=True), 1e-300)
            misfits.append(np.abs(change - (moved @ (np.linalg.pinv(moved) @ change[..., None]))[..., 0]).max(axis=1))
        return at_edge | ((misfits[1] > misfits[0] / 30) & (misfits[1] > 1e-14 * np.abs(self.value[rows])))


def _adapt(
    evaluate: Callable[[Ints, Floats], tuple[Floats, Floats]],
    starts: Floats,
    widths: Floats,
    is_done: Callable[[Ints, Floats, Floats, Floats], Bools],
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """An evolution strategy for each start, which learns the shape of its cloud from the best draws (after Hansen)."""
    count, dimensions = starts.shape
    size = 24 + 12 * dimensions
    weights = np.log(size // 3 + 0.5) - np.log(np.arange(1, size // 3 + 1))
    weights /= weights.sum()
    effective = 1 / (weights @ weights)
    learning = min(0.6, 2 * effective / ((dimensions + 2) ** 2 + effective))
    fading = 4 / (dimensions + 4)
    widths = np.maximum(widths, 1e-300)
    mean, shape = starts.copy(), np.tile(np.eye(dimensions), (count, 1, 1))
    path, best, best_value = np.zeros(starts.shape), starts.copy(), np.full(count, -np.inf)
    active = np.arange(count)
    for generation in range(100 + 60 * dimensions):
        variances, axes = np.linalg.eigh(shape[active])
        lengths = np.sqrt(np.maximum(variances, 1e-18 * variances[:, -1:]))
        draws = (rng.standard_normal((len(active), size, dimensions)) * lengths[:, None]) @ axes.transpose(0, 2, 1)
        points, values = evaluate(active, mean[active, None] + draws * widths[active, None])
        local, ranked = np.arange(len(active))[:, None], np.argsort(-values, axis=1)[:, : len(weights)]
        points, values = points[local, ranked], np.maximum(values[local, ranked], -1e300)
        better = values[:, 0] > best_value[active]
        best[active[better]], best_value[active[better]] = points[better, 0], values[better, 0]
        steps = (points - mean[active, None]) / widths[active, None]
        step = weights @ steps
        mean[active] += step * widths[active]
        path[active] = (1 - fading) * path[active] + np.sqrt(fading * (2 - fading) * effective) * step
        learned = (steps.transpose(0, 2, 1) * weights) @ steps + 0.1 * path[active, :, None] * path[active, None]
        shape[active] = (1 - learning) * shape[active] + learning * learned
        spread = np.where(values[:, -1] > INFEASIBLE, values[:, 0] - values[:, -1], 1e290)
        is_over = (lengths[:, -1] < 1e-11) | (lengths[:, -1] > 1e12)
        if generation >= 3:
            is_over |= is_done(active, mean[active], best_value[active], spread)
        if not len(active := active[~is_over]):
            break
    return best, best_value


def _slsqp(
    sides: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    unit: Floats,
    low: Floats,
    high: Floats,
    equal: Bools,
    scale: float,
    steps: int,
) -> Floats:
    room, nudges = np.where(unit > 0, unit, 1), 1e-7 * np.eye(len(start))
    latest: dict[bytes, tuple[Floats, Floats]] = {}

    def linearised(shift: Floats) -> tuple[Floats, Floats]:
        """The loss and the slack of each constraint, and their slopes."""
        if shift.tobytes() not in latest:
            points = np.clip(start + np.vstack([shift, shift + nudges, shift - nudges]) * unit, low, high)
            payoffs, excess = sides(points)
            values = -np.nan_to_num(np.column_stack([payoffs / scale, excess]), posinf=1e30, neginf=-1e30)
            distance = np.diagonal(np.subtract(*np.split(points[1:], 2))) / room
            slopes = np.subtract(*np.split(values[1:], 2)).T / np.where(distance > 0, distance, np.inf)
            latest.clear()
            latest[shift.tobytes()] = values[0], slopes
        return latest[shift.tobytes()]

    def constraint(kind: str, which: Ints) -> dict[str, object]:
        return {"type": kind, "fun": lambda x: linearised(x)[0][which], "jac": lambda x: linearised(x)[1][which]}

    groups = {"eq": 1 + np.flatnonzero(equal), "ineq": 1 + np.flatnonzero(~equal)}
    level = linearised(np.zeros(len(start)))[0][0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # SLSQP reports each step that it clips to the bounds
        found = scipy.optimize.minimize(
            lambda shift: linearised(shift)[0][0] - level,
            np.zeros(len(start)),
            jac=lambda shift: linearised(shift)[1][0].copy(),
            method="SLSQP",
            bounds=scipy.optimize.Bounds((low - start) / room, (high - start) / room),
            constraints=[constraint(kind, which) for kind, which in groups.items() if len(which)],
            options={"ftol": 1e-11, "maxiter": steps},
        )
    return np.clip(start + np.nan_to_num(found.x) * unit, low, high)
