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
    add_cycles(solved.at_fixed_rates.economy, solved.result)
    if solved.setting.discount:
        solved.notes.append("The discount rate applies to totals over a run of agents. These values are for one round.")
    return solved
