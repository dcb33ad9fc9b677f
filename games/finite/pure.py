"""Pure equilibria and the joint optimum of a finite game, by looking at every profile."""

import numpy as np

from ..arrays import Ints
from ..result import Certificate, Result, number_repeated_labels
from .game import FiniteGame

MOST_LISTED = 2000
_TIE = 1e-12


def pure_profiles(game: FiniteGame) -> Ints:
    """The strategy indexes of every pure equilibrium, one row each."""
    stable = np.ones(game.shape, dtype=bool)
    for player, stake in enumerate(game.stakes()):
        payoffs = game.table[..., player]
        stable &= payoffs >= payoffs.max(axis=player, keepdims=True) - _TIE * stake
    return np.argwhere(stable)


def pure_nash(game: FiniteGame) -> Result:
    """Every equilibrium in pure strategies. Mixed ones are not sought."""
    result = _listed(game, pure_profiles(game), "nash")
    result.complete = False
    result.notes.append("Only pure strategies were searched.")
    return result


def joint_optimum(game: FiniteGame) -> Result:
    """Every profile with the highest sum of payoffs."""
    totals = game.table.sum(axis=-1)
    tolerance = _TIE * float(np.abs(totals).max())
    result = _listed(game, np.argwhere(totals >= totals.max() - tolerance), "joint")
    for solution in result.solutions:
        shortfall = max(float(totals.max()) - sum(solution.payoffs.values()), 0.0)
        solution.details["unilateral_gain"] = solution.certificate.max_regret
        solution.certificate = Certificate(
            shortfall <= 2 * tolerance, shortfall, 2 * tolerance, "every profile's total"
        )
    return result


def _listed(game: FiniteGame, profiles: Ints, concept: str) -> Result:
    solutions = [game.solution(game.pure(profile)) for profile in profiles[:MOST_LISTED]]
    number_repeated_labels(solutions)
    cut_short = len(profiles) > MOST_LISTED
    notes = [f"There are {len(profiles):,} such profiles; the first {MOST_LISTED:,} are listed."] if cut_short else []
    return Result(concept, solutions, complete=not cut_short, notes=notes)
