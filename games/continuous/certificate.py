"""The search for profitable deviations.

It shares nothing with the solver's grids, fits and Newton steps: it throws random points, first everywhere and at
every scale around the solution, then in shrinking clouds around the best so far. It ignores a mover's own shortcuts.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..result import Certificate
from .box_search import Objective
from .game import ContinuousGame, Move
from .induction import Induction

_RELATIVE_TOLERANCE = 1e-7
_MOST_MOVERS_WITHOUT_SHORTCUT = 64
_METHOD = "random global search of each player's deviations"


def certify(game: ContinuousGame, profile: Floats, by_shortcut: bool = False) -> Certificate:
    """Check that nobody gains by deviating at any stage, with later stages answering the deviation.

    With `by_shortcut` even a few movers are tried through `Move.deviations`, for payoffs that are dear to evaluate.
    """
    induction = Induction(game)
    payoffs = game.payoffs(profile)
    movers, gains, tolerances = [], [], []
    for stage, moves in enumerate(game.stages):
        for move in moves:
            own = profile[move.columns]
            members = move.representatives if (own == own[0]).all() else np.arange(len(own))
            columns = move.columns[members]
            gain, tolerance = _largest_gain(
                _deviation_payoffs(induction, stage, move, profile, members, by_shortcut),
                profile[columns],
                payoffs[move.players[members]],
                (game.low[columns], game.high[columns], game.integer[columns[0]]),
                effort=4 if stage == len(game.stages) - 1 else 1,
            )
            movers.append(move.players[members])
            gains.append(gain)
            tolerances.append(tolerance)
    gain, tolerance = np.concatenate(gains), np.concatenate(tolerances)
    worst = int(gain.argmax())
    method = _METHOD + (", with later stages answering" if len(game.stages) > 1 else "")
    player = game.players[np.concatenate(movers)[worst]]
    return Certificate(bool((gain <= tolerance).all()), float(gain[worst]), float(tolerance[worst]), method, player)


def certify_optimum(game: ContinuousGame, value: Callable[[Floats], Floats], profile: Floats, what: str) -> Certificate:
    """Check that no other profile raises a shared objective."""
    box = (game.low[None], game.high[None], game.integer)
    gain, tolerance = _largest_gain(
        lambda _, trials: value(trials), profile[None], value(profile[None]), box, effort=16
    )
    method = f"random global search of all decisions for a higher {what}"
    return Certificate(bool(gain[0] <= tolerance[0]), float(gain[0]), float(tolerance[0]), method)


def _deviation_payoffs(
    induction: Induction, stage: int, move: Move, profile: Floats, members: Ints, by_shortcut: bool
) -> Objective:
    if len(members) <= _MOST_MOVERS_WITHOUT_SHORTCUT and not by_shortcut:
        move = replace(move, deviations=None)
    return lambda rows, trials: induction.foresee(stage, move, profile[None], 0 * rows, members[rows], trials)


def _largest_gain(
    objective: Objective, present: Floats, value: Floats, box: tuple[Floats, Floats, Bools], effort: int
) -> tuple[Floats, Floats]:
    low, high, integer = box
    rng = np.random.default_rng(20_240_601)
    count, dimensions = present.shape
    rows, span = np.arange(count), (high - low)[:, None]

    def cloud(centre: Floats, size: int, widest: float, narrowest: float) -> Floats:
        radius = np.exp(rng.uniform(np.log(narrowest), np.log(widest), (count, size, 1)))
        shift = np.where(integer, np.maximum(radius * span, 0.7), radius * span)
        shift = shift * rng.standard_normal((count, size, dimensions))
        # Half the points change one decision only, which finds gains beside a ridge or a bound.
        single = np.arange(dimensions) == rng.integers(dimensions, size=(count, size, 1))
        return centre[:, None] + shift * (single | (np.arange(size) % 2 == 0)[:, None])

    def best_of(points: Floats) -> tuple[Floats, Floats, Floats]:
        points = np.clip(np.where(integer, np.round(points), points), low[:, None], high[:, None])
        if integer.all() and count == 1:
            points = np.unique(points, axis=1)
        values = objective(rows, points)
        top = values.argmax(axis=1)
        return points[rows, top], values[rows, top], values

    size = 64 * effort * min(dimensions, 4)
    strata = rng.permuted(np.broadcast_to(np.arange(size)[:, None], (count, size, dimensions)), axis=1)
    unit = (strata + rng.random(strata.shape)) / size * 1.04 - 0.02
    far, far_value, everywhere = best_of(low[:, None] + span * unit)
    near, near_value, _ = best_of(cloud(present, size // 2, 0.3, 1e-7))
    for reach in 0.05 * 0.25 ** np.arange(6):
        for point, point_value in ((far, far_value), (near, near_value)):
            found, found_value, _ = best_of(cloud(point, size // 8, reach, reach / 10))
            better = found_value > point_value
            point[better], point_value[better] = found[better], found_value[better]
    defined = np.isfinite(value)
    value = np.where(defined, value, 0)
    gain = np.where(defined, np.maximum(np.maximum(far_value, near_value) - value, 0), np.inf)
    typical_change = np.quantile(
        np.abs(np.where(np.isfinite(everywhere), everywhere - value[:, None], 0)), 0.75, axis=1
    )
    return gain, _RELATIVE_TOLERANCE * np.maximum(np.abs(value), 1e-2 * typical_change)
