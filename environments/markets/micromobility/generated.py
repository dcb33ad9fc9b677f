"""Trips drawn from a seed: a city with the daily pattern that the paper describes, or zones with steady demand."""

import math
from functools import lru_cache

import numpy as np
import scipy

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from .city import MOST_ZONE_HOURS, City, distances_between
from .laws import PoissonCounts, runs
from .parameters import MOST_ZONES

MOST_TRIPS = 30_000_000
_CITY_WIDTH = 6.0
_HOURS = np.arange(24)


@lru_cache(maxsize=4)
def generated_city(
    zones: int, days: int, daily_trips: tuple[float, float], trip_distance: float, day_variation: float, seed: int
) -> City:
    """Demand falls away from the centre. On weekday mornings more of it starts further out, and in the afternoon less."""
    _require_size(zones, days, max(daily_trips))
    rng, side = np.random.default_rng([seed, 1]), math.isqrt(zones - 1) + 1
    cells, cell_size = np.column_stack(np.divmod(np.arange(zones), side)[::-1]), _CITY_WIDTH / side
    radius = np.hypot(*((cells - cells.mean(axis=0)) * cell_size).T)
    appeal = np.exp(0.4 * rng.standard_normal(zones) - radius)
    commuting = 0.4 * _peak(8, 1.5) - 0.2 * _peak(16, 2)
    weekday = _shares(0.04 + 0.4 * _peak(8, 1) + 0.45 * _peak(12.5, 2) + 0.8 * _peak(16.2, 1.6) + 0.45 * _peak(20, 2))
    weekend = _shares(0.05 + _peak(16.5, 3.8))
    patterns = np.stack(
        [
            daily_trips[0] * weekday[:, None] * _shares(appeal * np.exp(commuting[:, None] * radius)),
            daily_trips[1] * weekend[:, None] * _shares(appeal),
        ]
    )
    weather = np.exp(day_variation * (rng.standard_normal(days) - day_variation / 2))
    rates = (patterns[(np.arange(days) % 7 >= 5).astype(int)] * weather[:, None, None]).reshape(-1, zones)
    destinations = _gravity(appeal, _shares(rates.sum(axis=0)), distances_between(cells * cell_size), trip_distance)
    return _with_trips(cells, cell_size, rates, destinations, rng)


@lru_cache(maxsize=4)
def steady_city(zone_demand: tuple[float, ...], days: int, seed: int) -> City:
    """Zones in a row, 1 km apart. Rides end in each in proportion to its demand."""
    means, zones = np.array(zone_demand), len(zone_demand)
    _require_size(zones, days, 24 * means.sum())
    cells = np.column_stack([np.arange(zones), np.zeros(zones, dtype=int)])
    rates, destinations = np.tile(means, (24 * days, 1)), np.tile(_shares(means), (zones, 1))
    return _with_trips(cells, 1.0, rates, destinations, np.random.default_rng([seed, 1]))


def _require_size(zones: int, days: int, daily_trips: float) -> None:
    if zones > MOST_ZONES or 24 * days * zones > MOST_ZONE_HOURS or days * daily_trips > MOST_TRIPS:
        raise InputError(
            f"{days:,} days of {daily_trips:,.0f} trips in {zones:,} zones are too many: the limits are {MOST_ZONES:,} "
            f"zones, {MOST_ZONE_HOURS:,} zone-hours and {MOST_TRIPS:,} trips. Lower days, the zones or the demand."
        )


def _peak(hour: float, width: float) -> Floats:
    apart = (_HOURS - hour + 12) % 24 - 12
    return np.exp(-0.5 * (apart / width) ** 2)


def _shares(weights: Floats) -> Floats:
    return weights / weights.sum(axis=-1, keepdims=True)


def _gravity(appeal: Floats, origins: Floats, distances: Floats, mean_distance: float) -> Floats:
    """Destinations whose pull changes exponentially with distance, at the rate that gives the mean distance."""

    def chances(decay: float) -> Floats:
        return _shares(appeal * np.exp(-decay * distances))

    def excess(decay: float) -> float:
        return float(origins @ np.einsum("ij,ij->i", chances(decay), distances)) - mean_distance

    if len(appeal) == 1:
        return np.ones((1, 1))
    if excess(-20) < 0 or excess(200) > 0:
        raise InputError(
            f"trip_distance = {mean_distance:g} does not fit this city: it must lie between "
            f"{excess(200) + mean_distance:.3g} and {excess(-20) + mean_distance:.3g} km."
        )
    return chances(scipy.optimize.brentq(excess, -20, 200, xtol=1e-6))


def _with_trips(cells: Ints, cell_size: float, rates: Floats, destinations: Floats, rng: np.random.Generator) -> City:
    counts = PoissonCounts(rates).draw(rng, rates.shape).astype(int)
    origin, hour = np.divmod(runs(counts.T.ravel())[0], len(rates))
    ends = [rng.choice(len(cells), total, p=row) for total, row in zip(counts.sum(axis=0), destinations, strict=True)]
    trips = np.column_stack([hour, origin, np.concatenate(ends)]).astype(np.int32)
    return City(cells, cell_size, len(rates), 0, trips, destinations, rates)
