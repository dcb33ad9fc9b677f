"""The parameters to estimate, and their ranges."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....environments.setting import Setting
from ....games.arrays import Floats
from ....games.errors import InputError
from ...study.fit_section import Fit
from ...study.levers import with_levers
from ..policy_evaluator import lever_ranges

SPEED = "speed"
"""The model's time that passes in one unit of the data's. A parameter of that name takes precedence."""


@dataclass(frozen=True)
class Unknowns:
    """The search works on points of the unit cube, whose corners are the ends of the ranges.

    Attributes:
        ends: (unknowns, 2).
        is_limit: Whether each end is 0 or the parameter's own limit, so that nobody would widen the range there.
        has_speed: The last unknown is the speed of the dynamics, which is no parameter of the market.
    """

    names: list[str]
    ends: Floats
    is_limit: Any
    has_speed: bool

    @classmethod
    def of(cls, setting: Setting, request: Fit) -> "Unknowns":
        """Check the names and ranges."""
        declared, ranges = {entry.name: entry for entry in setting.market.schema.declared()}, dict(request.estimate)
        speed = None if SPEED in declared else ranges.pop(SPEED, None)
        names, ends, whole = lever_ranges(setting, ranges)
        for name, (low, high), is_whole in zip(names, ends, whole, strict=True):
            if is_whole:
                raise InputError(f"'{name}' takes whole numbers, which cannot be estimated. Fit once for each value.")
            inset = 1e-9 * (high - low)
            if name in declared and not (declared[name].allows(low + inset) and declared[name].allows(high - inset)):
                raise InputError(f"'{name}' must be {declared[name].allowed}, but its range is {low:g} to {high:g}.")
        if speed is not None:
            if request.speed is not None:
                raise InputError("The speed is both set and estimated. Keep one.")
            if not 0 <= speed[0] < speed[1]:
                raise InputError(f"The range of the speed must rise from 0 or more; got {speed[0]:g} and {speed[1]:g}.")
            names, ends = [*names, SPEED], np.vstack([ends, speed])
        limits = [[0, *declared[name].limits.values()] if name in declared else [0] for name in names]
        is_limit = np.array([np.isin(pair, own) for pair, own in zip(ends, limits, strict=True)])
        return cls(names, ends, is_limit, speed is not None)

    @property
    def parameters(self) -> list[str]:
        """Those that belong to the market."""
        return self.names[:-1] if self.has_speed else self.names

    def values(self, point: Floats) -> dict[str, float]:
        """By name. Further coordinates of the point are left out."""
        low, high = self.ends.T
        return dict(zip(self.names, (low + (high - low) * point[: len(low)]).tolist(), strict=True))

    def levels(self, point: Floats) -> dict[str, float]:
        """The values of the market's parameters."""
        values = self.values(point)
        return {name: values[name] for name in self.parameters}

    def point(self, values: Any) -> Floats:
        """Where these values, one for each unknown, lie in the cube."""
        low, high = self.ends.T
        return (np.asarray(values, dtype=float) - low) / (high - low)

    def guess(self, setting: Setting) -> Floats:
        """The setting's own values, as far as they lie in the ranges, and else the middle."""
        present = {SPEED: 1.0} | setting.economy.market.parameters.as_dict()
        given = [present.get(name) for name in self.names]
        point = self.point([np.nan if value is None else np.mean(value) for value in given])
        return np.where((point > 0) & (point < 1), point, 0.5)

    def with_stand_ins(self, setting: Setting) -> Setting:
        """The setting with the middle of its range for each unknown that has no value yet."""
        middle = self.levels(np.full(len(self.names), 0.5))
        missing = {name: middle[name] for name in setting.unset if name in middle}
        return with_levers(setting, missing) if missing else setting
