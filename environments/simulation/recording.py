"""The history of a run, kept in a Mesa DataCollector of bounded size."""

from functools import partial
from typing import Any

import mesa

from ..readout import Readout
from .process import DecisionProcess

MOST_ROWS = 4000
MOST_NAMED_MEMBERS = 12


class Recorder:
    """Records every `every`-th round. Past `MOST_ROWS` it drops every second row and records half as often."""

    def __init__(self, process: DecisionProcess, every: int) -> None:
        self._process, self.every = process, every
        self.readout = Readout(process.market_state.layout, MOST_NAMED_MEMBERS)
        self.keys = process.keys(self.readout)
        self.columns = ["round", *(key.column for key in self.keys)]
        self.latest: list[float] = []
        reporters = {column: partial(_latest, index) for index, column in enumerate(self.columns)}
        self.collector = mesa.DataCollector(model_reporters=reporters)

    def record(self, model: mesa.Model, round_: int) -> None:
        """Add the present round if it is due."""
        if round_ % self.every:
            return
        self.latest = [round_, *self._process.observe(self.readout).tolist()]
        self.collector.collect(model)
        if len(self.collector.model_vars["round"]) >= MOST_ROWS:
            self.every *= 2
            for values in self.collector.model_vars.values():
                del values[::2]


def _latest(index: int, model: Any) -> float:
    return model.recorder.latest[index]
