"""The history of a run, kept in a Mesa DataCollector of bounded size."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import mesa

from ...agents.roles import Player
from ...games.errors import InputError, unknown_name
from ..readout import Readout
from .process import DecisionProcess

MOST_ROWS = 4000
MOST_AGENT_ROWS = 2_000_000
MOST_NAMED_MEMBERS = 12
MOST_NAMED_IN_ALL = 100

AgentReporters = bool | Iterable[str] | Mapping[str, Any] | None
"""True for names, decisions, payoffs and flows; some of those or other attributes by name; or Mesa's own mapping."""


class Recorder:
    """Records every `every`-th round. Past its limits it drops every second row and records half as often.

    A player has NaN in the rounds in which it is not in the market.
    """

    def __init__(self, process: DecisionProcess, every: int, drawn_seed: int | None = None) -> None:
        self._process, self.every = process, every
        self.readout = Readout(process.market_state.layout, MOST_NAMED_MEMBERS, process.open_roles)
        self.keys = process.keys(self.readout)
        self.columns = ["round", *(key.column for key in self.keys)]
        self.latest: list[float] = []
        self._places: list[int] | None = None
        self._named = set(self.readout.payoff_keys)
        self._agent_rows = 0
        reporters = {column: partial(_latest, index) for index, column in enumerate(self.columns)}
        self.collector = mesa.DataCollector(model_reporters=reporters)
        if not hasattr(self.collector, "_collection_steps"):
            self.collector.model_vars = _Columns(self, self.collector.model_vars)
            self.collector._agent_records = _AgentRecords(self)
        self.seed_column = None if drawn_seed is None or "seed" in self.columns else "seed"
        if drawn_seed is not None and self.seed_column:
            self._add_column(self.seed_column, drawn_seed)
            self._places = list(range(1, len(self.keys) + 1))
        self._drawn_seed = drawn_seed

    def report_agents(self, model: mesa.Model, wanted: AgentReporters) -> None:
        """Record these values of every agent too."""
        state = self._process.market_state
        decisions = [name for agent in model.agents if isinstance(agent, Player) for name in agent.actions]
        accounts = state.outcome.accounts.values() if self._process.groups is None else ()
        known = dict.fromkeys(["name", "role", *decisions, "payoff", *(f for own in accounts for f in own.flows)])
        if not isinstance(wanted, Iterable) and wanted is not True:
            raise InputError(f"agent_reporters must be True, a list of names or a mapping; got {wanted!r}.")
        names = known if wanted is True else [wanted] if isinstance(wanted, str) else wanted
        reporters = wanted if isinstance(wanted, Mapping) else {name: name for name in names}
        for column, reporter in reporters.items():
            if isinstance(reporter, str):
                if reporter not in known and not any(hasattr(agent, reporter) for agent in model.agents):
                    raise unknown_name("value of an agent", reporter, known)
                reporter = partial(_value_of_agent, reporter)
            self.collector._new_agent_reporter(column, reporter)

    def record(self, model: mesa.Model, round_: int) -> None:
        """Add the present round if it is due."""
        if round_ % self.every:
            return
        self.latest = self.row(round_)
        self.collector.collect(model)
        if self.collector.agent_reporters:
            self._agent_rows += len(model.agents)
        rows = len(self.collector.model_vars["round"])
        if rows >= MOST_ROWS or (self._agent_rows >= MOST_AGENT_ROWS and rows > 1):
            self._thin()

    def row(self, round_: int) -> list[float]:
        """The present value of each of `columns`."""
        values = [round_, *self._process.observe(self.readout).tolist()]
        if self._places is None:
            return values
        row = [round_, *[math.nan] * (len(self.columns) - 1)]
        for place, value in zip(self._places, values[1:], strict=True):
            row[place] = value
        if self._drawn_seed is not None and self.seed_column:
            row[self.columns.index(self.seed_column)] = self._drawn_seed
        return row

    def follow(self, role: str, count_before: int) -> None:
        """Give a role's entrants columns of their own or, once there are many, the role one for its mean."""
        layout, pooled = self._process.market_state.layout, set(self.readout.pooled)
        if role not in pooled:
            self._named.update(layout.roles[role].names or ())
            if len(self._named) > MOST_NAMED_IN_ALL:
                pooled.add(role)
        self.readout = Readout(layout, MOST_NAMED_IN_ALL, pooled)
        self.keys = self._process.keys(self.readout)
        for column in (key.column for key in self.keys if key.column not in self.collector.model_vars):
            self._add_column(column, count_before if column == f"{role}_count" else math.nan)
        self._places = [self.columns.index(key.column) for key in self.keys]

    def _add_column(self, column: str, so_far: float) -> None:
        self.collector.model_reporters[column] = partial(_latest, len(self.columns))
        self.collector.model_vars[column] = [so_far] * len(self.collector.model_vars["round"])
        self.columns.append(column)

    def _thin(self) -> None:
        self.every *= 2
        collector, rounds = self.collector, self.collector.model_vars["round"]
        kept = [row for row, round_ in enumerate(rounds) if round_ % self.every == 0]
        records = collector._agent_records
        for step, round_ in zip(list(records), rounds, strict=False):
            if round_ % self.every:
                del records[step]
        self._agent_rows = sum(map(len, records.values()))
        for values in [*collector.model_vars.values(), getattr(collector, "_collection_steps", None)]:
            if values is not None:
                values[:] = [values[row] for row in kept]


def _latest(index: int, model: Any) -> float:
    return model.recorder.latest[index]


def _value_of_agent(name: str, agent: mesa.Agent) -> Any:
    """A decision, an attribute or a flow; None for an agent that has none of that name."""
    if not isinstance(agent, Player):
        return getattr(agent, name, None)
    if name not in ("name", "role", "payoff") and name in (actions := agent.actions):
        return actions[name]
    return getattr(agent, name) if hasattr(agent, name) else agent.flows.get(name)


class _Columns(dict[str, list[Any]]):
    """Mesa 3.3's `batch_run` goes through `items` and takes row k of each column to be step k, also where rounds are thinned."""

    def __init__(self, recorder: Recorder | None = None, columns: Any = ()) -> None:
        super().__init__(columns)
        self._recorder = recorder

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (), vars(self), None, iter(super().items())

    def items(self) -> Any:
        if self._recorder is None or self._recorder.every == 1:
            return super().items()
        return [(name, _ByStep(self._recorder, name)) for name in self]


class _ByStep:
    """A column in which the index of a step finds the last row recorded by then."""

    def __init__(self, recorder: Recorder, name: str) -> None:
        self._recorder, self._values = recorder, recorder.collector.model_vars[name]

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __getitem__(self, step: Any) -> Any:
        if not isinstance(step, int) or step < 0:
            return self._values[step]
        return self._values[_row_of_step(self._recorder, step)] if self._values else math.nan


class _AgentRecords(dict[int, list[Any]]):
    """Lets Mesa 3.3's `batch_run` find the agents of the round that it takes the model's values from."""

    def __init__(self, recorder: Recorder | None = None) -> None:
        super().__init__()
        self._recorder = recorder

    def get(self, step: int, default: Any = None) -> Any:
        if not self or self._recorder is None:
            return default
        return super().get(self._recorder.collector.model_vars["round"][_row_of_step(self._recorder, step)], default)


def _row_of_step(recorder: Recorder, step: int) -> int:
    """Steps count from 0 there, and rounds from 1."""
    return max(bisect_right(recorder.collector.model_vars["round"], step + 1) - 1, 0)
