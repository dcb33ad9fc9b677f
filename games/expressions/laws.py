"""Laws of random quantities, whose parameters are nodes. Unlike laws of demand, they are not cut at 0.

Each law is a smooth rising function of a base variable with a smooth density on a finite range, in which it is integrated.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

from .graph import Node, Operand, apply, constant

_FARTHEST_SCORE = 7.5
_TINY = 1e-300


def clipped(value: Operand, low: Operand, high: Operand) -> Node:
    """The nearest value between two others."""
    return apply("min", apply("max", value, low), high)


@dataclass(frozen=True)
class Law(ABC):
    """The law of one random quantity in each row. Its fields are its arguments, in the order in which users give them."""

    is_bounded: ClassVar[bool] = False

    @property
    def arguments(self) -> list[Node]:
        """The fields' values."""
        return [getattr(self, field.name) for field in fields(self)]

    def with_arguments(self, arguments: list[Node]) -> Self:
        """The same kind of law."""
        return replace(self, **{field.name: value for field, value in zip(fields(self), arguments, strict=True)})

    @abstractmethod
    def expectation(self) -> Node: ...

    @abstractmethod
    def cdf(self, level: Node) -> Node: ...

    @abstractmethod
    def pdf(self, level: Node) -> Node: ...

    @abstractmethod
    def quantile(self, chance: Node) -> Node: ...

    @abstractmethod
    def is_proper(self) -> Node:
        """1 where the arguments are allowed."""

    @abstractmethod
    def corners(self) -> list[Node]:
        """The ends of the range that matters, and any points between them where the density has a kink."""

    def to_base(self, level: Node) -> Node:
        """The base variable at a level within the corners."""
        return level

    def from_base(self, base: Node) -> tuple[Node, Node]:
        """The level at a value of the base variable, and that variable's density."""
        return base, self.pdf(base)


@dataclass(frozen=True)
class Uniform(Law):
    low: Node
    high: Node
    is_bounded = True

    def expectation(self) -> Node:
        return (self.low + self.high) / 2

    def cdf(self, level: Node) -> Node:
        return clipped((level - self.low) / self._width, 0, 1)

    def pdf(self, level: Node) -> Node:
        return apply("<=", self.low, level) * apply("<=", level, self.high) / self._width

    def quantile(self, chance: Node) -> Node:
        return self.low + chance * (self.high - self.low)

    def is_proper(self) -> Node:
        return apply("<", self.low, self.high)

    def corners(self) -> list[Node]:
        return [self.low, self.high]

    def to_base(self, level: Node) -> Node:
        return (level - self.low) / self._width

    def from_base(self, base: Node) -> tuple[Node, Node]:
        return self.quantile(base), constant(1)

    @property
    def _width(self) -> Node:
        return self.high - self.low


@dataclass(frozen=True)
class Triangular(Law):
    low: Node
    mode: Node
    high: Node
    is_bounded = True

    def expectation(self) -> Node:
        return (self.low + self.mode + self.high) / 3

    def cdf(self, level: Node) -> Node:
        level = clipped(level, self.low, self.high)
        rising, falling = (level - self.low) ** 2 / self._left, 1 - (self.high - level) ** 2 / self._right
        return apply("if", apply("<", level, self.mode), rising, falling)

    def pdf(self, level: Node) -> Node:
        rising, falling = 2 * (level - self.low) / self._left, 2 * (self.high - level) / self._right
        return apply("max", apply("if", apply("<", level, self.mode), rising, falling), 0)

    def quantile(self, chance: Node) -> Node:
        rising = self.low + apply("sqrt", chance * self._left)
        falling = self.high - apply("sqrt", (1 - chance) * self._right)
        return apply("if", apply("<", chance * (self.high - self.low), self.mode - self.low), rising, falling)

    def is_proper(self) -> Node:
        return apply("<=", self.low, self.mode) * apply("<=", self.mode, self.high) * apply("<", self.low, self.high)

    def corners(self) -> list[Node]:
        return [self.low, self.mode, self.high]

    @property
    def _left(self) -> Node:
        return (self.mode - self.low) * (self.high - self.low) + 1e-100

    @property
    def _right(self) -> Node:
        return (self.high - self.mode) * (self.high - self.low) + 1e-100


