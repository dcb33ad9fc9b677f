"""A run as the dashboard holds it: a Mesa model whose policy can be changed between rounds, beside one without it."""

import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame, Index

from ...environments.policy import Instrument
from ...environments.simulation.model import MarketModel
from ...environments.simulation.remaining_gain import Gain
from ...environments.simulation.trace import DecisionTrace
from ...experiments.study.study import Study
from ...games.arrays import Floats
from ...games.errors import InputError
from .choices import Choices, span_text

WITH_POLICY, WITHOUT_POLICY = "with the policy", "without the policy"
_GROWTH_BETWEEN_SEARCHES = 1.5
_SECONDS_TO_WAIT_FOR_A_FRAME = 3
_SECONDS_TO_CATCH_UP_IN_A_STEP = 0.5
_KINDS_WITH_OWN_METRICS = ("permits", "fine", "rebate")


class Run(MarketModel):
    """The instruments of `choices` take effect in the next round, and each change is kept on record in `setting`.

    Attributes:
        twin: The run without the policy, on the same random numbers. It is made once there is a policy.
        discounted: The sum of each recorded quantity over all rounds, at the setting's discount rate.
    """

    def __init__(self, choices: Choices, **kwargs: Any) -> None:
        super().__init__(choices.setting, rules=dict(choices.agent_rules) or None, **choices.agent_options)
        self.choices = self._opening = self._in_force = choices
        self.twin = Run(choices.without_policy) if choices.has_policy else None
        self.last_change = self._gain_round = 0
        self._gain: Gain | None = None
        self.trace = DecisionTrace(self.process, self.recorder.readout)
        self.discounted = np.zeros(len(self.recorder.keys))
        self.failure: str | None = None
        self.lock = threading.RLock()  # Play steps in one thread while the page reads in another
        self.frame_is_done = threading.Event()
        self.frame_is_done.set()

    def step(self) -> None:
        # Stepping while a frame is being built would make Solara start that frame again, and again.
        self.frame_is_done.wait(_SECONDS_TO_WAIT_FOR_A_FRAME)
        with self.lock:
            try:
                self._apply_choices()
                super().step()
                self.trace.record(observed := self._observed())
                self.discounted += observed * (1 + self.setting.discount) ** -self.round
            except InputError as error:
                self.failure, self.running = str(error), False
            deadline = time.monotonic() + _SECONDS_TO_CATCH_UP_IN_A_STEP
            while self.twin and self.twin.running and self.twin.round < self.round and time.monotonic() < deadline:
                self.twin.step()

    @property
    def awaits_policy(self) -> bool:
        """Whether the policy has been changed since the last round."""
        return self.choices.instruments != self._in_force.instruments

    def can_go_on_with(self, choices: Choices) -> bool:
        """Whether the run can take on these choices. Rounds count from its start, and its columns are fixed there."""
        now = self.choices
        opening_levers = {instrument.lever for instrument in self._opening.instruments}
        differing = set(choices.instruments) ^ set(now.instruments)
        return (choices.base is now.base and choices.changed == now.changed) and not any(
            span_text(i)
            or isinstance(i.level, tuple)
            or i.kind == "damage"
            or (i.kind in _KINDS_WITH_OWN_METRICS and i.lever not in opening_levers)
            for i in differing
        )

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
        """The study that repeats this run, changes in mid-run included, and sets it against the one without the policy."""
        with self.lock:
            choices, policy, steps = self.choices, self._policy_on_record(), self.round or None
        parts: dict[str, Any] = {"title": choices.base.market.title}
        parts["simulation"] = {"steps": steps, "rules": dict(choices.agent_rules) or None, **choices.agent_options}
        if choices.study is not None:
            parts |= {name: getattr(choices.study, name) for name in ("currency", "units", "labels")}
        measures = [instrument for instrument in policy if instrument.kind != "damage"]
        if measures or choices.changed:
            first = {"name": WITH_POLICY, "parameters": dict(choices.changed), "policy": measures}
            parts |= {"scenarios": [first, {"name": WITHOUT_POLICY}], "compare": {"baseline": WITHOUT_POLICY}}
        return Study.of(replace(choices.without_policy.setting), "This run", **parts)

    def study_file(self) -> str:
        """That study as TOML, to be kept beside any uploaded files."""
        return self.study().with_files(lambda file: Path(file).name).to_toml()

    def _observed(self) -> Floats:
        """The last round's values. The recorder has them already, unless it skips rounds in a long run."""
        if self.recorder.latest and self.recorder.latest[0] == self.round:
            return np.array(self.recorder.latest[1:])
        return self.process.observe(self.recorder.readout)

    def _policy_on_record(self) -> list[Instrument]:
        """All instruments so far, with the latest choices from the next round on."""
        before, wanted = self._in_force.instruments, self.choices.instruments
        dropped = {(i.lever, i.level) for i in before if i not in wanted}
        ended = [
            known.model_copy(update={"end": self.round})
            if known.end is None and known.start <= self.round and (known.lever, known.level) in dropped
            else known
            for known in self.setting.policy
        ]
        return ended + [i.model_copy(update={"start": self.round + 1}) for i in wanted if i not in before]

    def _apply_choices(self) -> None:
        if self.awaits_policy:
            self.change_policy(self._policy_on_record())
            self._in_force, self.last_change = self.choices, self.round
            self.trace = DecisionTrace(self.process, self.recorder.readout)
            self.twin = self.twin or Run(self.choices.without_policy)


def recorded(model: MarketModel) -> DataFrame:
    """The history so far; before the first record, the opening round."""
    columns, rows = model.recorder.columns, model.datacollector.model_vars
    count = min(map(len, rows.values()))  # Play may be adding a row in another thread
    if count:
        values = np.array([rows[column][:count] for column in columns], dtype=float).T
    else:
        values = np.array([[0, *model.process.observe(model.recorder.readout)]])
    return DataFrame(values[:, 1:], Index(values[:, 0].astype(int), name="round"), columns[1:])
