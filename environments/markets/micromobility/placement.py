"""Where the scooters of a service area stand in each held-out hour, and what they earn on average."""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from .city import moving_distance
from .curves import Curve, SmoothedCurve
from .forecasts import forecast
from .laws import PoissonCounts, runs
from .task import ForecastTask

_MOST_RANKED_PLACES = 40_000_000
_NEGLIGIBLE_SHARE = 1e-12


class Area(ABC):
    """Zones over which scooters are spread by a forecast.

    Attributes:
        zones: Their numbers in the city.
        shares: (hours, zones) of the forecast; equal where it is zero everywhere.
        shifting: (hours,) km for each scooter to follow the shares from the hour before.
    """

    curve: Curve

    def __init__(self, task: ForecastTask, forecaster: str, zones: Ints, rides_per_scooter: float) -> None:
        self.zones, self.rides_per_scooter = zones, rides_per_scooter
        self.forecast = forecast(task, forecaster).counts[:, zones]
        demand = task.city.demand(task.start)
        self.demand = type(demand)(demand.rate[:, zones])
        weights = np.where(self.forecast.any(axis=1, keepdims=True), self.forecast, 1.0)
        shares = weights / weights.sum(axis=1, keepdims=True)
        self.shares = np.where(shares > _NEGLIGIBLE_SHARE, shares, 0)
        distances = task.city.distances[np.ix_(zones, zones)]
        self.shifting = moving_distance(np.roll(self.shares, 1, axis=0), self.shares, distances)

    @abstractmethod
    def stock(self, hours: Ints, scooters: Floats) -> Floats:
        """(..., zones) where that many scooters stand in those hours; the two arguments broadcast."""


class ProportionalArea(Area):
    """Rivals spread their scooters in proportion to the forecast, which equalises rides per scooter."""

    def __init__(
        self, task: ForecastTask, forecaster: str, zones: Ints, rides_per_scooter: float, spread: float
    ) -> None:
        super().__init__(task, forecaster, zones, rides_per_scooter)
        # Each possible count in each zone and hour is a knot: with more scooters than that, it adds no more rides.
        reach = rides_per_scooter * self.shares
        place, count, chance = type(self.demand)(self.demand.rate * (reach > 0)).outcomes()
        knots = count / reach.ravel()[place]
        order = np.argsort(knots)
        drops = (chance * reach.ravel()[place])[order] / len(reach)
        kinked = Curve.of(np.append(0, knots[order]), np.append(np.cumsum(drops[::-1])[::-1], 0))
        self.curve = SmoothedCurve(kinked.knots, kinked.values, kinked.slopes, spread)

    def stock(self, hours: Ints, scooters: Floats) -> Floats:
        return self.shares[hours] * scooters[..., None]


class QuantileArea(Area):
    """A lone operator puts each further scooter where the forecast makes one more request likeliest.

    So every zone is stocked to the same quantile of a Poisson law around its forecast.
    """

    def __init__(self, task: ForecastTask, forecaster: str, zones: Ints, rides_per_scooter: float, most: float) -> None:
        super().__init__(task, forecaster, zones, rides_per_scooter)
        hours, self._places = len(self.shares), int(most * rides_per_scooter) + 2
        if hours * self._places > _MOST_RANKED_PLACES:
            raise InputError(
                f"Placing up to {most:,.0f} scooters one by one in {hours:,} hours is too much work. "
                "Lower fleet_limit or test_days."
            )
        self._zone = np.empty((hours, self._places), dtype=np.int32)
        slopes = np.zeros(self._places)
        for hour, expected in enumerate(self.forecast):
            zone, earlier = _ranked_places(expected, self._places)
            slopes += 1 - type(self.demand)(self.demand.rate[hour, zone]).cdf(earlier)
            self._zone[hour] = zone
        self.curve = Curve.of(np.arange(self._places) / rides_per_scooter, slopes * rides_per_scooter / hours)
        # Sorted by hour, zone and rank, so that one search counts a zone's places below any rank.
        cells = np.arange(hours)[:, None] * len(zones) + self._zone
        self._keys = np.sort((cells * self._places + np.arange(self._places)).ravel())

    def stock(self, hours: Ints, scooters: Floats) -> Floats:
        places, zones = scooters * self.rides_per_scooter, np.arange(len(self.zones))
        whole = np.clip(places, 0, self._places - 1).astype(int)
        first = (hours[..., None] * len(zones) + zones) * self._places
        filled = np.searchsorted(self._keys, first + whole[..., None]) - np.searchsorted(self._keys, first)
        partly = (self._zone[hours, whole][..., None] == zones) * (places - whole)[..., None]
        return (filled + partly) / self.rides_per_scooter


def _ranked_places(expected: Floats, count: int) -> tuple[Ints, Ints]:
    """The zones of the `count` likeliest requests, and how many requests come before each in its zone."""
    depth = PoissonCounts(expected).ceiling()
    zone, earlier = runs(depth)
    order = np.lexsort((earlier / (expected[zone] + 1), PoissonCounts(expected[zone]).cdf(earlier)))[:count]
    lap, turn = np.divmod(np.arange(count - len(order)), len(expected))
    return np.append(zone[order], turn), np.append(earlier[order], depth[turn] + lap)


@lru_cache(maxsize=4)
def service_areas(
    task: ForecastTask,
    forecaster: str,
    outskirts: float,
    rides_per_scooter: float,
    spread: float,
    lone_fleet: float | None,
) -> tuple[Area, ...]:
    """The centre and, if any zone falls in them, the outskirts. `lone_fleet` is a lone operator's largest fleet."""
    city = task.city
    quietest_first = np.argsort(city.counts()[: task.fitted_hours].sum(axis=0), kind="stable")
    groups = [np.sort(zones) for zones in np.split(quietest_first, [int(outskirts * city.zones)])[::-1] if len(zones)]
    if lone_fleet is None:
        return tuple(ProportionalArea(task, forecaster, zones, rides_per_scooter, spread) for zones in groups)
    return tuple(QuantileArea(task, forecaster, zones, rides_per_scooter, lone_fleet) for zones in groups)