@dataclass(frozen=True)
class Normal(Law):
    mean: Node
    sd: Node

    def expectation(self) -> Node:
        return self.mean

    def cdf(self, level: Node) -> Node:
        return apply("normal_cdf", self.to_base(level))

    def pdf(self, level: Node) -> Node:
        return _bell(self.to_base(level)) / self.sd

    def quantile(self, chance: Node) -> Node:
        return self.from_base(apply("normal_quantile", chance))[0]

    def is_proper(self) -> Node:
        return apply("<", 0, self.sd)

    def corners(self) -> list[Node]:
        return [self.from_base(constant(score))[0] for score in (-_FARTHEST_SCORE, _FARTHEST_SCORE)]

    def to_base(self, level: Node) -> Node:
        return (level - self.mean) / self.sd

    def from_base(self, base: Node) -> tuple[Node, Node]:
        return self.mean + self.sd * base, _bell(base)


@dataclass(frozen=True)
class Lognormal(Normal):
    """With the mean and standard deviation of the quantity itself."""

    def pdf(self, level: Node) -> Node:
        return apply("<", 0, level) * _bell(self.to_base(level)) / (self._spread * apply("max", level, 1e-100))

    def is_proper(self) -> Node:
        return apply("<", 0, self.sd) * apply("<", 0, self.mean)

    def corners(self) -> list[Node]:
        return [self.from_base(score)[0] for score in (constant(-_FARTHEST_SCORE), _FARTHEST_SCORE + self._spread)]

    def to_base(self, level: Node) -> Node:
        return apply("log", apply("max", level / self.mean, _TINY)) / self._spread + self._spread / 2

    def from_base(self, base: Node) -> tuple[Node, Node]:
        return self.mean * apply("exp", self._spread * (base - self._spread / 2)), _bell(base)

    @property
    def _spread(self) -> Node:
        return apply("sqrt", apply("log", 1 + (self.sd / self.mean) ** 2))


@dataclass(frozen=True)
class Gamma(Law):
    """The base variable is about the fourth root, chosen so that its density is a whole power near 0."""

    mean: Node
    sd: Node

    def expectation(self) -> Node:
        return self.mean

    def cdf(self, level: Node) -> Node:
        return apply("gamma_cdf", self._shape, apply("max", level, 0) / self._scale)

    def pdf(self, level: Node) -> Node:
        scaled = apply("max", level / self._scale, _TINY)
        logarithm = (self._shape - 1) * apply("log", scaled) - scaled - apply("log_gamma", self._shape)
        return apply("<", 0, level) * apply("exp", logarithm) / self._scale

    def quantile(self, chance: Node) -> Node:
        return self._scale * apply("gamma_quantile", self._shape, chance)

    def is_proper(self) -> Node:
        return apply("<", 0, self.sd) * apply("<", 0, self.mean)

    def corners(self) -> list[Node]:
        return [self.quantile(constant(chance)) for chance in (1e-14, 0.5, 1 - 1e-14)]

    def to_base(self, level: Node) -> Node:
        return apply("max", level / self._scale, _TINY) ** (1 / self._power)

    def from_base(self, base: Node) -> tuple[Node, Node]:
        scaled = base**self._power
        logarithm = (self._shape * self._power - 1) * apply("log", base) - scaled - apply("log_gamma", self._shape)
        return self._scale * scaled, self._power * apply("exp", logarithm)

    @property
    def _shape(self) -> Node:
        return (self.mean / self.sd) ** 2

    @property
    def _scale(self) -> Node:
        return self.sd**2 / self.mean

    @property
    def _power(self) -> Node:
        return apply("ceil", 4 * self._shape) / self._shape


LAWS: dict[str, type[Law]] = {law.__name__.lower(): law for law in (Uniform, Normal, Lognormal, Gamma, Triangular)}


def _bell(score: Node) -> Node:
    return apply("exp", -0.5 * score**2) / math.sqrt(2 * math.pi)
