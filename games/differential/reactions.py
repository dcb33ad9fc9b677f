"""The game of one instant: how later stages answer each control, and which controls have no interior optimum."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .quadratic import NoEquilibriumError, QuadraticGame

_FLAT = 1e-12


class Reactions(NamedTuple):
    """None of it depends on what the stocks are worth.

    Attributes:
        directions: (K, n) how all variables move with each control, once later stages have answered.
        slopes: (K, n) the owner's marginal flow in that direction, as a function of the variables.
        curvatures: (K,) its second derivative; exactly 0 where that is lost in rounding.
        held: As in `Play`, and with every control on a bound in which its owner's flow is not concave.
    """

    directions: Floats
    slopes: Floats
    curvatures: Floats
    held: Floats


def reactions(game: QuadraticGame, held: Floats) -> Reactions:
    """Work backwards through the stages."""
    first, count = game.states, len(game.owners)
    directions = np.eye(first + count)[first:]
    slopes, curvatures, held = np.zeros_like(directions), np.zeros(count), held.copy()
    resting = np.where(np.isfinite(game.low), game.low, np.where(np.isfinite(game.high), game.high, 0))
    for stage in np.unique(game.stages)[::-1]:
        own, later = np.flatnonzero(game.stages == stage), np.flatnonzero((game.stages > stage) & np.isnan(held))
        if len(later):
            answers = solve_conditions(slopes[np.ix_(later, first + later)], -slopes[np.ix_(later, first + own)])
            directions[np.ix_(own, first + later)] = answers.T
        for player in np.unique(game.owners[own]):
            mine = own[game.owners[own] == player]
            slopes[mine] = directions[mine] @ game.flows[player]
            bends = slopes[mine] @ directions[mine].T
            sizes = (np.abs(directions[mine]) @ np.abs(game.flows[player]) * np.abs(directions[mine])).sum(axis=1)
            curvatures[mine] = np.where(np.abs(bends.diagonal()) > _FLAT * sizes, bends.diagonal(), 0)
            held[mine] = np.where(np.isnan(held[mine]) & (curvatures[mine] >= 0), resting[mine], held[mine])
            if (is_free := np.isnan(held[mine])).sum() > 1:
                scale = np.sqrt(-curvatures[mine][is_free])
                if np.linalg.eigvalsh(bends[np.ix_(is_free, is_free)] / np.outer(scale, scale)).max() > -_FLAT:
                    message = "the payoff is not strictly concave in {control} and the controls that are set with it"
                    raise NoEquilibriumError(message, int(mine[is_free][0]))
    return Reactions(directions, slopes, curvatures, held)


def solve_conditions(matrix: Floats, right: Floats) -> Floats:
    """Solve first-order conditions, which must have exactly one solution."""
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        raise NoEquilibriumError("the players' first-order conditions have no single solution") from None


def answering(slopes: Floats, held: Floats) -> tuple[Floats, Floats]:
    """With (k, k) slopes in the controls themselves, the controls are `matrix @ other terms`, plus a constant."""
    is_free = np.isnan(held)
    inverse = solve_conditions(np.where(is_free[:, None], slopes, np.eye(len(held))), np.eye(len(held)))
    return -inverse * np.outer(is_free, is_free), np.where(is_free, inverse @ np.nan_to_num(held), held)
