"""The values of expression graphs as polynomials in some of their inputs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Ints
from .evaluation import Evaluator, Inputs
from .graph import COMPARISONS, ELEMENTWISE, Node, reduced

MOST_DEGREE = 4
_MOST_PRODUCTS = 2_000_000
_CANCELLED = 1e-14
"""What one player pays another must vanish from their total, also where the two round it differently."""

Monomial = tuple[int, ...]
"""The numbers of the variables that are multiplied, in rising order and with repeats."""


@dataclass(frozen=True)
class Obstacle:
    """Why a formula is no polynomial: `what` happens to these variables, as in "takes sqrt of"."""

    what: str
    variables: frozenset[int]


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Factors by monomial or, with an `obstacle`, a formula that is none."""

    factors: Mapping[Monomial, float] = field(default_factory=dict)
    obstacle: Obstacle | None = None

    @property
    def variables(self) -> frozenset[int]:
        """Those that it depends on."""
        return frozenset().union(*self.factors)

    @property
    def number(self) -> float | None:
        """Its value, if it depends on nothing."""
        return None if self.obstacle or any(self.factors) else self.factors.get((), 0.0)

    def __add__(self, other: "Polynomial") -> "Polynomial":
        if self.obstacle or other.obstacle:
            return self if self.obstacle else other
        factors = dict(self.factors)
        for monomial, factor in other.factors.items():
            summed = factors.pop(monomial, 0.0) + factor
            if not abs(summed) < _CANCELLED * abs(factor):
                factors[monomial] = summed
        return Polynomial(factors)

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + other * _of(-1.0)

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        if self.number == 0 or other.number == 0:
            return Polynomial()
        if self.obstacle or other.obstacle:
            return self if self.obstacle else other
        if max(map(len, self.factors)) + max(map(len, other.factors)) > MOST_DEGREE:
            return _blocked("has too high a power of", self, other)
        if len(self.factors) * len(other.factors) > _MOST_PRODUCTS:
            return _blocked("has too many products of", self, other)
        factors: dict[Monomial, float] = {}
        for left, first in self.factors.items():
            for right, second in other.factors.items():
                monomial = tuple(sorted(left + right))
                factors[monomial] = factors.get(monomial, 0.0) + first * second
        return Polynomial({monomial: factor for monomial, factor in factors.items() if factor})


def polynomials(nodes: Sequence[Node], numbers: Inputs, variables: Mapping[str, Ints]) -> list[list[Polynomial]]:
    """The rows of each node. `variables` numbers the columns of the inputs that `numbers` does not give."""
    operations = {op: partial(_elementwise, op) for op in ELEMENTWISE} | {"reduce": _reduced}
    symbols = {
        name: np.array([Polynomial({(number,): 1.0}) for number in own.tolist()], dtype=object)
        for name, own in variables.items()
    }
    return [[_of(row) for row in rows] for rows in Evaluator(nodes, operations)({**numbers, **symbols})]  # type: ignore[arg-type]


def _of(value: Any) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial({(): float(value)} if value else {})


def _blocked(what: str, *operands: Polynomial) -> Polynomial:
    earlier = next((operand.obstacle for operand in operands if operand.obstacle), None)
    return Polynomial(obstacle=earlier or Obstacle(what, frozenset().union(*(own.variables for own in operands))))


def _elementwise(op: str, *operands: Any) -> Any:
    if all(np.asarray(operand).dtype != object for operand in operands):
        return ELEMENTWISE[op](*operands)
    return np.frompyfunc(lambda *row: _applied(op, *map(_of, row)), len(operands), 1)(*operands)


def _applied(op: str, *operands: Polynomial) -> Polynomial:
    first, last = operands[0], operands[-1]
    if all(operand.number is not None for operand in operands):
        return _of(ELEMENTWISE[op](*(np.float64(operand.number) for operand in operands)))
    arithmetic: dict[str, Callable[[], Polynomial]] = {
        "+": lambda: first + last,
        "-": lambda: first - last,
        "*": lambda: first * last,
        "square": lambda: first * first,
    }
    if op in arithmetic:
        return arithmetic[op]()
    if op == "/":
        return first * _of(1 / last.number) if last.number else _blocked("divides by", last)
    if op == "^" and last.number in range(MOST_DEGREE + 1):
        return _of(np.prod([_of(1.0), *[first] * int(last.number)]))  # type: ignore[arg-type]
    if op == "^":
        return _blocked(
            "has an exponent with" if last.number is None else f"takes the power {last.number:g} of", *operands
        )
    if op == "if" and first.number is not None:
        return operands[1] if first.number else last
    if op == "if" or op in COMPARISONS:
        return _blocked("has a condition on", *operands[: 1 if op == "if" else 2])
    return _blocked(f"takes {op} of", *operands)


def _reduced(op: str, values: Any, ends: Ints) -> Any:
    if values.dtype != object:
        return reduced(op, values, ends)
    terms = np.frompyfunc(_of, 1, 1)(values)
    if op in ("sum of", "product of"):
        return reduced(op, terms, ends)
    return np.array([_blocked(f"takes {op}", *run) for run in np.split(terms, ends[1:-1])], dtype=object)
