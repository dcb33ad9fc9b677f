"""Newton's method on the first-order conditions of one stage, with bounds."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints
from .constraints import INFEASIBLE
from .game import ContinuousGame, Move

TrialPayoffs = Callable[[int, Move, Floats, Ints, Ints, Floats], Floats]
"""The signature of `Induction.foresee`."""

_STENCIL = np.arange(-2.0, 3.0)
_FIT = np.linalg.inv(np.vander(_STENCIL, increasing=True))
_STEP = 5e-4
_NUDGE = 1e-4
_MOST_STEPS = 12
_MOST_UNKNOWNS = 2500


def stationary_point(game: ContinuousGame, foresee: TrialPayoffs, stage: int, profiles: Floats) -> Floats:
    """Move each profile to where no mover's payoff rises locally. The caller must check the outcome."""
    moves = game.stages[stage]
    unknowns = np.concatenate([move.columns[move.representatives].T.ravel() for move in moves])
    leader_of = np.arange(len(game.low))
    for move in moves:
        if move.alike:
            leader_of[move.columns] = move.columns[0]
    free = ~game.integer[unknowns] & (game.high > game.low)[unknowns]
    if not free.any() or len(unknowns) > _MOST_UNKNOWNS:
        return profiles
    unknowns = unknowns[free]
    low, span = game.box.window_low[unknowns], game.box.span[unknowns]

    def placed(base: Floats, unit: Floats) -> Floats:
        moved = base.copy()
        moved[:, unknowns] = low + span * unit
        return moved[:, leader_of]

    def derivatives(base: Floats, unit: Floats) -> Floats:
        pieces = max(1, len(base) * len(_STENCIL) // game.batch_size)
        parts = [_derivatives(game, foresee, stage, part) for part in np.array_split(placed(base, unit), pieces)]
        return np.concatenate(parts, axis=1)[..., free]

    unit = (profiles[:, unknowns] - low) / span
    active, identity = np.arange(len(profiles)), np.eye(len(unknowns))
    jacobian = np.zeros((len(profiles), *identity.shape))
    last_size = np.zeros(len(profiles))
    for _ in range(_MOST_STEPS):
        slope, curvature = derivatives(profiles[active], unit[active])
        # Without curvature the step is long, so a linear payoff goes to its bound and a flat one stays.
        stiffness = np.maximum(-curvature, 1e-3 * np.abs(slope))
        flat = stiffness == 0
        stiffness = np.where(flat, 1, stiffness)
        aim = unit[active] + slope / stiffness
        size = np.abs(np.clip(aim, 0, 1) - unit[active]).max(axis=1)
        going_on = size > 1e-11
        if not going_on.any():
            break
        active, slope, stiffness, aim, flat, size = (
            part[going_on] for part in (active, slope, stiffness, aim, flat, size)
        )
        stale = size > last_size[active] / 100
        if (rows := active[stale]).size:
            nudge = np.where(unit[rows] > 0.5, -_NUDGE, _NUDGE)
            nudged = (unit[rows, None] + nudge[:, None] * identity).reshape(-1, len(unknowns))
            moved = derivatives(np.repeat(profiles[rows], len(unknowns), axis=0), nudged)[0]
            change = moved.reshape(len(rows), *identity.shape) - slope[stale, None]
            jacobian[rows] = (change / nudge[..., None]).transpose(0, 2, 1)
        last_size[active] = size
        unit[active] = _solve_linear_model(unit[active], aim, jacobian[active] / stiffness[..., None], flat)
    return placed(profiles, unit)


def _solve_linear_model(unit: Floats, aim: Floats, response: Floats, flat: Floats) -> Floats:
    """Solve x = clip(x + (aim - unit) + response (x - unit), 0, 1) by revising which bounds hold, starting from none."""
    identity = np.eye(unit.shape[1])
    held, bound = flat, unit
    for _ in range(_MOST_STEPS * 2):
        matrix = np.where(held[..., None], identity, 1e-13 * identity - response)
        wanted = np.where(held, bound - unit, aim - unit)[..., None]
        try:
            step = np.linalg.solve(matrix, wanted)
        except np.linalg.LinAlgError:
            step = np.linalg.pinv(matrix) @ wanted
        pushed = aim + (step + response @ step)[..., 0]
        now_held = flat | (pushed < 0) | (pushed > 1)
        now_bound = np.where(flat, unit, pushed > 1)
        if np.array_equal(now_held, held) and np.array_equal(now_bound[held], bound[held]):
            break
        held, bound = now_held, now_bound
    return np.clip(unit + step[..., 0], 0, 1)


def _derivatives(game: ContinuousGame, foresee: TrialPayoffs, stage: int, profiles: Floats) -> Floats:
    """Slope and curvature, as (2, B, unknowns), of each mover's payoff in each own decision scaled to [0, 1]."""
    parts = []
    for move in game.stages[stage]:
        members = move.representatives
        rows, movers = np.repeat(np.arange(len(profiles)), len(members)), np.tile(members, len(profiles))
        own = profiles[rows[:, None], move.columns[movers]]
        for axis, columns in enumerate(move.columns[movers].T):
            low, high = game.low[columns], game.high[columns]
            step = _STEP * game.box.span[columns] * ~game.integer[columns]
            centre = np.clip(own[:, axis], low + 2 * step, high - 2 * step)
            trials = np.repeat(own[:, None], len(_STENCIL), axis=1)
            trials[..., axis] = np.clip(centre[:, None] + step[:, None] * _STENCIL, low[:, None], high[:, None])
            values = foresee(stage, move, profiles, rows, movers, trials)
            values = np.where((values > INFEASIBLE).all(axis=1, keepdims=True), values, 0)
            _, linear, square, cubic, quartic = _FIT @ (values - values[:, 2:3]).T
            at = (own[:, axis] - centre) / np.where(step > 0, step, 1)
            slope = (linear + at * (2 * square + at * (3 * cubic + at * 4 * quartic))) / _STEP
            curvature = (2 * square + at * (6 * cubic + at * 12 * quartic)) / _STEP**2
            parts.append(np.stack([slope, curvature]).reshape(2, len(profiles), len(members)))
    return np.concatenate(parts, axis=-1)
