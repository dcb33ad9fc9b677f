"""The few inequalities under which formulas hold, and the signs of derivatives that follow from them."""

from collections.abc import Sequence
from typing import Any

import sympy

from .at_numbers import Point, numeric, vanishes
from .closed_form import Requirement
from .expressions import inequality, written
from .factoring import tidy, upright
from .signs import Prover, factors_by_sign

SIGNS = {1: "+", -1: "-", 0: "0"}
_ROUNDING = 1e-11


class Conditions:
    """Each factor of each requirement keeps its sign. Those that follow from the others are left out.

    Args:
        at: The parameters' values.
        inside: A point close by at which no requirement is on its edge.
    """

    def __init__(self, requirements: Sequence[Requirement], at: Point, inside: Point) -> None:
        self._at, self._inside, self._prover = at, inside, Prover(at)
        factors = {
            is_concavity: dict.fromkeys(
                factor
                for own in requirements
                if (own.kind == "concavity") == is_concavity
                for factor in factors_by_sign(own.margin, inside)[1]
            )
            for is_concavity in (True, False)
        }
        needed = [own for group in factors.values() for own in sorted(group, key=sympy.count_ops)]
        self._stated: list[Any] = []
        for factor in needed:
            if self._prover.grounds(factor, self._stated) is None:
                self._stated.append(factor)
        for factor in [own for own in reversed(self._stated) if own not in factors[True]]:
            others = [own for own in self._stated if own != factor]
            if all(self._prover.grounds(own, others) is not None for own in (factor, *needed)):
                self._stated = others

    def records(self) -> list[dict[str, Any]]:
        """Each with its label."""
        return [{"label": self._label(own), **inequality(own)} for own in self._stated]

    def needed_for(self, expression: Any) -> tuple[list[str], list[Any]]:
        """The labels of the conditions that settle a formula's sign, and the factors that they leave open."""
        used, unsettled = set[Any](), []
        for factor in factors_by_sign(expression, self._inside)[1]:
            if (grounds := self._prover.grounds(factor, self._stated)) is None:
                unsettled.append(factor)
            used.update(grounds or ())
        return [self._label(own) for own in self._stated if own in used], unsettled

    def effect(self, derivative: Any) -> dict[str, Any]:
        """A derivative with its value and sign, and how far that sign holds."""
        is_level = vanishes(derivative, self._at, _ROUNDING)
        value = 0.0 if is_level else float(numeric(derivative, self._at))
        sign = factors_by_sign(derivative, self._inside)[0] if derivative != 0 else 0
        given, unsettled = self.needed_for(derivative)
        record = {
            "derivative": value,
            "formula": written(upright(derivative, self._inside)),
            "sign": SIGNS[sign],
            "given": given,
        }
        if not unsettled:
            return record | {"holds": "under conditions" if given else "always"}
        if not value * sign > 0:
            return record | {"holds": "here", "given": [], "sign": SIGNS[(value > 0) - (value < 0)]}
        other = self._prover.counterexample(derivative, sign, self._stated)
        return record | {
            "holds": "here",
            "while": [inequality(own) for own in unsettled],
            "reversed_at": other and {own.name: level for own, level in other.items()},
        }

    def _label(self, condition: Any) -> str:
        return f"C{self._stated.index(condition) + 1}"


def derivative_of(formula: Any, symbol: Any) -> Any:
    """In factors. Going by the logarithm spares multiplying out those that the formula already has."""
    if not formula.has(symbol):
        return sympy.S.Zero
    rate = tidy(sympy.Add(*(factor.diff(symbol) / factor for factor in sympy.Mul.make_args(formula))))
    product = sympy.Mul(*sympy.Mul.make_args(formula), *sympy.Mul.make_args(rate))
    return tidy(product) if product.is_Add else product
