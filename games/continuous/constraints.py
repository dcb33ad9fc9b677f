"""Constraints on decisions, and the way back to them from a point that breaks them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..arrays import Bools, Floats, Ints

SHARED = -1
"""The owner of a constraint that binds everyone."""

ALLOWED_EXCESS = 1e-9
INFEASIBLE = -1e80
"""Scores below this stand for decisions that break a constraint."""

_PENALTY = 1e100
_MOST_STEPS = 40
_MOST_DENSE = 2000

Excess = Callable[[Ints, Floats], Floats]
"""Takes the indexes of P problems and (P, G, d) points, and returns the (P, G, m) excess over each constraint."""


@dataclass(frozen=True, eq=False)
class Constraints:
    """K constraints of the form smaller <= larger, or smaller = larger.

    Attributes:
        owners: (K,) the player whom each binds, or `SHARED`.
        equal: (K,) which are equations.
        sides: From (B, V) profiles to the (B, K) smaller and the (B, K) larger sides.
    """

    names: Sequence[str]
    owners: Ints
    equal: Bools
    players: int
    sides: Callable[[Floats], tuple[Floats, Floats]]

    def excess(self, profiles: Floats) -> Floats:
        """The (..., K) relative excess of (..., V) profiles."""
        with np.errstate(all="ignore"):
            excess = relative_excess(*self.sides(profiles.reshape(-1, profiles.shape[-1])))
        return excess.reshape(*profiles.shape[:-1], -1)

    def violations(self, profiles: Floats) -> Floats:
        """For (B, V) profiles, (B, players) by how much each player breaks its own and the shared constraints."""
        broken = violation(self.excess(profiles), self.equal)
        shared = broken[:, self.owners == SHARED].sum(axis=1, keepdims=True)
        return (self._owned @ broken.T).T + shared

    def binding_on(self, player: int) -> Ints:
        """The constraints that a player has to keep."""
        return np.flatnonzero((self.owners == player) | (self.owners == SHARED))

    @cached_property
    def _owned(self) -> Any:
        if self.players * len(self.owners) <= _MOST_DENSE:
            return 1.0 * (np.arange(self.players)[:, None] == self.owners)
        own = np.flatnonzero(self.owners != SHARED)
        return scipy.sparse.csr_array((np.ones(len(own)), (self.owners[own], own)), (self.players, len(self.owners)))


def relative_excess(smaller: Any, larger: Any) -> Floats:
    """How far the side that should be smaller exceeds the other, as a share of their size where that is above 1."""
    return (smaller - larger) / np.maximum(1, np.minimum(np.abs(smaller), np.abs(larger)))


def violation(excess: Floats, equal: Any) -> Floats:
    """The excess where it is more than rounding, and otherwise 0. An undefined constraint is broken."""
    broken = np.fmin(np.where(equal, np.abs(excess), excess), 1e50)
    return np.where(broken > ALLOWED_EXCESS, broken, 0.0)


def score(payoffs: Floats, violations: Floats) -> Floats:
    """Payoffs for searches: what breaks a constraint ranks below all that does not, the lower the more it breaks it."""
    return np.where(violations > 0, -_PENALTY * violations, payoffs)


def project(excess: Excess, points: Floats, low: Floats, high: Floats, equal: Bools, fixed: Bools) -> Floats:
    """Move (P, d) points to nearby ones that keep the constraints, by shortest Gauss-Newton steps within the bounds.

    Entries that are `fixed` stay. A point for which no way back is found ends where the steps left it.
    """
    points, active = points.copy(), np.arange(len(points))
    dimensions = points.shape[1]
    for _ in range(_MOST_STEPS):
        present = excess(active, points[active, None])[:, 0]
        breaks = (np.where(equal, np.abs(present), present) > ALLOWED_EXCESS / 100).any(axis=1)
        breaks &= np.isfinite(present).all(axis=1)
        active, present = active[breaks], present[breaks]
        if not len(active):
            break
        here = points[active]
        nudge = 1e-7 * np.maximum(np.abs(here), 1)
        nudge = np.where(here + nudge > high[active], -nudge, nudge)
        nudged = excess(active, here[:, None] + np.eye(dimensions) * (nudge * ~fixed)[:, None])
        slopes = np.nan_to_num((nudged - present[:, None]) / nudge[..., None], posinf=0, neginf=0).transpose(0, 2, 1)
        moved = _shortest_step(here, present, slopes, low[active], high[active], equal)
        points[active] = moved
        active = active[(np.abs(moved - here) > 1e-14 * np.abs(here)).any(axis=1)]
        if not len(active):
            break
    return points


def _shortest_step(here: Floats, excess: Floats, slopes: Floats, low: Floats, high: Floats, equal: Bools) -> Floats:
    """Meet the linearised constraints. Each constraint or bound that a step runs into is held in the next one."""
    held, moved = equal | (excess > 0), here
    stopped = np.zeros(here.shape, dtype=bool)
    for _ in range(8):
        base = np.where(stopped, moved, here)
        left = np.where(held, excess + (slopes @ (base - here)[..., None])[..., 0], 0)
        usable = slopes * held[..., None] * ~stopped[:, None]
        free = base - (np.linalg.pinv(usable, rcond=1e-7) @ left[..., None])[..., 0]
        moved = np.clip(free, low, high)
        hit = excess + (slopes @ (moved - here)[..., None])[..., 0] > ALLOWED_EXCESS / 1000
        if not ((hit & ~held).any() or (moved != free).any()):
            break
        held, stopped = held | hit, stopped | (moved != free)
    return moved
