"""Shadow prices at a solution that was found without them, and the constraints at fault where there is no solution."""

import numpy as np
import scipy

from ..arrays import Floats
from .constraints import SHARED
from .game import ContinuousGame
from .induction import Induction

BINDING = 1e-7
"""A constraint binds if its relative slack is less than this."""

_MOST_DECISIONS = 600


def estimated_multipliers(game: ContinuousGame, profile: Floats) -> Floats:
    """The prices on binding constraints that best balance each mover's slopes, with later stages answering.

    They are NaN where no prices do, as on a kink.
    """
    constraints, induction = game.constraints, Induction(game)
    assert constraints is not None
    multipliers = np.zeros(len(constraints.owners))
    binding = np.flatnonzero(constraints.excess(profile) > -BINDING)
    if not len(binding) or len(profile) > _MOST_DECISIONS:
        multipliers[binding] = np.nan
        return multipliers
    slopes, effects, pressed = [], [], []
    for stage, move in ((stage, move) for stage, moves in enumerate(game.stages) for move in moves):
        for member, (player, columns) in enumerate(zip(move.players, move.columns, strict=True)):
            own, low, high = profile[columns], game.low[columns], game.high[columns]
            steps = np.diag(1e-5 * np.maximum(np.abs(own), 1) * ~game.integer[columns])
            trials = np.clip(own + np.vstack([steps, -steps]), low, high)
            played = induction.play_out(stage, move, profile[None], np.array([0]), np.array([member]), trials[None])[0]
            excess = np.subtract(*constraints.sides(played))[:, binding]
            excess *= np.isin(constraints.owners[binding], [player, SHARED])
            values = np.column_stack([game.payoffs(played, constrained=False)[:, player], excess])
            distance = np.diagonal(np.subtract(*np.split(trials, 2)))
            changes = (
                np.subtract(*np.split(np.nan_to_num(values, neginf=0), 2))[distance > 0] / distance[distance > 0, None]
            )
            slopes.append(changes[:, 0])
            effects.append(changes[:, 1:])
            pressed.append((1.0 * (own >= high) - (own <= low))[distance > 0])
    slope, signs = np.concatenate(slopes), np.concatenate(pressed)
    matrix = np.hstack([np.vstack(effects), np.diag(signs)[:, signs != 0]])
    floor = np.concatenate([np.where(constraints.equal[binding], -np.inf, 0), np.zeros((signs != 0).sum())])
    if not len(slope):
        multipliers[binding] = np.nan
        return multipliers
    fitted = scipy.optimize.lsq_linear(matrix, slope, (floor, np.inf), method="bvls")
    balances = np.abs(fitted.fun).max() <= 1e-3 * np.abs(slope).max() + 1e-7
    multipliers[binding] = fitted.x[: len(binding)] if balances else np.nan
    return multipliers


def are_dependent(game: ContinuousGame, profile: Floats) -> bool:
    """Whether some constraints that bind follow from others, or from bounds, so that their prices need not be unique."""
    constraints = game.constraints
    if constraints is None or len(profile) > _MOST_DECISIONS:
        return False
    binding = np.flatnonzero(constraints.excess(profile) > -BINDING)
    free = np.flatnonzero((profile > game.low) & (profile < game.high) & ~game.integer)
    if not len(binding) or not len(free):
        return bool(len(binding))
    steps = np.eye(len(profile))[free] * 1e-6 * np.maximum(np.abs(profile), 1)
    above, below = (np.subtract(*constraints.sides(profile + sign * steps))[:, binding] for sign in (1, -1))
    slopes = np.nan_to_num(above - below, posinf=0, neginf=0).T
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
    owners = constraints.owners[binding]
    groups = (slopes[(owners == owner) | (owners == SHARED)] for owner in np.unique(owners))
    return any(np.linalg.matrix_rank(group, tol=1e-6) < len(group) for group in groups)


def conflicting_constraints(game: ContinuousGame) -> list[str]:
    """Constraints that no profile was found to keep together, even if all players tried; empty if one was found."""
    constraints, free = game.constraints, np.flatnonzero(game.high > game.low)
    if constraints is None or not 0 < len(free) <= _MOST_DECISIONS:
        return []
    if not constraints.violations(game.start[None]).any():
        return []

    def broken(points: Floats) -> Floats:
        profiles = np.tile(game.start, (len(points), 1))
        profiles[:, free] = points
        with np.errstate(all="ignore"):
            excess = np.nan_to_num(np.subtract(*constraints.sides(profiles)), nan=1e6, posinf=1e30, neginf=-1e30)
        return np.where(constraints.equal, excess, np.maximum(excess, 0))

    def slopes(point: Floats) -> Floats:
        nudge = 1e-7 * np.maximum(np.abs(point), 1)
        nudge = np.where(point + nudge > game.high[free], -nudge, nudge)
        values = broken(np.vstack([point, point + np.diag(nudge)]))
        return (values[1:] - values[0]).T / nudge

    rng, fits = np.random.default_rng(0), []
    for start in (game.start, *(game.box.window_low + game.box.span * rng.random((5, len(game.start))))):
        bounds = game.low[free], game.high[free]
        fits.append(
            scipy.optimize.least_squares(lambda x: broken(x[None])[0], start[free], slopes, bounds, max_nfev=100)
        )
        if np.abs(fits[-1].fun).max() < 1e-6:
            return []
    left = np.abs(min(fits, key=lambda fit: fit.cost).fun)
    return [constraints.names[k] for k in np.flatnonzero(left > 1e-4 * left.max()).tolist()]
