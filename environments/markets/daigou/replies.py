"""A reseller's best purchase and effort under a policy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....games.arrays import Bools, Floats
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

    @property
    def is_concave(self) -> Bools:
        """For each reseller, whether its margin falls with its quantity even when its effort rises in step."""
        return 2 * self.slope * self.cost > self.lift**2

    def best(self, low: Amount, high: Amount) -> Floats:
        """The best quantity within bounds."""
        given = (self.margin, self.lift, self.slope, self.cost, self.fee, *self.effort_bounds, low, high)
        if self.is_concave.all():
            return best_quantity(*given, True)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.is_concave, best_quantity(*given, True), best_quantity(*given, False))


def best_quantity(
    margin: Any,
    lift: Any,
    slope: float,
    cost: Any,
    fee: float,
    least: Any,
    most: Any,
    low: Any,
    high: Any,
    concave: bool,
) -> Any:
    """Solve a `ResellerProblem` with effort from `least` to `most`, on arrays or, compiled, on numbers.

    Where effort would pass a bound, that bound sets the margin. Without concavity every peak is of that kind, or lies
    at a bound on the quantity. A reseller that just covers its licence stays in.
    """

    def quantity_and_gain(planned_effort: Any) -> tuple[Any, Any]:
        quantity = np.minimum(np.maximum((margin + lift * planned_effort) / (2 * slope), low), high)
        effort = np.minimum(np.maximum(lift * quantity / cost, least), most)
        return quantity, (margin + lift * effort - slope * quantity) * quantity - cost * (effort**2 - least**2) / 2

    if concave:
        stationary = lift * margin / (2 * slope * cost - lift**2)
        quantity, gain = quantity_and_gain(np.minimum(np.maximum(stationary, least), most))
    else:
        small, small_gain = quantity_and_gain(least)
        large, large_gain = quantity_and_gain(most)
        quantity = large * (large_gain >= small_gain) + small * (large_gain < small_gain)
        gain = np.maximum(small_gain, large_gain)
    return quantity * ((gain >= fee) | (low > 0) | (fee == 0))
