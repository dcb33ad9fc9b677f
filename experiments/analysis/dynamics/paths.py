"""States against time, from several starts or at several levels of one lever."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ....environments.paths import PathSystem, TimePath
from ....environments.setting import Setting
from ....environments.simulation.stock_paths import stock_paths
from ....environments.solving.share_paths import path_system
from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import plain
from ...execution.runner import Runner
from ...output.advice import Advice, Exhibit
from ...output.answer import Answer, Drawings, Section
from ...output.records import setting_record
from ...output.wording import cell, chance_row, counted, listing, number
from ...study.dynamics_sections import MOST_PATHS, Paths
from ...study.study import Study
from .variation import Variation, chosen_states

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_ROWS_SHOWN = 24
_MOST_COLUMNS_SHOWN = 6
_MOST_NUMBERS_IN_JSON = 200_000
_ROUND_HORIZONS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


@dataclass
class Case:
    """One path, with its start (numbered from 1) and the lever's level."""

    start_number: int
    start: dict[str, float]
    level: Any
    path: TimePath


def run_paths(study: Study, runner: Runner) -> "Followed":
    """Follow every start at every level, over one span of time."""
    setting, request = study.setting(), study.paths
    assert request is not None
    variation = Variation.of(setting, next(iter(request.vary), None), delay=request.delay, noise=request.noise)
    levels = variation.levels(next(iter(request.vary.values())), MOST_PATHS) if request.vary else [None]
    if (count := len(levels) * max(1, len(request.starts) + request.spread)) > MOST_PATHS:
        raise InputError(f"That makes {count:,} paths; the limit is {MOST_PATHS}. Use fewer starts or levels.")
    if setting.economy.market.named_stocks is None:
        systems = [path_system(economy, **disturbances) for economy, disturbances in map(variation.at, levels)]
    else:
        systems = [stock_paths(variation.setting_at(level)) for level in levels]
    first = systems[0]
    if any(system.names != first.names for system in systems):
        raise InputError(f"'{variation.lever}' changes which states there are, so its paths cannot be overlaid.")
    shown, notes = chosen_states(request.show, first.shown, first.names)
    starts = [_starts(system, request) for system in systems]
    horizon = request.horizon or _rounded_up(max(s.horizon(own) for s, own in zip(systems, starts, strict=True)))
    times = np.arange(math.floor(horizon) + 1.0) if first.in_rounds else np.linspace(0, horizon, request.points)
    cases = []
    for done, (level, system, own) in enumerate(zip(levels, systems, starts, strict=True)):
        runner.progress("Following paths", done, len(levels))
        paths = system.paths(own, times, request.runs, setting.seed)
        cases += [Case(place + 1, own[place], level, path) for place, path in enumerate(paths)]
    notes += dict.fromkeys(note for system in systems for note in system.notes)
    if any(instrument.is_temporary for instrument in setting.policy) and not first.follows_agents:
        notes.append("Temporary instruments act only in simulations; this is the market after they have ended.")
    return Followed(setting, request, variation.lever, first, shown, times, cases, notes)


def _starts(system: PathSystem, request: Paths) -> list[dict[str, float]]:
    starts = [system.start(_by_name(start, system.shown)) for start in request.starts]
    if request.spread:
        starts += system.spread_starts(request.spread)
    return starts or [system.start({})]


def _by_name(start: float | Sequence[float] | Mapping[str, float], names: Sequence[str]) -> Mapping[str, float]:
    if isinstance(start, Mapping):
        return start
    if not isinstance(start, Sequence):
        return dict.fromkeys(names, start)
    if len(start) != len(names):
        raise InputError(f"A start needs {len(names)} numbers, for {listing(names[:12])}; got {len(start)}.")
    return dict(zip(names, start, strict=True))


def _rounded_up(time: float) -> float:
    unit = 10.0 ** math.floor(math.log10(time))
    return next(step * unit for step in _ROUND_HORIZONS if step * unit >= time * (1 - 1e-9))


