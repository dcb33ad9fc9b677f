"""What paths do that never reach a listed rest point: limit cycles, closed orbits, tours of the corners."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import scipy

from ..arrays import Floats
from ..evolution.stability import RestPoint
from .destinations import Traps, destinations, has_run_out_of_time
from .dynamics import ShareDynamics
from .flow import Flow

Kind = Literal["limit cycle", "closed orbits", "heteroclinic cycle", "standstill", "unsettled"]

_PROBES = 32
_PROBING_EFFORT = 2000
_MOST_FOLLOWED = 5
_EFFORT = 20_000
_STEPS_BETWEEN_CHECKS = 200
_MOST_LOOPS_IN_A_PERIOD = 4
_SAME_RETURN = 2e-5
_SAME_ORBIT = 2e-3
_CHATTER = 0.03


@dataclass
class Cycle:
    """A lasting motion.

    Attributes:
        kind: Nearby paths approach a limit cycle, but stay on closed orbits of their own. On a heteroclinic cycle they
            linger ever longer at rest points. A standstill is at no listed rest point, as where the rates jump.
        low, high: The range of each share.
        period: Of closed orbits, the shortest found; of an unsettled path, the length of its last swing.
        longest_period: Of closed orbits, the longest found.
        visits: The rest points of a heteroclinic cycle, in order.
    """

    kind: Kind
    low: Floats
    high: Floats
    period: float | None = None
    longest_period: float | None = None
    visits: list[str] = field(default_factory=list)

    def to_dict(self, dynamics: ShareDynamics) -> dict[str, Any]:
        """The motion as plain data."""
        ranges = {name: [float(self.low[at]), float(self.high[at])] for name, at in dynamics.columns.items()}
        record: dict[str, Any] = {"kind": self.kind, "period": self.period, "range": ranges}
        if self.longest_period is not None:
            record["longest_period"] = self.longest_period
        if self.visits:
            record["visits"] = self.visits
        return record


def find_cycles(dynamics: ShareDynamics, points: Sequence[RestPoint], effort: int = _EFFORT) -> list[Cycle]:
    """Follow spread starts, and starts beside each unstable focus, and describe those that do not come to rest."""
    starts = np.vstack([*_beside_foci(dynamics, points), dynamics.random_states(_PROBES)])
    starts = starts[destinations(dynamics, points, starts, _PROBING_EFFORT) < 0][:_MOST_FOLLOWED]
    if not len(starts):
        return []
    # A neighbour of each start ends on the same orbit only if that attracts.
    flow = Flow(dynamics, np.vstack([starts, 0.97 * starts + 0.03 * dynamics.random_states(1)]), 1e-7)
    traps, times, logs = Traps(dynamics, points), [0.0], [flow.log_shares]
    while True:
        for _ in range(_STEPS_BETWEEN_CHECKS):
            before = flow.time
            flow.step()
            times += np.linspace(before, flow.time, 4)[1:].tolist()
            logs += [flow.log_shares_at(time) for time in times[-3:]]
            if has_run_out_of_time(flow):
                break
        moments, tracks, is_still = np.array(times), np.array(logs), flow.are_still()
        moving = np.flatnonzero(traps.reached(flow) < 0)
        motions = [_motion(dynamics, points, moments, tracks[:, row], is_still[row]) for row in moving]
        if (
            all(_is_certain(dynamics, motion) for motion in motions)
            or flow.effort > effort
            or has_run_out_of_time(flow)
        ):
            return _merged(motions)


def _is_certain(dynamics: ShareDynamics, motion: Cycle) -> bool:
    """A path on its way to a wide limit cycle also lingers ever longer at first, above all with a delay."""
    if motion.kind == "heteroclinic cycle":
        return not dynamics.delay and motion.low.min() < 1e-60
    return motion.kind != "unsettled"


def _beside_foci(dynamics: ShareDynamics, points: Sequence[RestPoint]) -> list[Floats]:
    foci = [p for p in points if p.nash and p.verdict == "unstable" and np.iscomplex(p.eigenvalues).any()]
    return [0.95 * point.state + 0.05 * dynamics.random_states(1) for point in foci[:2]]


def _motion(dynamics: ShareDynamics, points: Sequence[RestPoint], times: Floats, logs: Floats, is_still: bool) -> Cycle:
    """Judge one path by its returns to a section through the middle of its widest swing."""
    track = np.exp(logs) / dynamics.totals(np.exp(logs))
    late = track[len(track) // 2 :]
    low, high = late.min(axis=0), late.max(axis=0)
    if is_still:
        return Cycle("standstill", track[-1], track[-1])
    if dynamics.has_jumps and (high - low).max() < _CHATTER:
        if _is_pinned(late):
            return Cycle("standstill", late.mean(axis=0), late.mean(axis=0))
        return Cycle("unsettled", low, high)
    widest = int((high - low).argmax())
    path = scipy.interpolate.CubicSpline(times, track)
    returns = _upward_crossings(times, track[:, widest], (low[widest] + high[widest]) / 2)
    tolerance = 100 * _SAME_RETURN if dynamics.has_jumps else _SAME_RETURN
    for loops in range(1, min(_MOST_LOOPS_IN_A_PERIOD, (len(returns) - 1) // 2) + 1):
        first, second, last = returns[-1 - 2 * loops :: loops]
        gap = np.ptp(path([first, second, last]), axis=0).max()
        repeats = gap <= tolerance * (high - low).max() and abs(last - 2 * second + first) <= tolerance * (
            last - second
        )
        # A path that closes in on an orbit from alternate sides repeats after two loops sooner than after one.
        loops_differ = loops == 1 or np.ptp(path(returns[-loops:]), axis=0).max() > 100 * gap
        if repeats and loops_differ and not _hides_a_rising_share(dynamics, times, logs, second, last):
            orbit = np.clip(path(np.linspace(second, last, 4000)), 0, 1)
            return Cycle("limit cycle", orbit.min(axis=0), orbit.max(axis=0), float(last - second))
    swings, visits = np.diff(returns[-5:]), _visits(points, track)
    if len(visits) > 1 and (swings[1:] > 1.01 * swings[:-1]).all():
        return Cycle("heteroclinic cycle", low, high, visits=visits)
    return Cycle("unsettled", low, high, float(swings[-1]) if len(swings) else None)


def _hides_a_rising_share(dynamics: ShareDynamics, times: Floats, logs: Floats, start: float, end: float) -> bool:
    """Whether a share that is too small to be seen grows from one period to the next."""
    before, after = scipy.interpolate.CubicSpline(times, logs)([start, end])
    return dynamics.is_replicator and bool((after - before > 0.02).any())


def _is_pinned(track: Floats) -> bool:
    """Whether a path only chatters, and no longer drifts."""
    earlier, later = np.array_split(track, 2)
    return bool(np.abs(earlier.mean(axis=0) - later.mean(axis=0)).max() < 5e-4)


def _upward_crossings(times: Floats, values: Floats, level: float) -> Floats:
    before = np.flatnonzero((values[:-1] < level) & (values[1:] >= level))[-2 * _MOST_LOOPS_IN_A_PERIOD - 1 :]
    curve = scipy.interpolate.CubicSpline(times, values - level)
    return np.array([scipy.optimize.brentq(curve, times[place], times[place + 1]) for place in before])


def _visits(points: Sequence[RestPoint], track: Floats) -> list[str]:
    """The rest points that the path has passed closely since it was last at the latest of them."""
    if not points:
        return []
    distances, nearest = scipy.spatial.KDTree([point.state for point in points]).query(track, p=np.inf)
    passed = nearest[distances < 1e-3]
    passed = passed[np.diff(passed, prepend=-1) != 0]
    earlier = np.flatnonzero(passed[:-1] == passed[-1:])
    if not len(earlier):
        return []
    tour = passed[earlier[-1] + 1 :]
    return [points[index].label for index in np.roll(tour, -tour.argmin())]


def _merged(motions: Sequence[Cycle]) -> list[Cycle]:
    """Each motion once. Periodic orbits that no second path shares are one family of closed orbits."""
    groups: list[list[Cycle]] = []
    for motion in motions:
        group = next((group for group in groups if _is_same(group[0], motion)), None)
        if group is None:
            groups.append([motion])
        else:
            group.append(motion)
    periodic = [group for group in groups if group[0].kind == "limit cycle"]
    is_family = len(periodic) > 1 and 2 * len(periodic) > sum(map(len, periodic))
    cycles = [_envelope(group) for group in groups if not (is_family and group[0].kind == "limit cycle")]
    if is_family:
        orbits = [group[0] for group in periodic]
        periods = sorted(orbit.period or 0.0 for orbit in orbits)
        cycles.append(replace(_envelope(orbits), kind="closed orbits", period=periods[0], longest_period=periods[-1]))
    known = [cycle for cycle in cycles if cycle.kind != "unsettled"]
    return known + [c for c in cycles if c.kind == "unsettled" and not any(_spans_as_much(c, k) for k in known)]


def _is_same(first: Cycle, second: Cycle) -> bool:
    if first.kind != second.kind or first.visits != second.visits:
        return False
    return first.kind in ("unsettled", "heteroclinic cycle") or _spans_as_much(first, second, _SAME_ORBIT)


def _spans_as_much(first: Cycle, second: Cycle, tolerance: float = 0.02) -> bool:
    return bool(max(np.abs(first.low - second.low).max(), np.abs(first.high - second.high).max()) <= tolerance)


def _envelope(group: Sequence[Cycle]) -> Cycle:
    if group[0].kind == "standstill":
        return group[0]
    return replace(group[0], low=np.min([c.low for c in group], axis=0), high=np.max([c.high for c in group], axis=0))
