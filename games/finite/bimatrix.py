"""Every extreme equilibrium of a two-player game, in exact fractions."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy

from ..arrays import Floats, Ints
from .exact import as_integers, best_reply_integers, solve_for_ones
from .partners import possible_partners
from .payoff_matrix import PayoffMatrix
from .polytope import PossibleTieError, TooManyVerticesError, vertices

_MOST_STRATEGIES_OF_THE_SMALLER_SIDE = 20
_MOST_CELLS = 20_000
_MOST_EQUILIBRIA = 50_000
_MOST_REJECTED_SUPPORTS = 2000


@dataclass
class ExtremeEquilibrium:
    """An extreme equilibrium. Those with the same `component` belong to one connected set of equilibria."""

    mixes: tuple[list[Fraction], list[Fraction]]
    payoffs: tuple[Fraction, Fraction]
    holds: bool
    component: int


def extreme_equilibria(row_payoffs: Floats, column_payoffs: Floats) -> list[ExtremeEquilibrium] | None:
    """All pairs of polytope vertices that carry every label between them; None if the game is too large."""
    if min(row_payoffs.shape) > _MOST_STRATEGIES_OF_THE_SMALLER_SIDE or row_payoffs.size > _MOST_CELLS:
        return None
    row, column = PayoffMatrix(row_payoffs), PayoffMatrix(column_payoffs.T)
    (a, a_unit), (b, b_unit) = as_integers(row), as_integers(column)
    positive_a, positive_b = _positive(best_reply_integers(row, a)), _positive(best_reply_integers(column, b))

    def checked(x: Floats, y: Floats, component: int) -> ExtremeEquilibrium:
        """Scale whole-number weights to probabilities, and try every strategy against them."""
        replies = ((x, positive_a @ y), (y, positive_b @ x))
        holds = all(own @ earned == own.sum() * earned.max() for own, earned in replies)
        total = x.sum() * y.sum()
        payoffs = (Fraction(x @ a @ y, total * a_unit), Fraction(y @ b @ x, total * b_unit))
        return ExtremeEquilibrium((_probabilities(x), _probabilities(y)), payoffs, holds, component)

    try:
        try:
            pairs = _pairs_without_ties(positive_a, positive_b)
            found = [checked(x, y, number) for number, (x, y) in enumerate(pairs)]
            if len(found) % 2 == 0 or not all(extreme.holds for extreme in found):
                raise PossibleTieError  # without ties the count is odd
            return found
        except PossibleTieError:
            return [checked(*pair) for pair in _pairs_exactly(positive_a, positive_b)]
    except TooManyVerticesError:
        return None


def _positive(payoffs: Floats) -> Floats:
    """An equivalent matrix with entries of one order of size: adding to a column changes no best reply."""
    shifted = payoffs - payoffs.min(axis=0)
    shifted //= np.gcd.reduce(shifted.ravel()) or 1
    return shifted + max(shifted.max() // 4, 1)


def _swap_halves(labels: Ints, low_bits: int, high_bits: int) -> Ints:
    """The column player's labels in the row player's numbering."""
    return labels >> low_bits | (labels & (1 << low_bits) - 1) << high_bits


def _pairs_without_ties(a: Floats, b: Floats) -> list[tuple[Floats, Floats]]:
    """Only the polytope with fewer dimensions is walked: without ties each of its vertices has one possible partner."""
    rows, columns = a.shape
    if rows > columns:
        return [(x, y) for y, x in _pairs_without_ties(b, a)]
    labels = vertices((b / b.max()).astype(float)).labels
    pairs: list[tuple[Floats, Floats]] = []
    for tried, (used_rows, used_columns) in enumerate(possible_partners((a / a.max()).astype(float), labels)):
        if tried - len(pairs) > _MOST_REJECTED_SUPPORTS:
            raise PossibleTieError
        y = _equalizing_mix(a, used_rows, used_columns)
        if y is not None:
            x = _equalizing_mix(b, used_columns, used_rows)
            if x is None:
                raise PossibleTieError  # rounding led the walk out of the polytope
            pairs.append((x, y))
    return pairs


def _equalizing_mix(payoffs: Floats, replies: Ints, support: Ints) -> Floats | None:
    """The weights on `support` to which just `replies` are the best replies, if there are any."""
    weights = solve_for_ones(payoffs[np.ix_(replies, support)])
    if weights is None:
        raise PossibleTieError
    earned = payoffs[:, support] @ weights
    if weights.min() < 0 or earned.max() > earned[replies[0]]:
        return None
    if weights.min() == 0 or (earned == earned.max()).sum() > len(replies):
        raise PossibleTieError
    mix = np.zeros(payoffs.shape[1], dtype=object)
    mix[support] = weights
    return mix


def _pairs_exactly(a: Floats, b: Floats) -> list[tuple[Floats, Floats, int]]:
    (rows, columns), x, y = a.shape, vertices(b), vertices(a)
    assert x.points is not None and y.points is not None
    missing = _swap_halves(y.labels, columns, rows) ^ (1 << rows + columns) - 1
    pairs = np.array([(i, j) for i, labels in enumerate(x.labels) for j in np.flatnonzero(missing & ~labels == 0)])
    if len(pairs) > _MOST_EQUILIBRIA:
        raise TooManyVerticesError
    size = len(x.labels) + len(y.labels)
    links = scipy.sparse.coo_array(
        (np.ones(len(pairs)), (pairs[:, 0], len(x.labels) + pairs[:, 1])), shape=(size, size)
    )
    component = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    return [(x.points[i], y.points[j], int(component[i])) for i, j in pairs]


def _probabilities(weights: Floats) -> list[Fraction]:
    total = weights.sum()
    return [Fraction(weight, total) for weight in weights]
