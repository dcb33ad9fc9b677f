"""Formulas for the rest points that are no corners, with the conditions for each to be stable."""

import itertools
import math
import time
from collections.abc import Mapping
from typing import Any

import sympy

from .alarm import OutOfTimeError, time_limit
from .expressions import value_of, written
from .share_system import ShareSystem, Support

_MOST_FACES = 250
_LONGEST_FORMULA = 250
_LONGEST_CONDITION = 60
_MOST_COEFFICIENTS = 4
"""With more compound coefficients than this, the roots of three nonlinear equations fill pages."""


def mixed_points(system: ShareSystem, numbers: Mapping[Any, float], seconds: float) -> dict[str, Any]:
    """The points of each face on which the algebra ends in time, and the names of the other faces."""
    sizes = [len(names) for names in system.strategies.values()]
    faces: list[Support] = [[range(size) for size in sizes]]
    is_every_face = system.fitness is not None and math.prod(2**size - 1 for size in sizes) <= _MOST_FACES
    if is_every_face:
        subsets = [[c for k in range(1, n + 1) for c in itertools.combinations(range(n), k)] for n in sizes]
        faces = sorted(itertools.product(*subsets), key=_dimension)
    points, unsolved, deadline = [], [], time.monotonic() + seconds
    for face in filter(_dimension, faces):
        try:
            with time_limit(min(seconds / 3, deadline - time.monotonic())):
                points += _points_of_face(system, face, numbers)
        except (OutOfTimeError, NotImplementedError):
            unsolved.append(_face_name(system, face))
    return {"mixed_points": points, "unsolved_faces": unsolved, "every_face": is_every_face}


def _dimension(face: Support) -> int:
    return sum(len(used) - 1 for used in face)


def _face_name(system: ShareSystem, face: Support) -> str:
    pairs = zip(system.strategies.values(), face, strict=True)
    return ", ".join(names[used[0]] if len(used) == 1 else "mixed" for names, used in pairs)


def _points_of_face(system: ShareSystem, face: Support, numbers: Mapping[Any, float]) -> list[dict[str, Any]]:
    there = system.on_face(face)
    owners = [population for population, used in enumerate(face) for _ in used[:-1]]
    unknowns = [own[strategy] for own, used in zip(system.variables, face, strict=True) for strategy in used[:-1]]
    if system.fitness is None:
        balances, invasions, weights = system.velocities, [], sympy.eye(len(unknowns))
    else:
        pairs = list(zip(system.fitness, face, strict=True))
        leads = [[(payoff - own[used[-1]]).xreplace(there) for payoff in own] for own, used in pairs]
        balances = [own[strategy] for own, used in zip(leads, face, strict=True) for strategy in used[:-1]]
        invasions = [lead for own, used in zip(leads, face, strict=True) for s, lead in enumerate(own) if s not in used]
        weights = sympy.Matrix(
            len(unknowns),
            len(unknowns),
            lambda i, j: unknowns[i] * (int(i == j) - int(owners[i] == owners[j]) * unknowns[j]),
        )
    if not all(balance.has(*unknowns) for balance in balances):
        return []
    slopes = sympy.Matrix(balances).jacobian(unknowns)
    negative = [*invasions, *_routh_hurwitz(weights, slopes)] if len(unknowns) <= 3 else None
    points = []
    for solution in _solutions(balances, unknowns):
        short = _in_terms_of_each_other(solution, balances)
        values = [there.get(share, share).xreplace(solution) for share in system.shares]
        if not any(value.is_number and not (value.is_real and 0 < value < 1) for value in solution.values()):
            points.append(
                {
                    "face": _face_name(system, face),
                    "point": [written(value) for value in values],
                    "short_point": [written(short.get(s, v)) for s, v in zip(system.shares, values, strict=True)],
                    "values": [_real(value_of(value, numbers)) for value in values],
                    "conditions": None if negative is None else _conditions(negative, solution, numbers),
                }
            )
    return points


