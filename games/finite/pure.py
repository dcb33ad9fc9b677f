"""Pure equilibria and the joint optimum of a finite game, by looking at every profile."""

import numpy as np

from ..arrays import Ints
from ..payoff_precision import COARSE, ROUNDING, cancellation_error, explain_rounding, rounding_between
from ..result import Certificate, Result, number_repeated_labels
from .game import FiniteGame

MOST_LISTED = 2000


def pure_profiles(game: FiniteGame) -> Ints:
    """The strategy indexes of every pure equilibrium, one row each."""
    stable = np.ones(game.shape, dtype=bool)
    for player, matrix in enumerate(game.payoff_matrices):
        stable &= game.along_table(player, matrix.losses() == 0)
    return np.argwhere(stable)


def pure_nash(game: FiniteGame) -> Result:
    """Every equilibrium in pure strategies. Mixed ones are not sought."""
    result = listed_profiles(game, pure_profiles(game), "nash")
    result.complete = False
    result.notes.append("Only pure strategies were searched.")
    return explain_rounding(result)


def joint_optimum(game: FiniteGame) -> Result:
    """Every profile with the highest sum of payoffs."""
    table = game.table.reshape(-1, len(game.players))
    best = int(table.sum(axis=1).argmax())
    # Summing differences keeps the digits that a large constant in one player's payoff would push out of a total.
    best = int((table - table[best]).sum(axis=1).argmax())
    differences = table - table[best]
    shortfalls = -differences.sum(axis=1)
    tolerances = np.full(len(table), cancellation_error(table))
    for payoffs, own in zip(table.T, differences.T, strict=True):
        tolerances += rounding_between(payoffs, payoffs[best]) + ROUNDING * np.abs(own)
    is_best = shortfalls <= tolerances
    margin = 1.0 if is_best.all() else shortfalls[~is_best].min()
    is_clear = is_best.sum() == 1 or tolerances[is_best].max() <= COARSE * margin
    result = listed_profiles(game, np.argwhere(is_best.reshape(game.shape)), "joint")
    for solution, place in zip(result.solutions, np.flatnonzero(is_best), strict=False):
        solution.details["unilateral_gain"] = solution.certificate.max_regret
        shortfall = max(float(shortfalls[place]), 0.0)
        solution.certificate = Certificate(bool(is_clear), shortfall, float(tolerances[place]), "every profile's total")
    return explain_rounding(result)


def listed_profiles(game: FiniteGame, profiles: Ints, concept: str) -> Result:
    """The first of some pure profiles, each with the gain from deviating alone."""
    solutions = [game.solution(game.pure(profile)) for profile in profiles[:MOST_LISTED]]
    number_repeated_labels(solutions)
    cut_short = len(profiles) > MOST_LISTED
    notes = [f"There are {len(profiles):,} such profiles; the first {MOST_LISTED:,} are listed."] if cut_short else []
    return Result(concept, solutions, complete=not cut_short, notes=notes)
