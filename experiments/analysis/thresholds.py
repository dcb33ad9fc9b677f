"""Where the regime changes between neighbouring points of a grid, found by bisection."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ...games.bisection import bisect
from ..execution.runner import Runner
from .design import Design
from .policy_evaluator import PolicyEvaluator

_MOST_CROSSINGS = 60
_MOST_REGIMES_BETWEEN_NEIGHBOURS = 4


@dataclass(frozen=True)
class _CrossingTask:
    """Narrows one crossing down to brackets [low, high, regime below, regime above]."""

    evaluator: PolicyEvaluator

    def __call__(self, crossing: Mapping[str, Any]) -> list[list[Any]]:
        (low, high), (below, last) = crossing["ends"], crossing["regimes"]
        regimes = {high: last}

        def is_unchanged(level: float) -> bool:
            regimes[level] = self.evaluator(crossing["at"] | {crossing["lever"]: level}).get("regime", "failed")
            return regimes[level] == below

        def is_narrow(start: float, end: float) -> bool:
            return end - start <= crossing["precision"]

        brackets: list[list[Any]] = []
        while below != last and len(brackets) < _MOST_REGIMES_BETWEEN_NEIGHBOURS:
            low, end = bisect(is_unchanged, low, high, until=is_narrow, whole=crossing["whole"])
            brackets.append([low, end, below, regimes[end]])
            low, below = end, regimes[end]
        return brackets


def find_thresholds(
    evaluator: PolicyEvaluator,
    design: Design,
    runner: Runner,
    result_at: Callable[[Mapping[str, Any]], Any],
    is_rough: bool = False,
) -> tuple[list[dict[str, Any]], int]:
    """The thresholds along each numeric lever, and how many crossings were left out for their number."""
    declared = evaluator.setting.market.schema.declared()
    crossings = []
    for lever, axis in zip(design.names, design.axes, strict=True):
        if not all(type(level) in (int, float) for level in axis):
            continue
        whole = any(entry.name == lever and entry.kind == "integer" for entry in declared)
        precision = 1 if whole else (max(axis) - min(axis)) * (1e-8 if len(design.axes) == 1 and not is_rough else 1e-6)
        others = {name: levels for name, levels in zip(design.names, design.axes, strict=True) if name != lever}
        for at in (dict(zip(others, values, strict=True)) for values in itertools.product(*others.values())):
            line = (
                (x, result_at({name: at.get(name, x) for name in design.names}).get("regime")) for x in sorted(axis)
            )
            crossings += [
                {
                    "lever": lever,
                    "at": at,
                    "ends": [low, high],
                    "regimes": [below, above],
                    "whole": whole,
                    "precision": precision,
                }
                for (low, below), (high, above) in itertools.pairwise(line)
                if below != above and below and above
            ]
    chosen = crossings[:: -(-len(crossings) // _MOST_CROSSINGS) or 1]
    thresholds: list[dict[str, Any]] = []
    for crossing, brackets in zip(
        chosen, runner.map("Locating thresholds", _CrossingTask(evaluator), chosen), strict=True
    ):
        for low, high, below, above in brackets:
            _add(thresholds, crossing, low, high, below, above)
    return thresholds, len(crossings) - len(chosen)


def _add(
    thresholds: list[dict[str, Any]], crossing: Mapping[str, Any], low: float, high: float, below: str, above: str
) -> None:
    """A regime that holds only on the knife edge itself, such as a line of rest points, is no regime of its own."""
    within = 0 if crossing["whole"] else 10.0 ** math.ceil(math.log10(crossing["precision"]) + 0.3)
    value = high if crossing["whole"] else round((low + high) / 2, -round(math.log10(within)))
    found = {
        "lever": crossing["lever"],
        "value": value,
        "within": within,
        "at": crossing["at"],
        "below": below,
        "above": above,
    }
    last = thresholds[-1] if thresholds else {}
    if all(last.get(key) == found[key] for key in ("lever", "at")) and value - last["value"] <= 10 * within:
        found |= {
            "below": thresholds.pop()["below"],
            "value": last["value"] if value == last["value"] else (value + last["value"]) / 2,
            "within": max(within, value - last["value"]),
        }
    if found["below"] != above:
        thresholds.append(found)
