"""The points of a sweep: a grid, or a space-filling sample."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import scipy

from ...environments.setting import Setting
from ...games.errors import InputError, unknown_name
from ..study.levers import check_power_structures, lever_name, without_idle_leader
from ..study.sections import MOST_POINTS, Axis, Sweep
from .policy_evaluator import levels_at, lever_ranges

SCENARIO = "scenario"
"""The lever whose levels are the names of a study's scenarios, or "all"."""


class Design:
    """The points of a sweep, made one at a time. `axes` holds the levels of a grid, and is empty for a sample."""

    def __init__(self, setting: Setting, request: Sweep, scenarios: Sequence[str] = ()) -> None:
        has_own = any(entry.name == SCENARIO for entry in setting.market.schema.declared())
        self.has_scenarios = SCENARIO in request.vary and not has_own
        self.names = [lever if lever == SCENARIO else lever_name(setting, lever) for lever in request.vary]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"A lever is varied twice in {', '.join(request.vary)}.")
        axes = dict(zip(self.names, request.vary.values(), strict=True))
        if self.has_scenarios:
            axes[SCENARIO] = _scenario_axis(axes[SCENARIO], scenarios)
        for name, axis in axes.items():
            if (request.design == "grid") != bool(axis.count or axis.values):
                form = (
                    "LOW:HIGH:COUNT or a list of values"
                    if request.design == "grid"
                    else "LOW:HIGH, and the number of samples"
                )
                raise InputError(f"A {request.design} design needs '{name}' as {form}.")
        self.size = (
            math.prod(a.count or len(a.values or ()) for a in axes.values())
            if request.design == "grid"
            else request.samples
        )
        if self.size > MOST_POINTS:
            raise InputError(f"The grid has {self.size:,} points; the limit is {MOST_POINTS:,}. Thin it, or sample it.")
        self.axes = [_levels(setting, name, axis) for name, axis in axes.items()] if request.design == "grid" else []
        self.size = math.prod(map(len, self.axes)) if self.axes else self.size
        check_power_structures(setting, dict(zip(self.names, self.axes, strict=False)))
        if not self.axes:
            _, ends, self._whole = lever_ranges(setting, {name: (axis.low, axis.high) for name, axis in axes.items()})
            if request.design == "sobol":
                unit = scipy.stats.qmc.Sobol(len(axes), rng=setting.seed).random_base2((self.size - 1).bit_length())
            else:
                unit = scipy.stats.qmc.LatinHypercube(len(axes), rng=setting.seed).random(self.size)
            self._sample = scipy.stats.qmc.scale(unit[: self.size], *ends.T)

    def is_repeat(self, levels: Mapping[str, Any]) -> bool:
        """Whether a point differs from an earlier one only by a leader that has no say under its concept."""
        is_idle = len(without_idle_leader(levels)) < len(levels)
        return is_idle and bool(self.axes) and levels["leader"] != self.axes[self.names.index("leader")][0]

    def points(self) -> Iterator[dict[str, Any]]:
        """The levels at each point. In a grid the last lever varies fastest."""
        if self.axes:
            return (dict(zip(self.names, values, strict=True)) for values in itertools.product(*self.axes))
        return (levels_at(self.names, values, self._whole) for values in self._sample)


def _scenario_axis(axis: Axis, scenarios: Sequence[str]) -> Axis:
    if not scenarios:
        raise InputError("The lever 'scenario' needs a study file with [[scenarios]]. Here, list a parameter's values.")
    if axis.values is None:
        raise InputError("Give the lever 'scenario' as \"all\", or as a list of names.")
    names = list(scenarios) if axis.values == ["all"] else list(map(str, axis.values))
    for name in set(names) - set(scenarios):
        raise unknown_name("scenario", name, scenarios)
    return Axis(values=names)


def _levels(setting: Setting, name: str, axis: Axis) -> list[Any]:
    if axis.values is not None:
        return axis.values
    assert axis.count is not None
    if axis.count == 1 and axis.low == axis.high:
        return [axis.low]
    _, _, (whole,) = lever_ranges(setting, {name: (axis.low, axis.high)})
    steps = (axis.low + (axis.high - axis.low) * step / max(axis.count - 1, 1) for step in range(axis.count))
    return list(dict.fromkeys(map(round, steps))) if whole else [float(f"{level:.14g}") for level in steps]
