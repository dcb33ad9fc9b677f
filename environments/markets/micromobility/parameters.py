"""The paper gives the trip statistics and the network's sizes. It has no prices or costs; those are this project's."""

from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import field_validator, model_validator

from ...parameters import Parameters, PerPlayer, parameter

MOST_ZONES = 6000
_MOST_ZONE_DEMAND = 10_000

_operator = partial(parameter, group="Operators")
_trips = partial(parameter, group="Trips")
_generated = partial(parameter, group="Generated city")
_forecast = partial(parameter, group="Forecasts")
_network = partial(parameter, group="Forecasting network")


class MicromobilityParameters(Parameters):
    players: int = _operator(2, "Number of operators; 1 under the concept paper", symbol="n", ge=1, le=100)
    fare: float = _operator(4.0, "Revenue from a ride", symbol="p", unit="money per ride", ge=0)
    scooter_cost: PerPlayer = _operator(
        1.0, "Cost of a scooter on the street", symbol="c", unit="money per scooter-hour", gt=0
    )
    repositioning_cost: PerPlayer = _operator(0.0, "Cost of moving a scooter", unit="money per km", ge=0)
    rides_per_scooter: float = _operator(1.0, "Most rides that a scooter gives", unit="rides per hour", ge=1, le=60)
    capacity_spread: float = _operator(
        0.05,
        "Among rivals, the half-width of a uniform hourly factor on rides_per_scooter",
        unit="share",
        ge=0.001,
        le=0.9,
    )
    fixed_fleet: PerPlayer | None = _operator(None, "Fleets that are given, not chosen", unit="scooters", ge=0, le=1e7)
    fleet_limit: float | None = _operator(
        None, "Largest fleet that is considered; by default set from demand", unit="scooters", gt=0, le=1e7
    )
    outskirts: float = _operator(
        0.5, "Share of the zones, the quietest, that form a service area of their own", unit="share", ge=0, lt=1
    )
    rider_surplus: float = parameter(
        2.0, "A rider's gain beyond the fare", unit="money per ride", group="Welfare", ge=0
    )
    clutter_cost: float = parameter(
        0.25, "Harm from a scooter on the pavement", unit="money per scooter-hour", group="Welfare", ge=0
    )

    trips: Path | None = _trips(None, "A table of trips: start time, and start and end latitude and longitude")
    cell_size: float = _trips(
        0.2, "Side of the square zones in which the table's trips are counted", unit="km", ge=0.01
    )
    date_order: Literal["auto", "day-first", "month-first", "year-first"] = _trips(
        "auto", "How to read a date such as 01/02/2024 where the table does not tell"
    )
    time_zone: str | None = _trips(None, "The city's time zone, such as America/Edmonton, for times with an offset")
    rounds: Literal["sampled", "consecutive"] = _trips(
        "sampled", "A simulated day is a random held-out one, or the next one with every zone's scooters tracked"
    )
    reposition_every: int = _trips(1, "Time between repositionings in consecutive rounds", unit="hours", ge=1, le=8760)

    zone_demand: str | None = _generated(
        None, "Steady requests in each zone, such as 10,30, in place of the city", symbol="mu", unit="per hour"
    )
    n_cells: int = _generated(36, "Number of zones; the paper has 4,080", symbol="N", ge=1, le=MOST_ZONES)
    days: int = _generated(75, "Length of the history, which starts on a Monday", unit="days", ge=9, le=1100)
    weekday_trips: float = _generated(5965.0, "Mean requests on a weekday", unit="per day", gt=0, le=1e6)
    weekend_trips: float = _generated(6570.0, "Mean requests on a Saturday or Sunday", unit="per day", gt=0, le=1e6)
    trip_distance: float = _generated(1.85, "Mean distance of a trip in the 6 km wide city", unit="km", gt=0)
    day_variation: float = _generated(
        0.2, "Standard deviation of the logarithm of a factor on each day's rates, such as weather", ge=0, le=2
    )

    forecaster: Literal["auto", "zero", "last-week", "hour-of-week", "network", "true-rates"] = _forecast(
        "auto", "What operators position by; auto is hour-of-week, or true-rates with zone_demand"
    )
    horizon: int = _forecast(
        1, "How far ahead forecasts are made; the network takes 1 or 24", unit="hours", ge=1, le=168
    )
    test_days: int = _forecast(14, "The last days, on which forecasts are scored and used", unit="days", ge=1, le=366)
    scored: Literal["pick-ups", "drop-offs"] = _forecast("pick-ups", "What the score table forecasts")
    observed_share: float = _forecast(
        1.0, "Share of all trips that forecasts are made from; 1 is full data sharing", unit="share", ge=0.001, le=1
    )

    window_hours: int = _network(24, "Length of the GRU's input", symbol="H", unit="hours", ge=1, le=168)
    gru_hidden: int = _network(64, "Width of the GRU", symbol="D", ge=1, le=512)
    gcn_hidden: int = _network(64, "Width of the two graph convolutions", ge=1, le=512)
    embedding_size: int = _network(10, "Width of a community's embedding; 0 leaves communities out", ge=0, le=128)
    count_scale: Literal["zone", "city"] = _network(
        "zone", "Counts are divided by the mean positive count of their own zone, or of the whole city"
    )
    size_weight: Literal["history", "target", "none"] = _network(
        "history",
        "Squared errors are weighted by the root of the zone's mean count, of the count itself, or not at all",
    )
    batch_size: int = _network(16, "Forecast origins in a training step", symbol="B", ge=1, le=1024)
    learning_rate: float = _network(0.0005, "Adam's first step size, halved after 5 flat epochs", gt=0, le=1)
    weight_decay: float = _network(1e-5, "Adam's penalty on weights", ge=0, le=1)
    dropout: float = _network(0.2, "Dropout after each graph convolution", unit="share", ge=0, lt=1)
    max_epochs: int = _network(200, "Most passes over the training hours, for each branch", ge=1, le=10_000)
    patience: int = _network(10, "Epochs without a better validation loss before training stops", ge=1, le=10_000)

    @model_validator(mode="before")
    @classmethod
    def _lists_imply_players(cls, values: Any) -> Any:
        return cls.with_lists_fitted(values)

    @field_validator("zone_demand", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> str | None:
        """Kept as text, because a list of numbers would be taken for one value for each player."""
        if value is None:
            return None
        try:
            means = np.array(value.split(",") if isinstance(value, str) else value, dtype=float).ravel()
        except (TypeError, ValueError):
            raise ValueError("it must be one number for each zone, separated by commas") from None
        if not (means.any() and ((means >= 0) & (means <= _MOST_ZONE_DEMAND)).all()):
            raise ValueError(f"each zone's requests must be from 0 to {_MOST_ZONE_DEMAND:,}, and not zero everywhere")
        return ",".join(str(mean).removesuffix(".0") for mean in means.tolist())

    @property
    def chosen_forecaster(self) -> str:
        """The forecaster, with `auto` settled."""
        if self.forecaster != "auto":
            return self.forecaster
        return "hour-of-week" if self.zone_demand is None else "true-rates"

    def check(self) -> None:
        if self.trips is not None and self.zone_demand is not None:
            raise ValueError("trips and zone_demand both give the demand: set only one")
        if self.trips is not None and self.forecaster == "true-rates":
            raise ValueError("forecaster = true-rates needs generated demand: the rates behind trips are unknown")
        if self.forecaster == "network" and self.horizon not in (1, 24):
            raise ValueError(f"forecaster = network has lags for a horizon of 1 or 24 hours, not {self.horizon}")
        if self.reposition_every > 1 and self.rounds == "sampled":
            raise ValueError("reposition_every above 1 needs rounds = consecutive, which tracks where scooters stand")
