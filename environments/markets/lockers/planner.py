"""The slots that give the largest total gain, for all carriers or for any coalitions of them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from ....games.arrays import Bools, Floats, Ints
from ....games.bisection import bisect
from ....games.continuous.line_search import line_search
from ...demand import Normal
from .carriers import Carriers, Margins
from .slot_demand import HALVINGS, SlotDemand, filled_up, in_turn

_MOST_SWEEPS = 60
_SWEEPS_OF_OWNERS_ALONE = 3
_MOST_REPLANNING = 40
_CELLS_PER_CALL = 20_000
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Planner:
    """Carriers under a policy, with bounds on each link's slots."""

    carriers: Carriers
    margins: Margins
    low: Floats
    high: Floats

    def unbounded(self) -> "Planner":
        """Without caps and mandates."""
        return replace(self, low=0 * self.low, high=self.carriers.capacity[self.carriers.links.owner])

    @property
    def rounding(self) -> Floats:
        """For each owner, the gain that counts as none. Where a deal gains nothing, payoffs give no scale for that."""
        margins = self.margins
        renters = np.abs([margins.renter_parcel, margins.renter_slot]).max()
        return _ROUNDING * self.carriers.capacity * np.maximum(renters, np.abs(margins.own_parcel))

    def shares(self, owner: int, totals: Floats) -> Floats:
        """The best split of each total among an owner's renters."""
        return _split(self._net_slot_demand(owner), totals)

    def shadow_prices(self, slots: Floats) -> Floats:
        """For each owner, the most that one more slot would add in the hands of one of its renters."""
        links = self.carriers.links
        used = 1 - self.carriers.demand["renter"].cdf(links.by_renter(slots))[links.renter]
        per_parcel = self.margins.renter_parcel[links.renter] + self.margins.guest_parcel[links.owner]
        worth = per_parcel * used + self.margins.renter_slot[links.renter]
        return np.array([worth[links.owner == owner].max() for owner in range(len(self.carriers.capacity))])

    def slot_demand(self, owner: int) -> SlotDemand:
        """Of an owner's renters."""
        own = self.carriers.links.owner == owner
        renters, demand = self.carriers.links.renter[own], self.carriers.demand["renter"]
        values = self.margins.renter_parcel[renters], self.margins.renter_slot[renters]
        return SlotDemand(Normal(demand.centre[renters], demand.sd[renters]), *values, self.low[own], self.high[own])

    def own_gain(self, owner: int | Ints, leased: Floats) -> Floats:
        """What an owner gains on its own parcels by leasing so many slots."""
        demand, capacity = self.carriers.demand["owner"], self.carriers.capacity[owner]
        law = Normal(demand.centre[owner], demand.sd[owner])
        return self.margins.own_parcel[owner] * (law.shortage(capacity) - law.shortage(capacity - leased))

    def payoffs(self, slots: Floats, prices: Floats) -> Floats:
        """(..., carriers) gains by the planner's margins, at (..., links) slots and prices."""
        links, margins, rents = self.carriers.links, self.margins, prices * slots
        rented = links.by_renter(slots)
        stored = self.carriers.demand["renter"].sales(rented)
        guests = links.by_owner(slots * (stored / np.maximum(rented, 1e-300))[..., links.renter])
        own = self.own_gain(np.arange(len(self.carriers.capacity)), links.by_owner(slots))
        owners = links.by_owner(rents) + margins.guest_parcel * guests + own
        renters = margins.renter_parcel * stored + margins.renter_slot * rented - links.by_renter(rents)
        return np.concatenate([owners, renters], axis=-1)

    def best_slots(self, usable: Bools) -> tuple[Floats, Floats]:
        """(C, links) slots for (C, links) usable links. Owners re-plan in turn until none can add to the total.

        Also returns what the last round still added to each plan that did not converge, and 0 for the others.
        """
        if len(usable) > 1 and usable.size > _CELLS_PER_CALL:
            halves = [self.best_slots(half) for half in np.array_split(usable, 2)]
            return np.vstack([slots for slots, _ in halves]), np.concatenate([added for _, added in halves])
        links, slots = self.carriers.links, self.low * usable
        active, still_added = np.arange(len(usable)), np.zeros(len(usable))
        for sweep in range(_MOST_SWEEPS):
            if sweep >= _SWEEPS_OF_OWNERS_ALONE and self._renters_can_replan:
                slots[active] = self._replanned_by_renters(usable[active], slots[active])
            added = np.zeros(len(active))
            for owner in range(len(self.carriers.capacity)):
                own = np.flatnonzero(links.owner == owner)
                place = np.ix_(active, own)
                elsewhere = links.by_renter(slots[active])[:, links.renter[own]] - slots[place]
                slots[place], gain = self._replan(owner, usable[place], elsewhere, slots[place])
                added += gain
            goes_on = added > 1e-11 * np.abs(self.margins.renter_parcel).max() * slots[active].sum(axis=-1)
            if not (links.rank.any() and goes_on.any()):
                return slots, still_added
            active, added = active[goes_on], added[goes_on]
        still_added[active] = added
        return slots, still_added

    @property
    def _renters_can_replan(self) -> bool:
        """Whether the total gain is concave, with a parcel worth the same in every locker, and the renters are few."""
        margins = self.margins
        is_concave = (margins.own_parcel >= 0).all() and (margins.renter_parcel + margins.guest_parcel[0] > 0).all()
        return bool(is_concave and not np.ptp(margins.guest_parcel) and len(margins.renter_parcel) <= _MOST_REPLANNING)

    def _replanned_by_renters(self, usable: Bools, slots: Floats) -> Floats:
        """Each renter in turn moves its slots to the owners who miss them least. Owners alone do that only by inches."""
        links = self.carriers.links
        for renter in range(len(self.margins.renter_parcel)):
            own = np.flatnonzero(links.renter == renter)
            to_others = links.by_owner(slots)[:, links.owner[own]] - slots[:, own]
            slots[:, own] = self._cheapest_slots(renter, own, usable[:, own], to_others)
        return slots

    def _cheapest_slots(self, renter: int, own: Ints, usable: Bools, to_others: Floats) -> Floats:
        """A renter's slots on its `own` links, at the price at which its owners together supply what it wants."""
        margins, demand, owners = self.margins, self.carriers.demand["renter"], self.carriers.links.owner[own]
        per_parcel, per_slot = margins.renter_parcel[renter] + margins.guest_parcel[0], margins.renter_slot[renter]
        low, high = self.low[own] * usable, self.high[own] * usable

        def offered(price: Floats) -> Floats:
            return np.clip(self._supply(owners, price) - to_others, low, high)

        def wanted(price: Floats) -> Floats:
            chance_used = np.clip((price - per_slot) / per_parcel, 0, 1)
            return np.maximum(demand.centre[renter] - demand.sd[renter] * scipy.special.ndtri(chance_used), 0)

        reach = np.array([2 * (per_parcel + abs(per_slot) + margins.own_parcel.max())])
        cheap, dear = bisect(
            lambda price: wanted(price) > offered(price).sum(axis=-1, keepdims=True), -reach, reach, halvings=HALVINGS
        )
        return filled_up(offered(cheap), offered(dear), wanted(dear))

    def _net_slot_demand(self, owner: int) -> SlotDemand:
        slot_demand = self.slot_demand(owner)
        return replace(slot_demand, per_parcel=slot_demand.per_parcel + self.margins.guest_parcel[owner])

    def _supply(self, owner: int | Ints, prices: Floats) -> Floats:
        """The slots that an owner gives up at a price, if its own parcels gain by its locker."""
        demand, capacity = self.carriers.demand["owner"], self.carriers.capacity[owner]
        chance_needed = np.clip(prices / np.maximum(self.margins.own_parcel[owner], 1e-200), 0, 1)
        kept = demand.centre[owner] - demand.sd[owner] * scipy.special.ndtri(chance_needed)
        return capacity - np.clip(kept, 0, capacity)

    def _replan(self, owner: int, usable: Bools, elsewhere: Floats, present: Floats) -> tuple[Floats, Floats]:
        """Search the total that an owner leases, since the gain need not be concave in it."""
        slot_demand = self._net_slot_demand(owner)
        low, high = slot_demand.low * usable, slot_demand.high * usable

        def problems(rows: Ints) -> SlotDemand:
            return replace(slot_demand, low=low[rows, None], high=high[rows, None], elsewhere=elsewhere[rows, None])

        def value(rows: Ints, slots: Floats) -> Floats:
            gains = problems(rows).worth(slots) - problems(rows).worth(0 * slots)
            return gains.sum(axis=-1) + self.own_gain(owner, slots.sum(axis=-1))

        is_concave = self.margins.own_parcel[owner] >= 0 and (slot_demand.per_parcel > 0).all()
        if is_concave and self.carriers.links.rank.any():  # it is asked often, and a market-clearing price is quicker
            rows = np.arange(len(low))
            cleared = problems(rows).meeting(partial(self._supply, owner), self.margins.own_parcel[owner])
            best, least, before = (value(rows, slots)[:, 0] for slots in (cleared, low[:, None], present[:, None]))
            return np.where((best > least + self.rounding[owner])[:, None], cleared[:, 0], low), best - before
        most = np.minimum(high.sum(axis=-1), self.carriers.capacity[owner])
        total, best = line_search(lambda rows, t: value(rows, _split(problems(rows), t)), low.sum(axis=-1), most)
        rows = np.arange(len(total))
        # An end that is as good up to rounding wins, and no lease comes before a full one.
        rounding = self.rounding[owner]
        for end in (most, low.sum(axis=-1)):
            total = np.where(best > value(rows, _split(problems(rows), end[:, None]))[:, 0] + rounding, total, end)
        return _split(problems(rows), total[:, None])[:, 0], best - value(rows, present[:, None])[:, 0]


