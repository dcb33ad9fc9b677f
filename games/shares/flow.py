"""Follow a batch of states through time, with or without delay and noise.

Replicator dynamics are integrated in the logarithms of the shares. No share can leave [0, 1] there, rounding never
pins one at a bound, and the noise is additive.
"""

import bisect
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from .dynamics import ABSENT, ShareDynamics

MOST_PATH_STEPS = 200_000
_MOST_REMEMBERED_NUMBERS = 50_000_000
_STILL = 1e-4


class _Stretch(NamedTuple):
    """A part of the past: its end, the coordinates at a time within it, and the rows of those that are still followed."""

    end: float
    coordinates_at: Callable[[float], Floats]
    rows: Ints | slice = slice(None)


class Flow:
    """Paths from (B, S) starts, advanced together. Before time 0 each stood at its start.

    Smooth dynamics take adaptive Runge-Kutta steps of about `tolerance`. Noise, which needs an `rng`, and rates that
    jump take Heun steps of a fixed length.

    Attributes:
        rows: The numbers of the starts that are still followed.
        effort: How often the rates have been evaluated.
    """

    def __init__(
        self, dynamics: ShareDynamics, starts: Floats, tolerance: float, rng: np.random.Generator | None = None
    ) -> None:
        self.dynamics, self.time, self.effort, self.rows = dynamics, 0.0, 0, np.arange(len(starts))
        self._tolerance, self._rng = tolerance, rng
        self._coordinates = first = _coordinates_of(dynamics, starts)
        self._past = [_Stretch(0.0, lambda _: first)]
        self._solver: Any = None
        self._fitness_seen: dict[float, Floats] = {}
        self._fixed_step = fixed_step(dynamics, tolerance, is_noisy=rng is not None)
        speed = float(dynamics.speeds.max())
        # A step longer than the delay extrapolates the last stretch, which is accurate over this much time.
        self._longest_step = max(dynamics.delay, 4 * tolerance**0.2 / speed) if dynamics.delay else np.inf
        self._next_step = min(0.05 / speed, dynamics.delay or np.inf)

    @property
    def states(self) -> Floats:
        """The present shares."""
        return _states_of(self.dynamics, self._coordinates)

    @property
    def seen(self) -> Floats:
        """The shares one delay ago."""
        return self.states_at(self.time - self.dynamics.delay)

    @property
    def log_shares(self) -> Floats:
        """The logarithm of each present share over its population's largest, exact also where those round to 0."""
        return _logs_of(self.dynamics, self._coordinates)

    def states_at(self, time: float) -> Floats:
        """The shares at a time within the last step or the last delay."""
        return _states_of(self.dynamics, self._coordinates_at(time))

    def log_shares_at(self, time: float) -> Floats:
        """`log_shares` at such a time."""
        return _logs_of(self.dynamics, self._coordinates_at(time))

    def are_still(self) -> Bools:
        """Which paths hardly move, and hold no rare strategy that is on its way up."""
        states, limit = self.states, _STILL * self.dynamics.speeds
        drift = self._drift(self.time, self._coordinates)
        if not self.dynamics.is_replicator:
            return np.asarray((np.abs(drift) <= limit).all(axis=1))
        is_rising = (drift > limit) & (self._coordinates > ABSENT / 2)
        is_moving = (np.abs(states * drift) > limit) | (np.abs(states - self.seen) > 10 * _STILL)
        return ~(is_rising | is_moving).any(axis=1)

    def keep(self, is_kept: Bools) -> None:
        """Follow only some of the paths from now on."""
        if is_kept.all():
            return
        kept, self._fitness_seen = np.flatnonzero(is_kept), {}
        self.rows, self._coordinates, self._solver = self.rows[kept], self._coordinates[kept], None
        self._past = [s._replace(rows=kept if isinstance(s.rows, slice) else s.rows[kept]) for s in self._past]

    def step(self) -> None:
        """Take one step, and forget what is no longer needed."""
        forgotten = bisect.bisect_left(self._past, self.time - self.dynamics.delay, key=lambda stretch: stretch.end)
        del self._past[:forgotten]
        if len(self._past) * self._coordinates.size > _MOST_REMEMBERED_NUMBERS:
            raise InputError(f"A delay of {self.dynamics.delay:g} is too long to follow at these rates. Shorten it.")
        if self._fixed_step is None:
            self._runge_kutta_step()
        else:
            self._heun_step(self._fixed_step)

    def _coordinates_at(self, time: float) -> Floats:
        place = min(bisect.bisect_left(self._past, time, key=lambda stretch: stretch.end), len(self._past) - 1)
        stretch = self._past[place]
        return stretch.coordinates_at(time).reshape(-1, self._coordinates.shape[1])[stretch.rows]

    def _runge_kutta_step(self) -> None:
        shape = self._coordinates.shape
        if self._solver is None:
            self._solver = scipy.integrate.RK45(
                lambda time, flat: self._drift(time, flat.reshape(shape)).ravel(),
                self.time,
                self._coordinates.ravel(),
                np.inf,
                first_step=self._next_step,
                max_step=self._longest_step,
                rtol=1e-13,
                # SciPy bounds the root mean square over all paths; this keeps the worst one near the tolerance.
                atol=self._tolerance / shape[0] ** 0.25,
            )
        if self.dynamics.delay:
            self._look_back(min(self._solver.h_abs, self._longest_step))
        self._solver.step()
        if self._solver.status == "failed":
            raise InputError(
                f"The shares cannot be followed beyond time {self.time:g}: their rates grow without bound."
            )
        self.time, self._next_step = self._solver.t, self._solver.step_size
        self._coordinates = self._solver.y.reshape(shape)
        self._past.append(_Stretch(self.time, self._solver.dense_output()))

    def _look_back(self, length: float) -> None:
        """What is seen during the next step is already past, so one call gives the fitness for all of its stages."""
        times = self.time + scipy.integrate.RK45.C[1:] * ((self.time + length) - self.time)
        seen = np.vstack([self.states_at(time - self.dynamics.delay) for time in times])
        self._fitness_seen = dict(zip(times, np.split(self.dynamics.fitness(seen), len(times)), strict=True))

    def _heun_step(self, length: float) -> None:
        start, end, before = self.time, self.time + length, self._coordinates
        slope, kick = self._drift(start, before), self._kick(length)
        predicted = before + length * slope + kick
        self._past.append(_Stretch(end, partial(_between, start, end, before, predicted)))
        after = before + length * (slope + self._drift(end, predicted)) / 2 + kick
        if not self.dynamics.is_replicator:
            after = np.clip(after, 0, 1)
        self._past[-1] = _Stretch(end, partial(_between, start, end, before, after))
        self.time, self._coordinates = end, after

    def _drift(self, time: float, coordinates: Floats) -> Floats:
        self.effort += 1
        dynamics, states = self.dynamics, _states_of(self.dynamics, coordinates)
        if not dynamics.is_replicator:
            return dynamics.velocity(states)
        fitness = self._fitness_seen.get(time)
        if fitness is None:
            fitness = dynamics.fitness(self.states_at(time - dynamics.delay) if dynamics.delay else states)
        drift = fitness - dynamics.totals(states * fitness)
        # Ito's lemma, for independent noise of variance noise^2 / 2 on each strategy's fitness.
        return drift if self._rng is None else drift + dynamics.noise**2 / 2 * states

    def _kick(self, length: float) -> Floats | float:
        if self._rng is None:
            return 0.0
        dynamics = self.dynamics
        kicks = dynamics.noise * math.sqrt(length / 2) * self._rng.standard_normal(self._coordinates.shape)
        if dynamics.is_replicator:
            return kicks
        states = self.states
        return states * (kicks - dynamics.totals(states * kicks))


