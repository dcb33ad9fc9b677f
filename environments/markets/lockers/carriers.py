"""The carriers' accounts. Every amount in them is the change from not sharing, under the same demand and policy."""

from dataclasses import dataclass

import numpy as np

from ....games.arrays import Floats
from ...demand import Normal
from ...outcome import Account, Amount, Outcome
from ...policy import Terms
from .links import Links
from .parameters import LockerParameters

FLOWS = {
    "door_deliveries": "A carrier's door deliveries, less those without sharing",
    "locker_deliveries": "A carrier's locker deliveries, less those without sharing",
    "used_slots": "An owner's slots that hold anyone's parcel, less those without sharing",
    "rented_slots": "Slots that a renter has reserved",
}
Demands = tuple[Floats, Floats] | None
"""The owners' and the renters' parcels in one period; None for expected values."""


@dataclass(frozen=True, eq=False)
class Margins:
    """What a unit adds to each member's payoff, taxes and subsidies included.

    Attributes:
        own_parcel: An owner's parcel in its locker instead of at the door; 0 where it leaves its slots empty.
        guest_parcel: For an owner, a renter's parcel in its locker.
        renter_parcel: A renter's parcel in a locker instead of at the door.
        renter_slot: A rented slot, before its price.
        fills: 1 for an owner who uses its own slots, else 0.
    """

    own_parcel: Floats
    guest_parcel: Floats
    renter_parcel: Floats
    renter_slot: Floats
    fills: Floats


class Carriers:
    """The costs and demands of owners and renters. Slots and prices are given for each link."""

    def __init__(self, p: LockerParameters, links: Links) -> None:
        self.p, self.links, self.capacity = p, links, p.each("capacity", p.owners)
        counts = {"owner": p.owners, "renter": p.players}
        self.demand = {r: Normal(p.each(f"{r}_demand", n), p.each(f"{r}_demand_sd", n)) for r, n in counts.items()}
        self.fee = {role: p.each(f"{role}_fee", count) for role, count in counts.items()}
        self.door_cost = {role: p.cost("door_delivery_cost", role) for role in counts}
        self.saving = {role: self.door_cost[role] - p.cost("locker_delivery_cost", role) for role in counts}
        self.upkeep = p.used_slot_cost - p.idle_slot_cost

    def margins(self, terms: Terms | None) -> Margins:
        """Under a policy, or none."""
        owner, renter = (
            self.saving[role] + _rate(terms, role, "locker_deliveries") - _rate(terms, role, "door_deliveries")
            for role in ("owner", "renter")
        )
        guest = _rate(terms, "owner", "used_slots") - np.full(self.p.owners, self.upkeep)
        fills = ((owner + guest >= 0) | (self.p.owner_use == "forced")) * 1.0
        slot = _rate(terms, "renter", "rented_slots") + np.zeros(self.p.players)
        return Margins(fills * (owner + guest), guest, renter, slot, fills)

    def renters(self, slots: Floats, prices: Floats, demands: Demands) -> Account:
        """The renters' account."""
        rented = self.links.by_renter(slots)
        used = self._stored("renter", rented, demands)
        gain = self.saving["renter"] * used - self.links.by_renter(prices * slots)
        return Account(gain, {"door_deliveries": -used, "locker_deliveries": used, "rented_slots": rented})

    def outcome(self, slots: Floats, prices: Floats, terms: Terms | None, demands: Demands = None) -> Outcome:
        """A renter spreads its parcels evenly over its slots."""
        links, margins, renters = self.links, self.margins(terms), self.renters(slots, prices, demands)
        used, rented = np.asarray(renters.flows["locker_deliveries"]), np.asarray(renters.flows["rented_slots"])
        guests = links.by_owner(slots * (used / np.maximum(rented, 1e-300))[..., links.renter])
        leased = links.by_owner(slots)
        alone = margins.fills * self._stored("owner", self.capacity, demands)
        change = margins.fills * self._stored("owner", np.maximum(self.capacity - leased, 0), demands) - alone
        gain = links.by_owner(prices * slots) + self.saving["owner"] * change - self.upkeep * (change + guests)
        owners = Account(gain, {"door_deliveries": -change, "locker_deliveries": change, "used_slots": change + guests})
        total = leased.sum(axis=-1)
        per_slot = np.divide(1, total, out=np.zeros(np.shape(total)), where=total > 0)
        metrics = {
            "price_low": -(margins.own_parcel * change + margins.guest_parcel * guests).sum(axis=-1) * per_slot,
            "price_high": (margins.renter_parcel * used + margins.renter_slot * rented).sum(axis=-1) * per_slot,
        }
        return Outcome({"owner": owners, "renter": renters}, metrics=metrics, benchmark=self._benchmark(alone, demands))

    def _stored(self, role: str, slots: Floats, demands: Demands) -> Floats:
        return self.demand[role].sales(slots) if demands is None else np.minimum(slots, demands[role == "renter"])

    def _benchmark(self, stored: Floats, demands: Demands) -> Outcome:
        """The accounts without sharing, when the owners store these parcels of their own."""
        own, other = demands or (self.demand["owner"].mean, self.demand["renter"].mean)
        profit = (self.fee["owner"] - self.door_cost["owner"]) * own - self.p.idle_slot_cost * self.capacity
        owners = Account(
            profit + (self.saving["owner"] - self.upkeep) * stored,
            {"door_deliveries": own - stored, "locker_deliveries": stored, "used_slots": stored},
        )
        renters = Account(
            (self.fee["renter"] - self.door_cost["renter"]) * other,
            {"door_deliveries": other, "locker_deliveries": 0.0, "rented_slots": 0.0},
        )
        return Outcome({"owner": owners, "renter": renters})


def _rate(terms: Terms | None, role: str, flow: str) -> Amount:
    return 0.0 if terms is None or not terms.economy.measures else terms.rate(role, flow)
