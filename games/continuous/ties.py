"""Whether a solution rests on how an indifferent follower decides."""

import numpy as np

from ..arrays import Floats
from .box_search import maximize_in
from .game import ContinuousGame
from .induction import Induction

_MOST_DECISIONS = 6


def indifferent_follower(game: ContinuousGame, profile: Floats) -> tuple[str, float] | None:
    """A last mover who could, at no cost to itself, change what the stage before earns; and that stage's total then."""
    stage = len(game.stages) - 1
    if not (stage and game.ties) or sum(move.columns.size for move in game.stages[stage]) > _MOST_DECISIONS:
        return None
    induction, payoffs = Induction(game), game.payoffs(profile, constrained=False)
    leaders = np.concatenate([move.players for move in game.stages[stage - 1]])
    earned = payoffs[leaders].sum()
    for move in game.stages[stage]:
        for member, player in enumerate(move.players):
            problem = (stage, move, profile[None], np.array([0]), np.array([member]))
            own_size, leaders_size = abs(payoffs[player]) + 1e-3 * abs(earned) + 1e-6, abs(earned) + 1e-6
            favour = np.array([-game.ties * 1e-8 * own_size / max(leaders_size, 1e-3)])
            reply = maximize_in(induction.objective(*problem, favour), game.box_of(move.columns[[member]]))[0]
            other = induction.play_out(*problem, induction.onto_equations(*problem, reply[None]))[0, 0]
            changed = game.payoffs(other, constrained=False)[leaders].sum()
            is_as_good = game.payoffs(other)[player] >= payoffs[player] - 1e-7 * own_size
            if is_as_good and game.ties * (earned - changed) > 1e-2 * (abs(earned) + abs(changed)) + 1e-4:
                return game.players[player], float(changed)
    return None
