"""Floating-point payoffs as the fractions that they stand for, and linear systems in whole numbers."""

import math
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
    unit = Fraction(10) ** min(0, math.floor(math.log10(abs(value))) + 1)
    simple = (Fraction(value) / unit).limit_denominator(_LARGEST_DENOMINATOR) * unit
    return simple if abs(float(simple) - value) <= _ROUNDING * abs(value) else Fraction(value)


def as_integers(matrix: Floats) -> tuple[Floats, int]:
    """A matrix as Python integers over one common denominator."""
    values, places = np.unique(matrix, return_inverse=True)
    fractions = [as_fraction(value) for value in values.tolist()]
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    numerators = np.array([f.numerator * (denominator // f.denominator) for f in fractions], dtype=object)
    return numerators[places].reshape(matrix.shape), denominator


def solve_for_ones(matrix: Floats) -> Floats | None:
    """Whole numbers proportional to the x with `matrix @ x = 1`, by Bareiss elimination; None if it is singular."""
    rows, previous = np.column_stack([matrix, np.ones(len(matrix), dtype=object)]), 1
    for step in range(len(rows)):
        usable = step + np.flatnonzero(rows[step:, step])
        if not len(usable):
            return None
        rows[[step, usable[0]]] = rows[[usable[0], step]]
        pivot_row = rows[step].copy()
        rows = (rows * pivot_row[step] - np.outer(rows[:, step], pivot_row)) // previous
        rows[step], previous = pivot_row, pivot_row[step]
    return rows[:, -1] if previous > 0 else -rows[:, -1]
