"""The `fixation` command."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ...environments.charts import Chart, Series
from ...environments.evolution import require_fixed_payoffs
from ...environments.setting import Options, Setting, Target
from ...environments.solving.finite import population_game
from ...environments.solving.permits import refuse_permits
from ...games.errors import InputError
from ...games.evolution.finite_populations import MOST_STATES, RareMutations
from ...games.result import plain
from ..output.answer import Answer, Drawings, Section
from ..output.records import setting_record
from ..output.wording import percent, situation

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_SHOWN = 24


def fixation(
    target: Target | Setting,
    *,
    population: int = 100,
    intensity: float = 0.01,
    process: Any = "fermi",
    **options: Unpack[Options],
) -> "Fixations":
    """In finite populations with rare mutations: each mutant's chance to take over, and the time spent in each state."""
    setting = Setting.of(target, **options)
    evolution = setting.economy.market.evolution
    require_fixed_payoffs(setting.market.name, evolution, "fixation")
    if evolution and evolution.unmet:
        raise InputError(f"fixation has a randomness of its own, and cannot take in {evolution.unmet}. Set that to 0.")
    refuse_permits(setting.policy, "fixation")
    game = population_game(setting.economy, most_dimensions=MOST_STATES)
    if game is None and setting.network is not None:
        raise InputError("fixation is exact for well-mixed populations, so it takes no network. On one, use simulate.")
    if game is None:
        raise InputError("Fixation needs a finite game with a few players, or with many alike ones.")
    return Fixations(setting, population, intensity, process, RareMutations(game, population, intensity, process))


@dataclass(repr=False)
class Fixations(Answer):
    """The Markov chain over the states in which each population plays one strategy."""

    setting: Setting
    population: int
    intensity: float
    process: str
    chain: RareMutations

    @property
    def long_run(self) -> dict[str, float]:
        """The share of time in each state."""
        return dict(zip(map(", ".join, self.chain.states), self.chain.long_run.tolist(), strict=True))

    def to_dict(self) -> dict[str, Any]:
        return plain(
            setting_record(self.setting)
            | {"population": self.population, "intensity": self.intensity, "process": self.process}
            | {"long_run": self.long_run, "fixation": self._steps(), "notes": self.chain.notes}
        )

    def to_frame(self) -> "DataFrame":
        """One row for each possible takeover."""
        import pandas

        return pandas.DataFrame(self._steps())

    def sections(self) -> list[Section]:
        ranked = sorted(self.long_run.items(), key=lambda entry: -entry[1])[:_MOST_SHOWN]
        lead = (
            f"With populations of {self.population:,} under the {self.process} process at intensity {self.intensity:g}, "
            f"it spends {percent(ranked[0][1])} of its time at ({ranked[0][0]})."
        )
        steps = sorted(self._steps(), key=lambda step: -step["chance"])[:_MOST_SHOWN]
        return [
            Section(
                "In the long run",
                [*situation(self.setting), lead, *self.chain.notes],
                [{"state": s, "share of time": share} for s, share in ranked],
            ),
            Section(
                "Likeliest takeovers", [f"A neutral mutant takes over with chance {1 / self.population:g}."], steps
            ),
        ]

    def drawings(self) -> Drawings:
        from ..output.plots.charts import draw_chart

        states, shares = zip(*sorted(self.long_run.items(), key=lambda entry: -entry[1])[:12], strict=True)
        return {
            "long-run": partial(
                draw_chart,
                Chart(
                    "long-run",
                    f"Where the market spends its time (populations of {self.population:,}, intensity {self.intensity:g})",
                    "",
                    "share of time",
                    [Series("", states, shares, "bars")],
                ),
            )
        }

    def _steps(self) -> list[dict[str, Any]]:
        names, states = list(self.long_run), np.array(self.chain.states)
        neighbours = np.argwhere((states[:, None] != states).sum(axis=-1) == 1)
        return [{"from": names[a], "to": names[b], "chance": float(self.chain.fixation[a, b])} for a, b in neighbours]
