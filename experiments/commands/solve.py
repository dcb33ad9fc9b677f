"""The `solve` command."""

from typing import Unpack

from ...environments.setting import Options, Setting, Target
from ...environments.solving.shares import add_cycles
from ..analysis.solved import Solved, solve_setting


def solve(target: Target | Setting, *, basins: bool = False, **options: Unpack[Options]) -> Solved:
    """Find a market's solutions under a concept, each with its certificate.

    Args:
        target: A model's name, a game file or a market class.
        basins: Under `ess`, also find the share of starts that ends at each stable state.
        **options: See `chaingames.environments.setting.Options`.
    """
    solved = solve_setting(Setting.of(target, **options), basins)
    add_cycles(solved.setting.economy, solved.result)
    return solved
