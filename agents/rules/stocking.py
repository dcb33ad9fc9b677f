"""Rules for an agent who stocks up before demand is known, and then sees its `shortage` and `leftover`."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...games.arrays import Floats
from ...games.errors import InputError
from ..view import View
from .rule import Rule

_PROBE = 1e-6
_SMALLEST_PACE = 0.01
_SMALLEST_WEIGHT = 0.02


class StockingRule(Rule):
    """Changes the decision `order`, or the only decision there is, and keeps any others."""

    @abstractmethod
    def change(self, view: View, axis: int, shortage: Floats, leftover: Floats) -> Floats:
        """(A,) how much to add to the stock target, which is decision number `axis`."""

    def decide(self, view: View) -> Floats:
        try:
            shortage, leftover = view.observed("shortage"), view.observed("leftover")
        except InputError as error:
            raise InputError(
                f"The rule {self.name} is for players with the flows shortage and leftover. "
                f"Give it only to a role that stocks, as ROLE={self.name}. {error}"
            ) from None
        axis, actions = self._axis(view), view.actions.copy()
        actions[:, axis] += self.change(view, axis, shortage, leftover)
        if view.menu.integer[axis]:  # without the remainder, steps below half a unit would never add up
            target = actions[:, axis] + view.memory.get("remainder", 0)
            actions[:, axis] = np.round(target)
            view.memory["remainder"] = target - actions[:, axis]
        return actions

    def _axis(self, view: View) -> int:
        names = list(view.menu.names)
        axis = names.index("order") if "order" in names else 0
        if view.menu.strategies[axis] or (len(names) > 1 and "order" not in names):
            raise InputError(f"The rule {self.name} needs one quantity, or one named order; got {', '.join(names)}.")
        return axis


class Shortfall(StockingRule):
    """Raise the stock by `rate` times the last shortage, and never lower it (Ögünmez and Türkmen).

    It ignores prices, climbs to the highest demand, and keeps every shock for good.
    """

    name: ClassVar[str] = "shortfall"
    rate: float = Field(0.5, gt=0, le=1)

    def change(self, view: View, axis: int, shortage: Floats, leftover: Floats) -> Floats:
        return self.rate * shortage


class TwoSided(StockingRule):
    """Raise the stock by `up` times the last shortage, and lower it by `down` times the leftover.

    With small steps it settles at the up / (up + down) expectile of demand, whatever the prices.
    """

    name: ClassVar[str] = "two-sided"
    up: float = Field(0.02, ge=0, le=1)
    down: float = Field(0.005, ge=0, le=1)

    def change(self, view: View, axis: int, shortage: Floats, leftover: Floats) -> Floats:
        return self.up * shortage - self.down * leftover


class CostAware(StockingRule):
    """Step up by the critical ratio after selling out, and otherwise down by one minus it, in shrinking steps.

    It settles at that quantile of demand. Without `ratio` the agent weighs what one more unit would have earned or
    cost it, so prices and taxes count. `rate` is the first step as a share of the decision's range.
    """

    name: ClassVar[str] = "cost-aware"
    memory_axis: ClassVar[int] = -1
    ratio: float | None = Field(None, gt=0, lt=1)
    rate: float = Field(0.03, gt=0, le=1)

    def change(self, view: View, axis: int, shortage: Floats, leftover: Floats) -> Floats:
        low, high = view.bounds
        span, sold_out = (high - low)[:, axis], leftover <= 0
        pull = self._pull_of_prices(view, axis, span, sold_out) if self.ratio is None else self.ratio - 1 + sold_out
        return self.rate * span * max((1 + view.policy_age / 10) ** -0.75, _SMALLEST_PACE) * pull

    def _pull_of_prices(self, view: View, axis: int, span: Floats, sold_out: Floats) -> Floats:
        """The last unit's gain or loss, as a share of the usual gain when sold out plus the usual loss when not."""
        trials = np.stack([view.actions, view.actions])
        trials[1, :, axis] += 1 if view.menu.integer[axis] else _PROBE * span
        present, more = view.hindsight(trials)
        gain = np.subtract(more, present, out=np.zeros_like(more), where=np.isfinite(more) & np.isfinite(present))
        case = np.stack([sold_out, np.logical_not(sold_out)])
        seen = view.memory["seen"] = view.memory.get("seen", 0) + case
        weight = case * np.maximum(1 / np.maximum(seen, 1), _SMALLEST_WEIGHT)
        usual = view.memory["usual"] = (1 - weight) * view.memory.get("usual", 0) + weight * np.abs(gain)
        stake = np.maximum(usual.sum(axis=0), np.abs(gain))
        return gain / np.where(stake > 0, stake, 1)
