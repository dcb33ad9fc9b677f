"""Forecasts for the held-out hours. Each uses only counts up to `horizon` hours before the hour that it is for."""

from functools import lru_cache

import numpy as np

from ....games.arrays import Floats
from ...extras import require_extra
from .city import WEEK
from .task import Forecast, ForecastTask

BASELINES = ("zero", "last-week", "hour-of-week")


@lru_cache(maxsize=12)
def forecast(task: ForecastTask, forecaster: str) -> Forecast:
    """One forecaster's answer. It is kept, so that a study of prices or policies trains the network once."""
    city = task.city
    if forecaster == "true-rates":
        return Forecast(city.demand(task.start, task.kind).rate)
    seen, hours = city.counts(task.kind), np.arange(task.start, city.hours)
    if task.observed_share < 1:
        seen = np.random.default_rng([task.seed, 2]).binomial(seen.astype(int), task.observed_share).astype(float)
    if forecaster == "network":
        require_extra("torch", "forecast")
        from .training import network_forecast

        trained = network_forecast(task, seen)
        return Forecast(trained.counts / task.observed_share, trained.fit)
    if forecaster == "hour-of-week":
        return Forecast(hour_of_week_means(seen[: task.fitted_hours])[hours % WEEK] / task.observed_share)
    if forecaster == "last-week":
        return Forecast(seen[hours - WEEK] / task.observed_share)
    return Forecast(np.zeros((len(hours), city.zones)))


def hour_of_week_means(counts: Floats) -> Floats:
    """(168, zones) means, counted from the first hour."""
    return np.stack([counts[hour::WEEK].mean(axis=0) for hour in range(WEEK)])
