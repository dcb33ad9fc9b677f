"""A least-squares problem on the unit cube that remembers every point tried, since each costs many solves."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from ....games.arrays import Bools, Floats
from .errors import ErrorModel

_INSET = 1e-9
_STEP = 1e-4
_NO_EFFECT = 3e-9
_MISS_WITHOUT_A_VALUE = 1e3
_DAMPING = 1e-5
_SAME_VALLEY = 0.03
_NEARLY_LINEAR = 0.1

Weighing = Callable[[Floats], Floats]
"""Turns (n, ...) misses or slopes into the terms whose squares are summed."""


class _KnownValleyError(Exception):
    pass


class Problem:
    """The misses of a model, which are its values less the observed ones.

    Args:
        predict: From (P, k) points to (P, rows, outcomes) values.
        origins: (k,) where each unknown is 0. Steps are scaled by the distance from there, as a range may be far too wide.
    """

    def __init__(
        self, predict: Callable[[Floats], Floats], values: Floats, errors: ErrorModel, origins: Floats
    ) -> None:
        self._predict, self._origins, self._cells = predict, origins, (errors.rows, errors.columns)
        self._observed, self.scales = values[self._cells], errors.scales[errors.columns]
        self._tried: dict[tuple[float, ...], Floats] = {}

    @property
    def tried(self) -> Floats:
        """All points so far."""
        return np.array(list(self._tried))

    def sizes(self, point: Floats) -> Floats:
        """The distance that matters for each coordinate."""
        return np.clip(np.abs(point - self._origins), 0.01, 1)

    def exact_misses(self, points: Floats) -> Floats:
        """(n, P), with NaN where the model has no value."""
        keys = list(map(tuple, np.clip(points, _INSET, 1 - _INSET).tolist()))
        if new := [key for key in dict.fromkeys(keys) if key not in self._tried]:
            for key, values in zip(new, self._predict(np.array(new)), strict=True):
                own = values[self._cells] - self._observed
                self._tried[key] = np.where(np.abs(own) < 1e12 * self.scales, own, np.nan)
        return np.column_stack([self._tried[key] for key in keys])

    def misses(self, points: Floats) -> Floats:
        """(n,) for one point, or (n, P). No value counts as a very wide miss."""
        exact = self.exact_misses(np.atleast_2d(points))
        filled = np.where(np.isnan(exact), _MISS_WITHOUT_A_VALUE * self.scales[:, None], exact)
        return filled[:, 0] if points.ndim == 1 else filled

    def slopes(self, point: Floats, is_free: Bools | None = None, precise: bool = False) -> Floats:
        """(n, free) by forward differences or, if `precise`, by longer ones of second order."""
        axes = np.eye(len(point)) if is_free is None else np.eye(len(point))[is_free]
        steps = axes @ (_STEP * (10 if precise else 1) * self.sizes(point))
        steps = np.where(axes @ point > 0.5, -steps, steps)  # towards the middle, where there is room

        def change(multiples: Floats | float) -> Floats:
            return self.exact_misses(point + (multiples * steps)[:, None] * axes) - self.exact_misses(point[None])

        changes = change(1)
        if precise:
            behind = axes @ point - steps
            has_room = (behind > _INSET) & (behind < 1 - _INSET)
            other = change(np.where(has_room, -1.0, 2.0))
            both = np.where(has_room, (changes - other) / 2, 2 * changes - other / 2)
            changes = np.where(np.isnan(both), changes, both)
        changes = np.nan_to_num(changes)
        has_effect = (np.abs(changes.T) / self.scales).max(axis=1) > _NO_EFFECT * (10 if precise else 1)
        return changes * has_effect / steps

    def descend(
        self,
        start: Floats,
        weigh: Weighing,
        held: Sequence[int] = (),
        known: Sequence[Floats] = (),
        near: tuple[Floats, Floats] | None = None,
        rough: bool = False,
    ) -> Floats:
        """The local minimum below a start, with some coordinates held; or the `known` one that it leads to.

        Slopes cost a solve for each coordinate, so they are kept, with Broyden's update, as long as they predict well.
        `near` is a point with its slopes, to begin with.
        """
        start, is_free = np.clip(start, _INSET, 1 - _INSET), ~np.isin(np.arange(len(start)), held)
        count = int(is_free.sum())

        def placed(free: Floats) -> Floats:
            point = start.copy()
            point[is_free] = free
            return point

        def terms(free: Floats) -> Floats:
            return np.append(weigh(self.misses(placed(free))), np.zeros(count))

        def jacobian(free: Floats) -> Floats:
            nonlocal near
            point = placed(free)
            for valley in known:
                if (np.abs(point - valley) < _SAME_VALLEY * self.sizes(valley)).all():
                    raise _KnownValleyError(valley)
            if near is None or (slopes := self._carried_over(*near, point, weigh)) is None:
                slopes = np.zeros((len(self.scales), len(point)))
                slopes[:, is_free] = self.slopes(point, is_free)
            near, weighted = (point, slopes), weigh(slopes[:, is_free])
            lengths = np.linalg.norm(weighted, axis=0)
            # The damping keeps steps from running along a ridge on which the solver's noise is the only slope.
            return np.vstack([weighted, np.diag(_DAMPING * np.where(lengths > 0, lengths, lengths.max() or 1))])

        if not count:
            return start
        try:
            effort = {"ftol": 1e-2, "max_nfev": 15} if rough else {"ftol": 1e-4, "max_nfev": 60}
            found = scipy.optimize.least_squares(
                terms, start[is_free], jacobian, (0, 1), xtol=1e-8, gtol=1e-15, **effort
            )
        except _KnownValleyError as error:
            return error.args[0]
        return np.clip(placed(found.x), _INSET, 1 - _INSET)

    def _carried_over(self, before: Floats, slopes: Floats, point: Floats, weigh: Weighing) -> Floats | None:
        """The slopes at a point from those at one close by; None if they predicted the step between the two badly."""
        step = (point - before) * slopes.any(axis=0)
        reach = np.abs((point - before) / self.sizes(point)).max()
        if reach < _STEP:
            return slopes
        change = self.misses(point) - self.misses(before)
        surprise = change - slopes @ step
        if reach > _NEARLY_LINEAR or np.linalg.norm(weigh(surprise)) >= _NEARLY_LINEAR * np.linalg.norm(weigh(change)):
            return None
        share = step / self.sizes(point) ** 2
        return slopes + np.outer(surprise, share / (share @ step))
