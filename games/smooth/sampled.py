"""The optimality conditions of a one-stage game whose payoffs can only be evaluated, by central differences."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints
from ..continuous.constraints import SHARED
from ..continuous.game import ContinuousGame

MOST_DECISIONS = 80
_STEP = 2e-5

ExcessDemand = Callable[[Floats], Floats]
"""From (B, V) profiles to the (B, prices) demand less supply."""


class SampledSystem:
    """Like `ExactSystem`. The unknowns are the prices and continuous decisions, and then all shadow prices."""

    def __init__(self, game: ContinuousGame, profiles: Floats, excess_demand: ExcessDemand | None) -> None:
        self._game, self._profiles, self._excess_demand = game, profiles, excess_demand
        self._columns = np.flatnonzero(~game.integer & (game.high > game.low))
        self._owners = game.owners[self._columns]
        equal = game.constraints.equal if game.constraints else np.empty(0, dtype=bool)
        holders = (game.constraints.owners if game.constraints else np.empty(0, dtype=int))[None]
        self._binds = (holders == SHARED) | (holders == self._owners[:, None])
        self.low = np.concatenate([game.low[self._columns], np.where(equal, -np.inf, 0)])
        self.high = np.concatenate([game.high[self._columns], np.full(len(equal), np.inf)])
        self.pattern = np.divmod(np.arange(len(self.low) ** 2), len(self.low))
        self.start = np.hstack([profiles[:, self._columns], np.zeros((len(profiles), len(equal)))])
        self._weight = 1.0
        slopes = self._residuals(profiles[:1], self.start[:1, None])[0, 0, : len(self._columns)][self._owners >= 0]
        self._weight = 100 / (float(np.nan_to_num(np.abs(slopes), posinf=0).max(initial=0)) or 100)

    def __call__(self, problems: Ints, unknowns: Floats, smoothing: Floats) -> tuple[Floats, Floats]:
        nudge = 10 * _STEP * np.maximum(np.abs(unknowns), 1)
        nudge = np.where(unknowns + nudge > self.high, -nudge, nudge)
        points = np.hstack([unknowns[:, None], unknowns[:, None] + np.eye(len(self.low)) * nudge[:, None]])
        residuals = np.vstack(
            [self._residuals(self._profiles[[p]], own[None]) for p, own in zip(problems, points, strict=True)]
        )
        jacobian = (residuals[:, 1:] - residuals[:, :1]) / nudge[..., None]
        return residuals[:, 0], jacobian.transpose(0, 2, 1).reshape(len(unknowns), -1)

    def profiles(self, unknowns: Floats) -> Floats:
        """The profiles with the decisions among these unknowns."""
        profiles = self._profiles.copy()
        profiles[:, self._columns] = unknowns[:, : len(self._columns)]
        return profiles

    def multipliers(self, unknowns: Floats, count: int) -> Floats:
        """The (B, count) shadow prices among these unknowns."""
        return unknowns[:, len(self._columns) :] / self._weight

    def _residuals(self, profile: Floats, points: Floats) -> Floats:
        game, count = self._game, len(self._columns)
        decisions, prices = points[0, :, :count], points[0, :, count:]
        step = _STEP * np.maximum(np.abs(decisions), 1)
        shifts = np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        profiles = np.tile(profile, (len(decisions), len(shifts), 1))
        profiles[..., self._columns] = decisions[:, None] + shifts * step[:, None]
        payoffs = game.payoffs(profiles, constrained=False)
        excess = np.empty((*profiles.shape[:2], 0))
        if game.constraints:
            excess = np.subtract(*game.constraints.sides(profiles.reshape(-1, profiles.shape[-1])))
            excess = excess.reshape(*profiles.shape[:2], -1)

        def lagrangian(rows: Ints) -> Floats:
            return self._weight * payoffs[:, rows, self._owners] - (
                excess[:, rows] * self._binds * prices[:, None]
            ).sum(-1)

        here, above, below = (
            lagrangian(rows) for rows in (np.zeros(count, dtype=int), *(1 + np.arange(2 * count).reshape(2, -1)))
        )
        slopes = (
            np.where(np.isfinite(below), np.where(np.isfinite(above), (above - below) / 2, here - below), above - here)
            / step
        )
        if self._excess_demand is not None:
            slopes[:, self._owners < 0] = self._excess_demand(profiles[:, 0])[:, self._columns[self._owners < 0]]
        return -np.hstack([slopes, excess[:, 0]])[None]
