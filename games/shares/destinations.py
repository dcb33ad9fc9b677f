"""Where paths end: the basins of rest points under any dynamics of shares."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..evolution.stability import RestPoint
from .dynamics import ShareDynamics
from .flow import Flow

BASIN_EFFORT = 8000
_TOLERANCE = 1e-5
_STEPS_BETWEEN_CHECKS = 5
_NEAR_AN_UNDECIDED_POINT = 0.03
_LONGEST_TIME = 1e7


class Traps:
    """Tells which rest point a path has reached, if any."""

    def __init__(self, dynamics: ShareDynamics, points: Sequence[RestPoint]) -> None:
        self._dynamics, self._points = dynamics, points
        states = np.array([point.state for point in points])
        self._radii = {}
        for index, point in enumerate(points):
            if point.verdict == "stable":
                nearest_other = np.delete(np.abs(states - point.state).max(axis=1), index).min(initial=1)
                self._radii[index] = min(1e-3, 0.01 * nearest_other)
        undecided = [index for index, point in enumerate(points) if point.verdict == "undecided"]
        # Smaller lines come later and so win over larger ones; a line wins over its own end points.
        self._undecided = sorted(undecided, key=lambda i: (bool(points[i].free), -np.count_nonzero(points[i].state)))

    def __bool__(self) -> bool:
        return bool(self._radii or self._undecided)

    def reached(self, flow: Flow) -> Ints:
        """For each path, the index of its rest point, or -1."""
        states, reached = flow.states, np.full(len(flow.rows), -1)
        is_still = flow.are_still() if self._undecided else np.zeros(len(states), dtype=bool)
        for index in self._undecided:
            point = self._points[index]
            distances = np.abs(states - point.state)[:, self._fixed_shares(point)].max(axis=1, initial=0)
            reached[is_still & (distances < _NEAR_AN_UNDECIDED_POINT)] = index
        recent = np.stack([states, flow.seen]) if self._dynamics.delay else states[None]
        for index, radius in self._radii.items():
            reached[np.abs(recent - self._points[index].state).max(axis=(0, 2)) < radius] = index
        return reached

    def _fixed_shares(self, point: RestPoint) -> Bools:
        is_free = np.array([population.name in point.free for population in self._dynamics.populations])
        return ~is_free[self._dynamics.owners] | (point.state == 0)


def destinations(
    dynamics: ShareDynamics, points: Sequence[RestPoint], starts: Floats, effort: int = BASIN_EFFORT
) -> Ints:
    """For each start, the index of the rest point that it ends at without noise, or -1 if it keeps moving."""
    traps, reached = Traps(dynamics, points), np.full(len(starts), -1)
    flow = Flow(dynamics, starts, _TOLERANCE)
    while traps and len(flow.rows) and flow.effort < effort and not has_run_out_of_time(flow):
        for _ in range(_STEPS_BETWEEN_CHECKS):
            flow.step()
        reached[flow.rows] = traps.reached(flow)
        flow.keep(reached[flow.rows] < 0)
    return reached


def has_run_out_of_time(flow: Flow) -> bool:
    """Whether the logarithms of the shares have grown so large that their rounding would soon matter."""
    return flow.time * flow.dynamics.speeds.min() > _LONGEST_TIME
