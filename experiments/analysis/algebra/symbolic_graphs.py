"""Expression graphs as SymPy expressions."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import sympy

from ....games.expressions.graph import REDUCTIONS, Node, in_order
from .branches import Branches, Jump, Kink, NoFormulaError
from .expressions import exact
from .integrals import RandomValue, expectation
from .normal_law import Phi, Phi_inv

_MOST_ROWS = 5000
_GUARD_AGAINST_ZERO = 1e-99
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "square": lambda base: base**2,
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "abs": lambda value: Kink(value, value, -value),
    "min": lambda left, right: Kink(right - left, left, right),
    "max": lambda left, right: Kink(left - right, left, right),
    "<": lambda left, right: Jump(right - left, 1, 0, 0),
    "<=": lambda left, right: Jump(right - left, 1, 0, 1),
    "==": lambda left, right: Jump(right - left, 0, 0, 1),
    "if": lambda condition, then, otherwise: Jump(condition, then, then, otherwise),
    "normal_cdf": Phi,
    "normal_quantile": Phi_inv,
}
_STEPS = {"sum of": "+", "product of": "*", "min of": "min", "max of": "max"}


class Symbols:
    """Hands out symbols with distinct names. Each keeps the sign of its present value; one at 0 counts as positive."""

    def __init__(self) -> None:
        self.at: dict[Any, float] = {}

    def new(self, name: str, value: float, keeps_sign: bool = True) -> Any:
        """A further symbol."""
        name = re.sub(r"\W", "_", name)
        while any(known.name == name for known in self.at):
            name += "_"
        assumption = "real" if not keeps_sign else "negative" if value < 0 else "positive"
        made = sympy.Symbol(name, **{assumption: True})
        self.at[made] = float(value)
        return made


class SymbolicGraphs:
    """Translates nodes, each only once.

    Args:
        inputs: The expression in each column of each input. Any other input is 0.
        integrands: What each node that integrates numerically is the expectation of.
    """

    def __init__(self, inputs: Mapping[str, list[Any]], integrands: Mapping[Node, Node], branches: Branches) -> None:
        self._inputs, self._integrands, self._branches = inputs, integrands, branches
        self._known: dict[Node, list[Any]] = {}
        self._random: dict[Any, RandomValue] = {}

    def rows(self, node: Node, size: int) -> list[Any]:
        """The branch that applies in each of `size` rows."""
        rows = [self._branches.resolved(row) for row in self._unresolved(node)]
        return rows * size if len(rows) == 1 else rows

    def _unresolved(self, output: Node) -> list[Any]:
        def enters(node: Node) -> bool:
            return node not in self._known and node not in self._integrands and node.op != "random"

        for node in in_order([output], enters):
            if node.size > _MOST_ROWS:
                raise NoFormulaError(f"A formula has more than {_MOST_ROWS:,} terms.")
            if node not in self._known:
                self._known[node] = self._translated(node)
        return self._known[output]

    def _translated(self, node: Node) -> list[Any]:
        if node in self._integrands:
            return [self._expected(row) for row in self._unresolved(self._integrands[node])]
        if node.op == "random":
            return self._random_values(node)
        if node.op == "constant":
            return [number(value) for value in node.data.tolist()]
        if node.op == "input":
            name, columns = node.data
            return [self._inputs[name][column] if name in self._inputs else sympy.S.Zero for column in columns]
        parts = [self._known[part] for part in node.parts]
        if node.op == "take":
            return [parts[0][row] for row in node.data]
        if node.op in REDUCTIONS:
            step, empty = _OPERATIONS[_STEPS[node.op]], number(REDUCTIONS[node.op][1])
            return [reduce(step, parts[0][start:end] or [empty]) for start, end in pairwise(node.data)]
        if node.op not in _OPERATIONS:
            raise NoFormulaError("The gamma law has no formulas here. Uniform, triangular and normal laws have.")
        return [_OPERATIONS[node.op](*(part[row % len(part)] for part in parts)) for row in range(node.size)]

    def _random_values(self, node: Node) -> list[Any]:
        name, law = node.data
        arguments = zip(*(self.rows(argument, node.size) for argument in law.arguments), strict=True)
        values = [RandomValue(sympy.Dummy(name, real=True), type(law).__name__.lower(), own) for own in arguments]
        self._random |= {value.symbol: value for value in values}
        return [value.symbol for value in values]

    def _expected(self, integrand: Any) -> Any:
        # The ends of a normal law's pieces may hold other random values, but no formula integrates over those again.
        for value in sorted(self._random.values(), key=lambda value: value.law == "normal"):
            if integrand.has(value.symbol):
                integrand = expectation(integrand, value, self._branches)
        return integrand


def number(value: float) -> Any:
    """A graph's constant as what it stands for."""
    if not math.isfinite(value):
        return sympy.sympify(value)
    if value == math.sqrt(2 * math.pi):
        return sympy.sqrt(2 * sympy.pi)
    return sympy.S.Zero if abs(value) < _GUARD_AGAINST_ZERO else exact(value)
