"""An operator's exact best fleet and its split between the centre and the outskirts.

Profit is a sum of one function for each area. Bounds on the fleet and on the outskirts' share cut a trapezoid out of
the plane of the two stocks, so the best point is the free optimum or lies on one of four edges.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....games.arrays import Floats
from .curves import Curve

_SECTIONS = 16
_NARROWINGS = 11
_MOST_PAIRS = 4_000_000


@dataclass(frozen=True, eq=False)
class AreaProfit:
    """An operator's profit in one area as a function of its scooters there, for P problems at once.

    Attributes:
        margin: (P, 1) on a ride.
        cost: (P, 1) of a scooter.
        rivals: (P, 1) the others' scooters.
    """

    curve: Curve
    margin: Floats
    cost: Floats
    rivals: Floats

    def profit(self, own: Floats) -> Floats:
        """For (P, G) stocks."""
        return own * (self.margin * self.curve.at(own + self.rivals)[0] - self.cost)

    def slope(self, own: Floats) -> Floats:
        """Of the profit, towards more scooters."""
        total = own + self.rivals
        average, marginal = self.curve.at(total)
        share = own / np.where(total > 0, total, 1)
        return self.margin * (average + share * (marginal - average)) - self.cost

    def problem(self, row: int) -> "AreaProfit":
        """One of the problems."""
        return AreaProfit(self.curve, self.margin[[row]], self.cost[[row]], self.rivals[[row]])


def reply_to_rivals(areas: Sequence[AreaProfit], low: Floats, high: Floats) -> Floats:
    """(areas, P) best stocks within (P, 2) bounds on fleet and share. Each area's profit must be concave."""
    corners = _corners(low, high)[: len(areas)]
    if len(areas) == 1:
        return _peak(areas, corners[..., :1], corners[..., 1:2])[..., 0]
    nothing, most = np.zeros((1, len(low), 1)), high[None, :, :1]
    free = np.concatenate([_peak([area], nothing, most) for area in areas])
    if _allowed(free, low, high).all():
        return free[..., 0]
    return _best(
        areas, np.concatenate([free, _peak(areas, corners, np.roll(corners, -1, axis=-1))], axis=-1), low, high
    )


def reply_alone(areas: Sequence[AreaProfit], low: Floats, high: Floats) -> Floats:
    """The same without rivals, for any shape: profit is piecewise linear, so every vertex that could be best is tried."""
    replies = []
    for row in range(len(low)):
        own, bounds = [area.problem(row) for area in areas], (low[[row]], high[[row]])
        corners = _corners(*bounds)[: len(areas), 0]
        points = [corners]
        for start, end in zip(corners.T, np.roll(corners, -1, axis=1).T, strict=True):
            for area, first, last in zip(own, start, end, strict=True):
                knots = area.curve.knots
                crossed = knots[(knots > min(first, last)) & (knots < max(first, last))]
                points.append(start[:, None] + (end - start)[:, None] * (crossed - first) / (last - first or 1))
        if len(areas) == 2:
            inner, outer = (_local_peaks(area) for area in own)
            for part in np.array_split(inner, 1 + inner.size * outer.size // _MOST_PAIRS):
                pairs = np.stack(np.meshgrid(part, outer)).reshape(2, 1, -1)
                points.append(_best(own, pairs, *bounds))
        replies.append(_best(own, np.hstack(points)[:, None], *bounds))
    return np.hstack(replies)


def _corners(low: Floats, high: Floats) -> Floats:
    """(2, P, 4) the trapezoid's corners in order."""
    fleet = np.column_stack([low[:, 0], high[:, 0], high[:, 0], low[:, 0]])
    share = np.column_stack([low[:, 1], low[:, 1], high[:, 1], high[:, 1]])
    return np.stack([fleet * (1 - share), fleet * share])


def _allowed(stocks: Floats, low: Floats, high: Floats) -> Floats:
    fleet, outer = stocks.sum(axis=0), stocks[1:].sum(axis=0)
    slack = 1e-12 * high[:, :1]
    in_range = (fleet >= low[:, :1] - slack) & (fleet <= high[:, :1] + slack)
    return in_range & (outer >= low[:, 1:] * fleet - slack) & (outer <= high[:, 1:] * fleet + slack)


def _best(areas: Sequence[AreaProfit], stocks: Floats, low: Floats, high: Floats) -> Floats:
    profits = sum(area.profit(own) for area, own in zip(areas, stocks, strict=True))
    return stocks[:, np.arange(len(low)), np.where(_allowed(stocks, low, high), profits, -np.inf).argmax(axis=1)]


def _peak(areas: Sequence[AreaProfit], start: Floats, end: Floats) -> Floats:
    """The top of a concave profit on each of the (areas, P, lines) segments."""
    direction, reached, width = end - start, np.zeros(start.shape[1:]), 1.0
    for _ in range(_NARROWINGS):
        width /= _SECTIONS
        steps = reached[..., None] + width * np.arange(1, _SECTIONS + 1)
        rise = np.zeros(steps.shape)
        for area, first, change in zip(areas, start[..., None], direction[..., None], strict=True):
            rise += change * area.slope((first + change * steps).reshape(len(steps), -1)).reshape(steps.shape)
        reached = np.minimum(reached + width * (rise > 0).sum(axis=-1), 1)
    return start + direction * reached


def _local_peaks(area: AreaProfit) -> Floats:
    rising = area.margin[0] * area.curve.slopes > area.cost[0]
    return np.append(0, area.curve.knots[1:][rising[:-1] & ~rising[1:]])
