"""The laws that a game file can name."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from typing import Self

from ...games.expressions import laws
from ...games.expressions.graph import Node, add_all, apply, constant
from ...games.expressions.laws import Law
from .syntax import FormulaError, Syntax

MOST_OUTCOMES = 12
_FARTHEST_MEANS = 33
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Exponential(Law):
    mean: Node

    def expectation(self) -> Node:
        return self.mean

    def cdf(self, level: Node) -> Node:
        return 1 - self._tail(level)

    def pdf(self, level: Node) -> Node:
        return apply("<=", 0, level) * self._tail(level) / self.mean

    def quantile(self, chance: Node) -> Node:
        return -self.mean * apply("log", 1 - chance)

    def is_proper(self) -> Node:
        return apply("<", 0, self.mean)

    def corners(self) -> list[Node]:
        return [constant(0), _FARTHEST_MEANS * self.mean]

    def from_base(self, base: Node) -> tuple[Node, Node]:
        return base, apply("exp", -base / self.mean) / self.mean

    def _tail(self, level: Node) -> Node:
        return apply("exp", -apply("max", level, 0) / self.mean)


@dataclass(frozen=True)
class Discrete(Law):
    """A few rising values with their chances. The base variable is the cumulative chance."""

    values: tuple[Node, ...]
    chances: tuple[Node, ...]
    is_bounded = True

    @classmethod
    def of(cls, arguments: Sequence[Node]) -> Self:
        """From values in any order, each followed by its chance. They may be formulas, so the graph sorts them."""
        values, chances = list(arguments[::2]), list(arguments[1::2])
        for last in range(1, len(values)):
            for k in range(last, 0, -1):
                is_swapped = apply("<", values[k], values[k - 1])
                for row in (values, chances):
                    first, second = row[k - 1], row[k]
                    row[k - 1], row[k] = apply("if", is_swapped, second, first), apply("if", is_swapped, first, second)
        return cls(tuple(values), tuple(chances))

    @property
    def arguments(self) -> list[Node]:
        return [*self.values, *self.chances]

    def with_arguments(self, arguments: list[Node]) -> Self:
        return type(self)(tuple(arguments[: len(self.values)]), tuple(arguments[len(self.values) :]))

    def expectation(self) -> Node:
        return self._weighted(self.values)

    def cdf(self, level: Node) -> Node:
        return self._weighted([apply("<=", value, level) for value in self.values])

    def pdf(self, level: Node) -> Node:
        """The chance of exactly this level."""
        return self._weighted([apply("==", value, level) for value in self.values])

    def quantile(self, chance: Node) -> Node:
        steps = zip(accumulate(self.chances), self.values[1:], strict=False)
        return reduce(
            lambda level, step: apply("if", apply("<", step[0], chance), step[1], level), steps, self.values[0]
        )

    def is_proper(self) -> Node:
        adds_up = apply("<", apply("abs", add_all(list(self.chances)) - 1), _ROUNDING)
        return reduce(lambda holds, chance: holds * apply("<=", -_ROUNDING, chance), self.chances, adds_up)

    def corners(self) -> list[Node]:
        return [self.values[0] - apply("abs", self.values[0]) - 1, *self.values]

    def to_base(self, level: Node) -> Node:
        return self.cdf(level)

    def from_base(self, base: Node) -> tuple[Node, Node]:
        return self.quantile(base), constant(1)

    def _weighted(self, terms: Sequence[Node]) -> Node:
        return add_all([chance * term for chance, term in zip(self.chances, terms, strict=True)])


LAWS: dict[str, type[Law]] = laws.LAWS | {"exponential": Exponential, "discrete": Discrete}


def law_of(call: Syntax, arguments: Sequence[Node]) -> Law:
    """The law that a call names, with its compiled arguments."""
    kind = LAWS[call.value]
    if kind is not Discrete:
        if len(arguments) != len(kind.__match_args__):
            raise FormulaError(f"write {call.value}({', '.join(kind.__match_args__)}).", call.at)
        return kind(*arguments)
    if len(arguments) % 2 or len(arguments) > 2 * MOST_OUTCOMES:
        raise FormulaError(
            f"write up to {MOST_OUTCOMES} values, each with its chance, as in discrete(50: 0.3, 80: 0.7).", call.at
        )
    return Discrete.of(arguments)


def requirement_of(law: Law) -> str:
    """What a law asks of its arguments."""
    if isinstance(law, Discrete):
        return "the chances must be at least 0 and add up to 1."
    return "the law needs a positive spread, ends in rising order and, unless it is normal, a positive mean."
