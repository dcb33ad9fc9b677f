"""An economy as a continuous game."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...games.arrays import Floats
from ...games.continuous.cooperation import joint_optimum, nash_bargaining
from ...games.continuous.equilibrium import subgame_perfect
from ...games.continuous.game import ContinuousGame, Move
from ...games.errors import InputError
from ...games.result import Result, Solution, number_repeated_labels
from ..economy import Economy
from ..order import describe_order
from ..policy import Terms
from ..readout import MOST_NAMED_MEMBERS, Readout, solution_at
from ..roles import Actions, Turn


def continuous_game(economy: Economy, stages: list[list[Turn]], held: Floats | None = None) -> ContinuousGame:
    """The game of expected payoffs in this order of moves, with the market's shortcuts.

    A decision without a turn stays at its value in `held`, by default its start.
    """
    layout = economy.layout
    decisions = [decision.name for role, decision, _ in layout.decisions() for _ in range(role.count)]
    moves = tuple(tuple(_move(economy, turn) for turn in stage) for stage in stages)
    whole = layout.gather("integer") > 0
    start, has_turn = economy.start, np.zeros(layout.width, dtype=bool)
    for move in (move for stage in moves for move in stage):
        has_turn[move.columns] = True
    start = start if held is None else np.where(has_turn, start, held)
    low, high = np.where(has_turn, economy.low, start), np.where(has_turn, economy.high, start)
    return ContinuousGame(layout.names, layout.owners, decisions, low, high, whole, start, economy.payoffs, moves)


def solve_continuous(economy: Economy, concept: str, leader: str | None = None) -> Result:
    """Solve nash, stackelberg, joint or bargaining."""
    if concept not in ("nash", "stackelberg", "joint", "bargaining"):
        raise InputError(f"The concept '{concept}' does not apply to {economy.market.name} with these parameters.")
    if (largest := max(role.count for role in economy.market.roles)) > MOST_NAMED_MEMBERS:
        raise InputError(f"The solver takes up to {MOST_NAMED_MEMBERS:,} players in a role; got {largest:,}. Simulate.")
    stages = economy.order(concept, leader)
    game = continuous_game(economy, stages)
    if concept == "joint":
        earns = np.concatenate([np.full(role.count, not role.keeps_score) for role in economy.market.roles])
        result = joint_optimum(replace(game, payoff_function=lambda profiles: economy.payoffs(profiles) * earns))
    elif concept == "bargaining":
        fallback = _disagreement(economy)
        game = continuous_game(economy, stages, fallback)
        result = nash_bargaining(game, economy.payoffs(fallback), economy.market.bargaining_weights())
    else:
        result = subgame_perfect(game, concept)
        result.details["order"] = describe_order(economy.layout, stages)
    for index, found in enumerate(result.solutions):
        solution = solution_at(economy, game.profile_of(found.actions), found.certificate, _label(game, found))
        solution.details = found.details
        if not found.certificate.verified:
            solution.label = found.label
        result.solutions[index] = solution
    number_repeated_labels(result.solutions)
    return result


def _label(game: ContinuousGame, solution: Solution) -> str:
    """The solver's label with the bounds that bind, which is what tells one regime from another."""
    profile, reach = game.profile_of(solution.actions), 1e-9 * game.box.span
    reach = np.minimum(reach, 1e-6 * (1 + np.abs(profile)))
    ends = {"lowest": profile - game.low < reach, "highest": game.high - profile < reach}
    binding = [
        f"{game.decisions[column]} {end}" for end, holds in ends.items() for column in np.flatnonzero(holds).tolist()
    ]
    named = list(dict.fromkeys(binding)) if solution.details["isolated"] else []
    return ", ".join([solution.label.split(" #")[0], *named[:4]])


def _disagreement(economy: Economy) -> Floats:
    declared = economy.market.disagreement(economy)
    if declared is not None:
        return declared
    best = solve_continuous(economy, "nash").solutions[0]
    if not best.certificate.verified:
        raise InputError("Bargaining starts from a Nash equilibrium, and none was found with these parameters.")
    return Readout(economy.layout).profile(best.actions)


def _move(economy: Economy, turn: Turn) -> Move:
    layout = economy.layout
    members, columns = layout.members(turn), layout.turn_columns(turn)
    start = economy.start[None]
    has_deviations = (
        len(members) > 1 and economy.unilateral_by_shortcut(turn, start, start[None, :, columns]) is not None
    )
    return Move(
        layout.players[turn.role].start + members,
        columns,
        alike=len(members) > 1 and economy.are_alike(turn.role),
        deviations=partial(economy.unilateral, turn) if has_deviations else None,
        reply=partial(_exact_reply, economy, turn) if turn.role in economy.market.layout.roles else None,
    )


def _exact_reply(economy: Economy, turn: Turn, profiles: Floats) -> Floats | None:
    reply = economy.market.best_reply(turn, Actions(economy.layout, profiles), Terms(economy, profiles))
    if reply is None:
        return None
    shape = (len(profiles), economy.layout.roles[turn.role].count)
    replies = np.stack([np.broadcast_to(reply[name], shape) for name in turn.decisions], axis=-1)
    return replies[:, economy.layout.members(turn)]