def _solutions(balances: list[Any], unknowns: list[Any]) -> list[dict[Any, Any]]:
    """The isolated solutions. Constant coefficients are solved for as single symbols, which is much quicker."""
    coefficients: dict[Any, Any] = {}

    def with_short_coefficients(balance: Any) -> Any:
        numerator = sympy.numer(sympy.together(balance))
        if not numerator.is_polynomial(*unknowns):
            return balance
        terms = sympy.Poly(sympy.expand(numerator), *unknowns, domain="EX").terms()
        short = [c if c.is_Atom else coefficients.setdefault(c, sympy.Dummy()) for _, c in terms]
        return sympy.Add(
            *(c * math.prod(map(pow, unknowns, powers)) for c, (powers, _) in zip(short, terms, strict=True))
        )

    equations = [with_short_coefficients(balance) for balance in balances]
    is_linear = all(e.is_polynomial(*unknowns) and sympy.total_degree(e, *unknowns) <= 1 for e in equations)
    if len(unknowns) > 2 and not is_linear and len(coefficients) > _MOST_COEFFICIENTS:
        raise NotImplementedError
    # Substituting one equation into the next ends where a Groebner basis in symbolic coefficients does not.
    found = sympy.solve(equations, unknowns, dict=True, check=False, simplify=False, manual=len(unknowns) > 2)
    restored = {short: coefficient for coefficient, short in coefficients.items()}
    solutions = [
        {unknown: value.xreplace(restored) for unknown, value in solution.items()}
        for solution in found
        if len(solution) == len(unknowns) and not any(value.has(*unknowns) for value in solution.values())
    ]
    if any(sympy.count_ops(value) > _LONGEST_FORMULA for solution in solutions for value in solution.values()):
        raise NotImplementedError
    tidy = [{unknown: _tidy(value) for unknown, value in solution.items()} for solution in solutions]
    return [solution for solution in tidy if not any(v.has(sympy.nan, sympy.zoo) for v in solution.values())]


def _tidy(value: Any) -> Any:
    if value.is_rational_function():
        return min(sympy.cancel(value), sympy.factor(value), key=sympy.count_ops)
    return min(value, sympy.together(sympy.expand(value)), key=sympy.count_ops)


def _in_terms_of_each_other(solution: Mapping[Any, Any], balances: list[Any]) -> dict[Any, Any]:
    """Shorter formulas for shares with roots in them, in terms of those whose own formulas are shorter."""
    short, ranked = {}, sorted(solution, key=lambda unknown: sympy.count_ops(solution[unknown]))
    for place, unknown in enumerate(ranked):
        for balance in balances if place and not solution[unknown].is_rational_function() else ():
            slope = balance.diff(unknown)
            if slope != 0 and not slope.has(unknown) and not balance.has(*ranked[place + 1 :]):
                short[unknown] = _tidy(-balance.subs(unknown, 0) / slope)
    return short


def _routh_hurwitz(weights: Any, slopes: Any) -> list[Any]:
    """Expressions that are all negative exactly when the Jacobian, weights x slopes, is stable. Up to 3 x 3.

    The determinant of the weights is positive, so it is left out where only a sign matters.
    """
    jacobian, determinant = weights * slopes, slopes.det(method="berkowitz")
    if slopes.rows < 3:
        return [determinant] if slopes.rows == 1 else [jacobian.trace(), -determinant]
    minors = sum(jacobian.minor(index, index, method="berkowitz") for index in range(3))
    return [jacobian.trace(), determinant, jacobian.trace() * minors - weights.det(method="berkowitz") * determinant]


def _conditions(negative: list[Any], solution: Mapping[Any, Any], numbers: Mapping[Any, float]) -> list[dict[str, Any]]:
    """Each in terms of the parameters where that is short, and otherwise in terms of the point's own shares."""
    conditions = []
    for expression in negative:
        there = expression.xreplace(solution)
        shown = min(sympy.factor(expression), sympy.factor_terms(expression), key=sympy.count_ops)
        if there.is_rational_function() and sympy.count_ops(there) <= 5 * _LONGEST_CONDITION:
            shown = min(_tidy(there), shown, key=lambda form: sympy.count_ops(form) > _LONGEST_CONDITION)
        if not shown.is_negative:
            forms = {form: f"{text} < 0" for form, text in written(shown).items()}
            conditions.append(forms | {"value": _real(value_of(there, numbers)), "never": bool(shown.is_nonnegative)})
    return conditions


def _real(value: complex) -> float:
    return value.real if abs(value.imag) <= 1e-12 * (1 + abs(value.real)) else math.nan
