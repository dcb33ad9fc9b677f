"""One lever that is varied in a figure of the dynamics: any lever of a sweep, or the delay or noise themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....environments.economy import Economy
from ....environments.setting import Setting
from ....environments.solving.permits import refuse_permits
from ....games.errors import InputError, unknown_name
from ...study.levers import instrument_of, is_instrument, lever_name, with_levers
from ...study.sections import Axis, Sweep
from ..design import Design
from ..policy_evaluator import PolicyEvaluator

MOST_PANELS = 12


@dataclass(frozen=True)
class Variation:
    """A setting with one lever. `disturbances` replace the market's delay or noise; a parameter of that name wins."""

    setting: Setting
    lever: str | None
    disturbances: dict[str, float | None]

    @classmethod
    def of(cls, setting: Setting, lever: str | None, **disturbances: float | None) -> "Variation":
        """Check the lever's name."""
        if lever is not None and not _is_disturbance(setting, lever, disturbances):
            lever = lever_name(setting, lever)
            stocks = setting.economy.market.named_stocks
            asks_agents = stocks is not None and stocks.time_step is None
            PolicyEvaluator(setting, {} if asks_agents else None).check([lever])
        varied = [instrument_of(lever, 0)] if lever is not None and is_instrument(lever) else []
        refuse_permits([*setting.policy, *varied], "Following the shares")
        if lever is not None and disturbances.get(lever) is not None:
            raise InputError(f"The {lever} is both set and varied. Keep one.")
        return cls(setting, lever, disturbances)

    def levels(self, axis: Axis, most: int) -> list[Any]:
        """The levels of the lever."""
        assert self.lever is not None
        if not (axis.count or axis.values):
            raise InputError(f"Give '{self.lever}' as LOW:HIGH:COUNT or as a list of values.")
        if (count := axis.count or len(axis.values or ())) > most:
            raise InputError(f"'{self.lever}' has {count:,} levels; the limit is {most:,}.")
        if not _is_disturbance(self.setting, self.lever, self.disturbances):
            return Design(self.setting, Sweep(vary={self.lever: axis})).axes[0]
        levels = axis.values or [float(f"{level:.14g}") for level in np.linspace(axis.low, axis.high, count)]
        if not all(type(level) in (int, float) for level in levels):
            raise InputError(f"The {self.lever} must be a number; got {levels}.")
        return levels

    def setting_at(self, level: Any) -> Setting:
        """The setting at a level, for a market with stocks. Those have no delay or noise to replace."""
        if self.lever is not None and not _is_disturbance(self.setting, self.lever, self.disturbances):
            return Variation(with_levers(self.setting, {self.lever: level}), None, self.disturbances).setting_at(None)
        if self.lever is not None or any(value is not None for value in self.disturbances.values()):
            raise InputError("Delay and noise belong to shares. For stocks, use lag(x, k) and [random] in the file.")
        return self.setting

    def at(self, level: Any) -> tuple[Economy, dict[str, float | None]]:
        """The economy and the disturbances at a level."""
        if self.lever is None:
            return self.setting.economy, self.disturbances
        if _is_disturbance(self.setting, self.lever, self.disturbances):
            return self.setting.economy, self.disturbances | {self.lever: level}
        return with_levers(self.setting, {self.lever: level}).economy, self.disturbances


def _is_disturbance(setting: Setting, lever: str, disturbances: dict[str, float | None]) -> bool:
    return lever in disturbances and all(entry.name != lever for entry in setting.market.schema.declared())


def chosen_states(wanted: Sequence[str], usual: Sequence[str], known: Sequence[str]) -> tuple[list[str], list[str]]:
    """The states to draw, and a note if some are left out for their number."""
    for name in wanted:
        if name not in known:
            raise unknown_name("state", name, known)
    names = list(dict.fromkeys(wanted or usual))
    if len(names) <= MOST_PANELS:
        return names, []
    note = f"The figure shows the first {MOST_PANELS} of {len(names)} states; --show picks others. The table has all."
    return names[:MOST_PANELS], [note]
