"""An owner posts one price, and its renters each take the slots that pay at that price."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.continuous.line_search import line_search
from .planner import Planner
from .slot_demand import SlotDemand, in_turn

_INDIFFERENCE = 1e-13
_MOST_STRETCHES = 16


@dataclass(frozen=True, eq=False)
class PostedPrice:
    """One owner, and the renters who have no other."""

    planner: Planner
    owner: int

    @property
    def own(self) -> Ints:
        """Its links."""
        return np.flatnonzero(self.planner.carriers.links.owner == self.owner)

    def requests(self, prices: Floats) -> Floats:
        """The (B, renters) slots taken at (B, renters) prices.

        Slots that are sure to be filled are all worth the same. At that very price renters are indifferent among
        many amounts, and take the one that suits the owner.
        """
        slot_demand, capacity = self._slot_demand, self.planner.carriers.capacity[self.owner]
        blur = _INDIFFERENCE * (np.abs(slot_demand.per_parcel) + np.abs(slot_demand.per_slot))
        fewest, most, slots = (self._served(prices + shift) for shift in (blur, -blur, 0))
        indifferent = np.flatnonzero(
            (np.abs(most - fewest) > 1e-7 * capacity).any(axis=-1) & (slot_demand.per_parcel > 0).any()
        )

        def between(rows: Ints, shares: Floats) -> Floats:
            return fewest[indifferent[rows], None] + shares[..., None] * (most - fewest)[indifferent[rows], None]

        if len(indifferent):
            ends = np.zeros(len(indifferent)), np.ones(len(indifferent))
            shares = line_search(lambda rows, s: self._gain(between(rows, s), prices[indifferent[rows], None]), *ends)[
                0
            ]
            slots[indifferent] = between(np.arange(len(indifferent)), shares[:, None])[:, 0]
        return slots

    def replies(self, prices: Floats, room: Floats) -> Floats:
        """Each renter's best request if the others' present requests leave it this (B, renters) room."""
        requests = self.requests(prices)
        usual_room = self.planner.carriers.capacity[self.owner] - (np.cumsum(requests, axis=-1) - requests)
        return np.where(np.isclose(room, usual_room, rtol=1e-6), requests, self._within(prices, room))

    def best_price(self, lowest: float, highest: float) -> float:
        """Searched over the slots leased, since nearly all of them are leased within a hair of the choke price."""
        slot_demand, capacity = self._slot_demand, self.planner.carriers.capacity[self.owner]

        def gain(_: Ints, totals: Floats) -> Floats:
            price, slots = slot_demand.clearing(totals)
            return self._gain(slots, price[..., None])

        def gain_at(_: Ints, prices: Floats) -> Floats:
            column = prices.reshape(-1, 1)
            return self._gain(self.requests(np.repeat(column, len(chokes), axis=1)), column).reshape(prices.shape)

        # Each renter who comes in as the price falls adds a peak, so the stretches between them are searched apart.
        chokes = np.maximum(slot_demand.per_parcel, 0) + slot_demand.per_slot
        ends = np.unique(np.clip([lowest, *chokes, highest], lowest, highest))
        ends = np.unique(np.quantile(ends, np.linspace(0, 1, _MOST_STRETCHES + 1), method="nearest"))
        totals = np.unique(np.minimum(slot_demand.at(ends[:, None]).sum(axis=-1), capacity))
        found = [slot_demand.clearing(line_search(gain, totals[:-1], totals[1:])[0])[0]] if len(totals) > 1 else []
        if len(chokes) > 1 and len(ends) > 1:  # rationing and all-or-nothing renters make the gain jump
            found.append(line_search(gain_at, ends[:-1], ends[1:])[0])
        refusal = highest if slot_demand.low.any() else chokes.max() + 1e-3 * np.abs(chokes).max()
        prices = np.clip(np.concatenate([[refusal], *found, np.unique(chokes)]), lowest, highest)[:, None]
        gains = gain_at(self.own, prices[:, 0])
        return float(prices[np.argmax(gains >= gains.max() - self.planner.rounding[self.owner]), 0])

    @cached_property
    def _slot_demand(self) -> SlotDemand:
        slot_demand = self.planner.slot_demand(self.owner)
        return replace(slot_demand, high=np.minimum(slot_demand.high, self.planner.carriers.capacity[self.owner]))

    def _served(self, prices: Floats) -> Floats:
        """What each renter takes of the room that those before it leave."""
        capacity = self.planner.carriers.capacity[self.owner]
        slots = in_turn(self._slot_demand.at(prices), capacity)
        if (losers := np.flatnonzero(self._slot_demand.per_parcel <= 0)).size:
            wanted = self._slot_demand.at(prices)
            for renter in losers:  # a payment that covers its loss on all slots may not cover that on a few
                room = np.maximum(capacity - slots[:, :renter].sum(axis=-1, keepdims=True), 0)
                wanted[:, renter] = self._within(prices, room)[:, renter]
                slots = in_turn(wanted, capacity)
        return slots

    def _within(self, prices: Floats, room: Floats) -> Floats:
        demand = self._slot_demand
        return replace(demand, high=np.clip(room, demand.low, demand.high)).at(prices)

    def _gain(self, slots: Floats, prices: Floats) -> Floats:
        guests = self.planner.margins.guest_parcel[self.owner] * self._slot_demand.demand.sales(slots)
        return (prices * slots + guests).sum(axis=-1) + self.planner.own_gain(self.owner, slots.sum(axis=-1))
