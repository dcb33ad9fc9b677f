"""What constant controls are worth to each player, and the best answers that follow."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class PresentValues:
    """Present values of P players under K controls that are held for ever.

    Attributes:
        base: (P,) the values without any control.
        slopes: (P, K) what a unit of each control adds before its cost.
        costs: (K,) a control u costs costs * u^2 / 2.
        owners: (K,) who sets each control.
        weights: (P,) what a unit of cost takes from each player.
        shares: (P, K) the part of each cost that others than its owner pay.
        low, high: (K,) bounds.
    """

    base: Floats
    slopes: Floats
    costs: Floats
    owners: Ints
    weights: Floats
    shares: Floats
    low: Floats
    high: Floats

    @cached_property
    def incidence(self) -> Floats:
        """(P, K) how heavily each cost falls on each player."""
        owns = np.arange(len(self.base))[:, None] == self.owners
        return self.weights[:, None] * (self.shares + owns * (1 - self.shares.sum(axis=0)))

    def own(self, table: Floats) -> Floats:
        """Each control's entry of a (P, K) table in its owner's row."""
        return table[self.owners, np.arange(len(self.owners))]

    def values(self, controls: Floats) -> Floats:
        """The (..., P) values of (..., K) controls."""
        return self.base + controls @ self.slopes.T - (self.costs * controls**2 / 2) @ self.incidence.T

    def play(self, groups: Ints) -> Floats:
        """The controls when players with the same number in `groups` maximise their total."""
        together = groups[:, None] == groups[self.owners]
        return self.best((together * self.slopes).sum(axis=0), (together * self.incidence).sum(axis=0))

    def worth(self, members: Bools) -> Floats:
        """The totals of (C, P) coalitions whose outsiders each play for themselves."""
        slopes, incidence = members @ self.slopes, members @ self.incidence
        alone = self.best(self.own(self.slopes), self.own(self.incidence))
        controls = np.where(members[:, self.owners], self.best(slopes, incidence), alone)
        return members @ self.base + (controls * (slopes - incidence * self.costs * controls / 2)).sum(axis=-1)

    def best(self, slopes: Floats, incidence: Floats, which: Ints | slice = slice(None)) -> Floats:
        """The maximisers of slope * u - burden * cost(u) for some of the controls. Without a burden it is a bound."""
        low, high, curvature = self.low[which], self.high[which], incidence * self.costs[which]
        with np.errstate(all="ignore"):
            prefers_high = slopes > np.where(curvature == 0, 0, curvature * (low + high) / 2)
            return np.where(curvature > 0, np.clip(slopes / curvature, low, high), np.where(prefers_high, high, low))

    def with_offers(self, leaders: Ints, shared: Ints, offers: Floats) -> "PresentValues":
        """The values after each leader has taken on a further part of the cost of the shared controls."""
        shares = self.shares.copy()
        shares[np.ix_(leaders, shared)] += offers[:, None]
        return replace(self, shares=shares)
