"""Hourly requests: Poisson counts where the rates are known, and the counted ones where they are not."""

from dataclasses import dataclass

import numpy as np
import scipy

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ..demand import DemandLaw

_MOST_OUTCOMES = 60_000_000


@dataclass(frozen=True, eq=False)
class Poisson(DemandLaw):
    """Poisson with these means. A fraction of a unit of stock serves that fraction of a request."""

    rates: Floats

    def cdf(self, level: Floats) -> Floats:
        return np.where(level >= 0, scipy.special.pdtr(np.floor(np.maximum(level, 0)), self.rates), 0.0)

    def quantile(self, chance: Floats | float) -> Floats:
        guess = np.maximum(np.ceil(np.nan_to_num(scipy.special.pdtrik(chance, self.rates))) - 1, 0) * (self.rates > 0)
        for _ in range(2):
            guess = guess + (self.cdf(guess) < chance)
        return guess

    def shortage(self, stock: Floats) -> Floats:
        return self.rates * (1 - self.cdf(stock - 1)) - stock * (1 - self.cdf(stock))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.poisson(self.rates, shape).astype(float)

    def ceiling(self) -> Ints:
        """Counts that are exceeded with a chance below 1e-11."""
        return np.ceil(self.rates + 7 * np.sqrt(self.rates) + 6).astype(int)

    def outcomes(self) -> tuple[Ints, Floats, Floats]:
        """Every positive count that is not negligible: its place in the flattened rates, the count and its chance."""
        rates = self.rates.ravel()
        lowest = np.maximum(np.floor(rates - 7 * np.sqrt(rates)), 1)
        place, step = runs(np.where(rates > 0, self.ceiling().ravel() - lowest + 1, 0).astype(int))
        count, rate = lowest[place] + step, rates[place]
        return place, count, np.exp(count * np.log(rate) - rate - scipy.special.gammaln(count + 1))

    def least_absolute_error(self) -> Floats:
        """The expected absolute error of the median, which no forecast can beat."""
        median = self.quantile(0.5)
        return 2 * self.shortage(median) + median - self.rates


@dataclass(frozen=True, eq=False)
class Counted(DemandLaw):
    """Exactly the requests that were counted."""

    rates: Floats

    def cdf(self, level: Floats) -> Floats:
        return (level >= self.rates).astype(float)

    def quantile(self, chance: Floats) -> Floats:
        return self.rates + 0 * chance

    def shortage(self, stock: Floats) -> Floats:
        return np.maximum(self.rates - stock, 0)

    def outcomes(self) -> tuple[Ints, Floats, Floats]:
        """As for `Poisson`."""
        place = np.flatnonzero(self.rates)
        return place, self.rates.ravel()[place], np.ones(len(place))


def runs(lengths: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths laid end to end, each element's run and its place within it."""
    if lengths.sum() > _MOST_OUTCOMES:
        raise InputError(
            f"The held-out hours have more than {_MOST_OUTCOMES:,} outcomes to weigh. Lower test_days or n_cells."
        )
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
