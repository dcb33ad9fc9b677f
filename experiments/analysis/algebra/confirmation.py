"""Formulas against the numerical solver, at the present parameters and at two points close by."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....environments.setting import Setting
from .at_numbers import distance_from_zero, numeric
from .changes import Lever, nearest_values

AGREEMENT = 1e-6


def gaps_from_solver(setting: Setting, values: Mapping[str, float], algebra: dict[str, Any]) -> dict[str, float]:
    """The largest relative gap of each quantity's formulas, and under "" that of the first-order conditions.

    A derivative must add up to the change that the solver finds between the first point and the last.
    """
    trials = algebra["trials"]
    found = [values, *(nearest_values(setting, trial, values) or {} for trial in trials[1:])]
    smallest_size = 1e-3 * np.nanmax(np.abs(list(values.values()))) or 1.0
    gaps: dict[str, float] = {}

    def note(name: str, gap: float) -> None:
        gaps[name] = max(gaps.get(name, 0.0), np.inf if np.isnan(gap) else gap)

    def compare(name: str, value: float, solved: Mapping[str, float]) -> None:
        expected = solved.get(name, np.nan)
        note(name, abs(float(value) - expected) / max(abs(expected), smallest_size))

    for trial, solved in zip(trials, found, strict=True):
        at = _point(algebra, trial, solved)
        for name, expression in [*algebra.get("claims", ()), *algebra.get("expressions", {}).items()]:
            if name is not None:
                compare(name, numeric(expression, at), solved)
            elif not abs(numeric(expression, at)) <= 1e-9 * smallest_size:
                note("", distance_from_zero(expression, at))
    for name, change in algebra.get("changes", {}).items():
        compare(name, values[name] + change, found[-1])
    return gaps


def values_at_trials(algebra: dict[str, Any]) -> list[dict[str, float]]:
    """What the formulas give at the three points."""
    return [
        {name: float(numeric(own, _point(algebra, trial, {}))) for name, own in algebra["expressions"].items()}
        for trial in algebra["trials"]
    ]


def _point(algebra: dict[str, Any], trial: Mapping[Lever, float], solved: Mapping[str, float]) -> dict[Any, float]:
    return {
        symbol: trial[key] if isinstance(key, Lever) else solved.get(key, np.nan)
        for symbol, key in algebra["symbols"].items()
    }
