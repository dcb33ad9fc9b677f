"""Renters' demand for one owner's slots, and the price per slot at which they add up to a given total."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....games.arrays import Floats
from ....games.bisection import bisect
from ...demand import Normal

HALVINGS = 54


@dataclass(frozen=True, eq=False)
class SlotDemand:
    """Renters are on the last axis, and leading axes hold separate problems.

    Attributes:
        per_parcel, per_slot: What a stored parcel and a reserved slot are worth.
        low, high: Bounds on a renter's slots here.
        elsewhere: The slots that it holds with other owners.
    """

    demand: Normal
    per_parcel: Floats
    per_slot: Floats
    low: Floats
    high: Floats
    elsewhere: Floats | float = 0.0

    def worth(self, slots: Floats) -> Floats:
        """To each renter, before rent."""
        return self.per_parcel * self.demand.sales(self.elsewhere + slots) + self.per_slot * slots

    def at(self, price: Floats) -> Floats:
        """What each renter takes at a price. One who loses on stored parcels takes all or nothing."""
        gains = self.per_parcel > 0
        chance_unused = 1 - (price - self.per_slot) / np.where(gains, self.per_parcel, 1)
        wanted = np.clip(self.demand.quantile(np.clip(chance_unused, 0, 1)) - self.elsewhere, self.low, self.high)
        if gains.all():
            return wanted
        takes_all = self.worth(self.high) - self.worth(self.low) > price * (self.high - self.low)
        return np.where(gains, wanted, np.where(takes_all, self.high, self.low))

    def clearing(self, total: Floats) -> tuple[Floats, Floats]:
        """The highest price at which the renters take `total`, and their slots. Indifferent ones share the rest."""
        total = total[..., None]
        cheap, dear = self._bracket(lambda _: total)
        return cheap[..., 0], filled_up(self.at(dear), self.at(cheap), total)

    def meeting(self, supply: Callable[[Floats], Floats], dearest: float) -> Floats:
        """The slots taken at the price at which an owner's supply meets the demand; the fewest, if both are flat.

        `supply` rises with the price, from none below 0 to the owner's capacity above `dearest`.
        """
        cheap, dear = self._bracket(supply, 0.0, dearest)
        total = np.maximum(self.at(dear).sum(axis=-1, keepdims=True), supply(cheap))
        return filled_up(self.at(dear), self.at(cheap), total)

    def _bracket(self, supply: Callable[[Floats], Floats], *covered: float) -> tuple[Floats, Floats]:
        margin = 1e-9 * (np.abs(self.per_parcel).max() + np.abs(self.per_slot).max()) + 1e-300
        cheap = min([(np.minimum(self.per_parcel, 0) + self.per_slot).min(), *covered])
        dear = max([(np.maximum(self.per_parcel, 0) + self.per_slot).max(), *covered])
        return bisect(
            lambda price: self.at(price).sum(axis=-1, keepdims=True) >= supply(price),
            np.array([cheap - margin]),
            np.array([dear + margin]),
            halvings=HALVINGS,
        )


def filled_up(fewer: Floats, more: Floats, total: Floats) -> Floats:
    """The point on the way from `fewer` to `more` whose last axis adds up most nearly to a (..., 1) total."""
    missing, room = total - fewer.sum(axis=-1, keepdims=True), (more - fewer).sum(axis=-1, keepdims=True)
    return fewer + (more - fewer) * np.minimum(np.maximum(missing, 0), room) / np.maximum(room, 1e-300)


def in_turn(wanted: Floats, total: Floats) -> Floats:
    """What each gets of a total that is handed out along the last axis."""
    return np.clip(total[..., None] - (np.cumsum(wanted, axis=-1) - wanted), 0, wanted)
