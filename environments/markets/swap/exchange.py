"""What every way of clearing swaps offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ....games.arrays import Floats
from .demands import Demands

Swaps = tuple[Floats, Floats]
"""What each buyer buys from the others, and what it sells to them."""

SwapsByOwnOrder = Callable[[Floats], Swaps]
"""From (..., buyers) trial orders to each buyer's expected swaps if it alone switched."""

_CELLS = 96
_LEVELS_PER_CALL = 1_000_000


class Exchange(ABC):
    """Moves as much surplus to shortages as the links allow."""

    def __init__(self, demands: Demands) -> None:
        self.demands = demands

    @abstractmethod
    def clear(self, excess: Floats, priority: Floats) -> Swaps:
        """The swaps of one period, from (..., buyers) demand less order."""

    @abstractmethod
    def clear_alone(self, excess: Floats, trial: Floats, priority: Floats) -> Swaps:
        """Each buyer's swaps if its excess alone were `trial`."""

    @abstractmethod
    def swaps_by_own_order(self, orders: Floats) -> SwapsByOwnOrder:
        """Each buyer's expected swaps as a function of its own order, while the others keep these (..., buyers) orders."""

    def expected(self, orders: Floats) -> Swaps:
        """The expected swaps."""
        return self.swaps_by_own_order(orders)(orders)


class TabulatedExchange(Exchange):
    """Tabulates what a buyer can expect to swap at each level of its shortage or leftover, then integrates its demand.

    Args:
        most: The highest order of each buyer.
    """

    def __init__(self, demands: Demands, most: Floats) -> None:
        super().__init__(demands)
        self.most = most
        self._last: tuple[Floats, Floats] | None = None

    @abstractmethod
    def tabulate(self, orders: Floats) -> Floats:
        """For one profile, the (2, levels, buyers) units bought at each shortage and sold at each leftover."""

    @cached_property
    def levels(self) -> Floats:
        """(levels, buyers) from zero up; evenly spaced within a standard deviation, and wider apart beyond."""
        sd = self.demands.sd
        reach = np.maximum(self.most, self.demands.span(1e-10)[1])
        return sd * np.sinh(np.linspace(0, 1, _CELLS + 1)[:, None] * np.arcsinh(reach / sd))

    def weights(self, orders: Floats) -> Floats:
        """(..., 2, cells, buyers) weights that turn a table's rise over each cell into its expected value.

        They are the mean chance that the shortage, or the leftover, exceeds a point of the cell.
        """
        law, levels, orders = self.demands.law, self.levels, orders[..., None, :]
        lower = np.maximum(orders - levels, 0)
        beyond = np.stack([law.shortage(orders + levels), lower - law.mean + law.shortage(lower)], axis=-3)
        fine = -np.diff(beyond, axis=-2) / np.diff(levels, axis=0)
        if self.demands.sample is not None:
            return fine
        # Richardson's step cancels the error of straight-line interpolation. It needs a density.
        coarse = -np.diff(beyond[..., ::2, :], axis=-2) / np.diff(levels[::2], axis=0)
        return (4 * fine - np.repeat(coarse, 2, axis=-2)) / 3

    def swaps_by_own_order(self, orders: Floats) -> SwapsByOwnOrder:
        flat = orders.reshape(-1, orders.shape[-1])
        rises = np.stack([self._rises(profile) for profile in flat])

        def swaps(trials: Floats) -> Swaps:
            rows = trials.reshape(-1, *flat.shape)
            parts = np.array_split(rows, min(len(rows), 1 + rows.size * _CELLS // _LEVELS_PER_CALL))
            amounts = np.concatenate([np.einsum("gbskn,bskn->gbsn", self.weights(part), rises) for part in parts])
            return amounts[:, :, 0].reshape(trials.shape), amounts[:, :, 1].reshape(trials.shape)

        return swaps

    def expected(self, orders: Floats) -> Swaps:
        flat = orders.reshape(-1, orders.shape[-1])
        parts = np.array_split(flat, min(len(flat), 1 + flat.size * _CELLS // _LEVELS_PER_CALL))
        bought, sold = np.concatenate([self.swaps_by_own_order(part)(part) for part in parts], axis=1)
        return bought.reshape(orders.shape), sold.reshape(orders.shape)

    def _rises(self, orders: Floats) -> Floats:
        # A search asks for one profile's tables many times in a row.
        last = self._last
        if last is None or not np.array_equal(last[0], orders):
            last = self._last = (orders.copy(), np.diff(self.tabulate(orders), axis=1))
        return last[1]