@dataclass(repr=False)
class Followed(Answer):
    """Paths over common times. `lever` is what was varied, if anything, and `shown` the states in the figure."""

    setting: Setting
    request: Paths
    lever: str | None
    system: PathSystem
    shown: list[str]
    times: Floats
    cases: list[Case]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        names = self.system.names
        fits = len(self.cases) * len(self.times) * len(names) <= _MOST_NUMBERS_IN_JSON
        paths = [
            {"start": case.start, "level": case.level, "ending": case.path.ending}
            | {"end": dict(zip(names, case.path.values[-1], strict=True))}
            | {"values": self._columns(case.path) if fits else None, "chances": case.path.chances}
            for case in self.cases
        ]
        own = {"lever": self.lever, "delay": self.request.delay, "noise": self.request.noise, "notes": self.notes}
        return plain(setting_record(self.setting) | own | {"times": self.times, "paths": paths})

    def to_frame(self) -> "DataFrame":
        """One row for each path and time."""
        import pandas

        frames = []
        for case in self.cases:
            keys, columns = self._keys(case) | {"time": self.times}, self._columns(case.path)
            frames.append(pandas.DataFrame(keys | {f"state.{n}" if n in keys else n: v for n, v in columns.items()}))
        return pandas.concat(frames, ignore_index=True)

    def tables(self) -> dict[str, "DataFrame"]:
        import pandas

        chances = [
            self._keys(case)
            | {"outcome": chance["outcome"], "chance": chance["chance"]}
            | dict(zip(("chance_low", "chance_high"), chance["interval"], strict=True))
            for case in self.cases
            for chance in case.path.chances
        ]
        return {"paths": self.to_frame()} | ({"chances": pandas.DataFrame(chances)} if chances else {})

    def findings(self) -> list[str]:
        endings: dict[str, list[Case]] = {}
        for case in self.cases:
            endings.setdefault(case.path.ending, []).append(case)
        sentences = []
        for ending, cases in list(endings.items())[:_MOST_COLUMNS_SHOWN]:
            sentences.append(f"{self._which(cases)}: {ending}.")
        if len(endings) > _MOST_COLUMNS_SHOWN:
            sentences.append(f"There are {len(endings) - _MOST_COLUMNS_SHOWN} more endings.")
        return [*sentences, f"The figure runs to time {number(float(self.times[-1]))}.", *self.notes]

    def advice(self) -> Advice:
        headline, *support = self.findings()
        chart = Exhibit(self.captions()["paths"], self.drawings()["paths"])
        return Advice(headline, support, aside=self.findings(), chart=chart, table=self.sections()[-1])

    def sections(self) -> list[Section]:
        places = {name: list(self.system.names).index(name) for name in self.shown[:_MOST_COLUMNS_SHOWN]}
        rows = [
            self._keys(case)
            | {
                name: f"{case.path.values[0, place]:.3g} -> {round(case.path.values[-1, place], 4):.4g}"
                for name, place in places.items()
            }
            | {"ending": case.path.ending}
            for case in self.cases[:_MOST_ROWS_SHOWN]
        ]
        remarks = [f"The first {len(rows)} paths; paths.csv has all."] if len(rows) < len(self.cases) else []
        chances = [self._keys(case) | chance_row(chance) for case in self.cases for chance in case.path.chances]
        if not chances:
            return [Section("Paths", remarks, rows)]
        method = (
            f"From {self.request.runs:,} runs for each path, followed beyond the figure until they were absorbed or "
            "had had time to be. An outcome that is not final still fluctuates."
        )
        return [
            Section("Paths", [*remarks, "Under noise the values are means of the runs."], rows),
            Section("Chances under noise", [method], chances[: 2 * _MOST_ROWS_SHOWN]),
        ]

    def drawings(self) -> Drawings:
        from ...output.plots.paths import Line, paths_figure

        places = [list(self.system.names).index(name) for name in self.shown]
        lines = [Line(self._legend_entry(case), case.path, places) for case in self.cases]
        return {"paths": lambda: paths_figure(self.system, self.shown, self.times, lines)}

    def _keys(self, case: Case) -> dict[str, Any]:
        if self.lever is None:
            return {"start": case.start_number}
        return {
            "start": case.start_number,
            f"lever.{self.lever}" if self.lever in ("start", "time") else self.lever: case.level,
        }

    def _columns(self, path: TimePath) -> dict[str, Floats]:
        parts = {"": path.values}
        if path.band is not None and path.sample is not None:
            parts |= {".low": path.band[0], ".high": path.band[1], ".one_run": path.sample}
        return {name + kind: part[:, at] for kind, part in parts.items() for at, name in enumerate(self.system.names)}

    def _which(self, cases: list[Case]) -> str:
        if len(cases) == len(self.cases):
            return "The path" if len(cases) == 1 else "Every path"
        if len(cases) > _MOST_COLUMNS_SHOWN or (self.lever and self.cases[-1].start_number > 1):
            return counted(len(cases), "path")
        if self.lever:
            return f"At {self.lever} = {listing(cell(case.level) for case in cases)}"
        return f"From start {listing(str(case.start_number) for case in cases)}"

    def _legend_entry(self, case: Case) -> str:
        """Paths with one entry share a look: that of their level, of their start or, among many, of their ending."""
        if self.lever:
            return f"{self.lever.replace('_', ' ')} = {cell(case.level)}"
        if len(self.cases) > _MOST_COLUMNS_SHOWN:
            return case.path.ending
        if len(self.system.shown) > _MOST_COLUMNS_SHOWN or not case.start:
            return f"start {case.start_number}"
        return f"start ({', '.join(f'{case.start[name]:.3g}' for name in self.system.shown)})"
