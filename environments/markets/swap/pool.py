"""All buyers in one pool, whose long side is rationed pro rata.

With total shortage S and total excess demand Z, a buyer who is short by s stays short by s max(Z, 0) / S. Writing
1 / S as the integral of exp(-t S) and |Z| as a cosine series turns its expected value into a sum of products with one
factor for each buyer. So the work is linear in their number, and nothing is sampled. Leftovers are the mirror image.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ....games.arrays import Floats
from ...demand import DemandLaw
from .demands import Demands
from .exchange import Swaps, TabulatedExchange

Complex = NDArray[np.complex128]

_DEVIATIONS = 7
_LOG_STEP = 0.55
_MOST_WAVES = 256
_MOST_WAVES_OF_ALL = 150_000
_MOST_BUYERS_BY_SERIES = 2500
_TINY_ANGLE = 1e-9
_TOTAL_CELLS = 2**14


class Pool(TabulatedExchange):
    """Everyone can swap with everyone."""

    def clear(self, excess: Floats, priority: Floats) -> Swaps:
        return self.clear_alone(excess, excess, priority)

    def clear_alone(self, excess: Floats, trial: Floats, priority: Floats) -> Swaps:
        short, spare, own_short, own_spare = (np.maximum(side, 0) for side in (excess, -excess, trial, -trial))
        wanted = short.sum(axis=-1, keepdims=True) - short + own_short
        offered = spare.sum(axis=-1, keepdims=True) - spare + own_spare
        moved = np.minimum(wanted, offered)
        return own_short * (moved / np.maximum(wanted, 1e-300)), own_spare * (moved / np.maximum(offered, 1e-300))

    def tabulate(self, orders: Floats) -> Floats:
        if len(orders) > _MOST_BUYERS_BY_SERIES:
            return self._tabulate_at_means(orders)
        levels, (decay, waves, series, shares) = self.levels.T, self._nodes
        chances = -np.diff(self.weights(orders), axis=1, append=0).transpose(0, 2, 1)
        # The level 0 takes whatever chance is left, so each factor is 1 plus the changes at the other levels.
        other_side = (chances[:, :, None] @ waves.view(float)).view(complex).conj() - chances.sum(-1)[..., None, None]
        excess = self.demands.law.mean - orders
        tables = np.empty((2, *levels.shape))
        for side, sign in enumerate((1, -1)):
            own = ((decay * chances[side, :, None]) @ waves.view(float)).view(complex)
            others = _product_of_others(1 + own - chances[side].sum(-1)[:, None, None] + other_side[1 - side])
            weighted = others * shares[:, None]
            linear = ((weighted[:, None, :, 0] @ decay)[:, 0] * waves[..., 0]).imag * self._period / _TINY_ANGLE
            cosines = (weighted * series).conj().view(float) @ waves.view(float).transpose(0, 2, 1)
            centre = sign * (excess.sum() - excess)[:, None] + levels[:, 1:]
            # Far from balance the series would wrap round, but there the sign of Z is certain.
            size = np.where(
                np.abs(centre) < self._period / 4, np.einsum("ntk,ntk->nk", cosines, decay), np.sign(centre) * linear
            )
            tables[side, :, 0], tables[side, :, 1:] = 0, levels[:, 1:] * (1 - (linear + size) / 2)
        return tables.transpose(0, 2, 1)

    def _tabulate_at_means(self, orders: Floats) -> Floats:
        """In a very large pool the others' totals are taken at their means."""
        short = self.demands.law.shortage(orders)
        sides = np.stack([short, orders - self.demands.law.mean + short])[:, None]
        others = sides.sum(axis=-1, keepdims=True) - sides
        return self.levels * np.minimum(1, others[::-1] / np.maximum(others + self.levels, self.levels[1]))

    @cached_property
    def _period(self) -> float:
        return 4 * _reach(self.demands, 1e-5)

    @cached_property
    def _nodes(self) -> tuple[Floats, Complex, Floats, Floats]:
        """exp(-t level), exp(i w level), the cosine coefficients of |Z|, and the weights of the rates t."""
        sd, levels, period = self.demands.sd, self.levels.T[:, 1:], self._period
        largest, variance = levels[:, -1].sum(), np.square(sd).sum()
        steps = np.arange(-2.75, np.log(60 * largest / sd.min()) + _LOG_STEP, _LOG_STEP)
        rates = np.exp(steps - np.exp(-steps)) / largest
        count = period / 4 / np.sqrt(variance) * (2.2 + 40 * sd.max() ** 2 / variance)
        odd = 1 + 2 * np.arange(min(int(count) + 1, _MOST_WAVES, _MOST_WAVES_OF_ALL // len(sd)))
        # The first wave is almost flat: its real part gives the constant term and its imaginary part Z itself.
        angles = np.append(_TINY_ANGLE, 2 * np.pi * odd) / period
        return (
            np.exp(-rates[:, None] * levels[:, None]),
            np.exp(1j * angles * levels[..., None]),
            period * np.append(0.25, -2 / (np.pi * odd) ** 2),
            _LOG_STEP * rates * (1 + np.exp(-steps)),
        )


class TotalDemand:
    """The sum of the buyers' demands, by fast convolution on a grid around its mean."""

    def __init__(self, demands: Demands) -> None:
        width = 2.02 * _reach(demands, 1e-8) / _TOTAL_CELLS
        offsets = width * (np.arange(-1, _TOTAL_CELLS + 1) - _TOTAL_CELLS // 2)
        spectrum = np.ones(_TOTAL_CELLS // 2 + 1, dtype=complex)
        _, firsts, counts = np.unique(demands.kinds, return_index=True, return_counts=True)
        for buyer, count in zip(firsts, counts, strict=True):
            law = demands.take(np.array([buyer])).law
            beyond = -np.diff(_shortage_at_any_level(law, law.mean + offsets)) / width
            beyond[0], beyond[-1] = 1, 0
            spectrum *= np.fft.rfft(np.fft.ifftshift(-np.diff(beyond))) ** count
        chances = np.fft.fftshift(np.fft.irfft(spectrum))
        self._levels, self._width = demands.law.mean.sum() + offsets[1:-1], width
        self._beyond = np.append(np.cumsum(chances[:0:-1])[::-1], 0)
        self._shortage = width * np.cumsum(self._beyond[::-1])[::-1]

    def shortage(self, stock: Floats) -> Floats:
        """E max(0, total demand - stock). Each grid point's chance is spread over its cell, which keeps it smooth."""
        place = np.clip((stock - self._levels[0]) / self._width, 1, _TOTAL_CELLS - 1)
        cell = np.round(place).astype(int)
        left, right, shift = self._beyond[cell - 1], self._beyond[cell], place - cell
        inside = self._shortage[cell] + self._width * ((left - right) * (shift + 0.5) ** 2 / 2 - left * shift)
        return inside + np.maximum(self._levels[1] - stock, 0)


def _shortage_at_any_level(law: DemandLaw, level: Floats) -> Floats:
    return law.shortage(np.maximum(level, 0)) - np.minimum(level, 0)


def _reach(demands: Demands, tail: float) -> float:
    """How far total demand can stray from its mean."""
    (low, high), mean = demands.span(tail), demands.law.mean
    each = np.maximum(high - mean, mean - low)
    return float(min(each.sum(), _DEVIATIONS * np.linalg.norm(demands.sd) + each.max()))


def _product_of_others(factors: Complex) -> Complex:
    """Along the first axis, without dividing by factors that may vanish."""
    products = np.ones_like(factors)
    np.cumprod(factors[:-1], axis=0, out=products[1:])
    products[:-1] *= np.cumprod(factors[:0:-1], axis=0)[::-1]
    return products
