"""Expectations in closed form, piece by piece between the kinks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from .branches import Branch, Branches, NoFormulaError
from .normal_law import partial_moment


@dataclass(frozen=True)
class RandomValue:
    """One random number. `law` is its name in game files."""

    symbol: Any
    law: str
    arguments: Sequence[Any]


def expectation(integrand: Any, value: RandomValue, branches: Branches) -> Any:
    """Over one random value; others stay in the result."""
    integrand, level = branches.resolved(integrand), value.symbol
    if value.law == "normal":
        return _integral(integrand, value, -sympy.oo, sympy.oo, branches)
    if value.law not in ("uniform", "triangular"):
        raise NoFormulaError(
            f"The expectation over the {value.law} law of {level.name} has no formula here. Uniform, triangular and "
            "normal laws have."
        )
    low, *_, high = value.arguments
    if value.law == "uniform":
        return _integral(integrand, value, low, high, branches) / (high - low)
    mode = value.arguments[1]
    return sum(
        _integral(integrand * (level - foot), value, start, end, branches) * 2 / ((mode - foot) * (high - low))
        for foot, start, end in ((low, low, mode), (high, mode, high))
        if start != end
    )


def _integral(integrand: Any, value: RandomValue, low: Any, high: Any, branches: Branches) -> Any:
    level = value.symbol
    choices = [own for own in sympy.ordered(integrand.atoms(Branch)) if own.has(level)]
    if not choices:
        return _smooth_integral(integrand, value, low, high)
    choice = next(own for own in choices if not any(inner.has(level) for inner in own.args[0].atoms(Branch)))
    switch, above, below = choice.args[:3]

    def piece(branch: Any, start: Any, end: Any) -> Any:
        return _integral(branches.resolved(integrand.xreplace({choice: branch})), value, start, end, branches)

    slope = sympy.expand(switch).diff(level) if switch.has(level) else sympy.S.Zero
    if slope.has(level):
        raise NoFormulaError(f"A kink is not linear in {level.name}, so its expectation has no formula here.")
    if slope == 0:
        return branches.either(switch.subs(level, 0), lambda: piece(above, low, high), lambda: piece(below, low, high))
    root = sympy.factor(-switch.subs(level, 0) / slope)

    def split(left: Any, right: Any) -> Any:
        def from_low() -> Any:
            return branches.either(
                high - root, lambda: piece(left, low, root) + piece(right, root, high), lambda: piece(left, low, high)
            )

        return branches.either(root - low, from_low, lambda: piece(right, low, high))

    return branches.either(slope, lambda: split(below, above), lambda: split(above, below))


def _smooth_integral(integrand: Any, value: RandomValue, low: Any, high: Any) -> Any:
    level = value.symbol
    if value.law == "normal":
        mean, spread = value.arguments
        if (polynomial := integrand.xreplace({level: mean + spread * level}).as_poly(level)) is not None:
            ends = [end if end.is_infinite else sympy.factor((end - mean) / spread) for end in (low, high)]
            return sympy.Add(*(factor * partial_moment(power, *ends) for (power,), factor in polynomial.terms()))
    else:
        polynomial = integrand.as_poly(level)
        primitive = sympy.integrate(integrand, level) if polynomial is None else polynomial.integrate().as_expr()
        if not primitive.has(sympy.Integral, sympy.Piecewise):
            return primitive.xreplace({level: high}) - primitive.xreplace({level: low})
    raise NoFormulaError(f"No formula was found for an expectation over {level.name}.")
