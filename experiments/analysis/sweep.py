"""Sweeps: a design of lever levels, one row for each point, and the thresholds between regimes."""

import shutil
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...environments.setting import Setting
from ...games.result import plain
from ..execution.runner import Runner
from ..execution.streaming import write_rows
from ..output.advice import Advice, Exhibit
from ..output.answer import Answer, Drawings, Section
from ..output.records import setting_record
from ..output.verdicts import STATE_WORDS
from ..output.vocabulary import Vocabulary
from ..output.wording import assignments, cell, counted, listing, number, percent
from ..study.levers import without_idle_leader
from ..study.metrics import with_formulas
from ..study.study import Study, named_settings
from .design import SCENARIO, Design
from .policy_evaluator import PolicyEvaluator
from .sweep_advice import SweepHighlights
from .sweep_quantities import GROUPS, MOST_PANELS, check_shown, figure_contents
from .thresholds import Threshold, find_thresholds

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..output.plots.sweep_table import PlottedSweep

_TASK = "Sweeping"
_SECONDS_BEFORE_FIRST_EXPORT = 10.0
_MOST_ROWS_IN_JSON = 2000
_MOST_ROWS_SHOWN = 40
_MOST_LISTED = 10
_MOST_PROBES_OF_A_LEVER = 8
_ENDING_COLUMNS = ("verdict", "cycle_period", "cycle_size", "remaining_gain")
_FIXED_COLUMNS = ("point", "status", "regime", "outcomes", "outcome", "verified", "basin", "error")
_CAPTIONS = {
    "lines": "How the results answer the lever. Each outcome has a line, and a thin stroke marks where one gives way to another.",
    "bars": "The results side by side.",
    "maps": "The results over both levers, with lines of equal value. White cells have no verified outcome.",
    "scatter": "The results at every point, against each lever.",
    "surface": "The results as surfaces over both levers. A hole is where there is no verified outcome.",
}


@dataclass(frozen=True)
class _SweepEvaluator(PolicyEvaluator):
    """It also takes the name of one of the `scenarios` as a lever, and adds the `formulas` to each outcome's values."""

    scenarios: Mapping[str, Setting] = field(default_factory=dict)
    formulas: tuple[str, ...] = ()

    def __call__(self, levels: Mapping[str, Any]) -> dict[str, Any]:
        own = dict(levels)
        setting = self.scenarios[own.pop(SCENARIO)] if self.scenarios else self.setting
        point = PolicyEvaluator.__call__(replace(self, setting=setting), own)
        for outcome in point.get("outcomes", ()) if self.formulas else ():
            known = with_formulas(own | outcome["values"], self.formulas)
            outcome["values"] |= {name: known[name] for name in self.formulas if name in known and name not in own}
        return point

    def is_joint(self, levels: Mapping[str, Any]) -> bool:
        """Whether the players maximise their total at these levels."""
        setting = self.scenarios[levels[SCENARIO]] if self.scenarios else self.setting
        return levels.get("concept", "stackelberg" if "leader" in levels else setting.concept) == "joint"


