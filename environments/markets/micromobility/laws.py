"""Hourly requests: Poisson counts where the rates are known, and the counted ones where they are not."""

from dataclasses import dataclass

import numpy as np
import scipy

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ...demand import DemandLaw, Poisson

_MOST_OUTCOMES = 60_000_000


class PoissonCounts(Poisson):
    """Poisson requests in each hour and zone."""

    def ceiling(self) -> Ints:
        """Counts that are exceeded with a chance below 1e-11."""
        return np.ceil(self.rate + 7 * np.sqrt(self.rate) + 6).astype(int)

    def outcomes(self) -> tuple[Ints, Floats, Floats]:
        """Every positive count that is not negligible: its place in the flattened rates, the count and its chance."""
        rates = self.rate.ravel()
        lowest = np.maximum(np.floor(rates - 7 * np.sqrt(rates)), 1)
        place, step = runs(np.where(rates > 0, self.ceiling().ravel() - lowest + 1, 0).astype(int))
        count, rate = lowest[place] + step, rates[place]
        return place, count, np.exp(count * np.log(rate) - rate - scipy.special.gammaln(count + 1))

    def least_absolute_error(self) -> Floats:
        """The expected absolute error of the median, which no forecast can beat."""
        median = self.quantile(np.array(0.5))
        return 2 * self.shortage(median) + median - self.rate


@dataclass(frozen=True, eq=False)
class Counted(DemandLaw):
    """Exactly the requests that were counted."""

    rate: Floats

    def cdf(self, level: Floats) -> Floats:
        return (level >= self.rate).astype(float)

    def quantile(self, chance: Floats) -> Floats:
        return self.rate + 0 * chance

    def shortage(self, stock: Floats) -> Floats:
        return np.maximum(self.rate - stock, 0)

    def outcomes(self) -> tuple[Ints, Floats, Floats]:
        """As for `PoissonCounts`."""
        place = np.flatnonzero(self.rate)
        return place, self.rate.ravel()[place], np.ones(len(place))


def runs(lengths: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths laid end to end, each element's run and its place within it."""
    if lengths.sum() > _MOST_OUTCOMES:
        raise InputError(
            f"The held-out hours have more than {_MOST_OUTCOMES:,} outcomes to weigh. Lower test_days or n_cells."
        )
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
