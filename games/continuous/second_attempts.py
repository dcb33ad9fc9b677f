"""Further ways to an equilibrium, for when the first search ends at a point that fails its certificate."""

import numpy as np

from ..arrays import Floats, Ints
from ..bisection import bisect
from .box_search import maximize
from .game import ContinuousGame
from .induction import Induction


def after_deviation(induction: Induction, profile: Floats, deviation: Floats) -> Floats:
    """Let the first mover who deviated climb the peak that the certificate came upon, and let all others answer."""
    game, changed = induction.game, deviation != profile
    profile = deviation.copy()
    for move in game.stages[0]:
        for member in np.flatnonzero(changed[move.columns].any(axis=1)):
            columns, problem = move.columns[member], (0, move, profile[None], np.array([0]), np.array([member]))
            objective, here = induction.objective(*problem), deviation[columns]
            reach = np.maximum(0.02 * game.box.span[columns], game.integer[columns])
            reach = np.where(game.integer[columns], np.round(reach), reach)
            low, high = np.maximum(here - reach, game.low[columns]), np.minimum(here + reach, game.high[columns])
            point, value = maximize(objective, low[None], high[None], game.integer[columns])
            if value[0] > objective(np.array([0]), here[None, None])[0, 0]:
                profile[columns] = induction.onto_equations(*problem, point[None])[0, 0]
            if move.alike:
                profile[move.columns] = profile[columns]
    if sum(len(move.players) for move in game.stages[0]) > 1:
        profile = induction.settle(0, profile[None], rounds=20)[0][0]
    return induction.play_from(1, profile[None])[0]


def after_undercutting(induction: Induction, profile: Floats) -> list[Floats]:
    """Where replies only creep, as when rivals undercut each other by a hair, go to where the creeping ends."""
    game = induction.game

    def replied(present: Floats) -> Floats:
        present = present.copy()
        for move in game.stages[0]:
            for member, columns in enumerate(move.columns):
                present[columns] = induction.best_replies(0, move, present[None], np.array([member]))[0, 0]
        return present

    origin = replied(profile)
    step = (replied(origin) - origin) * ~game.integer
    if not step.any() or (np.abs(step) > 1e-2 * game.box.span).any():
        return []
    moving: Ints = np.flatnonzero(step)
    room = np.where(step > 0, game.box.window_high - origin, origin - game.box.window_low)[moving].min()

    def moved(distance: float) -> Floats:
        return np.clip(origin + distance * np.sign(step), game.low, game.high)

    def still_creeps(distance: float) -> bool:
        first = replied(moved(distance))
        return bool(((replied(first) - first) * step > 0)[moving].all())

    end = moved(bisect(still_creeps, 0.0, room, halvings=36)[1])
    rounded = _rounded(game, end)
    return [rounded, replied(rounded), replied(end)]


def _rounded(game: ContinuousGame, profile: Floats) -> Floats:
    """To about seven digits of the window, since undercutting ends at a cost that the user wrote down."""
    digits = np.ceil(7 - np.log10(np.maximum(game.box.span, 1e-100))).astype(int)
    return np.clip(
        [round(value, int(n)) for value, n in zip(profile.tolist(), digits, strict=True)], game.low, game.high
    )
