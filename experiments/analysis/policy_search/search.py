"""A search that needs no slopes, since the best policy often sits on a jump or at the edge of a limit."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from ....games.arrays import Floats
from ....games.bisection import bisect
from .space import Appraisal, PolicySpace

_LINE_POINTS = 21
_MOST_EDGES = 4
_MOST_PEAKS = 3
_COARSE = 2e-3
FINE = 2e-8
_ROUNDING = 1e-5


def best_policy(space: PolicySpace) -> Appraisal:
    """Scan the box, narrow down the most promising jumps, climb the best few peaks, and refine the winner."""
    units = scan(space)
    scanned = space.at(units)
    if all(np.isinf(appraisal.violation) for appraisal in scanned):
        return scanned[0]
    spacing = len(units) ** (-1 / units.shape[1])
    for first, second in _jumps(units, scanned):
        _narrow(space, units[first], units[second])
    peaks: list[Floats] = []
    for appraisal in sorted(space.seen.values(), key=lambda a: a.rank, reverse=True):
        unit = space.unit(appraisal)
        if len(peaks) < _MOST_PEAKS and all(np.abs(unit - peak).max() > 1.5 * spacing for peak in peaks):
            peaks.append(unit)
    for peak in peaks:
        _climb(space, peak, spacing / 2, _COARSE)
    if units.shape[1] > 1:
        _follow_model(space, space.unit(space.best()), spacing / 2)
    for size in (spacing / 2, spacing / 8, spacing / 30) if units.shape[1] > 1 else ():
        _follow_ridge(space, space.unit(space.best()), size)
    _climb(space, space.unit(space.best()), _COARSE, FINE, reserve=2 * _LINE_POINTS)
    return shortest_decimals(space, space.best())


def pareto_front(space: PolicySpace, size: Callable[[dict[str, Any]], float]) -> list[Appraisal]:
    """Policies that no other found beats in both objectives, filled in where the front has its widest gaps."""
    space.at(scan(space))
    rng, dimensions = np.random.default_rng(0), len(space.names)
    for round_ in range(space.budget // 4):
        front = undominated(space, size)
        if not front or len(space.seen) >= space.budget:
            break
        units, scores = np.array([space.unit(a) for a in front]), np.array([a.scores for a in front])
        gaps = np.linalg.norm(np.diff(scores, axis=0) / np.maximum(np.ptp(scores, axis=0), 1e-300), axis=1)
        widest = np.argsort(-gaps * rng.uniform(0.3, 1, len(gaps)))[:4]
        share = rng.uniform(0.1, 0.9, (len(widest), 1))
        explored = units[[0, -1, *rng.integers(len(units), size=2 * dimensions)]]
        explored = explored + 0.1 * 0.85**round_ * rng.standard_normal(explored.shape)
        space.at(np.vstack([units[widest] * share + units[widest + 1] * (1 - share), explored]))
    return undominated(space, size)


def undominated(space: PolicySpace, size: Callable[[dict[str, Any]], float]) -> list[Appraisal]:
    """The front among the policies seen. Of those that are equal in both objectives, the one of least `size` stands on it."""

    def order(appraisal: Appraisal) -> tuple[float, ...]:
        return *(-float(f"{score:.9g}") for score in appraisal.scores), size(appraisal.levels)

    front: list[Appraisal] = []
    for appraisal in sorted((a for a in space.seen.values() if a.feasible), key=order):
        if not front or appraisal.scores[1] > front[-1].scores[1] + 1e-9 * abs(front[-1].scores[1]):
            front.append(appraisal)
    return front


def scan(space: PolicySpace) -> Floats:
    """Points that cover the unit box: evenly spaced along one lever, and otherwise the corners and a Sobol sample."""
    dimensions = len(space.names)
    if dimensions == 1:
        return np.linspace(0, 1, min(_LINE_POINTS if space.budget < 200 else space.budget // 5 + 1, space.budget))[
            :, None
        ]
    corners = np.array(
        list(itertools.product((0.0, 1.0), repeat=dimensions)) if dimensions <= 4 else np.zeros((1, dimensions))
    )
    spread = scipy.stats.qmc.Sobol(dimensions, rng=0).random_base2(max(2, int(np.log2(space.budget / 4))))
    return np.vstack([corners, spread])


def _jumps(units: Floats, scanned: list[Appraisal]) -> list[tuple[int, int]]:
    """Neighbours that differ in regime or feasibility and, along one lever, those out of line with their surroundings."""
    nearest = np.argsort(np.linalg.norm(units[:, None] - units, axis=-1), axis=1)[:, 1 : 2 * units.shape[1] + 1]
    pairs = {
        (min(i, j), max(i, j))
        for i, row in enumerate(nearest.tolist())
        for j in row
        if units.shape[1] > 1 or abs(i - j) == 1
    }
    differing = [(i, j) for i, j in sorted(pairs) if _kind(scanned[i]) != _kind(scanned[j])]
    chosen = sorted(differing, key=lambda pair: max(scanned[end].rank for end in pair), reverse=True)[:_MOST_EDGES]
    scores = np.array([appraisal.scores[0] for appraisal in scanned])
    if units.shape[1] == 1 and np.isfinite(scores).all():
        rises = np.diff(scores)
        oddness = np.abs(rises - np.median([np.roll(rises, 1), rises, np.roll(rises, -1)], axis=0))
        oddest = int(oddness.argmax())
        if oddness[oddest] > 0 and (oddest, oddest + 1) not in chosen:
            chosen.append((oddest, oddest + 1))
    return chosen


def _kind(appraisal: Appraisal) -> tuple[str, bool]:
    return appraisal.regime, appraisal.feasible


def _narrow(space: PolicySpace, first: Floats, second: Floats) -> None:
    """Halve the way between two policies, keeping the half with the change."""
    ends = space.at(np.array([first, second]))

    def is_like_first(middle: Floats) -> bool:
        (one, other), (centre,) = ends, space.at(middle[None])
        if _kind(one) != _kind(other):
            is_like = _kind(centre) == _kind(one)
        else:
            is_like = abs(centre.scores[0] - one.scores[0]) < abs(centre.scores[0] - other.scores[0])
        ends[0 if is_like else 1] = centre
        return is_like

    def is_done(one: Floats, other: Floats) -> bool:
        return np.abs(one - other).max() <= _COARSE / 4 or len(space.seen) >= space.budget

    bisect(is_like_first, first, second, until=is_done)


def _climb(space: PolicySpace, unit: Floats, step: float, finest: float, reserve: int = 0) -> None:
    """Compass search. Whole-number levers step by at least one."""
    (here,), axes = space.at(unit[None]), np.vstack([-np.eye(len(unit)), np.eye(len(unit))])
    least = space.whole / (space.ends[:, 1] - space.ends[:, 0])
    while step > finest and len(space.seen) < space.budget + reserve:
        found = max(space.at(space.unit(here) + axes * np.maximum(step, least)), key=lambda a: a.rank)
        here, step = (found, step) if found.rank > here.rank else (here, step / 2)


def _top_and_spread(space: PolicySpace) -> tuple[float, float]:
    return max(appraisal.scores[0] for appraisal in space.seen.values()), space.score_spread() or 1.0


def _follow_model(space: PolicySpace, unit: Floats, size: float) -> None:
    """Quadratic models of the objective and the limits are quick and exact where the market answers smoothly."""
    top, spread = _top_and_spread(space)

    def loss(point: Floats) -> float:
        return min(float(top - space.at(point[None])[0].scores[0]) / spread, 10)

    def slack(point: Floats) -> Floats:
        return -np.minimum(space.at(point[None])[0].excesses, 10) - 1e-8

    if (left := (space.budget - len(space.seen)) // 2) > 2 * len(unit) + 1:
        scipy.optimize.minimize(
            loss,
            unit,
            method="COBYQA",
            bounds=[(0, 1)] * len(unit),
            constraints=[{"type": "ineq", "fun": slack}] if len(space.best().excesses) else [],
            options={"maxfev": left, "initial_tr_radius": size, "final_tr_radius": 1e-6},
        )


def _follow_ridge(space: PolicySpace, unit: Floats, size: float) -> None:
    """Nelder and Mead's simplex stretches along a slanted edge, on which steps along the axes stall."""
    top, spread = _top_and_spread(space)

    def loss(point: Floats) -> float:
        (appraisal,) = space.at(point[None])
        outside = float(np.abs(point - np.clip(point, 0, 1)).sum())
        return outside + (
            (top - appraisal.scores[0]) / spread if appraisal.feasible else 1e3 + min(appraisal.violation, 1e3)
        )

    simplex = np.vstack([unit, unit + np.diag(np.where(unit > 0.5, -size, size))])
    left = (space.budget - len(space.seen)) // 2
    if left > len(simplex):
        options = {"initial_simplex": simplex, "maxfev": left, "xatol": 1e-6, "fatol": 1e-10}
        scipy.optimize.minimize(loss, unit, method="Nelder-Mead", options=options)


def shortest_decimals(space: PolicySpace, best: Appraisal) -> Appraisal:
    """The shortest decimals that are as good up to the solver's rounding: 2, and not 1.99999997."""
    levels = [best.levels[name] for name in space.names]
    for digits in (3, 4, 5, 6):
        places = digits - np.floor(np.log10(space.ends[:, 1] - space.ends[:, 0])).astype(int)
        short = np.clip([round(v, int(p)) for v, p in zip(levels, places, strict=True)], *space.ends.T)
        if (np.abs(short - levels) > _ROUNDING * np.ptp(space.ends, axis=1)).any():
            continue
        (found,) = space.of([{n: type(best.levels[n])(v) for n, v in zip(space.names, short, strict=True)}])
        if found.violation <= best.violation and found.scores[0] >= best.scores[0] - 1e-7 * abs(best.scores[0]):
            return found
    return best
