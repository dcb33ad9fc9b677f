"""Expected rides as a function of scooters, tabulated once so that a payoff costs one search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....games.arrays import Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """Mean hourly rides, exactly, as a piecewise linear function of all scooters in an area.

    Attributes:
        knots: From 0 upwards.
        values, slopes: The rides at each knot, and the slope beyond it.
    """

    knots: Floats
    values: Floats
    slopes: Floats

    @classmethod
    def of(cls, knots: Floats, slopes: Floats) -> "Curve":
        """The curve that starts at zero and has these slopes."""
        return cls(knots, np.append(0, np.cumsum(slopes[:-1] * np.diff(knots))), slopes)

    def at(self, scooters: Floats) -> tuple[Floats, Floats]:
        """The rides of an average scooter, and those that one more would add."""
        piece = np.maximum(np.searchsorted(self.knots, scooters, side="right") - 1, 0)
        slopes = self.slopes[piece]
        intercepts = self.values[piece] - slopes * self.knots[piece]
        return slopes + intercepts / np.where(scooters > 0, scooters, 1), slopes


@dataclass(frozen=True, eq=False)
class SmoothedCurve(Curve):
    """The exact mean of a curve over a uniform factor within 1 +- `spread` on the scooters. It has no kinks."""

    spread: float

    def at(self, scooters: Floats) -> tuple[Floats, Floats]:
        is_straight = scooters * (1 + self.spread) <= self.knots[1:2].min(initial=np.inf)
        scooters = np.where(is_straight, 1, scooters)
        ends = np.multiply.outer([1 - self.spread, 1 + self.spread], scooters)
        piece = np.searchsorted(self.knots, ends, side="right") - 1
        beyond, at_knot = ends - self.knots[piece], self.values[piece]
        values = at_knot + self.slopes[piece] * beyond
        integrals, moments = self._integrals[piece] + beyond * (at_knot + values) / 2, ends * values
        width = 2 * self.spread * scooters**2
        average = (integrals[1] - integrals[0]) / width
        marginal = (moments[1] - moments[0]) / width - average
        return np.where(is_straight, self.slopes[0], average), np.where(is_straight, self.slopes[0], marginal)

    @cached_property
    def _integrals(self) -> Floats:
        return np.append(0, np.cumsum(np.diff(self.knots) * (self.values[:-1] + self.values[1:]) / 2))
