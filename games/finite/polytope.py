"""Every vertex of a best-reply polytope {x >= 0, M x <= 1}, by a breadth-first walk along its edges.

Label j < d marks x[j] = 0, and label d + i marks that row i of M is tight. The walk in floating point gives up at any
sign of a tie. The walk in whole numbers perturbs the right side by too little to lose a vertex, which removes ties.
Neither is compiled, since that would add the loading of Numba to every small game.
"""

import math
import random
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints

_MOST_FLOAT_CELLS = 80_000_000
_MOST_EXACT_CELLS = 10_000_000
_CLEAR_MARGIN = 1e-10


class TooManyVerticesError(Exception):
    """The polytope is beyond the limit on work."""


class PossibleTieError(Exception):
    """Floating point cannot tell two steps apart."""


@dataclass
class Vertices:
    """The vertices other than the origin: a bit mask of the labels of each and, from the exact walk, its direction."""

    labels: Ints
    points: Floats | None


def vertices(matrix: Floats) -> Vertices:
    """Walk the polytope of a positive matrix, exactly if it holds Python integers."""
    is_exact, (rows, size) = matrix.dtype == object, matrix.shape
    bits = np.array([1 << label for label in range(size + rows)], dtype=np.int64 if size + rows < 63 else object)
    sides = [np.ones(rows, dtype=matrix.dtype), *([_perturbed_side(matrix)] if is_exact else [])]
    tableaus, divisors = np.column_stack([matrix, *sides])[None], np.ones(1, dtype=matrix.dtype)
    basic, free = size + np.arange(rows)[None], np.arange(size)[None]
    masks = earlier = np.array([bits[:size].sum()], dtype=bits.dtype)
    labels, points, budget = [], [], (_MOST_EXACT_CELLS if is_exact else _MOST_FLOAT_CELLS) // tableaus.size
    while True:
        leaving = _exact_ratio_test(tableaus, size) if is_exact else _ratio_test(tableaus, size)
        reached, first = _distinct(masks[:, None] ^ bits[free] ^ bits[np.take_along_axis(basic, leaving, 1)])
        fresh = ~(_among(reached, masks) | _among(reached, earlier))  # an edge never spans more than one level
        if not fresh.any():
            break
        if (budget := budget - int(fresh.sum())) < 0:
            raise TooManyVerticesError
        (source, column), earlier, masks = np.divmod(first[fresh], size), masks, reached[fresh]
        row, each = leaving[source, column], np.arange(len(source))
        tableaus, divisors = pivot(tableaus.take(source, axis=0), divisors[source], row, column)
        basic, free = basic[source], free[source]
        basic[each, row], free[each, column] = free[each, column], basic[each, row]
        labels.append(masks + (bits[basic] * (tableaus[..., size] == 0)).sum(axis=1) if is_exact else masks)
        if is_exact:
            values = np.zeros((len(masks), size + rows), dtype=object)
            np.put_along_axis(values, basic, tableaus[..., size], axis=1)
            points.append(values[:, :size])
    distinct, first = _distinct(np.concatenate(labels))
    return Vertices(distinct, np.concatenate(points)[first] if is_exact else None)


def _distinct(values: Ints) -> tuple[Ints, Ints]:
    """The different values in order, and one flat place of each. `np.unique` would pay for a stable sort."""
    places = np.argsort(values, axis=None)
    ordered = values.take(places)
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    return ordered[is_new], places[is_new]


def _among(values: Ints, ordered: Ints) -> Ints:
    return ordered.take(np.searchsorted(ordered, values), mode="clip") == values


def _perturbed_side(matrix: Floats) -> Floats:
    """A non-zero basic value is at least 1 over the determinant, and Hadamard's bound limits what the noise can add."""
    order, noise = min(matrix.shape) + 1, 2**48
    scale = 2 * noise * (math.isqrt(order**order) + 1) * int(matrix.max()) ** order
    draws = random.Random(0)
    return np.array([scale + draws.randrange(noise) for _ in matrix], dtype=object)


def _ratio_test(tableaus: Floats, size: int) -> Ints:
    """For each tableau and entering column, the row that leaves."""
    if tableaus[..., size].min() < _CLEAR_MARGIN:
        raise PossibleTieError
    return np.einsum("bij,bi->bji", tableaus[..., :size], 1 / tableaus[..., size], order="C").argmax(axis=2)


def _exact_ratio_test(tableaus: Floats, size: int) -> Ints:
    if not (tableaus[..., -1] > 0).all():
        raise ArithmeticError("The perturbation left a tie.")
    leaving = np.zeros((len(tableaus), size), dtype=int)
    speed, room = tableaus[:, 0, :size], tableaus[:, 0, -1:]
    for row in range(1, tableaus.shape[1]):
        sooner = tableaus[:, row, :size] * room > speed * tableaus[:, row, -1:]
        leaving[sooner] = row
        speed, room = np.where(sooner, tableaus[:, row, :size], speed), np.where(sooner, tableaus[:, row, -1:], room)
    return leaving


def pivot(tableaus: Floats, divisors: Floats, row: Ints, column: Ints) -> tuple[Floats, Floats]:
    """Exchange a row and a column in each tableau. Whole numbers stay whole, over the divisors that are returned."""
    each = np.arange(len(tableaus))
    pivot_rows, pivot_columns, pivots = tableaus[each, row], tableaus[each, :, column], tableaus[each, row, column]
    if tableaus.dtype == object:
        tableaus = (tableaus * pivots[:, None, None] - pivot_columns[..., None] * pivot_rows[:, None]) // divisors[
            :, None, None
        ]
        tableaus[each, row], tableaus[each, :, column] = pivot_rows, -pivot_columns
        tableaus[each, row, column] = divisors
        return tableaus, pivots
    if pivots.min() < 1e3 * _CLEAR_MARGIN:
        raise PossibleTieError
    pivot_rows = pivot_rows / pivots[:, None]
    tableaus -= np.einsum("bi,bj->bij", pivot_columns, pivot_rows)
    tableaus[each, row], tableaus[each, :, column] = pivot_rows, -pivot_columns / pivots[:, None]
    tableaus[each, row, column] = 1 / pivots
    return tableaus, divisors
