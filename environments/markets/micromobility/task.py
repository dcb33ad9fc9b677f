"""What a forecaster is asked, and the form of its answer."""

from dataclasses import dataclass, field, fields
from typing import Any

from ....games.arrays import Floats
from ....games.errors import InputError
from .city import WEEK, City
from .parameters import MicromobilityParameters


@dataclass(frozen=True)
class Training:
    """The parameters that only the network reads."""

    window_hours: int
    gru_hidden: int
    gcn_hidden: int
    embedding_size: int
    count_scale: str
    size_weight: str
    batch_size: int
    learning_rate: float
    weight_decay: float
    dropout: float
    max_epochs: int
    patience: int


@dataclass(frozen=True)
class ForecastTask:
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
    def of(cls, city: City, p: MicromobilityParameters, seed: int) -> "ForecastTask":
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
