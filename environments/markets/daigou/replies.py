"""A reseller's best purchase and effort under a policy, and what makes many resellers' replies unsound."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ...outcome import Amount
from ...policy import Terms

if TYPE_CHECKING:
    from .market import DaigouMarket

MOST_ON_A_NETWORK = 2500


@dataclass(frozen=True, eq=False)
class Problem:
    """Maximise (margin + lift e - slope q) q - cost e^2 / 2 - fee [q > 0] over quantity q and effort e."""

    margin: Floats
    lift: Floats
    slope: float
    cost: Floats
    fee: float
    effort_bounds: tuple[Floats, Floats]

    @classmethod
    def of(cls, market: "DaigouMarket", margin: Floats, terms: Terms) -> "Problem":
        """Each reseller's problem, given its margin on the first unit before instruments."""
        cost = market.effort_cost * (1 - terms.rate("reseller", "effort_spending"))
        if (2 * market.own_slope * cost <= market.lift**2).any() or (cost <= 0).any():
            raise InputError(
                "With this subsidy on effort_spending a reseller's profit grows without limit. Lower it, or lower "
                "daigou_substitution or effort_effectiveness."
            )
        margin = margin + terms.rate("reseller", "resale")
        fee = market.parameters.licence_fee
        return cls(margin, market.lift, market.own_slope, cost, fee, terms.bounds("reseller", "effort"))

    def effort(self, quantity: Floats) -> Floats:
        """The best effort beside a quantity."""
        return np.clip(self.lift * quantity / self.cost, *self.effort_bounds)

    def best(self, low: Amount, high: Amount) -> Floats:
        """The best quantity within bounds."""
        return best_quantity(self.margin, self.lift, self.slope, self.cost, self.fee, *self.effort_bounds, low, high)


def best_quantity(
    margin: Any, lift: Any, slope: float, cost: Any, fee: float, least: Any, most: Any, low: Any, high: Any
) -> Any:
    """Solve a `Problem` with effort from `least` to `most`, on arrays or, compiled, on numbers.

    Where effort would pass a bound, that bound sets the margin. A reseller that just covers its licence stays in.
    """
    effort = np.minimum(np.maximum(lift * margin / (2 * slope * cost - lift**2), least), most)
    quantity = np.minimum(np.maximum((margin + lift * effort) / (2 * slope), low), high)
    effort = np.minimum(np.maximum(lift * quantity / cost, least), most)
    gain = (margin + lift * effort - slope * quantity) * quantity - cost * (effort**2 - least**2) / 2
    return quantity * ((gain >= fee) | (low > 0) | (fee == 0))


def interplay(market: "DaigouMarket", among: Ints) -> Floats:
    """How these resellers' marginal profits fall with their quantities, when each one's effort follows its own."""
    own = 2 * market.own_slope - market.lift**2 / market.effort_cost
    units = (among[:, None] == np.arange(market.parameters.players)).astype(float)
    return market.crowding(units)[:, among] + np.diag(own[among])


def require_bounded_resale(market: "DaigouMarket") -> None:
    """Refuse a network on which resellers raise one another's margins faster than they lower their own."""
    p = market.parameters
    if market.rivals.is_complete or p.purchase_cap is not None or p.distant_substitution >= market.relief:
        return
    if p.players > MOST_ON_A_NETWORK:
        raise InputError(
            f"Beyond {MOST_ON_A_NETWORK:,} players a network needs a purchase_cap, or distant_substitution of at "
            f"least {market.relief:g}."
        )
    matrix = interplay(market, np.arange(p.players))
    if (matrix.sum(axis=1) > 0).all():
        return
    # An equilibrium needs quantities at which nobody wants more.
    if scipy.optimize.linprog(np.ones(p.players), A_ub=-matrix, b_ub=-np.ones(p.players)).status != 0:
        raise InputError(
            "On this network resale grows without limit: distant resellers lower the price that a reseller pays, but "
            f"not the price that it gets. Set distant_substitution={market.relief:g} to make them lower both, give a "
            "purchase_cap, or use a denser network."
        )
