"""One simulated day: operators reposition, riders take the scooters that they find, and rides move them."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ....games.arrays import Floats, Ints
from .city import City, moving_distance
from .placement import Area


class Day(NamedTuple):
    """A round's draws.

    Attributes:
        hours: (copies, 24) which of the held-out hours are played.
        requests: (copies, 24, zones).
        capacity: (copies, 24, 1) the most rides that a scooter gives.
        elapsed: Hours since the run began.
    """

    hours: Ints
    requests: Floats
    capacity: Floats
    elapsed: int


class FleetActivity(NamedTuple):
    """Hourly means for each operator, as (..., operators)."""

    fleet: Floats
    rides: Floats
    outskirts_rides: Floats
    repositioning: Floats

    @classmethod
    def over_areas(
        cls, stocks: Sequence[Floats], rides: Sequence[Floats], distances: Sequence[Floats]
    ) -> "FleetActivity":
        """The sum of the centre's part and, if there is one, the outskirts'."""
        outskirts = rides[1] if len(rides) > 1 else np.zeros_like(rides[0])
        return cls(reduce(np.add, stocks), rides[0] + outskirts, outskirts, reduce(np.add, distances))


def restored_day(areas: Sequence[Area], stocks: Sequence[Floats], day: Day, return_distance: float) -> FleetActivity:
    """Every hour starts as planned: the rides' net effect is undone, and the fleet then follows the forecast."""
    rides, distance = [], []
    for area, own in zip(areas, stocks, strict=True):
        total = own.sum(axis=-1, keepdims=True)
        served = np.minimum(day.requests[..., area.zones], day.capacity * area.stock(day.hours, total))
        rides.append(own / np.where(total > 0, total, 1) * served.sum(axis=-1).mean(axis=-1, keepdims=True))
        distance.append(return_distance * rides[-1] + own * area.shifting[day.hours].mean(axis=-1, keepdims=True))
    return FleetActivity.over_areas(stocks, rides, distance)


def tracked_day(
    city: City, areas: Sequence[Area], stocks: Sequence[Floats], day: Day, parked: Floats, every: int
) -> tuple[FleetActivity, Floats]:
    """Scooters stay where rides leave them until the next repositioning. `parked` is (copies, operators, zones).

    Scooters that join or leave the fleet overnight do so where the others stand, at no distance.
    """
    fleet, before = np.sum(stocks, axis=0)[..., None], parked.sum(axis=-1, keepdims=True)
    rescaled = parked * fleet / np.where(before > 0, before, 1)
    parked = np.where(before > 0, rescaled, planned_stock(city, areas, stocks, day.hours[:, 0]))
    rides, distance = np.zeros(parked.shape), np.zeros(parked.shape[:-1])
    for hour in range(24):
        if (day.elapsed + hour) % every == 0:
            targets = planned_stock(city, areas, stocks, day.hours[:, hour])
            distance += moving_distance(parked, targets, city.distances)
            parked = targets
        total, requests = parked.sum(axis=-2, keepdims=True), day.requests[:, None, hour]
        share = parked / np.where(total > 0, total, 1)
        served = share * np.minimum(requests, day.capacity[:, None, hour] * total)
        rides += served
        leaving = np.minimum(served, parked)
        parked = parked - leaving + leaving @ city.destinations
    outskirts = np.delete(rides, areas[0].zones, axis=-1).sum(axis=-1)
    return FleetActivity(parked.sum(axis=-1), rides.sum(axis=-1) / 24, outskirts / 24, distance / 24), parked


def planned_stock(city: City, areas: Sequence[Area], stocks: Sequence[Floats], hours: Ints) -> Floats:
    """(..., copies, operators, zones) where each area's scooters should stand in each copy's hour."""
    targets = np.empty((*np.broadcast_shapes(stocks[0].shape, (len(hours), 1)), city.zones))
    for area, own in zip(areas, stocks, strict=True):
        targets[..., area.zones] = area.stock(hours[:, None], own)
    return targets
