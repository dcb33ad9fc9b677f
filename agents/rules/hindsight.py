"""Rules that learn from sampled rounds by asking what another decision would have earned on the same draws."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ...games.arrays import Floats
from ..view import View
from .rule import Rule, draw_by_weight, take


class Gradient(Rule):
    """Climb the last round's payoff with shrinking steps.

    `rate` is the first step as a share of the decision's range, and `probe` the distance at which slopes are
    measured. Strategies and whole numbers move to a neighbouring value that would have paid more.
    """

    name: ClassVar[str] = "gradient"
    memory_axis: ClassVar[int] = 0
    rate: float = Field(0.03, gt=0, le=1)
    probe: float = Field(1e-3, gt=0, le=0.5)

    def decide(self, view: View) -> Floats:
        present, (low, high), whole = view.actions, view.bounds, view.menu.integer
        shifts = np.eye(present.shape[1])[:, None] * np.where(whole, 1, self.probe * (high - low))
        above, below = np.minimum(present + shifts, high), np.maximum(present - shifts, low)
        higher, lower = np.split(view.hindsight(np.concatenate([above, below])), 2)
        distance = (above - below).sum(axis=-1)
        rise = np.subtract(higher, lower, out=np.zeros_like(higher), where=np.isfinite(higher) & np.isfinite(lower))
        slope = (rise / np.where(distance > 0, distance, np.inf)).T
        # Dividing by a slow average keeps steps free of units without biasing where they come to rest.
        weight = max(1 / (view.policy_age + 1), 0.005)
        view.memory["square"] = (1 - weight) * view.memory.get("square", 0) + weight * slope**2
        size = np.sqrt(view.memory["square"])
        pace = self.rate * max((1 + view.policy_age / 10) ** -0.6, 0.02)
        moved = present + pace * (high - low) * slope / np.where(size > 0, size, 1)
        if whole.any():
            stepped = view.sometimes(0.5, present + self._better_neighbour(view, higher.T, lower.T))
            return np.where(whole, stepped, moved)
        return moved

    def _better_neighbour(self, view: View, higher: Floats, lower: Floats) -> Floats:
        staying = view.hindsight(view.actions[None]).T
        return np.where(np.maximum(higher, lower) > staying, np.where(higher >= lower, 1, -1), 0)


class RegretMatching(Rule):
    """Pick options in proportion to how much more they would have earned so far (Hart and Mas-Colell)."""

    name: ClassVar[str] = "regret-matching"
    memory_axis: ClassVar[int] = -1
    points: int = Field(101, ge=2, le=10_001)

    def decide(self, view: View) -> Floats:
        options = view.options(self.points)
        payoffs = view.hindsight(np.concatenate([options, view.actions[None]]))
        view.memory["regret"] = view.memory.get("regret", 0) + payoffs[:-1] - payoffs[-1]
        weights = np.maximum(view.memory["regret"], 0)
        return view.sometimes(weights.any(axis=0), take(options, draw_by_weight(weights, view.rng)))
