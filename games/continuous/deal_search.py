"""Newton's way to the peaks of a Nash product.

Among several players the deals that all accept form a thin, slanted ridge, along which a search by single decisions only
crawls. The gains themselves are far better behaved than their product, so the steps are built from their differences.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..arrays import Floats
from .box_search import scatter
from .game import ContinuousGame
from .profile_search import MOST_VARIABLES_TRIED_APART, ProfileValue

APART = 2e-3
"""Profiles differ if some decision differs by this share of its range."""

_MOST_DECISIONS = 64
_MOST_WHOLE_CHOICES = 8
_STARTS_PER_REACH, _REACHES = 6, np.array([[1], [0.2]])
_MOST_PEAKS = 3
_TIE = 1e-11
_MOST_STEPS = 150
_DIFFERENCE = 2e-5
_DAMPINGS = np.array([1e-12, 1e-7, 1e-5, 1e-3, 1e-1])
_LENGTHS = np.array([2, 1, 0.5, 0.2, 0.05, 0.005])
_FLOOR_FALLS, _LOWEST_FLOOR = 10, 1e-8


def suits_newton(game: ContinuousGame, power: Floats) -> bool:
    """Whether `likely_deals` applies, and the plain search is not quick anyway, as it is for two distinct decisions."""
    repeated = sum(move.columns[1:].size for stage in game.stages for move in stage if move.alike)
    searched = len(game.low) - (repeated if len(game.low) > MOST_VARIABLES_TRIED_APART else 0)
    has_few_choices = np.prod(game.box.span[game.integer] + 1) <= _MOST_WHOLE_CHOICES
    # A player without power may be left with no gain, which is a kink like that of a constraint.
    is_smooth = game.constraints is None and power.all()
    return bool(is_smooth and has_few_choices and searched > 2 and len(game.low) <= _MOST_DECISIONS)


def likely_deals(game: ContinuousGame, gains: ProfileValue, power: Floats, value: ProfileValue) -> Floats:
    """The profiles from which a search of the Nash product `value` has least left to do, the best first.

    The last two are the ends of climbs from either side of the first. They return to it if it is an isolated peak.
    """
    box, climbs = game.box, [_Climb(fixed, gains, power) for fixed in _with_whole_numbers_fixed(game)]
    ends = np.vstack([climb.ends(_starts(climb.game, value)) for climb in climbs])
    values = value(ends)
    peaks = [int(np.argmax(values >= values.max() - _TIE * abs(values.max())))]
    for index in np.argsort(-values, kind="stable").tolist():
        if values[index] > 0 and (np.abs(ends[peaks] - ends[index]) > APART * box.span).any(axis=1).all():
            peaks.append(index)
    beside = ends[peaks[0]] + 0.1 * box.span * np.array([[1], [-1]])
    return np.vstack([ends[peaks[:_MOST_PEAKS]], climbs[peaks[0] * len(climbs) // len(ends)].ends(beside)])


def _with_whole_numbers_fixed(game: ContinuousGame) -> Iterator[ContinuousGame]:
    box, whole = game.box, np.flatnonzero(game.integer)
    for choice in product(*(np.arange(box.window_low[column], box.window_high[column] + 1) for column in whole)):
        low, high, start = box.window_low.copy(), box.window_high.copy(), game.start.copy()
        low[whole] = high[whole] = start[whole] = choice
        yield replace(game, low=low, high=high, start=start, window=(low, high))


def _starts(game: ContinuousGame, value: ProfileValue) -> Floats:
    """The game's own start, and the best points of a scatter over the whole window and of one near that start."""
    reach = _REACHES * game.box.span
    low, high = (np.clip(end, game.low, game.high) for end in (game.start - reach, game.start + reach))
    return np.vstack(
        [game.start, *scatter(lambda _, points: value(points), low, high, game.integer, _STARTS_PER_REACH)]
    )


