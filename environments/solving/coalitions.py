"""Solve an economy's coalitional game."""

import numpy as np

from ...games.coalition.analysis import allocations
from ...games.result import Result
from ..coalitions import Coalitions
from ..economy import Economy
from .cooperation import Cooperation


def solve_coalitions(economy: Economy, declared: Coalitions | None = None) -> Result:
    """The sharing rules, with the decisions and metrics of the grand coalition."""
    cooperation = Cooperation(economy, declared)
    game = cooperation.game
    result = allocations(game)
    actions, metrics = cooperation.describe(game.connected_parts(np.ones(game.size, dtype=bool)).argmax(axis=0))
    if "least_core" in result.details:
        metrics |= {
            "core_slack": result.details["least_core"]["slack"],
            "least_subsidy": result.details["least_subsidy"],
        }
    for solution in result.solutions:
        solution.actions = {player: dict(actions.get(player, {})) for player in game.players}
        solution.metrics = dict(metrics)
    return result
