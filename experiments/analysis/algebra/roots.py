"""The root of a system of equations that a numerical solution singles out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from sympy.solvers.solveset import NonlinearError

from .at_numbers import Point, distance_from_zero, vanishes
from .branches import NoFormulaError
from .factoring import tidy
from .normal_law import Phi, Phi_inv, phi

_NEAR = 1e-5
_NO_ROOT = "No root of the first-order conditions singles out the numerical solution."


def root_near(equations: Sequence[Any], unknowns: Sequence[Any], at: Point) -> dict[Any, Any]:
    """Formulas that make all `equations` 0. An unknown that they leave open gets none, and may stand in the others."""
    equations = [_vanishing_part(own, unknowns, at) for own in map(tidy, equations) if own != 0]
    unknowns = [unknown for unknown in unknowns if any(own.has(unknown) for own in equations)]
    if not equations:
        return {}
    try:
        solutions = sympy.linsolve(equations, unknowns)
    except NonlinearError:
        used, unknown, formula = _linear_step(equations, unknowns, at) or _nonlinear_step(equations, unknowns, at)
        others = [own.xreplace({unknown: formula}) for own in equations if own is not used]
        rest = root_near(others, unknowns, at)
        return {unknown: tidy(formula.xreplace(rest))} | rest
    if not solutions:
        raise NoFormulaError(_NO_ROOT)
    return {own: tidy(formula) for own, formula in zip(unknowns, solutions.args[0], strict=True) if formula != own}


def _vanishing_part(equation: Any, unknowns: Sequence[Any], at: Point) -> Any:
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(equation))
    factors = [base for base, power in powers if power.is_positive and base.has(*unknowns)]
    distances = {factor: distance_from_zero(factor, at) for factor in factors}
    zeros = [factor for factor in factors if distances[factor] <= _NEAR]
    undecided = [factor for factor in factors if np.isnan(distances[factor])]
    if not zeros and not undecided:
        raise NoFormulaError(_NO_ROOT)
    return min(zeros, key=sympy.count_ops) if zeros else sympy.expand(sympy.Mul(*undecided))


def _linear_step(equations: list[Any], unknowns: Sequence[Any], at: Point) -> tuple[Any, Any, Any] | None:
    steps = [
        (equation, unknown, slope)
        for equation in equations
        for unknown in unknowns
        if not (slope := equation.diff(unknown)).has(unknown) and not vanishes(slope, at)
    ]
    if not steps:
        return None
    equation, unknown, slope = min(steps, key=lambda step: (step[2].has(*unknowns), sympy.count_ops(step[0])))
    return equation, unknown, -equation.subs(unknown, 0) / slope


def _nonlinear_step(equations: list[Any], unknowns: Sequence[Any], at: Point) -> tuple[Any, Any, Any]:
    for equation in sorted(equations, key=lambda own: (len(own.free_symbols & {*unknowns}), sympy.count_ops(own))):
        for unknown in filter(equation.has, unknowns):
            for formula in _roots(equation, unknown):
                if vanishes(formula - unknown, at, _NEAR):
                    return equation, unknown, formula
    names = ", ".join(unknown.name for unknown in unknowns)
    raise NoFormulaError(f"No short formula for {names} was found that solves the first-order conditions.")


def _roots(equation: Any, unknown: Any) -> list[Any]:
    """Without those of general cubics and quartics, which fill pages."""
    if calls := [call for call in equation.atoms(Phi, Phi_inv, phi) if call.has(unknown)]:
        call, level = calls[0], sympy.Dummy(real=True)
        outer = equation.xreplace({call: level})
        if isinstance(call, phi) or outer.has(unknown):
            return []
        inverse = Phi_inv if isinstance(call, Phi) else Phi
        return [root for own in _roots(outer, level) for root in _roots(call.args[0] - inverse(own), unknown)]
    try:
        return list(sympy.solve(equation, unknown, cubics=False, quartics=False, simplify=False, check=False))
    except NotImplementedError:
        return []