@dataclass(frozen=True, eq=False)
class _Climb:
    """Maximises the weighted sum of the gains' logarithms, over points in the unit cube of the game's window.

    Below a floor the logarithm goes on as a parabola, which leads players who lose towards a deal. The floor falls until
    every gain lies above it, where the peak is that of the Nash product.
    """

    game: ContinuousGame
    gains: ProfileValue
    power: Floats

    def ends(self, starts: Floats) -> Floats:
        box = self.game.box
        points = np.clip((starts - box.window_low) / np.where(box.span > 0, box.span, 1), 0, 1)
        with np.errstate(all="ignore"):
            size = np.abs(self._gains_at(points)).mean(axis=1, keepdims=True)
            size = np.where(size > 0, size, size.max())
            # With these floors the parabolas weigh all losses alike, as `joint_loss` does.
            floors = size * np.sqrt(self.power)
            lowest, active = _LOWEST_FLOOR * floors, np.arange(len(points))
            for _ in range(_MOST_STEPS):
                points[active], gains, progress = self._step(points[active], floors[active])
                is_below = (gains < floors[active]).any(axis=1)
                floors[active[is_below & (progress < 1e-3)]] /= _FLOOR_FALLS
                goes_on = np.where(is_below, (floors[active] > lowest[active]).all(axis=1), progress > 1e-13)
                if not len(active := active[goes_on]):
                    break
        return self._profiles(points)

    def _profiles(self, points: Floats) -> Floats:
        box = self.game.box
        return np.clip(box.window_low + box.span * points, box.window_low, box.window_high)

    def _gains_at(self, points: Floats) -> Floats:
        return self.gains(self._profiles(points))

    def _step(self, points: Floats, floors: Floats) -> tuple[Floats, Floats, Floats]:
        """The best of many damped Newton steps from each point, the gains there, and the relative rise."""
        gradient, hessian = self._derivatives(points, floors)
        is_free = ~(((points <= 0) & (gradient <= 0)) | ((points >= 1) & (gradient >= 0)))
        curvatures, axes = np.linalg.eigh(hessian * is_free[:, None] * is_free[..., None])
        curvatures = np.abs(curvatures)[:, None]
        damped = curvatures + _DAMPINGS[:, None] * curvatures.max(axis=2, keepdims=True) + 1e-12
        steps = ((gradient * is_free)[:, None] @ axes / damped) @ axes.transpose(0, 2, 1) * is_free[:, None]
        steps /= np.maximum(np.abs(steps).max(axis=2, keepdims=True), 1)
        steps = (steps[:, None] * _LENGTHS[:, None, None]).reshape(len(points), -1, points.shape[1])
        trials = np.hstack([points[:, None], np.clip(points[:, None] + steps, 0, 1)])
        gains = self._gains_at(trials)
        ratio = gains / floors[:, None]
        shortfall = np.minimum(ratio - 1, 0)
        heights = _finite((np.log(np.maximum(ratio, 1)) + shortfall - shortfall**2 / 2) @ self.power, -1e300)
        rows, best = np.arange(len(points)), heights.argmax(axis=1)
        progress = (heights[rows, best] - heights[:, 0]) / np.maximum(-heights[:, 0], 1)
        return trials[rows, best], gains[rows, best], progress

    def _derivatives(self, points: Floats, floors: Floats) -> tuple[Floats, Floats]:
        dimensions = points.shape[1]
        unit, (first, second) = np.eye(dimensions), np.triu_indices(dimensions, 1)
        offsets = _DIFFERENCE * np.vstack([0 * unit[:1], unit, -unit, unit[first] + unit[second]])
        centres = np.clip(points, _DIFFERENCE, 1 - _DIFFERENCE)
        sampled = self._gains_at(np.hstack([points[:, None], centres[:, None] + offsets]))
        gains, changes = sampled[:, 0], sampled[:, 2:] - sampled[:, 1:2]
        above = np.maximum(gains, floors)
        worth, bend = self.power * (2 - gains / above) / above, self.power / above**2
        slopes = (changes[:, :dimensions] - changes[:, dimensions : 2 * dimensions]) / (2 * _DIFFERENCE)
        up, down, both = np.split((changes @ worth[..., None])[..., 0], [dimensions, 2 * dimensions], axis=1)
        hessian = (up + down)[:, None] * unit
        hessian[:, first, second] = hessian[:, second, first] = both - up[:, first] - up[:, second]
        hessian /= _DIFFERENCE**2
        gradient = slopes @ worth[..., None] + hessian @ (points - centres)[..., None]
        hessian -= (slopes * bend[:, None]) @ slopes.transpose(0, 2, 1)
        return _finite(gradient[..., 0], 0), _finite(hessian, 0)


def _finite(values: Floats, otherwise: float) -> Floats:
    return np.where(np.isfinite(values), values, otherwise)
