"""A leader's best lottery against one follower: a linear programme for each reply (Conitzer and Sandholm)."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import scipy

from ..arrays import Floats
from ..payoff_precision import rounding_between
from ..result import Certificate, Solution, worst_certificate
from .exact import best_reply_integers
from .game import FiniteGame
from .payoff_matrix import PROHIBITIVE, PayoffMatrix
from .polytope import pivot

_MOST_CELLS_ALWAYS_EXACT = 400
_MOST_CELLS_EXACT = 40_000
_MOST_EXACT_UPDATES = 10_000_000
_TRIAL_COMMITMENTS = 4000
_METHOD = "random commitments, and every reply of the follower"

Commitment = tuple[Floats, int]
"""The leader's mix and the follower's reply."""


class TooMuchWorkError(Exception):
    """The programmes are too large for exact fractions."""


def mixed_commitment(game: FiniteGame, leader: int) -> tuple[Solution | None, list[str]]:
    """The best lottery, or None if none beats every single strategy; and what the reader must know of it."""
    follower = game.payoff_matrices[1 - leader]
    outcomes = PayoffMatrix(game.payoff_matrices[leader].given.reshape(-1, 1))
    own = outcomes.values.reshape(game.shape[leader], -1)
    best_pure = np.where(follower.losses().T == 0, own, -np.inf).argmax()
    surplus = own - own.flat[best_pure]
    typical = np.quantile(np.abs(surplus[surplus != 0]), 0.1, method="lower") if surplus.any() else 0
    has_prohibitive = follower.largest_loss > follower.spread or np.abs(surplus).max() > PROHIBITIVE * typical
    found, notes, is_exact = None, [], False
    if own.size <= (_MOST_CELLS_EXACT if has_prohibitive else _MOST_CELLS_ALWAYS_EXACT):
        integers = best_reply_integers(outcomes).reshape(own.shape)
        try:
            found = _ExactProgrammes(best_reply_integers(follower)).best(integers - integers.flat[best_pure])
            is_exact = True
        except TooMuchWorkError:
            pass
    if not is_exact:
        found = _in_floating_point(surplus, follower)
        if has_prohibitive:
            notes.append(
                "The best lottery is unverified: the game is too large for exact fractions, and its payoffs differ "
                "too much in size for floating point. Make prohibitive payoffs smaller."
            )
    if found is None:
        return None, notes
    mix, reply = found
    answer = np.eye(own.shape[1])[reply]
    solution = game.solution([mix, answer] if leader == 0 else [answer, mix])
    certificate = worst_certificate(
        [
            _leader_certificate(game.players[leader], own, follower, found),
            follower.certificate(game.players[1 - leader], answer, mix, is_exact),
        ]
    )
    certificate = replace(certificate, verified=certificate.verified and not notes, method=_METHOD)
    return replace(solution, label=f"mixed commitment: {solution.label}", certificate=certificate), notes


class _ExactProgrammes:
    """The simplex method in whole numbers. The follower's other replies become rows only once they tempt it."""

    def __init__(self, follower: Floats) -> None:
        self.follower, self.updates_left = follower, _MOST_EXACT_UPDATES

    def best(self, surplus: Floats) -> Commitment | None:
        """The commitment with the highest surplus above 0."""
        value, found = Fraction(0), None
        for reply in range(len(self.follower)):
            weights = self._inducing(reply, surplus[:, reply] * value.denominator - value.numerator)
            if weights is not None:
                value = Fraction(int(weights @ surplus[:, reply]), weights.sum())
                found = ((weights / weights.sum()).astype(float), reply)
        return found

    def _inducing(self, reply: int, gains: Floats) -> Floats | None:
        deviations = self.follower - self.follower[reply]
        rows: list[int] = []
        while (weights := self._maximize(gains, deviations[rows])).any():
            tempting = deviations @ weights
            if tempting.max() <= 0:
                return weights
            rows.append(int(tempting.argmax()))
        return None

    def _maximize(self, gains: Floats, limits: Floats) -> Floats:
        """Weights x >= 0 with `limits @ x <= 0` and the highest mean gain, by Bland's rule; zeros if none is above 0."""
        size, rows = len(gains), len(limits) + 1
        tableau = np.zeros((1, rows + 1, size + 1), dtype=object)
        tableau[0, : rows - 1, :size], tableau[0, rows - 1], tableau[0, rows, :size] = limits, 1, -gains
        basic, free, divisor = size + np.arange(rows), np.arange(size), np.ones(1, dtype=object)
        while len(improving := np.flatnonzero(tableau[0, rows, :size] < 0)):
            self.updates_left -= tableau.size
            if self.updates_left < 0:
                raise TooMuchWorkError
            column = improving[free[improving].argmin()]
            blocking = np.flatnonzero(tableau[0, :rows, column] > 0)
            row = min((Fraction(tableau[0, r, size], tableau[0, r, column]), basic[r], r) for r in blocking)[2]
            tableau, divisor = pivot(tableau, divisor, np.array([row]), np.array([column]))
            basic[row], free[column] = free[column], basic[row]
        weights = np.zeros(size + rows, dtype=object)
        if tableau[0, rows, size] > 0:
            weights[basic] = tableau[0, :rows, size]
        return weights[:size]


def _in_floating_point(surplus: Floats, follower: PayoffMatrix) -> Commitment | None:
    unit, value, found = float(np.abs(surplus).max()) or 1.0, 0.0, None
    for reply, earned in enumerate(follower.values):
        deviations = (follower.values - earned) / (follower.largest_loss or 1.0)
        solved = scipy.optimize.linprog(
            -surplus[:, reply] / unit, deviations, np.zeros(len(deviations)), np.ones((1, len(surplus))), [1]
        )
        if solved.status == 0 and -solved.fun > value + 1e-9:
            value, found = -solved.fun, (np.where(solved.x > 1e-13, solved.x, 0), reply)
    return found


def _leader_certificate(player: str, own: Floats, follower: PayoffMatrix, found: Commitment) -> Certificate:
    """Try every strategy, and lotteries over all strategies, over a few, and close to the one found."""
    (mix, reply), rng = found, np.random.default_rng(0)
    dense = rng.dirichlet(np.full(len(own), 0.5), _TRIAL_COMMITMENTS)
    sparse = dense * (rng.random(dense.shape) < 2 / len(own)) + dense * (mix > 0)
    trials = np.vstack([np.eye(len(own)), dense, 0.99 * mix + 0.01 * dense, sparse / sparse.sum(axis=1, keepdims=True)])
    reference = own[mix.argmax(), reply]
    answers = (np.arange(len(trials)), (trials @ follower.losses().T).argmin(axis=1))
    surplus = own - reference
    errors = 1e-8 * np.abs(surplus) + rounding_between(own, reference)
    gains = (trials @ surplus)[answers] - mix @ surplus[:, reply]
    tolerances = (trials @ errors)[answers] + mix @ errors[:, reply]
    worst = int((gains - tolerances).argmax())
    regret, tolerance = max(float(gains[worst]), 0.0), float(tolerances[worst])
    return Certificate(regret <= tolerance, regret, tolerance, _METHOD, player)
