"""A run as the dashboard holds it: a Mesa model whose policy can be changed between rounds."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame, Index

from ...environments.policy import Instrument
from ...environments.setting import Setting
from ...environments.simulation.model import MarketModel
from ...environments.simulation.remaining_gain import Gain
from ...environments.simulation.trace import DecisionTrace
from ...experiments.study.levers import instrument_of, with_levers
from ...experiments.study.study import Study
from ...games.arrays import Floats
from ...games.errors import InputError

_GROWTH_BETWEEN_SEARCHES = 1.5
_SECONDS_TO_WAIT_FOR_A_FRAME = 3


class Run(MarketModel):
    """`levels` are the rates now wanted by lever. They take effect in the next round, and the change is kept on record."""

    def __init__(
        self, base: Setting, levels: Mapping[str, float], agent_rules: Mapping[str, str], **kwargs: Any
    ) -> None:
        super().__init__(
            with_levers(base, {lever: level for lever, level in levels.items() if level}),
            rules=dict(agent_rules) or None,
        )
        self.agent_rules, self.levels, self._in_force = dict(agent_rules), dict(levels), dict(levels)
        self.last_change = self._gain_round = 0
        self._gain: Gain | None = None
        self.trace = DecisionTrace(self.process, self.recorder.readout)
        self.failure: str | None = None
        self.lock = threading.RLock()  # Play steps in one thread while the page reads in another
        self.frame_is_done = threading.Event()
        self.frame_is_done.set()

    def step(self) -> None:
        # Stepping while a frame is being built would make Solara start that frame again, and again.
        self.frame_is_done.wait(_SECONDS_TO_WAIT_FOR_A_FRAME)
        with self.lock:
            try:
                self._apply_levels()
                super().step()
                self.trace.record(self._observed())
            except InputError as error:
                self.failure, self.running = str(error), False

    def remaining_gain(self) -> Gain | None:
        """What an agent could still gain. The search is too slow for every frame, so it is repeated as the run grows."""
        with self.lock:
            if self._gain_round <= self.last_change or self.round > _GROWTH_BETWEEN_SEARCHES * self._gain_round:
                self._gain, self._gain_round = (
                    self.process.gain_search(self.setting.concept, self.setting.leader)(),
                    self.round,
                )
            return self._gain

    def study(self) -> Study:
        """The study whose one run is this one, changes in mid-run included."""
        with self.lock:
            simulation = {"steps": max(self.round, 1), "rules": self.agent_rules or None}
            return Study.of(replace(self.setting), "This run", title=self.setting.market.title, simulation=simulation)

    def study_file(self) -> str:
        """That study as TOML, to be kept beside any uploaded files."""
        return self.study().with_files(lambda file: Path(file).name).to_toml()

    def _observed(self) -> Floats:
        """The last round's values. The recorder has them already, unless it skips rounds in a long run."""
        if self.recorder.latest and self.recorder.latest[0] == self.round:
            return np.array(self.recorder.latest[1:])
        return self.process.observe(self.recorder.readout)

    def _apply_levels(self) -> None:
        wanted = dict(self.levels)
        changed = [lever for lever in wanted if wanted[lever] != self._in_force.get(lever, 0)]
        if not changed:
            return
        policy: list[Instrument] = [
            known.model_copy(update={"end": self.round})
            if known.lever in changed and known.end is None and known.start <= self.round
            else known
            for known in self.setting.policy
        ]
        self.change_policy(
            policy + [instrument_of(lever, wanted[lever], start=self.round + 1) for lever in changed if wanted[lever]]
        )
        self._in_force, self.last_change = wanted, self.round
        self.trace = DecisionTrace(self.process, self.recorder.readout)


def recorded(model: MarketModel) -> DataFrame:
    """The history so far; before the first record, the opening round."""
    rows = model.datacollector.model_vars
    count = min(map(len, rows.values()))  # Play may be adding a row in another thread
    if count:
        values = np.array([column[:count] for column in rows.values()]).T
    else:
        values = np.array([[0, *model.process.observe(model.recorder.readout)]])
    return DataFrame(values[:, 1:], Index(values[:, 0].astype(int), name="round"), model.recorder.columns[1:])
