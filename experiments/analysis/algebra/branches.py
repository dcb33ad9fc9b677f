"""Each min, max, abs and if, reduced to the branch that applies at the numerical solution."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from .at_numbers import numeric, vanishes


class NoFormulaError(Exception):
    """Its message tells the user why the algebra ends here."""


class Branch(sympy.Function):
    """Branch(switch, above, below): a choice by the sign of `switch` between formulas that meet smoothly."""

    @classmethod
    def eval(cls, switch: Any, above: Any, below: Any, *level: Any) -> Any:
        if switch.is_number and switch.is_comparable:
            return level[0] if level and switch == 0 else above if switch >= 0 else below
        return above if {below, *level} == {above} else None


class Kink(Branch):
    """The formulas meet at an angle."""


class Jump(Branch):
    """Jump(switch, above, below, level): they need not meet, and `level` holds where the switch is 0."""


class Branches:
    """Picks branches, and remembers what the picks rest on.

    Attributes:
        at: The value of each parameter, decision and price.
        margins: What must stay positive.
        weights: For each switch of a kink on which the solution lies, the unknown weight of its upper branch.
            An optimum there is a stationary point of the weighted mean of both branches.
        fixed: Parameters that sit on a switch, so that the picks hold only at their present values.
    """

    def __init__(self, at: dict[Any, float], parameters: set[Any]) -> None:
        self.at, self._parameters = at, parameters
        self.margins: dict[Any, None] = {}
        self.weights: dict[Any, Any] = {}
        self.fixed: set[Any] = set()
        self._known: dict[Any, Any] = {}

    def resolved(self, expression: Any) -> Any:
        """Without branches, except those that chance decides."""
        if not expression.has(Branch):
            return expression
        if expression not in self._known:
            self._known[expression] = self._resolved(expression)
        return self._known[expression]

    def either(self, switch: Any, above: Callable[[], Any], below: Callable[[], Any]) -> Any:
        """A `Branch` of which only what applies is worked out."""
        if switch.has(sympy.oo):
            return above()
        if self._is_random(switch):
            return Branch(switch, above(), below())
        is_above = vanishes(switch, self.at) or numeric(switch, self.at) > 0
        self.margins[switch if is_above else -switch] = None
        return above() if is_above else below()

    def _is_random(self, switch: Any) -> bool:
        return not switch.free_symbols <= {*self.at, *self.weights.values()}

    def _resolved(self, expression: Any) -> Any:
        if not isinstance(expression, Branch) or self._is_random(self.resolved(expression.args[0])):
            return expression.func(*map(self.resolved, expression.args))
        switch, above, below, *level = expression.args
        switch = self.resolved(switch)
        # On a kink both branches have one value, so any weight serves to evaluate what is built on it.
        at = self.at | dict.fromkeys(self.weights.values(), 0.5)
        if np.isnan(value := numeric(switch, at)):
            raise NoFormulaError("A min, max, abs or if is not defined at the solution.")
        is_tied = vanishes(switch, at)
        if not is_tied or type(expression) is Branch:
            is_above = is_tied or value > 0
            self.margins[switch if is_above else -switch] = None
            return self.resolved(above if is_above else below)
        switch = sympy.expand(switch)
        if switch.free_symbols <= self._parameters:
            self.fixed |= switch.free_symbols
            return self.resolved(level[0] if level else above)
        if level:
            raise NoFormulaError("The solution lies where an `if` jumps, so slopes do not decide it.")
        if switch.could_extract_minus_sign():
            switch, above, below = -switch, below, above
        weight = self.weights.setdefault(switch, sympy.Dummy("weight", real=True))
        return weight * self.resolved(above) + (1 - weight) * self.resolved(below)
