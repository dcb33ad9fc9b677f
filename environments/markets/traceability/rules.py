"""Rules that learn efforts and cost shares from sampled discounted returns alone."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ....agents.rules import Rule
from ....agents.view import View
from ....games.arrays import Bools, Floats

_ROUNDS_FOR_EFFORTS_TO_SETTLE = 2
_MOST_LEVERAGE_TRIED = 10
_PROBE = 1e-4
_FIRST_STEP, _LEAST_STEP = 0.05, 1e-5


class Replay(Rule):
    """Replay the last episode with more and with less effort, and move by `rate` towards the fitted peak."""

    name: ClassVar[str] = "replay"
    rate: float = Field(0.2, gt=0, le=1)

    def decide(self, view: View) -> Floats:
        present, (low, high) = view.actions, view.bounds
        reach = (high - low) / 10
        centre = np.clip(present, low + reach, high - reach)
        shifts = np.eye(present.shape[1])[:, None] * reach
        returns = view.hindsight(np.concatenate([centre[None], centre + shifts, centre - shifts]))
        more, less = (part.T for part in np.split(returns[1:], 2))
        slope, bend = (more - less) / 2, more + less - 2 * returns[0][:, None]
        peak = centre - reach * slope / np.where(bend < 0, bend, -np.inf)
        better_end = np.where(slope * reach + bend * ((low + high) / 2 - centre) > 0, high, low)
        return present + self.rate * (np.clip(np.where(bend < 0, peak, better_end), low, high) - present)


class TrialOffers(Rule):
    """Find a cost share by trying it out on the followers.

    The bill that a share would bring shows the followers' effort, as the root of its cost. For `trials` rounds the
    leader makes widely different offers and regresses its noisy revenue on that effort. From then on it nudges its
    offer up and down, and follows the estimated revenue less the bill. Of several `leaders` one tries at a time.
    """

    name: ClassVar[str] = "trial-offers"
    trials: int = Field(160, ge=10, le=100_000)
    leaders: int = Field(1, ge=1)

    def decide(self, view: View) -> Floats:
        low, high = (bound[:, 0] for bound in view.bounds)
        effort, revenue = self._read_episode(view)
        if view.policy_age == 0:
            view.memory["tried"] = []
        if view.policy_age <= self.trials:
            if view.policy_age > _ROUNDS_FOR_EFFORTS_TO_SETTLE:
                view.memory["tried"].append((view.actions[:, 0].copy(), effort, revenue))
            if view.policy_age < self.trials:
                leverage = view.rng.uniform(1, _MOST_LEVERAGE_TRIED, len(low))
                tries = self._has_turn(view, view.policy_age) & (view.policy_age > _ROUNDS_FOR_EFFORTS_TO_SETTLE)
                return (low + tries * (high - low) * (1 - 1 / leverage))[:, None]
            self._estimate(view)
        return self._refine(view, effort, low, high)[:, None]

    def _has_turn(self, view: View, turn: int) -> Bools:
        return np.arange(len(view.actions)) % self.leaders == turn % self.leaders

    def _read_episode(self, view: View) -> tuple[Floats, Floats]:
        """The followers' effort, and the leader's return before its share of their cost."""
        revenue, after_whole_bill = view.hindsight(np.stack([np.zeros_like(view.actions), np.ones_like(view.actions)]))
        cost = revenue - after_whole_bill
        return np.sqrt(np.where(cost > 1e-12 * np.abs(revenue), cost, 0)), revenue

    def _estimate(self, view: View) -> None:
        offers, effort, revenue = (np.array(part) for part in zip(*view.memory.pop("tried"), strict=True))
        spread = effort - effort.mean(axis=0)
        variation = (spread**2).sum(axis=0)
        responds = variation > 1e-12 * (effort**2).sum(axis=0)
        worth = (spread * revenue).sum(axis=0) / np.where(responds, variation, np.inf)
        best = (worth * effort - offers * effort**2).argmax(axis=0)
        offer = offers[best, np.arange(len(best))]
        view.memory.update(worth=worth, offer=offer, step=np.full(len(best), _FIRST_STEP), heading=np.zeros(len(best)))

    def _refine(self, view: View, effort: Floats, low: Floats, high: Floats) -> Floats:
        memory = view.memory
        score = memory["worth"] * effort - view.actions[:, 0] * effort**2
        turn, is_second_probe = divmod(view.policy_age - self.trials, 2)
        if is_second_probe:
            memory["score_above"] = score
        elif turn:
            moves, heading = self._has_turn(view, turn - 1), np.where(memory["score_above"] > score, 1, -1)
            step = np.clip(memory["step"] * np.where(heading == -memory["heading"], 0.5, 1.2), _LEAST_STEP, _FIRST_STEP)
            memory["offer"] = np.clip(memory["offer"] + moves * heading * step, low, high)
            memory.update(
                step=np.where(moves, step, memory["step"]), heading=np.where(moves, heading, memory["heading"])
            )
        return memory["offer"] + self._has_turn(view, turn) * (-_PROBE if is_second_probe else _PROBE)