def _split(slot_demand: SlotDemand, total: Floats) -> Floats:
    """Share a total so that the last slot is worth the same to all.

    Renters whose slots make a loss lose less on each further one, so one of them is filled before the next.
    """
    if len(slot_demand.per_parcel) == 1:
        return total[..., None]
    loses = slot_demand.per_parcel <= 0
    if not loses.any():
        return slot_demand.clearing(total)[1]
    room = (slot_demand.high - slot_demand.low) * loses
    gainers = replace(slot_demand, high=slot_demand.high - room)
    cheapest_first = np.argsort(-slot_demand.per_parcel * slot_demand.demand.mean, kind="stable")
    rest = np.maximum(total - gainers.high.sum(axis=-1), 0)
    left_over = in_turn(room[..., cheapest_first], rest)[..., np.argsort(cheapest_first)]
    options = [gainers.clearing(total)[1] + left_over]
    for first in np.flatnonzero(loses):
        taken = np.minimum(total - slot_demand.low.sum(axis=-1), room[..., first])
        slots = gainers.clearing(total - taken)[1] + taken[..., None] * (np.arange(len(loses)) == first)
        options.append(np.where((slots.sum(axis=-1) >= total * (1 - 1e-12))[..., None], slots, options[0]))
    stacked = np.stack(options)
    best = slot_demand.worth(stacked).sum(axis=-1).argmax(axis=0)
    return np.take_along_axis(stacked, best[None, ..., None], axis=0)[0]
