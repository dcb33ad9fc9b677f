"""Rules that see nothing but their own payoff."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ...games.arrays import Floats
from ..view import View
from .rule import Rule, best_with_random_ties, draw_by_weight, nearest, take


class RothErev(Rule):
    """Pick options in proportion to the reinforcement that they have gathered (Roth and Erev).

    Reinforcement is the payoff above an aspiration level that follows the agent's mean payoff, so that losses and
    large fixed incomes do no harm.
    """

    name: ClassVar[str] = "roth-erev"
    memory_axis: ClassVar[int] = -1
    forgetting: float = Field(0.02, ge=0, lt=1)
    experimentation: float = Field(0.01, ge=0, le=1)
    points: int = Field(21, ge=2, le=10_001)

    def decide(self, view: View) -> Floats:
        options, payoffs = view.options(self.points), view.payoffs / view.payoff_scale
        propensity = (1 - self.forgetting) * view.memory.get("propensity", np.full(options.shape[:2], 0.1))
        aspiration = view.memory.get("aspiration", payoffs)
        reinforcement = np.maximum(payoffs - aspiration, 0)
        propensity += self.experimentation * reinforcement / len(options) + 1e-300
        propensity[nearest(options, view.actions), np.arange(len(payoffs))] += (
            1 - self.experimentation
        ) * reinforcement
        aspiration = aspiration + max(1 / (view.age + 1), 0.01) * (payoffs - aspiration)
        view.memory.update(propensity=propensity, aspiration=aspiration)
        return take(options, draw_by_weight(propensity, view.rng))


class QLearning(Rule):
    """Keep a running value of each option, try every one once, then play the best, exploring less and less."""

    name: ClassVar[str] = "q-learning"
    memory_axis: ClassVar[int] = -1
    rate: float = Field(0.1, gt=0, le=1)
    exploration: float = Field(0.3, ge=0, le=1)
    half_life: float = Field(200, gt=0)
    points: int = Field(21, ge=2, le=10_001)

    def decide(self, view: View) -> Floats:
        options = view.options(self.points)
        values = view.memory.setdefault("values", np.zeros(options.shape[:2]))
        visits = view.memory.setdefault("visits", np.zeros(options.shape[:2]))
        played = nearest(options, view.actions), np.arange(options.shape[1])
        visits[played] += 1
        values[played] += np.maximum(self.rate, 1 / visits[played]) * (view.payoffs - values[played])
        greedy = best_with_random_ties(np.where(visits > 0, values, np.inf), view.rng)
        explores = view.rng.random(len(greedy)) < self.exploration * 0.5 ** (view.age / self.half_life)
        return take(options, np.where(explores, view.rng.integers(len(options), size=len(greedy)), greedy))
