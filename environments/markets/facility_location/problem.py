"""A plan, and the problem that a planner faces once instruments and the attitude to risk are worked in."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....games.arrays import Floats

_STOCK_ROUNDING = 1e-7


class SitePlan(NamedTuple):
    """(..., J, T) openings and stocks, and the (..., J, T, I) share of each customer that each site serves."""

    openings: Floats
    stock: Floats
    shares: Floats

    @classmethod
    def of(cls, values: Floats, shape: tuple[int, int, int]) -> "SitePlan":
        """The plan in (..., V) profiles."""
        batch, cells = values.shape[:-1], shape[0] * shape[1]
        openings, stock, shares = np.split(values[..., : cells * (2 + shape[2])], [cells, 2 * cells], axis=-1)
        return cls(
            openings.reshape(*batch, *shape[:2]), stock.reshape(*batch, *shape[:2]), shares.reshape(batch + shape)
        )

    def flat(self) -> Floats:
        """One plan as a profile."""
        return np.concatenate([part.ravel() for part in self])

    def carried_out(self, capacity: Floats) -> "SitePlan":
        """What can be done of it: a site opens once, holds and serves nothing before that, and never sheds stock."""
        is_open = np.maximum.accumulate(self.openings, axis=-1)
        stock = np.minimum(np.maximum.accumulate(self.stock * is_open, axis=-1), capacity)
        shares = self.shares * is_open[..., None]
        shares = shares / np.maximum(shares.sum(axis=(-3, -2), keepdims=True), 1)
        return SitePlan(np.diff(is_open, prepend=0), stock, shares)

    def spare(self, demands: Floats) -> Floats:
        """(..., N, J, T) stock less load under (..., N, I) demands. Rounding error is not taken for a stock-out."""
        loads = np.einsum("...jti,...ni->...njt", self.shares, demands)
        spare = self.stock[..., None, :, :] - loads
        return np.where((spare < 0) & (spare >= -_STOCK_ROUNDING * loads), 0, spare)


@dataclass(frozen=True, eq=False)
class SiteProblem:
    """Costs net of taxes and subsidies, shaped as in `Instance`, and the requirements.

    Attributes:
        by_site: The penalty, then the same for all customers, falls on a site's load instead of on single flows.
        budget: The squared Wasserstein radius.
        low, high: Bounds on the plan, caps and mandates included.
    """

    opening_cost: Floats
    stock_cost: Floats
    capacity: Floats
    transport_cost: Floats
    shortage_penalty: Floats
    by_site: bool
    history: Floats
    budget: float
    reliability: float
    min_served_share: float
    low: SitePlan
    high: SitePlan

    @property
    def allowance(self) -> float:
        """How many observations' worth of probability may fail."""
        return round((1 - self.reliability) * len(self.history), 11)

    @property
    def may_fail(self) -> int:
        """How many observations may run out as they are. Under ambiguity some allowance must be left for nature."""
        return math.ceil(self.allowance) - 1 if self.budget else math.floor(self.allowance)

    @property
    def rank_weights(self) -> Floats:
        """How much of each of the observations nearest to failure nature must move to use up the allowance."""
        return np.minimum(self.allowance - np.arange(self.may_fail + 1), 1)

    @property
    def holding_cost(self) -> Floats:
        """(J, T) the cost of additions to stock, rewritten as a cost on the stock itself."""
        return -np.diff(self.stock_cost, append=0)

    def first_stage_cost(self, plan: SitePlan) -> float:
        """Of the openings and the stock."""
        return float((self.opening_cost * plan.openings + self.holding_cost * plan.stock).sum())

    def in_units(self, money: float, quantity: float) -> "SiteProblem":
        """The same problem measured in other units."""
        price = money / quantity
        return replace(
            self,
            opening_cost=self.opening_cost / money,
            stock_cost=self.stock_cost / price,
            transport_cost=self.transport_cost / price,
            shortage_penalty=self.shortage_penalty / price,
            capacity=self.capacity / quantity,
            history=self.history / quantity,
            budget=self.budget / quantity**2,
            low=self.low._replace(stock=self.low.stock / quantity),
            high=self.high._replace(stock=self.high.stock / quantity),
        )
