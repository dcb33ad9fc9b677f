"""Limits that are equalities, such as a balanced budget. One lever for each is solved for, and the rest are searched."""

import itertools
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy

from ....games.arrays import Floats
from .appraisal import Appraiser
from .space import Appraisal, PolicySpace, Subspace

_SOLVED = 1e-9
_NEARBY = 0.04
_SECANT_STEPS = 6
_BRACKET_STEPS = 16
_SCAN_POINTS = 5
_SCAN_POINTS_OF_THE_ONLY_LEVER = 21
_LEAST_BUDGET = 24


def balanced_space(appraiser: Appraiser) -> PolicySpace | None:
    """The policies that meet the equalities, over the levers that are left free; None if no lever is left or none helps.

    If no lever is left, the appraiser has seen all solutions found.
    """
    balancer = _Balancer(appraiser)
    free = [axis for axis in range(len(appraiser.names)) if axis not in balancer.axes]
    if not balancer.axes:
        return None
    if not free:
        balancer.balance(np.zeros(len(appraiser.names)))
        return None

    def complete(units: Floats) -> list[Appraisal]:
        points = np.zeros((len(units), len(appraiser.names)))
        points[:, free] = units
        return [balancer.balance(point) for point in points]

    return Subspace(appraiser, free, complete, max(_LEAST_BUDGET, appraiser.budget // 4))


class _Balancer:
    """Solves for the levers in `axes`. It prefers one that moves the gap in proportion, as a lump sum does a budget."""

    def __init__(self, appraiser: Appraiser) -> None:
        self.appraiser, count = appraiser, len(appraiser.names)
        self._solved: list[Floats] = []
        centre, steps = self._gaps(appraiser.at(np.full((1, count), 0.5))[0]), np.eye(count) / 2
        below, above = (np.array([self._gaps(a) for a in appraiser.at(0.5 + sign * steps)]) for sign in (-1, 1))
        reach = np.nan_to_num(np.fmax(np.abs(above - centre), np.abs(below - centre)), nan=_SOLVED * 10)
        reach[appraiser.whole] = 0
        is_linear = (np.abs(above + below - 2 * centre) <= 1e-6 * reach).all(axis=1)
        useful = np.flatnonzero(reach.max(axis=1) > _SOLVED).tolist()
        if len(appraiser.bands) == 1:
            self.axes = sorted(useful, key=lambda axis: (not is_linear[axis], -reach[axis, 0]))[:1]
        else:
            order = scipy.linalg.qr(reach.T, pivoting=True)[2].tolist()
            self.axes = [axis for axis in order if axis in useful][: len(appraiser.bands)]
        self._is_linear = bool(self.axes) and bool(is_linear[self.axes[0]])
        self._slope = float((above - below)[self.axes[0], 0]) if self.axes else 0.0

    def balance(self, point: Floats) -> Appraisal:
        """The policy at a point of the unit box, moved along `axes` until the equalities hold, or as near as it gets."""

        def at(place: Floats | float) -> Appraisal:
            moved = point.copy()
            moved[self.axes] = place
            return self.appraiser.at(moved[None])[0]

        def distance(solved: Floats) -> float:
            return float(np.delete(np.abs(solved - point), self.axes).max(initial=0))

        nearest = min(self._solved, key=distance, default=None)
        guess = np.full(len(self.axes), 0.5) if nearest is None else nearest[self.axes]
        if len(self.axes) > 1:
            found = self._by_least_squares(at, guess)
        else:
            is_near = nearest is not None and distance(nearest) < _NEARBY
            by_secant = self._by_secant(at, float(guess[0])) if self._is_linear or is_near else None
            found = by_secant or self._by_brackets(at)
        if np.abs(self._gaps(found)).max() <= 100 * _SOLVED:
            self._solved.append(self.appraiser.unit(found))
        return found

    def _gaps(self, appraisal: Appraisal) -> Floats:
        """How far each quantity lies above the middle of its band; NaN without an outcome."""
        if np.isinf(appraisal.violation):
            return np.full(len(self.appraiser.bands), np.nan)
        return (
            np.array([appraisal.excesses[first] - appraisal.excesses[second] for first, second in self.appraiser.bands])
            / 2
        )

    def _by_secant(self, at: Callable[[float], Appraisal], place: float) -> Appraisal | None:
        """None if it does not converge. At the end of the lever's range that is as near as it gets."""
        gap, slope = self._gaps(at(place))[0], self._slope
        for _ in range(_SECANT_STEPS):
            if abs(gap) <= _SOLVED:
                self._slope = slope
                return at(place)
            if not (np.isfinite(gap) and np.isfinite(slope) and slope):
                break
            following = float(np.clip(place - gap / slope, 0, 1))
            if following == place:
                return at(place)
            following_gap = self._gaps(at(following))[0]
            place, gap, slope = following, following_gap, (following_gap - gap) / (following - place)
        return None

    def _by_brackets(self, at: Callable[[float], Appraisal]) -> Appraisal:
        """The best of all solutions along the lever: revenue, for one, can meet a target at a low and at a high rate."""

        def gap(place: float) -> float:
            value = float(self._gaps(at(place))[0])
            return 0.0 if abs(value) <= _SOLVED else value

        is_alone = len(self.appraiser.names) == 1
        places = np.linspace(0, 1, _SCAN_POINTS_OF_THE_ONLY_LEVER if is_alone else _SCAN_POINTS).tolist()
        for low, high in list(itertools.pairwise(places)):
            if gap(low) * gap(high) < 0:
                with suppress(ValueError):  # a policy in between has no outcome
                    places.append(scipy.optimize.brentq(gap, low, high, xtol=1e-12, maxiter=_BRACKET_STEPS, disp=False))
        return max(map(at, places), key=lambda appraisal: appraisal.rank)

    def _by_least_squares(self, at: Callable[[Floats], Appraisal], guess: Floats) -> Appraisal:
        def gaps(place: Floats) -> Floats:
            return np.nan_to_num(self._gaps(at(place)), nan=10)

        start = np.clip(guess, 0.01, 0.99)
        fit = scipy.optimize.least_squares(
            gaps, start, bounds=(0, 1), method="dogbox", diff_step=1e-4, gtol=1e-14, xtol=1e-12, max_nfev=_BRACKET_STEPS
        )
        return at(fit.x)
