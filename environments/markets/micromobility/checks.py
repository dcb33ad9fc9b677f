"""What can be recomputed of the paper without its trips: counts, dates, and the arithmetic of its tables."""

from datetime import date
from typing import Any

import numpy as np

from ..published import Solver
from . import features


def expected_trips(solve: Solver) -> float:
    """All requests that the generated city expects over its history."""
    market: Any = solve.setting().economy.market
    return float(market.city.rates.sum())


def mean_ratio(_: Solver, parts: list[float], whole: float, factor: float = 1) -> float:
    """The mean of the parts over the whole."""
    return factor * float(np.mean(parts)) / whole


def days_between(_: Solver, periods: list[list[date]]) -> list[float]:
    """The length of each period, with both ends."""
    return [(last - first).days + 1 for first, last in periods]


def millions_of_forecasts(_: Solver, cells: list[int], hours: int) -> list[float]:
    """One for each cell and hour."""
    return [count * hours / 1e6 for count in cells]


def feature_counts(_: Solver) -> list[float]:
    """The network's inputs for one cell, without and with its community."""
    count = len(features.LAGS[1]) + features.calendar(np.arange(1), 0).shape[1]
    return [count, count + 1]


def mean_reduction(_: Solver, benchmark: list[float], proposed: list[float]) -> float:
    """By how many percent the proposed errors are lower, on average."""
    return 100 * float(np.mean(1 - np.divide(proposed, benchmark)))


def always_lower(_: Solver, benchmark: list[float], proposed: list[float]) -> bool:
    """Whether every proposed error is below its benchmark."""
    return bool(np.less(proposed, benchmark).all())
