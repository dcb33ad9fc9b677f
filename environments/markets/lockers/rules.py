"""How an owner sets its price when the slots are planned jointly."""

from typing import ClassVar

import numpy as np

from ....agents.rules import Rule
from ....agents.view import View
from ....games.arrays import Floats


class FairShare(Rule):
    """Move halfway to the price at which the owner expects the share `power` of the team's payoff."""

    name: ClassVar[str] = "fair-share"
    power: float

    def decide(self, view: View) -> Floats:
        price, (low, high) = view.actions, view.bounds
        own, at_low, at_high = view.together(np.stack([price, low, high]))
        owed, span = self.power * view.foresee(price[None])[0] - own, at_high - at_low
        return price + (high - low) * np.divide(owed, span, out=np.zeros_like(span), where=span > 0)[:, None] / 2
