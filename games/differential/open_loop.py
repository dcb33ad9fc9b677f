"""The equilibrium in time paths that are fixed at the start. A leader foresees how followers answer its whole path."""

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from .quadratic import Motion, NoEquilibriumError, Play, QuadraticGame, with_pulses
from .reactions import Reactions, answering

MOST_STATES = 1200


@dataclass(frozen=True, eq=False)
class _Remainder:
    """The game that earlier stages face. Its states are 1, the stocks, and the costates of all later stages.

    Attributes:
        controls: Those that are still open. They follow the states among its variables.
        flows: Of the players who set them.
        levels, pressures: The original variables, and the pressures of `Play`, from its variables.
        jumps: Which states have no given start.
    """

    controls: Ints
    flows: dict[int, Floats]
    drift: Floats
    levels: Floats
    pressures: Floats
    jumps: Bools


def open_loop_play(game: QuadraticGame, instant: Reactions) -> Play:
    """Replace each stage by its maximum principle, the last first, and follow the saddle path of what remains."""
    count, size = len(game.owners), game.drift.shape[1]
    flows = {player: game.flows[player] for player in game.owners.tolist()}
    left = _Remainder(
        np.arange(count), flows, game.drift, np.eye(size), np.zeros((count, size)), np.zeros(game.states, dtype=bool)
    )
    faced = {}
    for stage in np.unique(game.stages)[::-1].tolist():
        faced[stage], left = left, _without_stage(game, left, instant.held, stage)
    basis = _saddle_path(left.drift, left.jumps, game.discount_rate)
    start = np.append(game.start, np.zeros(basis.shape[1] - game.states))

    def respond(controls: Ints, rates: Floats) -> Motion:
        own = faced[int(game.stages[controls[0]])]
        unit, states = np.eye(own.drift.shape[1]), len(own.drift)
        pulses = np.repeat(unit[:, states + np.searchsorted(own.controls, controls)], len(rates), axis=1)
        changes = np.hstack([unit[:, 1:states], pulses])
        matrix = with_pulses(own.drift[1:] @ changes, rates, len(controls))
        jumps = np.append(own.jumps[1:], np.zeros(pulses.shape[1], dtype=bool))
        path = _saddle_path(matrix, jumps, game.discount_rate)
        return Motion(matrix[~jumps] @ path, own.levels @ changes @ path, np.zeros(path.shape[1]))

    motion = Motion(left.drift[~left.jumps] @ basis, left.levels @ basis, start)
    return Play(motion, left.pressures @ basis, instant.held, respond)


def _without_stage(game: QuadraticGame, left: _Remainder, held: Floats, stage: int) -> _Remainder:
    """The costate of a state that jumps starts at 0, and that of any other state jumps."""
    is_own = game.stages[left.controls] == stage
    controls, earlier = left.controls[is_own], left.controls[~is_own]
    movers, mover = np.unique(game.owners[controls], return_inverse=True)
    states, moving = len(left.drift), len(left.drift) - 1
    own, all_states = states + np.flatnonzero(is_own), states + len(movers) * moving
    if all_states > MOST_STATES:
        raise InputError(
            f"In open loop this game has {all_states:,} stocks and shadow prices; the limit is {MOST_STATES:,}."
        )
    change = np.zeros((left.drift.shape[1], all_states + len(earlier)))
    change[:states, :states] = np.eye(states)
    change[states + np.flatnonzero(~is_own), all_states + np.arange(len(earlier))] = 1
    slopes = np.array([left.flows[player][row] for player, row in zip(game.owners[controls], own, strict=True)])
    pushes = slopes @ change
    pushes[np.arange(len(own))[:, None], states + mover[:, None] * moving + np.arange(moving)] += left.drift[1:, own].T
    answer, constants = answering(slopes[:, own], held[controls])
    change[own] = answer @ pushes
    change[own, 0] += constants
    costates = -np.vstack([left.flows[player][1:states] @ change for player in movers])
    lasting = game.discount_rate * np.eye(moving) - left.drift[1:, 1:states].T
    costates[:, states:all_states] += np.kron(np.eye(len(movers)), lasting)
    pressures = left.pressures @ change
    pressures[controls] = pushes + slopes[:, own] @ change[own]
    return _Remainder(
        earlier,
        {player: change.T @ left.flows[player] @ change for player in set(game.owners[earlier].tolist())},
        np.vstack([left.drift @ change, costates]),
        left.levels @ change,
        pressures,
        np.append(left.jumps, np.tile(~left.jumps[1:], len(movers))),
    )


def _saddle_path(matrix: Floats, jumps: Bools, discount_rate: float) -> Floats:
    """All states from those that do not jump, on the paths whose squares have a present value."""
    balanced, (scale, _) = scipy.linalg.matrix_balance(matrix, permute=False, separate=True)
    _, turn, slow = scipy.linalg.schur(balanced, sort=lambda real, _: real < discount_rate / 2 * (1 - 1e-7))
    if slow > (~jumps).sum():
        raise NoEquilibriumError("a whole range of paths meets the conditions of an open-loop equilibrium")
    if slow < (~jumps).sum() or np.linalg.cond(turn[~jumps, :slow]) > 1e12:
        raise NoEquilibriumError("no path with a present value meets the conditions of an open-loop equilibrium")
    paths = scale[:, None] * turn[:, :slow]
    basis = np.linalg.solve(paths[~jumps].T, paths.T).T
    basis[~jumps] = np.eye(slow)
    return basis
