"""Under noise, the chance of each outcome from one start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..arrays import Floats
from ..evolution.stability import RestPoint
from .dynamics import ShareDynamics
from .flow import Flow, fixed_step
from .stability import ShareRestPoint

RUNS = 1000
KEEPS_MOVING = "keeps moving"
_MOST_STEPS = 6000
_STEPS_BETWEEN_CHECKS = 20
_DEPTH = 9.0


@dataclass
class Chance:
    """How many of the runs had one outcome.

    Attributes:
        outcome: A label.
        point: The rest point at or about which these runs end, if any.
        is_final: They are absorbed at a corner. The others still fluctuate, and may yet leave.
        mean: Their mean state over the last quarter of the time.
    """

    outcome: str
    point: RestPoint | None
    is_final: bool
    count: int
    runs: int
    mean: Floats

    @property
    def chance(self) -> float:
        """The share of the runs."""
        return self.count / self.runs

    @property
    def interval(self) -> tuple[float, float]:
        """The exact 95% interval of Clopper and Pearson."""
        return exact_interval(self.count, self.runs)

    def to_dict(self, dynamics: ShareDynamics) -> dict[str, Any]:
        """The chance as plain data."""
        mean = {name: float(self.mean[place]) for name, place in dynamics.columns.items()}
        numbers = {"chance": self.chance, "interval": list(self.interval), "runs": self.runs}
        return {"outcome": self.outcome, "final": self.is_final, **numbers, "mean_shares": mean}


def exact_interval(count: int, runs: int) -> tuple[float, float]:
    """The 95% interval for a chance that came true in `count` of the runs."""
    low = scipy.special.betaincinv(count, runs - count + 1, 0.025) if count else 0.0
    high = scipy.special.betaincinv(count + 1, runs - count, 0.975) if count < runs else 1.0
    return float(low), float(high)


def absorbing_corners(dynamics: ShareDynamics, points: Sequence[ShareRestPoint], start: Floats) -> dict[int, float]:
    """The corners that attract noisy paths from a start, by index, with their largest Lyapunov exponent.

    Near a corner a rare share follows dx = m x dt + noise x dW, so its logarithm grows at m - noise^2 / 2. Noise can
    therefore hold a corner that is unstable without it.
    """
    exponents = {
        index: _growth_rate(dynamics, point, start) - dynamics.noise**2 / 2
        for index, point in enumerate(points)
        if point.place == "corner"
    }
    return {index: exponent for index, exponent in exponents.items() if exponent < -1e-7 * dynamics.speeds.min()}


def _growth_rate(dynamics: ShareDynamics, point: ShareRestPoint, start: Floats) -> float:
    """How fast paths from a start leave a rest point. Strategies that the start lacks never appear."""
    if not dynamics.is_replicator:
        return float(point.roots.real.max(initial=-np.inf))
    if point.state[start == 0].any():
        return np.inf
    is_free = dynamics.references(point.state) != np.arange(len(start))
    return float(point.roots.real[start[is_free] > 0].max(initial=-np.inf))


def outcome_chances(
    dynamics: ShareDynamics, points: Sequence[ShareRestPoint], start: Floats, runs: int, seed: int
) -> tuple[list[Chance], float]:
    """The outcomes of noisy runs, the likeliest first, and how long the runs that were not absorbed were followed."""
    corners = absorbing_corners(dynamics, points, start)
    growth = [_growth_rate(dynamics, point, start) for point in points]
    inner = [index for index, rate in enumerate(growth) if rate < 0 and points[index].place != "corner"]
    rates = [*corners.values(), *(growth[index] for index in inner)]
    step = fixed_step(dynamics, 0, is_noisy=True) or 0.0
    slowest = min((-rate for rate in rates if np.isfinite(rate)), default=float(dynamics.speeds.min()) / 10)
    crossing_time = _DEPTH * (1 + dynamics.noise**2 / slowest) / slowest
    horizon = min(_MOST_STEPS * step, 4 * crossing_time + 20 * dynamics.delay)
    flow = Flow(dynamics, np.tile(start, (runs, 1)), 0, np.random.default_rng(seed))
    ends, sums, samples = np.full(runs, -1), np.zeros((runs, len(start))), 0
    while len(flow.rows) and flow.time < horizon:
        for _ in range(_STEPS_BETWEEN_CHECKS):
            flow.step()
        logs = flow.log_shares
        for index, exponent in corners.items():
            # From this depth, drift and noise bring a share back with a chance of about exp(-_DEPTH).
            depth = min(600, _DEPTH * max(1, dynamics.noise**2 / (-2 * exponent)))
            is_deep = (logs[:, points[index].state == 0] < -depth).all(axis=1)
            is_deep &= np.abs(flow.seen - points[index].state).max(axis=1) < 1e-2
            ends[flow.rows[is_deep]] = index
        flow.keep(ends[flow.rows] < 0)
        if flow.time >= 0.75 * horizon:
            sums[flow.rows] += flow.states
            samples += 1
    chances = [
        Chance(points[index].label, points[index], True, int((ends == index).sum()), runs, points[index].state)
        for index in corners
    ]
    if len(flow.rows):
        chances += _fluctuating(points, inner, list(corners), sums[flow.rows] / samples, runs)
    return sorted(chances, key=lambda chance: -chance.count), flow.time


def _fluctuating(
    points: Sequence[RestPoint], inner: list[int], corners: list[int], means: Floats, runs: int
) -> list[Chance]:
    """Group the runs by the nearest stable point. Those nearest to a corner are not yet absorbed."""
    candidates = [*inner, *corners]
    nearest = np.full(len(means), -1)
    if inner:
        distances = np.array([np.abs(means - points[index].state).sum(axis=1) for index in candidates])
        nearest = np.array([*inner, *[-1] * len(corners)])[distances.argmin(axis=0)]
    chances = []
    for index in np.unique(nearest).tolist():
        own, point = means[nearest == index], points[index] if index >= 0 else None
        outcome = KEEPS_MOVING if point is None else f"about ({point.label})"
        chances.append(Chance(outcome, point, False, len(own), runs, own.mean(axis=0)))
    return chances
