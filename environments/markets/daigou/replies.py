"""A reseller's best purchase and effort under a policy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....games.arrays import Floats
from ...outcome import Amount


@dataclass(frozen=True, eq=False)
class ResellerProblem:
    """Maximise (margin + lift e - slope q) q - cost e^2 / 2 - fee [q > 0] over quantity q and effort e."""

    margin: Floats
    lift: Floats
    slope: float
    cost: Floats
    fee: float
    effort_bounds: tuple[Floats, Floats]

    def effort(self, quantity: Floats) -> Floats:
        """The best effort beside a quantity."""
        return np.clip(self.lift * quantity / self.cost, *self.effort_bounds)

    def best(self, low: Amount, high: Amount) -> Floats:
        """The best quantity within bounds."""
        return best_quantity(self.margin, self.lift, self.slope, self.cost, self.fee, *self.effort_bounds, low, high)


def best_quantity(
    margin: Any, lift: Any, slope: float, cost: Any, fee: float, least: Any, most: Any, low: Any, high: Any
) -> Any:
    """Solve a `ResellerProblem` with effort from `least` to `most`, on arrays or, compiled, on numbers.

    Where effort would pass a bound, that bound sets the margin. A reseller that just covers its licence stays in.
    """
    effort = np.minimum(np.maximum(lift * margin / (2 * slope * cost - lift**2), least), most)
    quantity = np.minimum(np.maximum((margin + lift * effort) / (2 * slope), low), high)
    effort = np.minimum(np.maximum(lift * quantity / cost, least), most)
    gain = (margin + lift * effort - slope * quantity) * quantity - cost * (effort**2 - least**2) / 2
    return quantity * ((gain >= fee) | (low > 0) | (fee == 0))
