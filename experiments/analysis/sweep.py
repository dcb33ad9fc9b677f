"""Sweeps: a design of lever levels, one row for each point, and the thresholds between regimes."""

import itertools
import math
import shutil
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import scipy

from ...environments.setting import Setting
from ...games.errors import InputError
from ...games.result import plain
from ..execution.lab import Lab
from ..execution.streaming import write_rows
from ..output.answer import Answer, Drawings, Section
from ..output.records import setting_record
from ..output.wording import assignments, cell, listing, number, percent
from ..study.levers import lever_name
from ..study.sections import MOST_POINTS, Axis, Sweep
from ..study.study import Study
from .policy_evaluator import PolicyEvaluator, levels_at, lever_ranges
from .thresholds import find_thresholds

if TYPE_CHECKING:
    from pandas import DataFrame

_TASK = "Sweeping"
_SECONDS_BEFORE_FIRST_EXPORT = 10.0
_MOST_ROWS_IN_JSON = 2000
_MOST_ROWS_SHOWN = 40
_MOST_LISTED = 10
_FIXED_COLUMNS = ("point", "status", "regime", "outcomes", "outcome", "verified", "basin", "error")


class Design:
    """The points of a sweep, made one at a time. `axes` holds the levels of a grid, and is empty for a sample."""

    def __init__(self, setting: Setting, plan: Sweep) -> None:
        self.names = [lever_name(setting, lever) for lever in plan.vary]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"A lever is varied twice in {', '.join(plan.vary)}.")
        axes = dict(zip(self.names, plan.vary.values(), strict=True))
        for name, axis in axes.items():
            if (plan.design == "grid") != bool(axis.count or axis.values):
                form = (
                    "LOW:HIGH:COUNT or a list of values"
                    if plan.design == "grid"
                    else "LOW:HIGH, and the number of samples"
                )
                raise InputError(f"A {plan.design} design needs '{name}' as {form}.")
        self.size = (
            math.prod(a.count or len(a.values or ()) for a in axes.values()) if plan.design == "grid" else plan.samples
        )
        if self.size > MOST_POINTS:
            raise InputError(f"The grid has {self.size:,} points; the limit is {MOST_POINTS:,}. Thin it, or sample it.")
        self.axes = [_levels(setting, name, axis) for name, axis in axes.items()] if plan.design == "grid" else []
        self.size = math.prod(map(len, self.axes)) if self.axes else self.size
        if not self.axes:
            _, ends, self._whole = lever_ranges(setting, {name: (axis.low, axis.high) for name, axis in axes.items()})
            if plan.design == "sobol":
                unit = scipy.stats.qmc.Sobol(len(axes), rng=setting.seed).random_base2((self.size - 1).bit_length())
            else:
                unit = scipy.stats.qmc.LatinHypercube(len(axes), rng=setting.seed).random(self.size)
            self._sample = scipy.stats.qmc.scale(unit[: self.size], *ends.T)

    def points(self) -> Iterator[dict[str, Any]]:
        """The levels at each point. In a grid the last lever varies fastest."""
        if self.axes:
            return (dict(zip(self.names, values, strict=True)) for values in itertools.product(*self.axes))
        return (levels_at(self.names, values, self._whole) for values in self._sample)


def _levels(setting: Setting, name: str, axis: Axis) -> list[Any]:
    if axis.values is not None:
        return axis.values
    assert axis.count is not None
    if axis.count == 1 and axis.low == axis.high:
        return [axis.low]
    _, _, (whole,) = lever_ranges(setting, {name: (axis.low, axis.high)})
    steps = (axis.low + (axis.high - axis.low) * step / max(axis.count - 1, 1) for step in range(axis.count))
    return list(dict.fromkeys(map(round, steps))) if whole else [float(f"{level:.14g}") for level in steps]


def run_sweep(study: Study, lab: Lab) -> "Swept":
    """Evaluate every point, exporting the tables at growing intervals and whenever the run ends."""
    setting, plan = study.setting(), study.sweep
    assert plan is not None
    design = Design(setting, plan)
    evaluator = PolicyEvaluator(setting, study.simulation.options() if plan.simulate else None, plan.basins)
    evaluator.check(design.names)
    started, due = time.monotonic(), _SECONDS_BEFORE_FIRST_EXPORT
    export = partial(write_rows, lab.folder / "results", partial(_rows, design, lab, every_outcome=False))
    try:
        for done in lab.work(_TASK, evaluator, design.points, design.size):
            lab.progress(_TASK, done, design.size)
            if time.monotonic() - started > due:
                export()
                due = 2 * (time.monotonic() - started)
    except BaseException:
        with suppress(OSError):  # on a full disk the journal still holds everything
            export()
        raise
    export()
    swept = Swept(setting, design, lab.folder, study.metrics or list(setting.market.headline), plan.simulate)
    for row in _rows(design, lab, every_outcome=False):
        swept.count(row)
    if swept.has_several:
        write_rows(lab.folder / "solutions", partial(_rows, design, lab, every_outcome=True))
    if plan.thresholds and not plan.simulate and len(design.axes) in (1, 2) and len(swept.regimes) > 1:
        swept.thresholds, swept.unlocated = find_thresholds(evaluator, design, lab, partial(lab.journal.get, _TASK))
    return swept


