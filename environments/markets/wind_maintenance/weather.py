"""Wind bins: how often each blows, what share of failures it brings, and what a turbine yields in it."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...files.columns import amounts, read_headed
from .parameters import WindParameters

_DEFAULT_BINS, _MOST_BINS = 22, 200
_SPEED = ("wind_speed", "windspeed", "speed", "wind")


@dataclass(frozen=True, eq=False)
class Weather:
    """Arrays over the bins. `chances` and `failure_shares` each sum to 1, and `output` is in MW."""

    speeds: Floats
    chances: Floats
    failure_shares: Floats
    output: Floats


def weather_of(p: WindParameters) -> Weather:
    """From the wind file, from given frequencies, or from the Weibull density."""
    speeds, chances, shares = (
        None if values is None else np.array(values, ndmin=1)
        for values in (p.wind_speeds, p.wind_probability, p.failure_wind_share)
    )
    if p.wind_file:
        if speeds is not None or chances is not None:
            raise InputError("wind_file gives the wind, so leave wind_speeds and wind_probability out.")
        speeds, chances, read_shares = _read_wind(p.wind_file)
        shares = shares if read_shares is None else read_shares
    speeds = np.arange(1.0, _DEFAULT_BINS + 1) if speeds is None else speeds
    if not len(np.unique(speeds)) == len(speeds) <= _MOST_BINS:
        raise InputError(f"There may be up to {_MOST_BINS} wind_speeds, each given once.")
    chances = _normalised("wind_probability", weibull_density(p, speeds) if chances is None else chances, speeds)
    if shares is not None and p.failure_wind_exponent:
        raise InputError("Each bin's share of failures is given, so leave failure_wind_exponent out.")
    shares = chances * speeds**p.failure_wind_exponent if shares is None else shares
    shares = _normalised("failure_wind_share", shares, speeds)
    if (impossible := (shares > 0) & (chances == 0)).any():
        raise InputError(f"failure_wind_share puts failures at {speeds[impossible][0]:g} m/s, a wind that never blows.")
    turning = (speeds >= p.cut_in_speed) & (speeds <= p.cut_out_speed)
    return Weather(speeds, chances, shares, p.rated_power_mw * np.minimum(speeds / p.rated_speed, 1) ** 3 * turning)


def weibull_density(p: WindParameters, speeds: Floats) -> Floats:
    """At each speed, before the bins are normalised."""
    shape, scale = p.weibull_shape, p.weibull_scale or p.mean_wind_speed / math.gamma(1 + 1 / p.weibull_shape)
    if shape < 1 and not speeds.all():
        raise InputError("With weibull_shape below 1 the density at a wind speed of 0 is infinite. Drop that bin.")
    return shape / scale * (speeds / scale) ** (shape - 1) * np.exp(-((speeds / scale) ** shape))


def _normalised(name: str, weights: Floats, speeds: Floats) -> Floats:
    if len(weights) != len(speeds):
        raise InputError(f"{name} has {len(weights)} values for {len(speeds)} wind_speeds. Give one for each.")
    if not weights.sum() > 0:
        raise InputError(f"{name} is zero in every bin. Choose wind_speeds that occur.")
    return weights / weights.sum()


def _read_wind(path: Path) -> tuple[Floats, Floats, Floats | None]:
    """Bins with their frequencies or, without those, measurements that are counted by whole m/s."""
    table = read_headed(path, *_SPEED)
    table.require_unit(table.column(*_SPEED), "m/s", "mps", "m s-1", "米/秒")
    speeds, frequency = (
        amounts(table, table.column(*_SPEED)),
        table.find("probability", "wind_probability", "frequency", "hours"),
    )
    if speeds.max() > _MOST_BINS:
        raise table.error(int(speeds.argmax()), f"{speeds.max():g} is no wind speed in m/s. Remove gaps in the record.")
    share = table.find("failure_share", "failure_wind_share", "failures")
    shares = None if share is None else amounts(table, share)
    if frequency is not None:
        return speeds, amounts(table, frequency), shares
    bins, places, counts = np.unique(np.floor(speeds + 0.5), return_inverse=True, return_counts=True)
    return bins, counts.astype(float), None if shares is None else np.bincount(places, shares)
