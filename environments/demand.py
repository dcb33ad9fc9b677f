"""The demand laws that all markets share. Parameters may be arrays, one value for each player."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..games.arrays import Floats
from ..games.errors import InputError

LawName = Literal["uniform", "normal", "lognormal", "gamma", "triangular", "observed"]


class DemandLaw(ABC):
    """The law of a demand that is never negative. Arguments broadcast against the parameters, players last."""

    @abstractmethod
    def cdf(self, level: Floats) -> Floats:
        """The chance that demand is at most `level`."""

    @abstractmethod
    def quantile(self, chance: Floats) -> Floats:
        """The least level that demand stays within with this chance."""

    @abstractmethod
    def shortage(self, stock: Floats) -> Floats:
        """E max(0, demand - stock), for stock >= 0."""

    @cached_property
    def mean(self) -> Floats:
        """Expected demand."""
        return self.shortage(np.zeros(()))

    def sales(self, stock: Floats) -> Floats:
        """E min(demand, stock), for stock >= 0."""
        return self.mean - self.shortage(stock)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Independent draws, by inversion, so that two laws under one seed see the same luck."""
        return self.quantile(rng.random(shape))


@dataclass(frozen=True, eq=False)
class Uniform(DemandLaw):
    """Uniform between `low` and a larger `high`."""

    low: Floats
    high: Floats

    def cdf(self, level: Floats) -> Floats:
        return np.clip((level - self.low) / (self.high - self.low), 0, 1)

    def quantile(self, chance: Floats) -> Floats:
        return self.low + chance * (self.high - self.low)

    def shortage(self, stock: Floats) -> Floats:
        return (1 - self.cdf(stock)) ** 2 * (self.high - self.low) / 2 + np.maximum(self.low - stock, 0)


@dataclass(frozen=True, eq=False)
class Triangular(DemandLaw):
    """Triangular from `low` through `mode` to a larger `high`."""

    low: Floats
    mode: Floats
    high: Floats

    def cdf(self, level: Floats) -> Floats:
        rising, falling = self._sides(level, 2)
        return np.where(level < self.mode, rising, 1 - falling)

    def quantile(self, chance: Floats) -> Floats:
        width = self.high - self.low
        rising = self.low + np.sqrt(chance * width * (self.mode - self.low))
        return np.where(rising < self.mode, rising, self.high - np.sqrt((1 - chance) * width * (self.high - self.mode)))

    def shortage(self, stock: Floats) -> Floats:
        rising, falling = self._sides(stock, 3)
        return np.where(stock < self.mode, (self.low + self.mode + self.high) / 3 - stock + rising / 3, falling / 3)

    def _sides(self, level: Floats, power: int) -> tuple[Floats, Floats]:
        width = self.high - self.low
        left, right = (
            np.where(side > 0, side * width, np.inf) for side in (self.mode - self.low, self.high - self.mode)
        )
        return np.maximum(level - self.low, 0) ** power / left, np.maximum(self.high - level, 0) ** power / right


@dataclass(frozen=True, eq=False)
class Normal(DemandLaw):
    """Normal, with negative draws counted as no demand."""

    centre: Floats
    sd: Floats

    def cdf(self, level: Floats) -> Floats:
        return scipy.special.ndtr((level - self.centre) / self.sd) * (level >= 0)

    def quantile(self, chance: Floats) -> Floats:
        return np.maximum(self.centre + self.sd * scipy.special.ndtri(chance), 0)

    def shortage(self, stock: Floats) -> Floats:
        return self.sd * normal_loss((stock - self.centre) / self.sd)


@dataclass(frozen=True, eq=False)
class Lognormal(DemandLaw):
    """Lognormal with this mean and standard deviation."""

    centre: Floats
    sd: Floats

    def cdf(self, level: Floats) -> Floats:
        return scipy.special.ndtr(self._score(level))

    def quantile(self, chance: Floats) -> Floats:
        return self.centre * np.exp(self._spread * (scipy.special.ndtri(chance) - self._spread / 2))

    def shortage(self, stock: Floats) -> Floats:
        score = self._score(stock)
        return self.centre * scipy.special.ndtr(self._spread - score) - stock * scipy.special.ndtr(-score)

    @cached_property
    def _spread(self) -> Floats:
        return np.sqrt(np.log1p((self.sd / self.centre) ** 2))

    def _score(self, level: Floats) -> Floats:
        return np.log(np.maximum(level / self.centre, 1e-300)) / self._spread + self._spread / 2


