"""A bifurcation diagram: the stable and unstable rest points of the shares against one lever."""

import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ....environments.setting import Setting
from ....environments.solving.share_dynamics import share_dynamics
from ....environments.solving.shares import caveats
from ....games.errors import InputError
from ....games.result import plain
from ...execution.runner import Runner
from ...output.advice import Advice, Exhibit
from ...output.answer import Answer, Drawings, Section
from ...output.records import setting_record
from ...output.wording import listing, number
from ...study.study import Study
from .branches import CyclesAt, RestPointsAt, Slice, SlicesBetween, all_verdicts, changes_of_stability, number_branches
from .variation import Variation, chosen_states

if TYPE_CHECKING:
    from pandas import DataFrame

_LEVELS = 61
_MOST_LEVELS = 5000
_MOST_CROSSINGS = 60
_LEVELS_WITH_CYCLES = 12
_MOST_LISTED = 10
_KINDS = {
    "Hopf": "a Hopf bifurcation, on one side of which swings die out and on the other grow",
    "fold": "a fold, where a stable and an unstable point meet and vanish",
    "exchange of stability": "an exchange of stability",
}


def run_bifurcation(study: Study, runner: Runner) -> "Branches":
    """Find the rest points on a grid, close in on every change between neighbours, and look for cycles."""
    setting, request = study.setting(), study.bifurcation
    assert request is not None
    ((lever, axis),) = request.vary.items()
    variation = Variation.of(setting, lever, delay=request.delay)
    lever = variation.lever or lever
    levels = variation.levels(
        axis.model_copy(update={"count": None if axis.values else axis.count or _LEVELS}), _MOST_LEVELS
    )
    is_whole = any(entry.name == lever and entry.kind == "integer" for entry in setting.market.schema.declared())
    if is_whole or not all(type(level) in (int, float) for level in levels) or len(set(levels)) < 2:
        raise InputError(
            f"A bifurcation diagram needs a range of a lever that varies smoothly; '{lever}' has none here."
        )
    levels = sorted(set(map(float, levels)))
    economy, disturbances = variation.at(levels[len(levels) // 2])
    dynamics = share_dynamics(economy, **disturbances)
    if not dynamics.shown_columns:
        raise InputError("Nobody has a choice, so no share can move.")
    shown, notes = chosen_states(request.show, list(dynamics.shown_columns), list(dynamics.columns))
    notes += caveats(dynamics)
    if any(instrument.is_temporary for instrument in setting.policy):
        notes.append("Temporary instruments act only in simulations; this is the market after they have ended.")
    if dynamics.noise:
        notes.append("The diagram is that without noise.")
    slice_at, span = RestPointsAt(variation), levels[-1] - levels[0]
    grid = runner.map("Finding rest points", slice_at, levels)
    crossings = [
        [low["level"], high["level"]]
        for low, high in itertools.pairwise(grid)
        if all_verdicts(low) != all_verdicts(high) and "points" in low and "points" in high
    ]
    if len(crossings) > _MOST_CROSSINGS:
        notes.append(f"Only the first {_MOST_CROSSINGS} of {len(crossings)} changes were narrowed down.")
    refined = runner.map(
        "Locating bifurcations", SlicesBetween(slice_at, (levels[0], levels[-1])), crossings[:_MOST_CROSSINGS]
    )
    by_level = {slice_["level"]: slice_ for slice_ in itertools.chain(grid, *refined)}
    slices = [by_level[level] for level in sorted(by_level)]
    number_branches(slices)
    swinging = _levels_that_may_cycle(grid) if request.cycles else []
    cycles = [cycle for found in runner.map("Following cycles", CyclesAt(variation), swinging) for cycle in found]
    if not all(slice_.get("all_faces", True) for slice_ in slices):
        notes.append("There are too many faces to search all, so some branches may be missing.")
    return Branches(setting, lever, shown, slices, changes_of_stability(slices, span), cycles, notes)


def _levels_that_may_cycle(grid: list[Slice]) -> list[float]:
    """Some of the levels that have a spiral leading outward, or nothing but unstable points."""
    levels = [
        slice_["level"]
        for slice_ in grid
        if "points" in slice_
        and (
            any(point["verdict"] == "unstable" and point["frequency"] > 0 for point in slice_["points"])
            or all(point["verdict"] == "unstable" for point in slice_["points"])
        )
    ]
    places = np.linspace(0, len(levels) - 1, min(len(levels), _LEVELS_WITH_CYCLES))
    return [levels[round(place)] for place in places]


@dataclass(repr=False)
class Branches(Answer):
    """The rest points at each level of a lever.

    Attributes:
        shown: The shares in the figure.
        changes: Where the stable points change.
        cycles: The lasting motions, at some of the levels where they may occur.
    """

    setting: Setting
    lever: str
    shown: list[str]
    slices: list[Slice]
    changes: list[dict[str, Any]]
    cycles: list[dict[str, Any]]
    notes: list[str]

    @property
    def failures(self) -> list[Slice]:
        """The levels at which the model cannot be evaluated."""
        return [slice_ for slice_ in self.slices if "error" in slice_]

    @property
    def ok(self) -> bool:
        return not self.failures

    def to_dict(self) -> dict[str, Any]:
        found = {"lever": self.lever, "changes": self.changes, "cycles": self.cycles, "notes": self.notes}
        return plain(setting_record(self.setting) | found | {"failures": self.failures, "rows": self._rows()})

    def to_frame(self) -> "DataFrame":
        """One row for each rest point at each level."""
        import pandas

        return pandas.DataFrame(self._rows())

    def tables(self) -> dict[str, "DataFrame"]:
        import pandas

        cycles = [
            {self.lever: cycle["level"], "kind": cycle["kind"], "period": cycle["period"]}
            | {
                f"{name}.{end}": at
                for name, ends in cycle["range"].items()
                for end, at in zip(("low", "high"), ends, strict=True)
            }
            for cycle in self.cycles
        ]
        rows = {"bifurcation": self._rows(), "bifurcation-changes": self._change_rows(), "bifurcation-cycles": cycles}
        return {name: pandas.DataFrame(own) for name, own in rows.items() if own}

    def findings(self) -> list[str]:
        sentences = [
            f"At {self.lever} = {_value(change)} the stable states change from {_states(change['below'])} to "
            f"{_states(change['above'])}: {_KINDS[change['kind']]}."
            for change in self.changes[:_MOST_LISTED]
        ]
        if not self.changes:
            first: list[Any] = next((slice_["points"] for slice_ in self.slices if "points" in slice_), [])
            stable = [point["label"] for point in first if point["verdict"] == "stable"]
            low, high = (number(self.slices[end]["level"]) for end in (0, -1))
            sentences.append(f"From {self.lever} = {low} to {high} the stable states stay the same: {_states(stable)}.")
        if periods := [cycle["period"] for cycle in self.cycles if cycle["kind"] == "limit cycle"]:
            sentences.append(f"Limit cycles were found, with periods from {min(periods):.4g} to {max(periods):.4g}.")
        if others := sorted({cycle["kind"] for cycle in self.cycles} - {"limit cycle"}):
            sentences.append(
                f"At some levels the motion is of another kind ({listing(others)}); see the table of cycles."
            )
        if any(point["is_continuum"] for slice_ in self.slices for point in slice_.get("points", ())):
            sentences.append("A continuum of rest points is drawn as one of its points.")
        if self.failures:
            sentences.append(f"{len(self.failures):,} levels failed, the first because: {self.failures[0]['error']}")
        return sentences + self.notes

    def advice(self) -> Advice:
        headline, *support = self.findings()
        chart = Exhibit(self.captions()["bifurcation"], self.drawings()["bifurcation"])
        return Advice(headline, support, aside=self.findings(), chart=chart, table=next(iter(self.sections()), None))

    def sections(self) -> list[Section]:
        changes = [
            row | {self.lever: _value(change)} for row, change in zip(self._change_rows(), self.changes, strict=True)
        ]
        cycles = [
            {self.lever: cycle["level"], "kind": cycle["kind"], "period": cycle["period"]}
            | {name: "{:.3f} to {:.3f}".format(*cycle["range"][name]) for name in self.shown[:4]}
            for cycle in self.cycles
        ]
        sections = [Section("Changes of stability", rows=changes), Section("Cycles, at some levels", rows=cycles)]
        return [section for section in sections if section.rows]

    def drawings(self) -> Drawings:
        from ...output.plots.bifurcation import bifurcation_figure

        return {
            "bifurcation": lambda: bifurcation_figure(self.lever, self.shown, self.slices, self.changes, self.cycles)
        }

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for slice_ in self.slices:
            for point in slice_.get("points", ()):
                row = {key: point[key] for key in ("branch", "label", "verdict", "growth_rate", "frequency")}
                row = {f"lever.{self.lever}" if self.lever in row else self.lever: slice_["level"]} | row
                rows.append(row | {f"share.{n}" if n in row else n: share for n, share in point["shares"].items()})
        return rows

    def _change_rows(self) -> list[dict[str, Any]]:
        return [
            {self.lever: change["value"], "kind": change["kind"]}
            | {"stable below": _states(change["below"]), "stable above": _states(change["above"])}
            for change in self.changes
        ]


def _value(change: dict[str, Any]) -> str:
    """The level, with only the digits that are known."""
    return f"{round(change['value'], -math.ceil(math.log10(change['within']))) + 0.0:.10g}"


def _states(labels: list[str]) -> str:
    return listing(f"({label})" for label in labels) or "none"
