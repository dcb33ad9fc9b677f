"""The shares of a finite market, or of typed equations, as a system that gives paths."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...games.arrays import Floats
from ...games.errors import InputError
from ...games.evolution.replicator import spread_starts
from ...games.shares.chances import outcome_chances
from ...games.shares.destinations import has_run_out_of_time
from ...games.shares.dynamics import ShareDynamics
from ...games.shares.flow import Flow, follow
from ...games.shares.rest_points import find_rest_points
from ...games.shares.stability import ShareRestPoint
from ..economy import Economy
from ..paths import PathSystem, StateByName, TimePath
from .share_dynamics import share_dynamics
from .shares import caveats

_PILOT_EFFORT = 3000
_SWINGS_SHOWN = 8
_ARRIVED = 2e-3
_MOST_NUMBERS = 100_000_000


def path_system(economy: Economy, delay: float | None = None, noise: float | None = None) -> PathSystem:
    """What moves through time in an economy. `delay` and `noise` replace the market's own."""
    return SharePaths(share_dynamics(economy, delay, noise))


class SharePaths(PathSystem):
    """Paths of shares."""

    quantity = "share"
    bounds = (0.0, 1.0)

    def __init__(self, dynamics: ShareDynamics) -> None:
        self.dynamics, self._places = dynamics, list(dynamics.columns.values())
        self.names, self.shown = list(dynamics.columns), list(dynamics.shown_columns)
        if not self.shown:
            raise InputError("Nobody has a choice, so no share can move.")
        self.notes = caveats(dynamics)
        if dynamics.delay:
            self.notes.append("Payoffs are seen late. Before time 0 the shares stood at their start.")

    def start(self, given: StateByName) -> dict[str, float]:
        return self._named(self.dynamics.start_with(given))

    def spread_starts(self, count: int) -> list[dict[str, float]]:
        return [self._named(state) for state in spread_starts(self.dynamics, count)]

    def horizon(self, starts: Sequence[StateByName]) -> float:
        """A little longer than the paths need to arrive without noise or, if they swing, several swings."""
        flow = Flow(self.dynamics, self._states(starts), 1e-5)
        times, states = [0.0], [flow.states]
        while flow.effort < _PILOT_EFFORT and not has_run_out_of_time(flow):
            flow.step()
            times.append(flow.time)
            states.append(flow.states)
            if len(times) % 5 == 0 and flow.are_still().all():
                break
        tracks = np.array(states).reshape(len(times), -1)
        away = np.flatnonzero(np.abs(tracks - tracks[-1]).max(axis=1) > _ARRIVED)
        horizon = 1.2 * times[away[-1] + 1] if len(away) else 10 / self.dynamics.speeds.min()
        if not flow.are_still().all():
            late = tracks[len(tracks) // 2 :]
            widest = np.ptp(late, axis=0).argmax()
            is_above = tracks[:, widest] > (late[:, widest].min() + late[:, widest].max()) / 2
            rises = np.flatnonzero(is_above[1:] & ~is_above[:-1])
            if len(rises) > 2:
                # Tours of the corners take ever longer, and the late ones would squeeze the early ones out of sight.
                horizon = min(times[rises[:_SWINGS_SHOWN][-1]], 3 * _SWINGS_SHOWN * (times[rises[1]] - times[rises[0]]))
        return float(horizon)

    def paths(self, starts: Sequence[StateByName], times: Floats, runs: int, seed: int) -> list[TimePath]:
        states = self._states(starts)
        if self.dynamics.noise:
            return [self._noisy_path(start, times, runs, seed) for start in states]
        tracks = follow(self.dynamics, states, times).swapaxes(0, 1)
        return [TimePath(track[:, self._places], self._ending(track)) for track in tracks]

    @cached_property
    def _rest_points(self) -> list[ShareRestPoint]:
        return find_rest_points(self.dynamics).points

    def _noisy_path(self, start: Floats, times: Floats, runs: int, seed: int) -> TimePath:
        if runs * len(times) * len(start) > _MOST_NUMBERS:
            raise InputError(f"Runs times points times shares exceeds {_MOST_NUMBERS:,}. Use fewer runs or points.")
        tracks = follow(self.dynamics, np.tile(start, (runs, 1)), times, np.random.default_rng(seed))[..., self._places]
        chances, horizon = outcome_chances(self.dynamics, self._rest_points, start, runs, seed)
        records = [chance.to_dict(self.dynamics) | {"followed_until": horizon} for chance in chances]
        low, high = np.quantile(tracks, [0.05, 0.95], axis=1)
        ending = f"{chances[0].outcome} in {chances[0].chance:.1%} of the runs"
        return TimePath(tracks.mean(axis=1), ending, (low, high), tracks[:, 0], records)

    def _ending(self, track: Floats) -> str:
        dynamics, last = self.dynamics, track[-1:]
        is_moving = np.abs(dynamics.velocity(last)) > 1e-3 * dynamics.speeds
        if np.ptp(track[-max(2, len(track) // 20) :], axis=0).max() > 5 * _ARRIVED:
            return "still moving"
        if is_moving.any() and not dynamics.has_jumps:
            return "still moving"
        is_rare = (last[0] < _ARRIVED) & dynamics.is_replicator
        state = np.where(is_rare, 0, last[0])
        label = dynamics.label(state / dynamics.totals(state))
        is_rising = dynamics.excess_fitness(last)[0] > 1e-3 * dynamics.speeds
        if (is_rare & is_rising & (track[0] > 0)).any():
            return f"lingers at ({label}), and will leave"
        return f"comes to rest at ({label})"

    def _states(self, starts: Sequence[StateByName]) -> Floats:
        return np.array([self.dynamics.start_with(start) for start in starts])

    def _named(self, state: Floats) -> dict[str, float]:
        return dict(zip(self.names, state[self._places].tolist(), strict=True))
