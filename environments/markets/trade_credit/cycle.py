"""The life of one lot. Stock is counted in years of demand, so that nothing here divides by a demand of zero."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....games.arrays import Floats
from ...outcome import Amount

_SERIES_BELOW = 0.01


@dataclass(frozen=True, eq=False)
class Cycle:
    """Good stock that is sold until it runs out at `length`, and decays once `fresh_time` has passed."""

    length: Floats
    fresh_time: float
    decay_rate: float

    @classmethod
    def lasting(cls, stock: Floats, fresh_time: float, decay_rate: float) -> "Cycle":
        """The cycle that starts with this much good stock."""
        left = np.maximum(stock - fresh_time, 0)
        ageing = np.log1p(decay_rate * left) / decay_rate if decay_rate > 1e-100 else left
        return cls(np.minimum(stock, fresh_time) + ageing, fresh_time, decay_rate)

    @cached_property
    def decayed(self) -> Floats:
        """The stock lost to decay."""
        return self.decay_rate * self._held_while_ageing(np.maximum(self.length - self.fresh_time, 0))

    @property
    def stock(self) -> Floats:
        """The good stock at the start."""
        return self.length + self.decayed

    def held_after(self, time: Amount) -> Floats:
        """The integral of good stock from `time` on."""
        fresh_end = np.minimum(self.length, self.fresh_time)
        fresh = np.maximum(fresh_end - time, 0)
        ageing = np.maximum(self.length - np.maximum(time, self.fresh_time), 0)
        return fresh * (self.stock - fresh_end + fresh / 2) + self._held_while_ageing(ageing)

    def sales_banked_until(self, time: Amount) -> Floats:
        """The integral of cumulative sales up to `time`."""
        selling = np.minimum(time, self.length)
        return selling * (time - selling / 2)

    def _held_while_ageing(self, span: Floats) -> Floats:
        """(exp(z) - 1 - z) / decay_rate^2 for z = decay_rate * span."""
        z = self.decay_rate * span
        series = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z / 5040))))
        if np.all(z < _SERIES_BELOW):
            return span**2 * series
        wide = np.maximum(z, _SERIES_BELOW)
        return span**2 * np.where(z < _SERIES_BELOW, series, (np.expm1(wide) - wide) / wide**2)
