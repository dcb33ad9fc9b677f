"""Floating-point payoffs as the fractions that they stand for, and linear systems in whole numbers."""

import math
import operator
from fractions import Fraction

import numpy as np

from ..arrays import Floats, Ints
from ..payoff_precision import ROUNDING, rounding_of
from .payoff_matrix import PayoffMatrix

_ROUNDING = 1e-14
_LARGEST_DENOMINATOR = 100_000
_LARGEST_RATIO_TERM = 1000


def as_fraction(value: float, error: float | None = None) -> Fraction:
    """The short decimal or small fraction within rounding of a number, so that 0.1 + 0.2 ties with 0.3.

    Given the largest `error`, only denominators count that are too small to come so close by chance.
    """
    if value.is_integer():
        return Fraction(int(value))
    largest = _LARGEST_DENOMINATOR if error is None else min(_LARGEST_DENOMINATOR, 0.1 / math.sqrt(error or 1))
    error = _ROUNDING * abs(value) if error is None else error
    short = f"{value:.11e}"
    if abs(float(short) - value) <= error:
        return Fraction(short)
    shift = 10 ** max(0, -1 - math.floor(math.log10(abs(value))))
    exact_top, exact_bottom = value.as_integer_ratio()
    top, bottom = _last_convergent(exact_top * shift, exact_bottom, max(largest, 1))
    is_near = abs(top / (bottom * shift) - value) <= error
    return Fraction(top, bottom * shift) if is_near else Fraction(exact_top, exact_bottom)


def _last_convergent(top: int, bottom: int, largest: float) -> tuple[int, int]:
    """Of the continued fraction of top / bottom, up to the largest denominator."""
    last, before = (1, 0), (0, 1)
    while bottom:
        term, rest = divmod(top, bottom)
        if term * last[1] + before[1] > largest:
            break
        last, before = (term * last[0] + before[0], term * last[1] + before[1]), last
        top, bottom = bottom, rest
    return last


def as_integers(matrix: PayoffMatrix) -> tuple[Floats, int]:
    """A matrix as Python integers over one common denominator."""
    values, places = np.unique(matrix.values, return_inverse=True)
    # At a high level a payoff may move only by its own rounding, which keeps the differences that matter.
    errors = np.clip(1e-12 * matrix.smallest_margin, ROUNDING / 2 * np.abs(values), _ROUNDING * np.abs(values))
    fractions = [as_fraction(value, error) for value, error in zip(values.tolist(), errors.tolist(), strict=True)]
    return _over_one_denominator(fractions, places, matrix.values.shape)


def best_reply_integers(matrix: PayoffMatrix, integers: Floats | None = None) -> Floats:
    """Whole numbers with the same best replies, from `as_integers` or its given result.

    Where the losses stand in simple ratios within rounding, those ratios are used. So three strategies that tie against
    one mix still do after the payoffs were multiplied by a factor such as pi.
    """
    losses, rounding = matrix.losses(), rounding_of(matrix.values)
    errors = np.maximum(rounding, rounding[matrix.values.argmax(axis=0), np.arange(losses.shape[1])])
    is_ordinary = (losses > 0) & (losses <= matrix.spread)
    if errors[is_ordinary].any():
        unit, unit_error = Fraction(matrix.spread), errors[losses == matrix.spread].max()
        ratios = []
        for loss, error in zip(losses.ravel().tolist(), errors.ravel().tolist(), strict=True):
            ratio = Fraction(loss) / unit
            if 0 < ratio < 1:
                window = (error + ratio * unit_error) / 2 / matrix.spread + ROUNDING / 2
                simple = ratio.limit_denominator(int(np.clip(0.03 / math.sqrt(window), 1, _LARGEST_RATIO_TERM)))
                if abs(simple - ratio) > window or simple.denominator == 1:
                    break
                ratio = simple
            ratios.append(-ratio)
        else:
            return _over_one_denominator(ratios, np.arange(losses.size), losses.shape)[0]
    return as_integers(matrix)[0] if integers is None else integers


def _over_one_denominator(fractions: list[Fraction], places: Ints, shape: tuple[int, ...]) -> tuple[Floats, int]:
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    numerators = np.array([f.numerator * (denominator // f.denominator) for f in fractions], dtype=object)
    return numerators[places].reshape(shape), denominator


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