def run_sweep(study: Study, runner: Runner) -> "Swept":
    """Evaluate every point, exporting the tables at growing intervals and whenever the run ends."""
    setting, request = study.setting(), study.sweep
    assert request is not None
    scenarios = dict(named_settings(study)) if SCENARIO in request.vary else {}
    design = Design(setting, request, list(scenarios))
    evaluator = _SweepEvaluator(
        setting,
        study.simulation.options() if request.simulate else None,
        request.basins,
        scenarios=scenarios if design.has_scenarios else {},
        formulas=tuple(name for name in request.show if name not in GROUPS),
    )
    evaluator.check(design.names)
    check_shown(setting, request.show, _probes(design, evaluator, runner))
    started, due = time.monotonic(), _SECONDS_BEFORE_FIRST_EXPORT
    export = partial(write_rows, runner.folder / "results", partial(_rows, design, runner, every_outcome=False))
    try:
        for done in runner.run_missing(_TASK, evaluator, design.points, design.size):
            runner.progress(_TASK, done, design.size)
            if time.monotonic() - started > due:
                export()
                due = 2 * (time.monotonic() - started)
    except BaseException:
        with suppress(OSError):  # on a full disk the journal still holds everything
            export()
        raise
    export()
    metrics = study.metrics or [*study.simulation.count_metrics(setting), *setting.market.headline]
    highlights = SweepHighlights(Vocabulary.of(study), design, metrics, partial(runner.journal.get, _TASK))
    swept = Swept(setting, design, runner.folder, metrics, request.simulate, highlights, request.show)
    for row in _rows(design, runner, every_outcome=False):
        swept.count(row)
    swept.has_joint = any(evaluator.is_joint(levels) for levels in _along_each_lever(design))
    if swept.has_several:
        write_rows(runner.folder / "solutions", partial(_rows, design, runner, every_outcome=True))
    numeric = sum(type(axis[0]) in (int, float) and len(axis) > 1 for axis in design.axes)
    if (
        request.thresholds
        and not request.simulate
        and (numeric == 1 or len(design.axes) == 2)
        and len(swept.regimes) > 1
    ):
        swept.thresholds, swept.unlocated = find_thresholds(
            evaluator, design, runner, partial(runner.journal.get, _TASK)
        )
        highlights.add_thresholds(swept.thresholds)
        swept.borders = [
            (threshold["at"] | {threshold["lever"]: level}, point.get("outcomes", ()))
            for threshold in swept.thresholds
            if not evaluator.is_joint(threshold["at"])  # at a tie, which of many joint optima is found is chance
            for level, point in threshold.sides
        ]
    return swept


