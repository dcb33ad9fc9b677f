"""Equilibria in which each control is either inside its bounds or on one of them, for all time."""

import numpy as np

from ..arrays import Floats
from .feedback import feedback_play
from .open_loop import open_loop_play
from .quadratic import NoEquilibriumError, Play, QuadraticGame
from .reactions import Reactions, reactions

_SLACK = 1e-9


class PassingBoundError(NoEquilibriumError):
    """A bound binds for only a part of the time, so that no equilibrium is linear."""


def bounded_play(game: QuadraticGame, open_loop: bool) -> Play:
    """Hold the controls that pass a bound, and free those that press inwards, until neither is left."""
    has_one_planner = np.ptp(game.owners) == 0 and np.ptp(game.stages) == 0
    solve = open_loop_play if open_loop and not (game.is_linear_in_stocks or has_one_planner) else feedback_play
    held, tried, one_by_one = np.where(game.low == game.high, game.low, np.nan), set[bytes](), False
    while True:
        instant = reactions(game, held)
        play = solve(game, instant)
        wanted = _revised(game, instant, play)
        changed = np.flatnonzero(~np.isclose(wanted, instant.held, rtol=0, atol=0, equal_nan=True))
        if not len(changed):
            return play
        if instant.held.tobytes() in tried or len(tried) > 4 * len(held) + 20:
            if one_by_one and game.is_linear_in_stocks:
                raise NoEquilibriumError(
                    "{control} keeps going on and off a bound, as where a leader would bring a follower just to its limit",
                    int(changed[0]),
                )
            if one_by_one:
                raise PassingBoundError("a bound on {control} binds for only a part of the time", int(changed[0]))
            one_by_one, tried = True, set()
        tried.add(instant.held.tobytes())
        held, revised = instant.held.copy(), changed[:1] if one_by_one else changed
        held[revised] = wanted[revised]


def _revised(game: QuadraticGame, instant: Reactions, play: Play) -> Floats:
    held, is_free = instant.held, np.isnan(instant.held)
    if is_free.all() and np.isinf(game.low).all() and np.isinf(game.high).all():
        return held
    states = game.sampled(play.motion)
    levels, pressures = states @ play.motion.levels.T, states @ play.pressures.T
    controls = levels[:, game.states :]
    slack = _SLACK * np.abs(states) @ np.abs(play.motion.levels[game.states :]).T
    wanted = np.where(is_free & (controls < game.low - slack).any(axis=0), game.low, held)
    wanted = np.where(is_free & (controls > game.high + slack).any(axis=0), game.high, wanted)
    noise = _SLACK * (np.abs(levels) @ np.abs(instant.slopes).T + np.abs(states) @ np.abs(play.pressures).T)
    for end, sign in ((game.low, -1), (game.high, 1)):
        room = np.where(is_free, 0, sign * (end - held))
        with np.errstate(invalid="ignore"):
            convexity = np.where(instant.curvatures > 0, instant.curvatures * room / 2, 0)
        gains = (room > 0) & (sign * pressures + convexity > noise).any(axis=0)
        if (is_endless := gains & (instant.curvatures >= 0) & np.isinf(end)).any():
            raise NoEquilibriumError(
                "{control} has no bound, and its owner gains without end", int(is_endless.argmax())
            )
        wanted = np.where(gains, np.where(instant.curvatures < 0, np.nan, end), wanted)
    return wanted
