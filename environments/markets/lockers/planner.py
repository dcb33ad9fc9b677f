"""The slots that give the largest total gain, for all carriers or for any coalitions of them."""

from dataclasses import dataclass, replace

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.continuous.line_search import line_search
from ...demand import Normal
from .carriers import Carriers, Margins
from .slot_demand import SlotDemand, in_turn

_MOST_SWEEPS = 60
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

    def own_gain(self, owner: int, leased: Floats) -> Floats:
        """What an owner gains on its own parcels by leasing so many slots."""
        demand, capacity = self.carriers.demand["owner"], self.carriers.capacity[owner]
        law = Normal(demand.centre[owner], demand.sd[owner])
        return self.margins.own_parcel[owner] * (law.shortage(capacity) - law.shortage(capacity - leased))

    def best_slots(self, usable: Bools) -> Floats:
        """(C, links) slots for (C, links) usable links. Owners re-plan in turn until none can add to the total."""
        if len(usable) > 1 and usable.size > _CELLS_PER_CALL:
            return np.vstack([self.best_slots(half) for half in np.array_split(usable, 2)])
        links, slots = self.carriers.links, self.low * usable
        active = np.arange(len(usable))
        for _ in range(_MOST_SWEEPS if links.rank.any() else 1):
            added = np.zeros(len(active))
            for owner in range(len(self.carriers.capacity)):
                own = np.flatnonzero(links.owner == owner)
                place = np.ix_(active, own)
                elsewhere = links.by_renter(slots[active])[:, links.renter[own]] - slots[place]
                slots[place], gain = self._replan(owner, usable[place], elsewhere, slots[place])
                added += gain
            active = active[added > 1e-11 * np.abs(self.margins.renter_parcel).max() * slots[active].sum(axis=-1)]
            if not len(active):
                break
        return slots

    def _net_slot_demand(self, owner: int) -> SlotDemand:
        slot_demand = self.slot_demand(owner)
        return replace(slot_demand, per_parcel=slot_demand.per_parcel + self.margins.guest_parcel[owner])

    def _replan(self, owner: int, usable: Bools, elsewhere: Floats, present: Floats) -> tuple[Floats, Floats]:
        """Search the total that an owner leases, since the gain need not be concave in it."""
        slot_demand = self._net_slot_demand(owner)
        low, high = slot_demand.low * usable, slot_demand.high * usable

        def problems(rows: Ints) -> SlotDemand:
            return replace(slot_demand, low=low[rows, None], high=high[rows, None], elsewhere=elsewhere[rows, None])

        def value(rows: Ints, slots: Floats) -> Floats:
            gains = problems(rows).worth(slots) - problems(rows).worth(0 * slots)
            return gains.sum(axis=-1) + self.own_gain(owner, slots.sum(axis=-1))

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