def _along_each_lever(design: Design) -> Iterator[dict[str, Any]]:
    """The first point, and some along each lever from there."""
    first = next(design.points())
    yield first
    for lever, axis in zip(design.names, design.axes, strict=False):
        yield from (first | {lever: level} for level in axis[:: -len(axis) // _MOST_PROBES_OF_A_LEVER])


def _probes(design: Design, evaluator: PolicyEvaluator, runner: Runner) -> Iterator[dict[str, Any]]:
    """The levels and values of those points, which are solved only as they are asked for."""
    for levels in _along_each_lever(design):
        (point,) = runner.map(_TASK, evaluator, [levels], quietly=True)
        yield from (levels | outcome["values"] for outcome in point.get("outcomes", ()))


def _rows(design: Design, runner: Runner, every_outcome: bool) -> Iterator[dict[str, Any]]:
    for index, levels in enumerate(design.points()):
        point = runner.journal.get(_TASK, levels)
        if point is None:
            continue
        outcomes = point.get("outcomes", [])
        told = dict.fromkeys(levels) | without_idle_leader(levels)
        row = {"point": index} | {f"lever.{name}" if name in _FIXED_COLUMNS else name: v for name, v in told.items()}
        row |= {
            "status": "failed" if "error" in point else "ok",
            "regime": point.get("regime"),
            "outcomes": len(outcomes),
        }
        for outcome in outcomes[: None if every_outcome else 1] or [{}]:
            own = row | {
                "outcome": outcome.get("label"),
                "verified": outcome.get("verified"),
                "basin": outcome.get("weight"),
            }
            own["error"] = point.get("error")
            own |= {f"agents.{name}" if name in own else name: v for name, v in outcome.get("ending", {}).items()}
            yield own | {f"metric.{name}" if name in own else name: v for name, v in outcome.get("values", {}).items()}


@dataclass(repr=False)
class Swept(Answer):
    """A sweep's summary. The rows stay on disk until `to_frame` is called.

    Attributes:
        show: What the figures draw; by default the metrics.
        regimes: How many points have each set of outcomes.
        verdicts: At how many points the agents end in each way.
        thresholds: Where the regime changes along a lever of a grid.
        borders: The levels and outcomes right beside the thresholds.
        unlocated: How many further changes between neighbouring points were not narrowed down.
    """

    setting: Setting
    design: Design
    folder: Path
    metrics: list[str]
    by_agents: bool
    highlights: SweepHighlights
    show: list[str]
    regimes: Counter[str] = field(default_factory=Counter)
    verdicts: Counter[str] = field(default_factory=Counter)
    thresholds: list[Threshold] = field(default_factory=list)
    borders: list[Any] = field(default_factory=list)
    unlocated: int = 0
    failed: int = 0
    unverified: int = 0
    has_several: bool = False
    has_joint: bool = False
    failures: list[dict[str, Any]] = field(default_factory=list)
    columns: dict[str, Any] = field(default_factory=dict)

    def count(self, row: dict[str, Any]) -> None:
        """Add a point to the summary."""
        if row["error"] is None:
            self.regimes[row["regime"]] += 1
        else:
            self.failed += 1
            if self.failed <= _MOST_LISTED:
                place = {key: row[key] for key in list(row)[: len(self.design.names) + 1]}
                self.failures.append(place | {"error": row["error"]})
        self.unverified += row["verified"] is False
        if self.by_agents and row["error"] is None:
            self.verdicts[row.get("agents.verdict", row["verdict"])] += 1
        self.columns |= row
        self.has_several |= row["outcomes"] > 1

    @property
    def ok(self) -> bool:
        return not self.failed

    def to_frame(self, every_outcome: bool = False) -> "DataFrame":
        """One row for each point with its worst outcome, or one for each outcome."""
        import pandas

        return pandas.read_parquet(
            self.folder / f"{'solutions' if every_outcome and self.has_several else 'results'}.parquet"
        )

    def tables(self) -> dict[str, "DataFrame"]:
        import pandas

        return {"thresholds": pandas.DataFrame(self.thresholds)} if self.thresholds else {}

    def copy_large_tables(self, path: Path) -> None:
        for table in self.folder.glob("*") if path.resolve() != self.folder.resolve() else ():
            if table.stem in ("results", "solutions") and table.suffix != ".json":
                shutil.copy(table, path)

    def to_dict(self) -> dict[str, Any]:
        rows = self.to_frame().to_dict("records") if self.design.size <= _MOST_ROWS_IN_JSON else None
        summary = {
            "points": self.design.size,
            "failed": self.failed,
            "failures": self.failures,
            "regimes": self.regimes,
            "verdicts": self.verdicts,
        }
        return plain(setting_record(self.setting) | summary | {"thresholds": self.thresholds, "rows": rows})

    def findings(self) -> list[str]:
        size, method = self.design.size, "the agents" if self.by_agents else "the solver"
        common = [f"({regime}) at {percent(count / size)}" for regime, count in self.regimes.most_common(4)]
        sentences = [
            f"Over {size:,} settings of {listing(self.design.names)}, {method} found {listing(common) or 'nothing'}."
        ]
        if len(self.design.names) == 1:
            sentences += [
                f"At {t['lever']} = {t['value']:.7g} the outcome changes from ({t['below']}) to ({t['above']})."
                for t in self.thresholds[:_MOST_LISTED]
            ]
        if len(self.design.names) == 1 and self.design.axes and 1 < size <= _MOST_ROWS_IN_JSON and not self.has_several:
            sentences += self._from_end_to_end()
        if self.verdicts:
            states = (
                f"{STATE_WORDS[state]} at {counted(count, 'point')}" for state, count in self.verdicts.most_common()
            )
            sentences.append(f"The agents are {listing(states)}.")
        return sentences + self._warnings()

    def advice(self) -> Advice:
        charts = (Exhibit(self.captions()[name], draw) for name, draw in self.drawings().items())
        if not self.setting.economy.market.has_payoffs:  # without welfare no setting is best
            headline, *support = self.findings()
            table = Section("Regimes", rows=self.sections()[0].rows)
            return Advice(headline, support, chart=next(charts, None), table=table)
        return self.highlights.advice(self.regimes, self._warnings(), next(charts, None))

    def _warnings(self) -> list[str]:
        sentences = self._contents()[1] if self.regimes else []
        if self.failed:
            sentences.append(f"{counted(self.failed, 'point')} failed, the first because: {self.failures[0]['error']}")
        if self.unverified:
            sentences.append(
                f"At {counted(self.unverified, 'point')} the outcome is {'unconverged' if self.by_agents else 'not verified'}."
            )
        return sentences

    def _from_end_to_end(self) -> list[str]:
        ends, lever = self.to_frame().iloc[[0, -1]], self.design.names[0]
        shown = [name for name in self.metrics if name in ends and name != lever and ends[name].notna().all()]
        moves = [f"{name.replace('_', ' ')} from {' to '.join(map(cell, ends[name].tolist()))}" for name in shown]
        if not moves:
            return []
        return [f"As {lever} goes from {' to '.join(map(cell, ends[lever].tolist()))}, it takes {listing(moves)}."]

    def sections(self) -> list[Section]:
        remarks = []
        if self.has_several:
            remarks.append(
                "A | separates outcomes that hold at the same point. Values are those of the worst; solutions.csv has all."
            )
        sections = [
            Section(
                "Regimes", remarks, [{"regime": r, "points": n} for r, n in self.regimes.most_common(_MOST_ROWS_SHOWN)]
            )
        ]
        if self.design.size <= _MOST_ROWS_SHOWN:
            table = self.to_frame()
            shown = [
                name
                for name in dict.fromkeys([*self.design.names, "regime", *_ENDING_COLUMNS, *self.metrics])
                if name in table
            ]
            sections.append(Section("Points", rows=table[shown].to_dict("records")))
        if self.thresholds:
            cut = []
            if len(self.thresholds) > _MOST_LISTED:
                cut.append(f"The first {_MOST_LISTED} of {len(self.thresholds)}; thresholds.csv has all.")
            if self.unlocated:
                cut.append(f"{self.unlocated:,} more lie between neighbouring points and were not narrowed down.")
            rows = [
                t | {"value": f"{t['value']:.7g}", "at": assignments(t["at"]), "within": number(t["within"])}
                for t in self.thresholds[:_MOST_LISTED]
            ]
            sections.append(Section("Thresholds", cut, rows))
        if self.failed:
            sections.append(Section("Failed points", rows=self.failures))
        return sections

    def drawings(self) -> Drawings:
        """The shown quantities against the levers; over two levers, also as surfaces, and a map of the regimes."""
        from ..output.plots.regime_map import regime_map
        from ..output.plots.surfaces import has_surfaces, surfaces
        from ..output.plots.sweeps import response

        plotted, contents = self._plotted(), self._contents()[0] if self.regimes else {}
        drawings: Drawings = {f"response{ending}": partial(response, plotted, own) for ending, own in contents.items()}
        if has_surfaces(plotted):
            drawings |= {f"surface{ending}": partial(surfaces, plotted, own) for ending, own in contents.items()}
        if len(plotted.levers) != 2 or (
            len(plotted.numeric) < 2 and "leader" in plotted.levers and len(self.regimes) < 2
        ):
            return drawings
        is_main = len(plotted.numeric) == 2 and len(self.regimes) > 1 and not self.show
        regimes: Drawings = {"regime-map": partial(regime_map, plotted)}
        return regimes | drawings if is_main else drawings | regimes

    def captions(self) -> dict[str, str]:
        from ..output.plots.sweeps import response_kind

        own = {"response": _CAPTIONS[response_kind(self._plotted())], "surface": _CAPTIONS["surface"]}
        return {name: own.get(name.partition("-")[0], caption) for name, caption in super().captions().items()}

    def _contents(self) -> tuple[dict[str, list[str]], list[str]]:
        columns = [name.removeprefix("metric.") for name in self.columns if name not in self.design.names]
        usual = [metric for metric in self.metrics if metric in columns][:MOST_PANELS]
        contents, notes = figure_contents(self.setting, self.show or usual or ["decisions"], columns)
        if self.has_joint and any("." in name for names in contents.values() for name in names):
            notes.append(
                "Under joint only the total payoff is settled. A price between the players, and with it each one's "
                "payoff, may be just one of many."
            )
        return contents, notes

    def _plotted(self) -> "PlottedSweep":
        from ..output.plots.sweep_table import PlottedSweep

        design, words = self.design, self.highlights.words
        return PlottedSweep(
            words, self.folder, design.names, design.axes, design.size, self.thresholds, self.borders, self.has_several
        )
