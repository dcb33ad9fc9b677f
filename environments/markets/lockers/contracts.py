"""Where the slots and the price of each link stand among the decisions."""

import numpy as np

from ....games.arrays import Bools, Floats
from ...policy import Terms
from ...roles import Decision
from .carriers import Carriers

_PRICE_REACH = 10
_LEAST_POWER = 1e-10


class Contracts:
    """An owner has a `price`. A renter has `slots` with its first owner, `slots_2` with its second, and so on.

    Where renters are linked through owners, all but the first have a `premium` on the price, which only bargains use.
    """

    def __init__(self, carriers: Carriers) -> None:
        self.carriers, self.links = carriers, carriers.links
        links, p = carriers.links, carriers.p
        self.slot_names = ("slots", *(f"slots_{rank + 2}" for rank in range(links.rank.max())))
        costs = [
            np.max(values) for role in carriers.saving for values in (carriers.door_cost[role], -carriers.saving[role])
        ]
        self.reach = _PRICE_REACH * (float(max(*costs, p.used_slot_cost, p.idle_slot_cost)) or 1.0)
        self._may_differ = np.ones(p.players)
        self._may_differ[np.unique(links.groups(np.ones(len(links), dtype=bool))[p.owners :], return_index=True)[1]] = 0
        self.has_premiums = bool(self._may_differ.any())
        self.price_columns = np.arange(p.owners)
        self.slot_columns = p.owners + links.rank * p.players + links.renter
        self.premium_columns = p.owners + len(self.slot_names) * p.players + np.arange(p.players * self.has_premiums)

    def owner_decisions(self) -> list[Decision]:
        """The price starts halfway to what a stored parcel saves the renters."""
        start = max(float(self.carriers.saving["renter"].mean()), 0) / 2
        return [Decision("price", -self.reach, self.reach, start=start, stage=0)]

    def renter_decisions(self) -> list[Decision]:
        """Slots start from no sharing."""
        most = np.zeros((len(self.slot_names), len(self._may_differ)))
        most[self.links.rank, self.links.renter] = self.carriers.capacity[self.links.owner]
        slots = [Decision(name, 0, high, start=0, stage=1) for name, high in zip(self.slot_names, most, strict=True)]
        if not self.has_premiums:
            return slots
        reach = self.reach * self._may_differ
        return [*slots, Decision("premium", -reach, reach, start=0, stage=1)]

    def slots(self, profiles: Floats) -> Floats:
        """What each link gets. A full locker serves renters in their listed order."""
        requests = profiles[..., self.slot_columns]
        return np.minimum(requests, self.links.room(requests, self.carriers.capacity))

    def prices(self, profiles: Floats, terms: Terms | None, premiums: Floats | None = None) -> Floats:
        """What each link pays per slot. A cap or floor on the price binds premiums too."""
        prices = profiles[..., self.links.owner]
        if not self.has_premiums:
            return prices
        premiums = profiles[..., self.premium_columns] if premiums is None else premiums
        low, high = (
            (-self.reach, self.reach)
            if terms is None
            else (b[self.links.owner] for b in terms.bounds("owner", "price"))
        )
        return np.clip(prices + premiums[..., self.links.renter], low, high)

    def profile(self, start: Floats, slots: Floats) -> Floats:
        """`start` with these (..., links) slots."""
        profiles = np.tile(start, (*slots.shape[:-1], 1))
        profiles[..., self.slot_columns] = slots
        return profiles

    def repriced(self, profile: Floats, transfers: Floats) -> Floats:
        """The profile with the prices and premiums that add these amounts to the carriers' gains."""
        links, differing = self.links, np.flatnonzero(self._may_differ)
        moves_price = np.vstack([self.price_columns[:, None] == links.owner, differing[:, None] == links.renter])
        rents = moves_price * self.slots(profile)
        effects = np.hstack([links.by_owner(rents), -links.by_renter(rents)])
        changed = profile.copy()
        columns = np.concatenate([self.price_columns, self.premium_columns[differing]])
        changed[columns] += np.linalg.lstsq(effects.T, transfers, rcond=None)[0]
        return changed

    def weights(self, used: Bools) -> Floats:
        """Bargaining weights. An owner has its power against all renters on its used links, who share the rest."""
        links, power = self.links, np.clip(self.carriers.p.bargaining_power, _LEAST_POWER, 1 - _LEAST_POWER)
        counts = links.by_renter(used * 1.0)
        served = links.by_owner(used / np.maximum(counts, 1)[links.renter])
        return np.concatenate([power * served, (1 - power) * (counts > 0)])
