"""Floating-point payoffs as the fractions that they stand for, and linear systems in whole numbers."""

import math
import operator
from fractions import Fraction

import numpy as np

from ..arrays import Floats

_ROUNDING = 1e-14
_LARGEST_DENOMINATOR = 100_000


def as_fraction(value: float) -> Fraction:
    """The short decimal or small fraction within rounding of a number, so that 0.1 + 0.2 ties with 0.3."""
    if value.is_integer():
        return Fraction(int(value))
    short = f"{value:.11e}"
    if abs(float(short) - value) <= _ROUNDING * abs(value):
        return Fraction(short)
    shift = 10 ** max(0, -1 - math.floor(math.log10(abs(value))))
    exact_top, exact_bottom = value.as_integer_ratio()
    top, bottom = _last_convergent(exact_top * shift, exact_bottom)
    is_near = abs(top / (bottom * shift) - value) <= _ROUNDING * abs(value)
    return Fraction(top, bottom * shift) if is_near else Fraction(exact_top, exact_bottom)


def _last_convergent(top: int, bottom: int) -> tuple[int, int]:
    """Of the continued fraction of top / bottom, up to the largest denominator."""
    last, before = (1, 0), (0, 1)
    while bottom:
        term, rest = divmod(top, bottom)
        if term * last[1] + before[1] > _LARGEST_DENOMINATOR:
            break
        last, before = (term * last[0] + before[0], term * last[1] + before[1]), last
        top, bottom = bottom, rest
    return last


def as_integers(matrix: Floats) -> tuple[Floats, int]:
    """A matrix as Python integers over one common denominator."""
    values, places = np.unique(matrix, return_inverse=True)
    fractions = [as_fraction(value) for value in values.tolist()]
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    numerators = np.array([f.numerator * (denominator // f.denominator) for f in fractions], dtype=object)
    return numerators[places].reshape(matrix.shape), denominator


def solve_for_ones(matrix: Floats) -> Floats | None:
    """Whole numbers proportional to the x with `matrix @ x = 1`, by Bareiss elimination; None if it is singular."""
    rows, upper, determinant = [[*row, 1] for row in matrix.tolist()], [], 1
    while rows:
        place = next((place for place, row in enumerate(rows) if row[0]), None)
        if place is None:
            return None
        pivot, *rest = rows.pop(place)
        rows = [
            [(own * pivot - row[0] * its) // determinant for own, its in zip(row[1:], rest, strict=True)]
            for row in rows
        ]
        upper.append((pivot, rest))
        determinant = pivot
    solved: list[int] = []
    for pivot, (*factors, side) in reversed(upper):
        solved.insert(0, (side * abs(determinant) - sum(map(operator.mul, factors, solved))) // pivot)
    return np.array(solved, dtype=object)
