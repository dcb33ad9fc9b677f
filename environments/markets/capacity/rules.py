"""How offices and a planning headquarters learn from sampled departures."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ....agents.rules import Gradient, Rule
from ....agents.view import View
from ....games.arrays import Floats
from .splits import FeasibleSplits


class GradientAcrossValleys(Gradient):
    """Climb sampled profits, and every `review` rounds move to a higher peak that no climb could reach."""

    name: ClassVar[str] = "gradient-across-valleys"
    review: int = Field(100, ge=1)

    def decide(self, view: View) -> Floats:
        climbed = super().decide(view)
        if view.age % self.review != self.review - 1:
            return climbed
        present, best = view.actions, view.best_reply()
        path = view.foresee(present + np.linspace(0, 1, 33)[:, None, None] * (best - present))
        dips = (np.diff(path, axis=0) < -1e-9 * np.abs(path[-1])).any(axis=0)
        return np.where(dips[:, None], best, climbed)


class Reallocation(Rule):
    """Shift space towards the blocks in which the last unit earned most in the last round."""

    name: ClassVar[str] = "reallocation"
    capacity: float = Field(gt=0)
    rate: float = Field(0.02, gt=0, le=1)

    def decide(self, view: View) -> Floats:
        present, (low, high) = view.actions, view.bounds
        unit = self.capacity / present.shape[1]
        probes = np.where(present > 1e-4 * unit, -1e-4, 1e-4) * unit
        payoffs = view.hindsight(np.concatenate([present[None], present + np.eye(present.shape[1])[:, None] * probes]))
        slope = (payoffs[1:] - payoffs[0]).T / probes
        weight = max(1 / (view.policy_age + 1), 0.005)
        view.memory["square"] = (1 - weight) * view.memory.get("square", 0) + weight * np.mean(slope**2)
        pace = self.rate * (1 + view.policy_age / 10) ** -0.6
        moved = present + pace * unit * slope / (np.sqrt(view.memory["square"]) or 1)
        for _ in range(4):  # taking the same from every block that has any keeps the rest point unbiased
            moved = np.clip(moved, low, high)
            excess = np.maximum(moved.sum(axis=1, keepdims=True) - self.capacity, 0)
            moved = moved - excess / np.maximum((moved > low).sum(axis=1, keepdims=True), 1)
        return FeasibleSplits(self.capacity, low[0], high[0]).fit(moved)
