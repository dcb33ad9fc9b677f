"""Where the regime changes between neighbouring points of a grid."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..execution.runner import Runner
from .crossing import POINTS_ON_A_BRANCH, Crossing
from .design import Design
from .policy_evaluator import PolicyEvaluator

_MOST_CROSSINGS = 60
_MOST_REGIMES_BETWEEN_NEIGHBOURS = 4


@dataclass(frozen=True)
class _CrossingTask:
    """Narrows one crossing down to brackets. Each has a low and a high end, as [level, point]."""

    evaluator: PolicyEvaluator

    def __call__(self, crossing: Mapping[str, Any]) -> list[list[Any]]:
        def solve(level: float) -> dict[str, Any]:
            return self.evaluator(crossing["at"] | {crossing["lever"]: level})

        search = Crossing(solve, dict(crossing["known"]), crossing["precision"], crossing["whole"])
        (low, high), brackets = crossing["ends"], list[list[Any]]()
        while search.regime(low) != search.regime(high) and len(brackets) < _MOST_REGIMES_BETWEEN_NEIGHBOURS:
            start, low = search.narrow(low, high)
            brackets.append([[level, search.points[level]] for level in (start, low)])
        return brackets


class Threshold(dict[str, Any]):
    """Its lever, value, precision (`within`), the other levers' levels (`at`), and the regimes `below` and `above`.

    Attributes:
        sides: The nearest level that was solved on either side, each with its point.
    """

    sides: list[Any]


def find_thresholds(
    evaluator: PolicyEvaluator,
    design: Design,
    runner: Runner,
    result_at: Callable[[Mapping[str, Any]], Any],
    is_rough: bool = False,
) -> tuple[list[Threshold], int]:
    """The thresholds along each numeric lever, and how many crossings were left out for their number."""
    declared = evaluator.setting.market.schema.declared()
    crossings: list[dict[str, Any]] = []

    def point_at(levels: Mapping[str, Any]) -> Any:
        return result_at({name: levels[name] for name in design.names})

    for lever, axis in zip(design.names, design.axes, strict=True):
        if not all(type(level) in (int, float) for level in axis):
            continue
        whole = any(entry.name == lever and entry.kind == "integer" for entry in declared)
        precision = 1 if whole else (max(axis) - min(axis)) * (1e-8 if len(design.axes) == 1 and not is_rough else 1e-6)
        others = {name: levels for name, levels in zip(design.names, design.axes, strict=True) if name != lever}
        for at in (dict(zip(others, values, strict=True)) for values in itertools.product(*others.values())):
            levels = sorted(set(axis))
            regimes = [point_at(at | {lever: level}).get("regime") for level in levels]
            for place, (below, above) in enumerate(itertools.pairwise(regimes), start=1):
                if below != above and below and above:
                    own = {"lever": lever, "at": at, "ends": levels[place - 1 : place + 1]}
                    near = levels[max(place - POINTS_ON_A_BRANCH, 0) : place + POINTS_ON_A_BRANCH]
                    crossings.append(own | {"near": near, "whole": whole, "precision": precision})
    chosen = crossings[:: -(-len(crossings) // _MOST_CROSSINGS) or 1]
    for crossing in chosen:
        crossing["known"] = [[x, point_at(crossing["at"] | {crossing["lever"]: x})] for x in crossing.pop("near")]
    thresholds: list[Threshold] = []
    found = runner.map("Locating thresholds", _CrossingTask(evaluator), chosen)
    for crossing, brackets in zip(chosen, found, strict=True):
        for sides in brackets:
            _add(thresholds, crossing, sides)
    return thresholds, len(crossings) - len(chosen)


def _add(thresholds: list[Threshold], crossing: Mapping[str, Any], sides: list[Any]) -> None:
    """A regime that holds only on the knife edge itself, such as a line of rest points, is no regime of its own."""
    (low, high), (below, above) = (level for level, _ in sides), (point.get("regime", "failed") for _, point in sides)
    within = 0 if crossing["whole"] else 10.0 ** math.ceil(math.log10(crossing["precision"]) + 0.3)
    value = high if crossing["whole"] else round((low + high) / 2, -round(math.log10(within)))
    found = Threshold(lever=crossing["lever"], value=value, within=within, at=crossing["at"], below=below, above=above)
    found.sides = sides
    last = thresholds[-1] if thresholds else Threshold()
    if all(last.get(key) == found[key] for key in ("lever", "at")) and value - last["value"] <= 10 * within:
        found.sides = [last.sides[0], sides[1]]
        found.update(
            below=thresholds.pop()["below"],
            value=last["value"] if value == last["value"] else (value + last["value"]) / 2,
            within=max(within, value - last["value"]),
        )
    if found["below"] != above:
        thresholds.append(found)