def fixed_step(dynamics: ShareDynamics, tolerance: float, is_noisy: bool) -> float | None:
    """The length of a step where it cannot adapt."""
    speed = float(dynamics.speeds.max())
    if is_noisy:
        return min((0.05 if dynamics.has_jumps else 0.2) / speed, 0.1 / dynamics.noise**2)
    return tolerance**0.25 / speed if dynamics.has_jumps else None


def follow(
    dynamics: ShareDynamics,
    starts: Floats,
    times: Floats,
    rng: np.random.Generator | None = None,
    tolerance: float = 1e-9,
) -> Floats:
    """The (T, B, S) states at rising times from 0 on. With an `rng` the paths meet the noise."""
    flow = Flow(dynamics, starts, tolerance, rng)
    too_long = InputError(f"A horizon of {times[-1]:g} needs more than {MOST_PATH_STEPS:,} steps. Shorten it.")
    if times[-1] > MOST_PATH_STEPS * (fixed_step(dynamics, tolerance, rng is not None) or np.inf):
        raise too_long
    states, steps = np.empty((len(times), *starts.shape)), 0
    for place, time in enumerate(times):
        while flow.time < time:
            flow.step()
            steps += 1
            if steps > MOST_PATH_STEPS or (steps == 5000 and steps * times[-1] > 10 * MOST_PATH_STEPS * flow.time):
                raise too_long
        states[place] = flow.states_at(time)
    return states


def _between(start: float, end: float, before: Floats, after: Floats, time: float) -> Floats:
    return before + (after - before) * ((time - start) / (end - start))


def _coordinates_of(dynamics: ShareDynamics, states: Floats) -> Floats:
    if not dynamics.is_replicator:
        return states.copy()
    return np.where(states > 0, np.log(np.maximum(states, 1e-300)), ABSENT)


def _logs_of(dynamics: ShareDynamics, coordinates: Floats) -> Floats:
    logs = coordinates if dynamics.is_replicator else np.log(np.clip(coordinates, 1e-300, 1))
    return logs - np.maximum.reduceat(logs, dynamics.offsets[:-1], axis=1)[:, dynamics.owners]


def _states_of(dynamics: ShareDynamics, coordinates: Floats) -> Floats:
    if not dynamics.is_replicator:
        return np.clip(coordinates, 0, 1)
    weights = np.exp(_logs_of(dynamics, coordinates))
    return weights / dynamics.totals(weights)
