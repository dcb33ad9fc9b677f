"""Intervals by profile likelihood: how far one unknown can move, with the others refitted, before the fit is worse."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import scipy

from ....games.arrays import Floats
from .problem import Problem
from .search import Optimum, possible_gain

_MOST_STEPS = 30
_CLOSE_ENOUGH = 0.03
_POINTS_ON_A_RIDGE = 12


class Doubt(StrEnum):
    """Why the data do not identify an unknown."""

    TOO_FEW = "too few observations"
    FLAT = "no effect nearby"
    RIDGE = "only in combination"
    SPLIT = "several fits"
    OPEN = "not bounded"


@dataclass
class Interval:
    """In the unit cube."""

    low: float
    high: float
    doubt: Doubt | None = None


class Profiles:
    """The intervals around an optimum, and draws from them."""

    def __init__(self, problem: Problem, optimum: Optimum, count: int, confidence: float) -> None:
        self.problem, self.optimum, self.count, self.confidence = problem, optimum, count, confidence
        self._errors, self._misses = optimum.errors, problem.misses(optimum.point)
        self._least = float(self._errors.deviance(self._misses))
        # (k, n): how each whitened observation moves each coordinate.
        self._influence = optimum.directions @ np.linalg.pinv(
            self._errors.whitened(optimum.slopes @ optimum.directions)
        )
        self._covariance = self._influence @ self._influence.T
        self.intervals = [self._interval(axis) for axis in range(count)]

    def excess(self, points: Floats) -> Floats:
        """The deviance above the optimum's."""
        return self._errors.deviance(self.problem.misses(points)) - self._least

    def centred(self) -> Floats:
        """The optimum, with an unknown that the data only bound put in the middle of its interval."""
        middles = [(interval.low + interval.high) / 2 for interval in self.intervals]
        point = self.optimum.point.copy()
        point[: self.count] = np.where(self.optimum.is_flat[: self.count], middles, point[: self.count])
        return point if self.excess(point) < 0.01 else self.optimum.point

    def correlations(self) -> Floats:
        """Between the estimates."""
        covariance = self._covariance[: self.count, : self.count]
        sizes = np.sqrt(np.diag(covariance))
        return covariance / np.maximum(np.outer(sizes, sizes), 1e-300)

    def draws(self, size: int, rng: np.random.Generator) -> Floats:
        """(size, count) points that the data allow: normal with the intervals' widths, and spread along any ridge."""
        strata = scipy.stats.qmc.LatinHypercube(self.count, seed=rng).random(size)
        variances, axes = np.linalg.eigh(self.correlations())
        normal = scipy.stats.norm.ppf(strata) @ (axes * np.sqrt(np.maximum(variances, 0))).T
        centre = self.optimum.point[: self.count]
        reach = np.abs(np.array([(interval.low, interval.high) for interval in self.intervals]).T - centre)
        reach /= scipy.stats.norm.isf((1 - self.confidence) / 2)
        is_loose = np.array([interval.doubt not in (None, Doubt.OPEN) for interval in self.intervals])
        reach[:, is_loose] = np.sqrt(np.diag(self._covariance))[: self.count][is_loose]
        anchors = self._equally_good(size, rng) if is_loose.any() else centre[None]
        return np.clip(np.resize(anchors, normal.shape) + normal * np.where(normal < 0, *reach), 1e-9, 1 - 1e-9)

    def _equally_good(self, size: int, rng: np.random.Generator) -> Floats:
        """Fits from starts all over the intervals."""
        size = size if self.optimum.is_flat[: self.count].any() else min(size, _POINTS_ON_A_RIDGE)
        low, high = np.array([(interval.low, interval.high) for interval in self.intervals]).T
        starts = np.tile(self.optimum.point, (size, 1))
        starts[:, : self.count] = low + (high - low) * scipy.stats.qmc.LatinHypercube(self.count, seed=rng).random(size)
        ends = np.array([self.optimum.point, *(self.problem.descend(x, self._errors.whitened) for x in starts)])
        return ends[self.excess(ends) <= scipy.stats.chi2.isf(1 - self.confidence, self.count), : self.count]

    def _interval(self, axis: int) -> Interval:
        optimum = self.optimum
        if optimum.is_on_a_ridge[axis]:
            return Interval(0, 1, Doubt.RIDGE)
        if optimum.is_flat[axis] and optimum.is_flat[: self.count].sum() > 1:
            return Interval(0, 1, Doubt.FLAT)  # without slopes, the others cannot be refitted as this one moves
        if self._errors.is_unknown:
            return Interval(0, 1, Doubt.FLAT if optimum.is_flat[axis] else Doubt.TOO_FEW)
        allowance = self._allowance(axis)
        interval = Interval(self._end(optimum.point, axis, -1, allowance), self._end(optimum.point, axis, 1, allowance))
        width, tried = interval.high - interval.low, self.problem.tried
        allowed = tried[self.excess(tried) < 0.9 * allowance]
        lowest, highest = allowed[allowed[:, axis].argmin()], allowed[allowed[:, axis].argmax()]
        if lowest[axis] < interval.low:
            interval.low = self._end(lowest, axis, -1, allowance)
        if highest[axis] > interval.high:
            interval.high = self._end(highest, axis, 1, allowance)
        if optimum.is_flat[axis]:
            interval.doubt = Doubt.FLAT
        elif interval.high - interval.low > 2 * width + 1e-4:
            interval.doubt = Doubt.SPLIT
        return interval

    def _allowance(self, axis: int) -> float:
        if self.optimum.is_flat[axis]:
            degrees = min(self._errors.freedom.sum(), 1e9)
            return float(scipy.stats.t.isf((1 - self.confidence) / 2, degrees) ** 2)
        slopes = self.optimum.slopes @ self.optimum.directions
        return self._errors.allowance(self._misses, slopes, self._influence[axis], self.confidence)

    def _end(self, origin: Floats, axis: int, side: int, allowance: float) -> float:
        """Where the root of the excess, which is linear for a linear model, reaches that of the allowance."""
        variance, room = float(self._covariance[axis, axis]), float(1 - origin[axis] if side > 0 else origin[axis])
        trace = side * (self._covariance[axis] / variance if variance else np.eye(len(origin))[axis])
        distance = float(min(room, math.sqrt(allowance * variance) if variance else 0.02))
        inside, inside_root, latest, outside, outside_root = 0.0, 0.0, origin, None, np.inf
        for _ in range(_MOST_STEPS):
            point = self._refitted(np.clip(latest + trace * (distance - inside), 0, 1), axis, allowance)
            root = math.sqrt(max(float(self.excess(point)), 0) / allowance)
            if abs(root - 1) < _CLOSE_ENOUGH and variance:
                return (
                    float(origin[axis] + side * np.minimum(distance / root, room))
                    if distance < room
                    else float(side > 0)
                )
            if root > 1:
                outside, outside_root = distance, root
            elif distance >= room:
                break
            else:
                trace, latest = (point - latest) / (distance - inside), point
                inside, inside_root = distance, root
            if outside is None:
                distance = float(np.minimum(room, distance * (np.clip(1 / root, 1.1, 8) if root else 8)))
            elif outside - inside < 0.005 * inside + 1e-8:
                break
            else:
                part = (1 - inside_root) / (outside_root - inside_root) if variance else 0.5
                distance = inside + (outside - inside) * float(np.clip(part, 0.25, 0.9))
        return float(side > 0) if outside is None else float(origin[axis] + side * outside)

    def _refitted(self, point: Floats, axis: int, allowance: float) -> Floats:
        """The others at their best. The slopes at the optimum tell whether that is worth any solves."""
        others = np.arange(len(point)) != axis
        gain = possible_gain(self._errors, self.problem.misses(point), self.optimum.slopes[:, others], point[others])
        excess = self.excess(point)
        if excess < allowance / 4 or (excess < 2 * allowance and gain < _CLOSE_ENOUGH * allowance):
            return point
        near = (self.optimum.point, self.optimum.slopes)
        return self.problem.descend(point, self._errors.whitened, held=[axis], near=near, rough=True)