@dataclass(frozen=True, eq=False)
class Gamma(DemandLaw):
    """Gamma with this mean and standard deviation."""

    centre: Floats
    sd: Floats

    def cdf(self, level: Floats) -> Floats:
        return scipy.special.gammainc(self._shape, np.maximum(level, 0) * self._shape / self.centre)

    def quantile(self, chance: Floats) -> Floats:
        return scipy.special.gammaincinv(self._shape, chance) * self.centre / self._shape

    def shortage(self, stock: Floats) -> Floats:
        tail, scaled = scipy.special.gammaincc, stock * self._shape / self.centre
        return self.centre * tail(self._shape + 1, scaled) - stock * tail(self._shape, scaled)

    @cached_property
    def _shape(self) -> Floats:
        return (self.centre / self.sd) ** 2


@dataclass(frozen=True, eq=False)
class Poisson(DemandLaw):
    """Whole units, with this mean."""

    rate: Floats

    def cdf(self, level: Floats) -> Floats:
        return scipy.special.pdtr(np.floor(np.maximum(level, 0)), self.rate) * (level >= 0)

    def quantile(self, chance: Floats) -> Floats:
        return np.maximum(scipy.stats.poisson.ppf(chance, self.rate), 0)

    def shortage(self, stock: Floats) -> Floats:
        whole = np.floor(stock)
        at_least = np.where(whole > 0, scipy.special.pdtrc(np.maximum(whole - 1, 0), self.rate), 1)
        return self.rate * at_least - stock * scipy.special.pdtrc(whole, self.rate)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """NumPy's own sampler, since inversion is far slower for this law."""
        return rng.poisson(self.rate, shape).astype(float)


class Observed(DemandLaw):
    """Each value of a sample is equally likely. Every player has the same sample, times its own `scale`."""

    def __init__(self, sample: ArrayLike, scale: ArrayLike = 1.0) -> None:
        self.values, self.scale = np.sort(np.ravel(sample).astype(float)), np.asarray(scale, dtype=float)
        if not (len(self.values) and np.isfinite(self.values).all() and self.values[0] >= 0):
            raise InputError("An observed demand needs at least one value, and none may be negative.")
        self._tail_sums = np.append(np.cumsum(self.values[::-1])[::-1], 0)

    def cdf(self, level: Floats) -> Floats:
        return np.searchsorted(self.values, level / self.scale * (1 + 1e-15), side="right") / len(self.values)

    def quantile(self, chance: Floats) -> Floats:
        rank = np.ceil(np.multiply(chance, len(self.values)) - 1e-12).astype(int) - 1
        return self.scale * self.values[np.clip(rank, 0, len(self.values) - 1)]

    def shortage(self, stock: Floats) -> Floats:
        below = np.searchsorted(self.values, stock / self.scale, side="right")
        return (self.scale * self._tail_sums[below] - stock * (len(self.values) - below)) / len(self.values)


def normal_loss(score: Floats) -> Floats:
    """E max(0, Z - score) for a standard normal Z."""
    return np.exp(-np.square(score) / 2) / np.sqrt(2 * np.pi) - score * scipy.special.ndtr(-score)


def law_with_moments(name: str, mean: ArrayLike, sd: ArrayLike) -> DemandLaw:
    """The uniform, normal, lognormal, gamma or symmetric triangular law with this positive mean and deviation."""
    mean, sd = np.asarray(mean, dtype=float), np.asarray(sd, dtype=float)
    if name in ("uniform", "triangular"):
        reach = sd * np.sqrt(3 if name == "uniform" else 6)
        if (reach > mean * (1 + 1e-12)).any():
            raise InputError(f"A {name} demand with this spread would go below zero. Narrow it, or use gamma.")
        low, high = np.maximum(mean - reach, 0), mean + reach
        return Uniform(low, high) if name == "uniform" else Triangular(low, mean, high)
    laws: dict[str, type[Normal | Lognormal | Gamma]] = {"normal": Normal, "lognormal": Lognormal, "gamma": Gamma}
    return laws[name](mean, sd)
