"""A box of policies as the search sees it: all levers, or some of them with the rest held or solved for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....games.arrays import Floats
from ..policy_evaluator import levels_at


@dataclass
class Appraisal:
    """One policy.

    Attributes:
        scores: The objectives, each signed so that more is better; minus infinity without a usable outcome.
        excesses: How far each side of each limit is broken, relative to the limit's size; negative if it holds.
        outcome: Without uncertainty, the label of the outcome that counts.
        tracked: The values there of the few metrics that the answer shows, as means over any uncertain parameters.
    """

    levels: dict[str, Any]
    scores: Floats
    excesses: Floats
    regime: str
    outcome: str | None = None
    error: str | None = None
    tracked: dict[str, float] = field(default_factory=dict)

    @property
    def violation(self) -> float:
        """Zero if every limit holds; infinite without a usable outcome."""
        return float(np.maximum(self.excesses, 0).sum()) if np.isfinite(self.scores).all() else np.inf

    @property
    def feasible(self) -> bool:
        """Whether it has an outcome and meets every limit."""
        return self.violation == 0

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts policies, the best last."""
        return -self.violation, float(self.scores[0])


class PolicySpace(ABC):
    """Levers with their (levers, 2) `ends`, the policies appraised so far, and about how many may be."""

    def __init__(self, names: Sequence[str], ends: Floats, whole: Floats, budget: int) -> None:
        self.names, self.ends, self.whole, self.budget = list(names), ends, whole, budget
        self.seen: dict[tuple[float, ...], Appraisal] = {}

    @abstractmethod
    def of(self, policies: Sequence[dict[str, Any]]) -> list[Appraisal]:
        """Appraise policies, each given as the levels of these levers in their order."""

    def at(self, units: Floats) -> list[Appraisal]:
        """Appraise points of the unit box over the levers."""
        values = self.ends[:, 0] + np.clip(units, 0, 1) * (self.ends[:, 1] - self.ends[:, 0])
        return self.of([levels_at(self.names, [float(f"{v:.13g}") for v in row], self.whole) for row in values])

    def unit(self, appraisal: Appraisal) -> Floats:
        """Where a policy lies in the unit box."""
        levels = np.array([appraisal.levels[name] for name in self.names])
        return (levels - self.ends[:, 0]) / (self.ends[:, 1] - self.ends[:, 0])

    def contains(self, levels: Mapping[str, Any]) -> bool:
        """Whether these levels lie within the ranges."""
        return all(low <= levels[name] <= high for name, (low, high) in zip(self.names, self.ends, strict=True))

    def best(self) -> Appraisal:
        """Of those appraised so far."""
        return max(self.seen.values(), key=lambda appraisal: appraisal.rank)

    def score_spread(self) -> float:
        """How far the first objective ranges over the policies appraised so far."""
        scores = [a.scores[0] for a in self.seen.values() if np.isfinite(a.scores[0])]
        return float(np.ptp(scores)) if scores else 0.0


class Subspace(PolicySpace):
    """The `free` axes of a larger space. `complete` turns points of their unit box into appraisals there."""

    def __init__(
        self, parent: PolicySpace, free: Sequence[int], complete: Callable[[Floats], list[Appraisal]], budget: int
    ) -> None:
        axes = list(free)
        super().__init__([parent.names[axis] for axis in axes], parent.ends[axes], parent.whole[axes], budget)
        self._complete = complete

    def of(self, policies: Sequence[dict[str, Any]]) -> list[Appraisal]:
        keys = [tuple(policy.values()) for policy in policies]
        if new := [key for key in dict.fromkeys(keys) if key not in self.seen]:
            units = (np.array(new) - self.ends[:, 0]) / (self.ends[:, 1] - self.ends[:, 0])
            self.seen |= zip(new, self._complete(units), strict=True)
        return [self.seen[key] for key in keys]
