"""The `simulate` command."""

from typing import Unpack

from ...environments.setting import Options, Setting, Target
from ...environments.simulation.entry_exit import EntryExitLike
from ...environments.simulation.market_state import Start
from ...environments.simulation.turns import Rules
from ...games.errors import unknown_name
from ..analysis.simulated import Simulated, simulate_setting
from ..output.answer import Progress, silent


def simulate(
    target: Target | Setting,
    *,
    steps: int | None = None,
    replications: int = 1,
    rules: Rules = None,
    population: int | None = None,
    start: Start = None,
    updating: str = "synchronous",
    rewiring: float = 0,
    entry_exit: EntryExitLike = None,
    record_every: int = 1,
    progress: Progress = silent,
    **options: Unpack[Options],
) -> Simulated:
    """Let Mesa agents play sampled rounds, and average the last quarter of each run.

    Args:
        target: A model's name, a game file or a market class.
        steps: Rounds in each run; by default as many as the market's default rules need.
        replications: Independent runs from one seed.
        rules, population, start, updating, rewiring, entry_exit, record_every: As for `MarketModel`.
        progress: Called as the work goes on.
        **options: See `chaingames.environments.setting.Options`.
    """
    for name in options.keys() - Options.__annotations__.keys():
        raise unknown_name("argument", name, [*(simulate.__kwdefaults__ or ()), *Options.__annotations__])
    return simulate_setting(
        Setting.of(target, **options),
        steps=steps,
        replications=replications,
        progress=progress,
        rules=rules,
        population=population,
        start=start,
        updating=updating,
        rewiring=rewiring,
        entry_exit=entry_exit,
        record_every=record_every,
    )