def _rows(design: Design, lab: Lab, every_outcome: bool) -> Iterator[dict[str, Any]]:
    for index, levels in enumerate(design.points()):
        point = lab.journal.get(_TASK, levels)
        if point is None:
            continue
        outcomes = point.get("outcomes", [])
        row = {"point": index} | {f"lever.{name}" if name in _FIXED_COLUMNS else name: v for name, v in levels.items()}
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
            yield own | {f"metric.{name}" if name in own else name: v for name, v in outcome.get("values", {}).items()}


@dataclass(repr=False)
class Swept(Answer):
    """A sweep's summary. The rows stay on disk until `to_frame` is called.

    Attributes:
        regimes: How many points have each set of outcomes.
        thresholds: Where the regime changes along a lever of a grid.
        unlocated: How many further changes between neighbouring points were not narrowed down.
    """

    setting: Setting
    design: Design
    folder: Path
    metrics: list[str]
    by_agents: bool
    regimes: Counter[str] = field(default_factory=Counter)
    thresholds: list[dict[str, Any]] = field(default_factory=list)
    unlocated: int = 0
    failed: int = 0
    unverified: int = 0
    has_several: bool = False
    failures: list[dict[str, Any]] = field(default_factory=list)

    def count(self, row: dict[str, Any]) -> None:
        """Add a point to the summary."""
        if row["error"] is None:
            self.regimes[row["regime"]] += 1
        else:
            self.failed += 1
            self.failures += [
                {key: row[key] for key in list(row)[: len(self.design.names) + 1]} | {"error": row["error"]}
            ] * (self.failed <= _MOST_LISTED)
        self.unverified += row["verified"] is False
        self.has_several |= row["outcomes"] > 1

    @property
    def ok(self) -> bool:
        return not self.failed

    def to_frame(self, every_outcome: bool = False) -> "DataFrame":
        """One row for each point with its first outcome, or one for each outcome."""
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
        if self.failed:
            sentences.append(f"{self.failed:,} points failed, the first because: {self.failures[0]['error']}")
        if self.unverified:
            sentences.append(
                f"At {self.unverified:,} points the outcome is {'unconverged' if self.by_agents else 'not verified'}."
            )
        return sentences

    def _from_end_to_end(self) -> list[str]:
        ends, lever = self.to_frame().iloc[[0, -1]], self.design.names[0]
        shown = [name for name in self.metrics if name in ends and name != lever and ends[name].notna().all()]
        moves = [f"{name.replace('_', ' ')} from {' to '.join(map(cell, ends[name].tolist()))}" for name in shown]
        return [
            f"As {lever} goes from {' to '.join(map(cell, ends[lever].tolist()))}, it takes {listing(moves)}."
        ] * bool(moves)

    def sections(self) -> list[Section]:
        remarks = [
            "A | separates outcomes that hold at the same point. Values are those of the first; solutions.csv has all."
        ] * self.has_several
        sections = [
            Section(
                "Regimes", remarks, [{"regime": r, "points": n} for r, n in self.regimes.most_common(_MOST_ROWS_SHOWN)]
            )
        ]
        if self.design.size <= _MOST_ROWS_SHOWN:
            table = self.to_frame()
            shown = [name for name in dict.fromkeys([*self.design.names, "regime", *self.metrics]) if name in table]
            sections.append(Section("Points", rows=table[shown].to_dict("records")))
        if self.thresholds:
            cut = [f"The first {_MOST_LISTED} of {len(self.thresholds)}; thresholds.csv has all."] * (
                len(self.thresholds) > _MOST_LISTED
            )
            cut += [f"{self.unlocated:,} more lie between neighbouring points and were not narrowed down."] * bool(
                self.unlocated
            )
            rows = [
                t | {"value": f"{t['value']:.7g}", "at": assignments(t["at"]), "within": number(t["within"])}
                for t in self.thresholds[:_MOST_LISTED]
            ]
            sections.append(Section("Thresholds", cut, rows))
        return sections + [Section("Failed points", rows=self.failures)] * bool(self.failed)

    def drawings(self) -> Drawings:
        from ..output.plots.sweeps import sweep_drawings

        return sweep_drawings(self)
