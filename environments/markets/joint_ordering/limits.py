"""Each party's limit on the lead-time factor and on the price, and the subsidy that would close the gap."""

from dataclasses import dataclass

import numpy as np

from ....games.arrays import Floats
from ....games.continuous.line_search import line_search
from .offers import JointOrderingContract, last_acceptable

LARGEST_FACTOR = 1000.0


@dataclass(frozen=True)
class Window:
    """The supplier's lowest acceptable value of one term, and each party's limit; NaN where it accepts none."""

    low: float
    high: float
    limits: Floats

    @property
    def is_open(self) -> bool:
        """Whether some value suits everyone."""
        return self.low <= self.high


def factor_window(contract: JointOrderingContract, price: float) -> Window:
    """The factors that suit everyone at a price. The limits are each party's highest, and may exceed 1."""

    def supplier_gain(factors: Floats) -> Floats:
        return contract.gains(price, factors)[..., 0]

    favourite = line_search(lambda _, trials: supplier_gain(trials), np.zeros(1), np.ones(1))[0][0]
    low, high = last_acceptable(supplier_gain, np.full(2, favourite), np.array([0, LARGEST_FACTOR]))
    limits = np.append(
        high, last_acceptable(lambda factors: contract.retailer_gains(price, factors), 0, LARGEST_FACTOR)
    )
    return Window(float(low), float(np.minimum(limits.min(), 1)), limits)


def price_window(contract: JointOrderingContract, factor: float) -> Window:
    """The prices that suit everyone at a factor. The limits are the supplier's lowest and each retailer's highest."""

    def supplier_gain(prices: Floats) -> Floats:
        return contract.gains(prices, factor)[..., 0]

    top = contract.stores.p.retail_price
    favourite = line_search(lambda _, trials: supplier_gain(trials), np.zeros(1), np.full(1, top))[0][0]
    low = float(last_acceptable(supplier_gain, favourite, 0))
    highest = last_acceptable(lambda prices: contract.retailer_gains(prices, factor), 0, top)
    return Window(low, float(highest.min()), np.append(low, highest))


def closing_subsidy(contract: JointOrderingContract, price: float, factor: float) -> tuple[float, float]:
    """The subsidy on `joint_units` at which the supplier breaks even on these terms, and its yearly cost."""
    shortfall = max(0.0, -float(contract.gains(price, factor)[0]))
    units = float(contract.economy.metrics(contract.profiles(price, factor, 0))["joint_units"])
    return shortfall / units, shortfall
