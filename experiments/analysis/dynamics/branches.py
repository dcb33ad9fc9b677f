"""The rest points at one level of a lever, how they join into branches, and where the stable ones change."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ....environments.solving.finite import population_game
from ....environments.solving.share_dynamics import share_dynamics
from ....games.bisection import bisect
from ....games.errors import InputError
from ....games.evolution import rest_points as of_tables
from ....games.evolution.stability import RestPoint
from ....games.shares.cycles import find_cycles
from ....games.shares.rest_points import find_rest_points
from .variation import Variation

Slice = dict[str, Any]
"""The `level`, and either its `points` and whether `all_faces` were searched, or an `error`."""

_MOST_CHANGES_BETWEEN_NEIGHBOURS = 4
_LONGEST_LINK = 0.3
_SAME_PLACE = 0.02
_EFFORT_FOR_CYCLES = 8000
_PRECISION = 1e-7
_KNIFE_EDGE = 1e-5
_PRECISION_OF_DRAWING = 1e-3


@dataclass(frozen=True)
class RestPointsAt:
    """Called with a level, it returns that slice of the diagram."""

    variation: Variation

    def __call__(self, level: float) -> Slice:
        try:
            economy, disturbances = self.variation.at(level)
            dynamics = share_dynamics(economy, **disturbances)
            is_plain = economy.market.evolution is None and not dynamics.delay
            game = population_game(economy, most_dimensions=len(dynamics.owners)) if is_plain else None
            found = find_rest_points(dynamics) if game is None else of_tables.find_rest_points(game)
        except InputError as error:
            return {"level": level, "error": str(error)}
        points = [_record(point, dynamics.columns) for point in found.points]
        return {"level": level, "points": points, "all_faces": found.all_faces}


def _record(point: RestPoint, columns: Mapping[str, int]) -> dict[str, Any]:
    roots = np.asarray(getattr(point, "roots", point.eigenvalues), dtype=complex)
    leading = roots[roots.real.argmax()] if len(roots) else 0j
    return {
        "label": point.label,
        "face": "".join("+" if share > 0 else "0" for share in point.state),
        "shares": {name: float(point.state[place]) for name, place in columns.items()},
        "verdict": point.verdict,
        "growth_rate": float(leading.real),
        "frequency": float(abs(leading.imag)),
        "is_continuum": bool(point.free),
    }


@dataclass(frozen=True)
class CyclesAt:
    """Called with a level, it returns the lasting motions there."""

    variation: Variation

    def __call__(self, level: float) -> list[dict[str, Any]]:
        economy, disturbances = self.variation.at(level)
        dynamics = share_dynamics(economy, **disturbances)
        cycles = find_cycles(dynamics, find_rest_points(dynamics).points, _EFFORT_FOR_CYCLES)
        return [{"level": level} | cycle.to_dict(dynamics) for cycle in cycles]


@dataclass(frozen=True)
class SlicesBetween:
    """Called with two levels whose slices differ, it returns further slices that close in on each difference.

    Changes among the stable points are located precisely, and the others well enough to draw.
    """

    slice_at: RestPointsAt
    range_: tuple[float, float]

    def __call__(self, ends: Sequence[float]) -> list[Slice]:
        slices, span = {level: self.slice_at(level) for level in ends}, self.range_[1] - self.range_[0]

        def narrow(signature: Any, precision: float) -> None:
            def is_unchanged(level: float) -> bool:
                if level not in slices:
                    slices[level] = self.slice_at(level)
                return signature(slices[level]) == signature(slices[low])

            low, high = ends
            for _ in range(_MOST_CHANGES_BETWEEN_NEIGHBOURS):
                if is_unchanged(high):
                    break
                _, low = bisect(is_unchanged, low, high, until=lambda a, b: b - a <= precision * span)

        narrow(stable_faces, _PRECISION)
        for below, above in itertools.pairwise(sorted(slices)):
            if stable_faces(slices[below]) != stable_faces(slices[above]):
                beside = np.clip([below - 2 * _KNIFE_EDGE * span, above + 2 * _KNIFE_EDGE * span], *self.range_)
                slices |= {level: self.slice_at(level) for level in beside.tolist()}
        narrow(all_verdicts, _PRECISION_OF_DRAWING)
        return [slices[level] for level in sorted(slices)]


def stable_faces(slice_: Slice) -> list[str]:
    """Where the stable points lie."""
    return sorted(point["face"] for point in _stable(slice_))


def all_verdicts(slice_: Slice) -> list[tuple[str, str]]:
    """Where every rest point lies, and its verdict."""
    return sorted((point["face"], point["verdict"]) for point in slice_.get("points", ()))


def number_branches(slices: Sequence[Slice]) -> None:
    """Give each point a `branch`: that of the nearest point on its face one level earlier, or a new one."""
    count, earlier = 0, dict[str, list[dict[str, Any]]]()
    for slice_ in slices:
        by_face: dict[str, list[dict[str, Any]]] = {}
        for point in slice_.get("points", ()):
            by_face.setdefault(point["face"], []).append(point)
        for face, points in by_face.items():
            known = earlier.get(face, [])
            distances = np.array([[_distance(a, b) for b in known] for a in points])
            for new, old in zip(*scipy.optimize.linear_sum_assignment(distances**2), strict=True):
                if distances[new, old] <= _LONGEST_LINK:
                    points[new]["branch"] = known[old]["branch"]
            for point in points:
                if "branch" not in point:
                    point["branch"] = count = count + 1
        earlier = by_face


def changes_of_stability(slices: Sequence[Slice], span: float) -> list[dict[str, Any]]:
    """Each level at which the stable points change, with its kind. What holds only on a knife edge is passed over."""
    good = [slice_ for slice_ in slices if "points" in slice_]
    brackets: list[list[Slice]] = []
    knife_edge = _KNIFE_EDGE * span
    for below, above in itertools.pairwise(good):
        if stable_faces(below) != stable_faces(above):
            if brackets and above["level"] - brackets[-1][1]["level"] <= knife_edge:
                brackets[-1][1] = above
            else:
                brackets.append([below, above])
    return [
        {
            "value": (below["level"] + above["level"]) / 2,
            "within": max(above["level"] - below["level"], 10 * _PRECISION * span),
            "kind": _kind(good, below["level"] - knife_edge, above["level"] + knife_edge),
            "below": [point["label"] for point in _stable(below)],
            "above": [point["label"] for point in _stable(above)],
        }
        for below, above in brackets
        if stable_faces(below) != stable_faces(above)
        if min(above["level"] - good[0]["level"], good[-1]["level"] - below["level"]) > knife_edge
    ]


def _kind(slices: Sequence[Slice], low: float, high: float) -> str:
    """Judged just outside the change, where no verdict is undecided any more."""
    below = next((slice_ for slice_ in reversed(slices) if slice_["level"] <= low), slices[0])
    above = next((slice_ for slice_ in slices if slice_["level"] >= high), slices[-1])
    for own, other in ((below, above), (above, below)):
        for point in _stable(own):
            nearby = [p for p in other["points"] if _distance(p, point) < _SAME_PLACE]
            if not nearby:
                return "fold"
            if all(p["verdict"] != "stable" for p in nearby) and point["frequency"] > 100 * abs(point["growth_rate"]):
                return "Hopf"
    return "exchange of stability"


def _stable(slice_: Slice) -> list[dict[str, Any]]:
    return [point for point in slice_.get("points", ()) if point["verdict"] == "stable"]


def _distance(first: Mapping[str, Any], second: Mapping[str, Any]) -> float:
    return max(abs(share - second["shares"][name]) for name, share in first["shares"].items())
