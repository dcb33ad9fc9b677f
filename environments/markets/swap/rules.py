"""How buyers learn their orders from the rounds that they play."""

from typing import ClassVar

import numpy as np

from ....agents.rules import Rule
from ....agents.view import View
from ....games.arrays import Floats

_PROBE = np.array([0.01, -0.01])[:, None, None]
_STEP = 1.5
_FIRST_REVERSALS, _MOST_REVERSALS = 5, 5000


class MarginalValue(Rule):
    """Order more if one more unit would have paid in the last round, and less if not.

    Steps shrink with every reversal of direction (Kesten), so they stay long while a buyer is far from its best order.
    `spreads` holds each mover's standard deviation of demand, the unit of its steps.
    """

    name: ClassVar[str] = "marginal-value"
    memory_axis: ClassVar[int] = 0
    spreads: tuple[float, ...]

    def decide(self, view: View) -> Floats:
        if "unit" not in view.memory:
            view.memory["unit"] = np.resize(self.spreads, (len(view.actions), 1))
        unit = view.memory["unit"]
        more, less = view.hindsight(view.actions + _PROBE * unit)
        return view.actions + unit * _step(view, more - less)[:, None]


class TiedOrders(Rule):
    """The first buyer learns in the same way, knowing that all others order `ratios` times as much."""

    name: ClassVar[str] = "tied-orders"
    spread: float
    ratios: tuple[float, ...]

    def decide(self, view: View) -> Floats:
        size, (low, high) = len(self.ratios), view.bounds

        def tied(first: Floats) -> Floats:
            first = np.clip(first, low[::size], high[::size])
            return np.clip((first * self.ratios).reshape(*first.shape[:-2], -1, 1), low, high)

        first = view.actions[::size]
        more, less = view.together(tied(first + _PROBE * self.spread), in_hindsight=True)[:, ::size]
        return tied(first + self.spread * _step(view, more - less)[:, None])


def _step(view: View, rise: Floats) -> Floats:
    memory, weight = view.memory, max(1 / (view.policy_age + 1), 0.001)
    memory["square"] = (1 - weight) * memory.get("square", 0) + weight * rise**2
    # The count lags by a round, so that a step's length does not depend on its direction.
    reversals = memory["reversals"] if view.policy_age else _FIRST_REVERSALS
    memory["reversals"] = np.minimum(reversals + (rise * memory.get("rise", 0) < 0), _MOST_REVERSALS)
    memory["rise"] = rise
    return _STEP / reversals * rise / np.maximum(np.sqrt(memory["square"]), 1e-300)
