"""Of policies that are equally good, the one that intervenes least, and how far the others reach."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....games.arrays import Floats
from ....games.bisection import bisect
from .search import FINE, best_policy, scan, shortest_decimals
from .space import Appraisal, PolicySpace, Subspace

_NOISE = 1e-8
_APART = 0.005
_FAR_END_PRECISION = 1e-5
_PROMISING = 0.15
_STOPS = {True: 21, False: 6}


@dataclass
class Choice:
    """A policy among its equals.

    Attributes:
        ranges: For a lever that can move alone without loss, its lowest and highest such level.
        other: An equally good policy that lies off those ranges, if one was found.
    """

    policy: Appraisal
    ranges: dict[str, tuple[float, float]]
    other: Appraisal | None = None


@dataclass(frozen=True)
class Intervention:
    """By lever, its range and the level within it that leaves the market most alone."""

    ends: Mapping[str, tuple[float, float]]
    neutral: Mapping[str, float]

    def unit(self, lever: str) -> float:
        """Where a lever's neutral level lies in its range, from 0 to 1."""
        low, high = self.ends[lever]
        return (self.neutral[lever] - low) / (high - low)

    def size(self, levels: Mapping[str, float]) -> float:
        """The sum over the levers of the distance from the neutral level, as a share of the range."""
        return sum(abs(levels[lever] - self.neutral[lever]) / (high - low) for lever, (low, high) in self.ends.items())


def least_intervention(space: PolicySpace, best: Appraisal, intervention: Intervention) -> Choice:
    """Drop the levers that are not needed, then move the others towards their neutral levels while nothing is lost."""
    first_found, neutral = best, np.array([intervention.unit(name) for name in space.names])
    best = max([best, *space.at(neutral[None])], key=lambda appraisal: appraisal.rank)
    best = _without_needless_levers(space, best, neutral)
    least = best.scores[0] - _NOISE * (abs(best.scores[0]) + 0.1 * space.score_spread())
    ties = _Ties(space, least)
    elsewhere = [a for a in space.seen.values() if ties.holds(a) and _are_apart(space, a, best)]
    chosen = min(
        [best, *elsewhere, *filter(ties.holds, space.at(neutral[None]))], key=lambda a: intervention.size(a.levels)
    )
    flat = [axis for axis in range(len(space.names)) if ties.is_flat(chosen, axis)]
    for axis in flat:
        moved = ties.furthest(chosen, axis, neutral[axis], FINE)
        if intervention.size(moved.levels) < intervention.size(chosen.levels):
            chosen = shortest_decimals(space, moved)
    ranges = {}
    for axis in flat:
        name = space.names[axis]
        low, high = (
            chosen
            if ties.is_edge(chosen, axis, end)
            else shortest_decimals(space, ties.furthest(chosen, axis, end, _FAR_END_PRECISION))
            for end in (0, 1)
        )
        if _are_apart(space, low, high) or (space.whole[axis] and low is not high):
            ranges[name] = (low.levels[name], high.levels[name])
    others = [first_found, *elsewhere] if first_found.rank >= (0, least - 1e-6 * space.score_spread()) else elsewhere
    return Choice(chosen, ranges, next((a for a in others if _is_off(space, a, chosen, ranges)), None))


@dataclass(frozen=True)
class _Ties:
    """The policies that meet the limits and score at least `least`."""

    space: PolicySpace
    least: float

    def holds(self, appraisal: Appraisal) -> bool:
        return appraisal.feasible and appraisal.scores[0] >= self.least

    def moved(self, policy: Appraisal, axis: int, place: float) -> Appraisal:
        unit = self.space.unit(policy)
        unit[axis] = place
        return self.space.at(unit[None])[0]

    def is_flat(self, policy: Appraisal, axis: int) -> bool:
        """A smooth peak is level only within the noise, and so over far less than this step."""
        here, (low, high) = self.space.unit(policy)[axis], self.space.ends[axis]
        step = max(2 * _APART, self.space.whole[axis] / (high - low))
        places = [place for place in (here - step, here + step) if -1e-9 <= place <= 1 + 1e-9]
        return any(self.holds(self.moved(policy, axis, place)) for place in places)

    def is_edge(self, policy: Appraisal, axis: int, end: float) -> bool:
        here = self.space.unit(policy)[axis]
        return not self.holds(self.moved(policy, axis, here + np.sign(end - here) * _FAR_END_PRECISION))

    def furthest(self, policy: Appraisal, axis: int, goal: float, precision: float) -> Appraisal:
        """The last equal on the way from a policy to a place along one axis."""
        inside, grid = float(self.space.unit(policy)[axis]), np.linspace(0, 1, _STOPS[len(self.space.names) == 1])
        stops = sorted(
            (place for place in grid.tolist() if (place - inside) * (goal - place) > 0), reverse=bool(goal < inside)
        )

        def holds_at(place: float) -> bool:
            return self.holds(self.moved(policy, axis, place))

        for stop in [*stops, goal]:
            if not holds_at(stop):
                inside, _ = bisect(holds_at, inside, stop, until=lambda one, other: abs(one - other) <= precision)
                break
            inside = stop
        return self.moved(policy, axis, inside)


def _without_needless_levers(space: PolicySpace, best: Appraisal, neutral: Floats) -> Appraisal:
    """Search again with one lever after another at rest. That finds the end of a ridge, where two levers offset each other."""
    at_rest: list[int] = []
    for axis in np.argsort(np.abs(space.unit(best) - neutral), kind="stable").tolist():
        free = [other for other in range(len(space.names)) if other != axis and other not in at_rest]
        if not free:
            break
        if abs(space.unit(best)[axis] - neutral[axis]) < 1e-12:
            at_rest.append(axis)
            continue

        def complete(units: Floats, free: list[int] = free) -> list[Appraisal]:
            points = np.tile(neutral, (len(units), 1))
            points[:, free] = units
            return space.at(points)

        face = Subspace(space, free, complete, space.budget // len(space.names))
        face.at(np.vstack([space.unit(best)[free], scan(face)]))
        if face.best().scores[0] < best.scores[0] - _PROMISING * space.score_spread():
            continue
        found = best_policy(face)
        if found.rank >= (0, best.scores[0] - _NOISE * abs(best.scores[0]) - 1e-6 * space.score_spread()):
            best = found
            at_rest.append(axis)
    return best


def _are_apart(space: PolicySpace, one: Appraisal, other: Appraisal) -> bool:
    return bool(np.abs(space.unit(one) - space.unit(other)).max() > _APART)


def _is_off(space: PolicySpace, other: Appraisal, chosen: Appraisal, ranges: Mapping[str, tuple[float, float]]) -> bool:
    for name, (low, high) in zip(space.names, space.ends, strict=True):
        first, last = ranges.get(name, (chosen.levels[name],) * 2)
        if max(first - other.levels[name], other.levels[name] - last) > 4 * _APART * (high - low):
            return True
    return False
