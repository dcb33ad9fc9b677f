"""Forecasts for the held-out hours. Each uses only counts up to `horizon` hours before the hour that it is for."""

from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...extras import require_extra
from .city import WEEK, City
from .parameters import MicromobilityParameters

BASELINES = ("zero", "last-week", "hour-of-week")


@dataclass(frozen=True)
class Training:
    """The parameters that only the network reads."""

    window_hours: int
    gru_hidden: int
    gcn_hidden: int
    embedding_size: int
    size_weight: str
    batch_size: int
    learning_rate: float
    weight_decay: float
    dropout: float
    max_epochs: int
    patience: int


@dataclass(frozen=True)
class Task:
    """What is to be forecast, and from what.

    Attributes:
        start: The first held-out hour.
    """

    city: City
    start: int
    horizon: int
    kind: str
    observed_share: float
    training: Training
    seed: int

    @classmethod
    def of(cls, city: City, p: MicromobilityParameters, seed: int) -> "Task":
        """The task of forecasting pick-ups on the last days."""
        training = Training(*(getattr(p, entry.name) for entry in fields(Training)))
        task = cls(city, city.hours - 24 * p.test_days, p.horizon, "pick-ups", p.observed_share, training, seed)
        task.require_history(WEEK, "Forecasting")
        return task

    @property
    def fitted_hours(self) -> int:
        """How many hours are over when the first forecast is made. Nothing later is fitted on."""
        return self.start - self.horizon + 1

    def require_history(self, hours: int, what: str) -> None:
        """Refuse a history with fewer hours to fit on."""
        if self.fitted_hours < hours:
            raise InputError(
                f"{what} needs {-(-(hours + self.horizon - 1) // 24)} days before the held-out ones, but the history has "
                f"{self.city.hours // 24} days and test_days = {(self.city.hours - self.start) // 24}. "
                "Lower test_days, or give more days of trips."
            )


@dataclass(frozen=True, eq=False)
class Forecast:
    """(held-out hours, zones) expected counts, and what is worth reporting about the fit."""

    counts: Floats
    fit: dict[str, Any] = field(default_factory=dict)


@lru_cache(maxsize=12)
def forecast(task: Task, forecaster: str) -> Forecast:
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
