"""Rules that know their own payoff function and answer what the others do."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ...games.arrays import Floats
from ..view import View
from .rule import Rule, best_with_random_ties, draw_by_weight, logit_chances, take


class BestResponse(Rule):
    """Move part of the way to the best reply to the others' present decisions.

    Without `damping` each agent shortens its step when it overshoots. For strategies and whole numbers the step is
    the chance of switching.
    """

    name: ClassVar[str] = "best-response"
    memory_axis: ClassVar[int] = 0
    anticipates: ClassVar[bool] = False
    damping: float | None = Field(None, gt=0, le=1)

    def decide(self, view: View) -> Floats:
        present, (low, high) = view.actions, view.bounds
        target = view.best_reply(self.anticipates)
        gap = target - present
        step = self._adaptive_step(view, gap) if self.damping is None else np.full(gap.shape, self.damping)
        gradual = np.where(
            np.abs(gap) <= 1e-7 * np.minimum(high - low, self._reach(view, target, gap)), target, present + step * gap
        )
        if not view.menu.integer.any():
            return gradual
        return np.where(view.menu.integer, view.sometimes(self.damping or 0.5, target), gradual)

    def _reach(self, view: View, target: Floats, gap: Floats) -> Floats:
        """A length against which the last bit of the way is negligible, however wide the bounds are."""
        is_same = target == view.memory.get("target", np.nan)
        way = np.where(is_same, view.memory.get("way", 0), np.abs(gap))
        view.memory.update(target=target, way=way)
        return 100 * np.maximum(np.abs(target), way)

    def _adaptive_step(self, view: View, gap: Floats) -> Floats:
        overshot = gap * view.memory.get("gap", 0) < 0
        step = np.clip(view.memory.get("step", 0.5) * np.where(overshot, 0.6, 1.1), 1e-4, 0.5)
        view.memory.update(gap=gap, step=step)
        return step


class AnticipatingLeader(BestResponse):
    """Like best response, but foresee how those who move later will answer."""

    name: ClassVar[str] = "leader"
    anticipates: ClassVar[bool] = True


class FictitiousPlay(Rule):
    """Play the option that would have earned most against all the play seen so far."""

    name: ClassVar[str] = "fictitious-play"
    memory_axis: ClassVar[int] = -1
    points: int = Field(101, ge=2, le=10_001)

    def decide(self, view: View) -> Floats:
        options = view.options(self.points)
        view.memory["total"] = view.memory.get("total", 0) + view.foresee(options)
        return take(options, best_with_random_ties(view.memory["total"], view.rng))


class Logit(Rule):
    """With chance `revision`, pick an option with odds exp(intensity * expected payoff).

    The default intensity is 200 divided by the spread of payoffs.
    """

    name: ClassVar[str] = "logit"
    intensity: float | None = Field(None, ge=0)
    revision: float = Field(0.5, gt=0, le=1)
    points: int = Field(101, ge=2, le=10_001)

    def decide(self, view: View) -> Floats:
        options = view.options(self.points)
        intensity = 200 / view.payoff_scale if self.intensity is None else self.intensity
        chosen = draw_by_weight(logit_chances(view.foresee(options), intensity), view.rng)
        return view.sometimes(self.revision, take(options, chosen))
