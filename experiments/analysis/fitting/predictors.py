"""What the model expects for each row of the observations: an equilibrium, or a point on a path of shares."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ....environments.economy import Economy
from ....environments.setting import Setting
from ....environments.solving.share_dynamics import share_dynamics, solution_of_state
from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.shares.dynamics import ShareDynamics
from ....games.shares.flow import follow
from ...execution.runner import Runner
from ...output.records import flat_values
from ...output.wording import counted
from ...study.fit_section import Fit
from ...study.levers import with_levers
from ..policy_evaluator import PolicyEvaluator
from ..selection import OutcomeRule
from .observations import Observations
from .unknowns import SPEED, Unknowns

_TASK = "Fitting"
_LOGIT_RANGE = 24.0
_PATH_TOLERANCE = 1e-8
_MOST_START_SHARES = 60


class Predictor(ABC):
    """From points of the unit cube to the model's values.

    Attributes:
        extra: A first guess for the coordinates that follow the unknowns.
        failures: For each row, why the model first gave nothing for it.
    """

    def __init__(self, setting: Setting, observations: Observations, unknowns: Unknowns, runner: Runner) -> None:
        self.setting, self.observations, self.unknowns, self.runner = setting, observations, unknowns, runner
        self.extra: Floats = np.zeros(0)
        self.failures: dict[int, str] = {}

    @abstractmethod
    def __call__(self, points: Floats) -> Floats:
        """(points, rows, outcomes), with NaN where the model has no value."""

    @abstractmethod
    def notes(self, point: Floats) -> list[str]:
        """What a reader must know about the values at a point."""

    def starts(self, point: Floats) -> list[dict[str, float]]:
        """Where each path begins."""
        return []


def predictor_for(
    setting: Setting, observations: Observations, unknowns: Unknowns, request: Fit, runner: Runner
) -> Predictor:
    """The one that suits the observations."""
    if observations.clock:
        return PathPredictor(setting, observations, unknowns, runner, request)
    if unknowns.has_speed or request.speed is not None or request.start:
        raise InputError(
            f"A speed or a start belongs to a path of shares, and the rows of {observations.file} are equilibria. "
            "A path has a column 'round' or 'time'."
        )
    return EquilibriumPredictor(setting, observations, unknowns, runner)


class EquilibriumPredictor(Predictor):
    """Solves each set of conditions. Where there are several outcomes, a row is set against the nearest."""

    def __call__(self, points: Floats) -> Floats:
        observed, scales = self.observations.values, self.observations.scales
        predicted = np.full((len(points), *observed.shape), np.nan)
        for place, rows, solved in self._solved(points):
            outcomes = OutcomeRule().usable(solved.get("outcomes", ()))
            if not outcomes:
                self.failures.setdefault(rows[0], solved.get("error", "there is no verified outcome."))
                continue
            values = np.array(
                [[o["values"].get(name, np.nan) for name in self.observations.outcomes] for o in outcomes]
            )
            distances = np.nansum(((values[:, None] - observed[rows]) / scales) ** 2, axis=-1)
            predicted[place, rows] = values[distances.argmin(axis=0)]
        return predicted

    def notes(self, point: Floats) -> list[str]:
        several = sum(len(rows) for _, rows, solved in self._solved(point[None]) if len(solved.get("outcomes", ())) > 1)
        if not several:
            return []
        return [f"For {counted(several, 'row')} the model has several outcomes; the one nearest to the data is used."]

    def _solved(self, points: Floats) -> list[tuple[int, list[int], dict[str, Any]]]:
        groups: dict[tuple[Any, ...], list[int]] = {}
        for row, conditions in enumerate(self.observations.conditions):
            groups.setdefault(tuple(conditions.items()), []).append(row)
        cases = list(itertools.product(range(len(points)), groups))
        levels = [dict(conditions) | self.unknowns.levels(points[place]) for place, conditions in cases]
        solved = self.runner.map(_TASK, PolicyEvaluator(self.setting), levels, quietly=True)
        return [(place, groups[conditions], own) for (place, conditions), own in zip(cases, solved, strict=True)]


@dataclass(frozen=True)
class _PathTask:
    """Called with levels, a speed and a start for each path, it returns the model's `values`, or else an `error`."""

    setting: Setting
    observations: Observations

    def __call__(self, trial: Mapping[str, Any]) -> dict[str, Any]:
        values: list[list[float]] = []
        try:
            for path, start in enumerate(trial["starts"]):
                values += self._follow(np.flatnonzero(self.observations.paths == path).tolist(), np.array(start), trial)
        except (InputError, ArithmeticError) as error:
            return {"error": str(error)}
        return {"values": values}

    def _follow(self, rows: list[int], state: Floats, trial: Mapping[str, Any]) -> list[list[float]]:
        """A row's conditions hold until the next row."""
        values = []
        for conditions, group in itertools.groupby(rows, key=self.observations.conditions.__getitem__):
            own = list(group)
            economy = with_levers(self.setting, conditions | trial["levels"]).economy
            dynamics, times = share_dynamics(economy), self.observations.times[[*own, min(own[-1] + 1, rows[-1])]]
            if dynamics.delay and len(own) < len(rows):
                raise InputError("with a delay, the conditions must stay the same along a path.")
            if len(dynamics.owners) != len(state):
                raise InputError("the conditions change which shares there are.")
            states = follow(dynamics, state[None], (times - times[0]) * trial[SPEED], tolerance=_PATH_TOLERANCE)[:, 0]
            values += [self._outcomes(economy, dynamics, shares) for shares in states[:-1]]
            state = states[-1]
        return values

    def _outcomes(self, economy: Economy, dynamics: ShareDynamics, state: Floats) -> list[float]:
        known = {name: float(state[place]) for name, place in dynamics.columns.items()}
        if not known.keys() >= set(self.observations.outcomes):
            solution = solution_of_state(economy, dynamics, state)
            known = flat_values(solution.actions, solution.payoffs, solution.metrics) | known
        return [known.get(name, math.nan) for name in self.observations.outcomes]


class PathPredictor(Predictor):
    """Follows the dynamics without noise. The first row has errors like any other, so the start is estimated too."""

    def __init__(
        self, setting: Setting, observations: Observations, unknowns: Unknowns, runner: Runner, request: Fit
    ) -> None:
        super().__init__(setting, observations, unknowns, runner)
        self._speed = request.speed or 1.0
        self._dynamics = dynamics = share_dynamics(with_levers(setting, observations.conditions[0]).economy)
        self._known = dynamics.start_with(request.start)
        given = [dynamics.columns[name] for name in request.start]
        self._open = [np.setdiff1d(np.arange(part.start, part.stop), given) for part in dynamics.slices]
        shares = {name: column for column, name in enumerate(observations.outcomes) if name in dynamics.columns}
        for name, column in shares.items():
            if (wrong := np.abs(observations.values[:, column] - 0.5) > 1).any():
                row = int(wrong.argmax())
                value = observations.values[row, column]
                raise observations.error(row, f"{value:g} under '{name}' is no share. Write 0.4 or 40%, not 40.")
        guesses = [self._first_seen(path, shares) for path in range(observations.paths.max() + 1)]
        self.extra = np.concatenate([self._coordinates(state) for state in guesses])
        if len(self.extra) > _MOST_START_SHARES:
            raise InputError(
                f"The paths have {len(self.extra)} starting shares to estimate; the limit is {_MOST_START_SHARES}. "
                "Use fewer paths, or give the start."
            )

    def __call__(self, points: Floats) -> Floats:
        trials = [
            {
                "levels": self.unknowns.levels(point),
                SPEED: self.unknowns.values(point)[SPEED] if self.unknowns.has_speed else self._speed,
                "starts": [state.tolist() for state in self._states(point)],
            }
            for point in points
        ]
        predicted = np.full((len(points), *self.observations.values.shape), np.nan)
        for place, path in enumerate(self.runner.map(_TASK, _PathTask(self.setting, self.observations), trials, True)):
            if "error" in path:
                self.failures.setdefault(0, path["error"])
            else:
                predicted[place] = path["values"]
        return predicted

    def notes(self, point: Floats) -> list[str]:
        notes = []
        if not self.unknowns.has_speed and self._speed == 1:
            notes.append(
                f"One unit of '{self.observations.clock}' is taken as one unit of the model's time. If the market learns "
                "at another pace, estimate the speed too."
            )
        if self._dynamics.noise:
            notes.append("The path is fitted without the model's noise, which counts as error.")
        return notes

    def starts(self, point: Floats) -> list[dict[str, float]]:
        shown = self._dynamics.shown_columns
        return [{name: float(state[place]) for name, place in shown.items()} for state in self._states(point)]

    def _first_seen(self, path: int, shares: Mapping[str, int]) -> Floats:
        """A rough start from the first observation of each share."""
        dynamics, state = self._dynamics, np.full(len(self._known), np.nan)
        for name, column in shares.items():
            seen = self.observations.values[self.observations.paths == path, column]
            state[dynamics.columns[name]] = next(iter(seen[np.isfinite(seen)]), np.nan)
        is_unseen = np.isnan(state)
        rest = (1 - dynamics.totals(np.nan_to_num(state))) / np.maximum(dynamics.totals(is_unseen.astype(float)), 1)
        return np.clip(np.where(is_unseen, rest, state), 0.005, 1)

    def _coordinates(self, state: Floats) -> Floats:
        """Each open share by its log-odds against the last of its population, so that any point is a valid state."""
        odds = [np.log(state[places[:-1]] / state[places[-1]]) for places in self._open if len(places)]
        return 0.5 + np.concatenate([np.zeros(0), *odds]) / _LOGIT_RANGE

    def _states(self, point: Floats) -> Sequence[Floats]:
        states = []
        for coordinates in np.split(point[len(self.unknowns.names) :], self.observations.paths.max() + 1):
            state, odds = self._known.copy(), iter((coordinates - 0.5) * _LOGIT_RANGE)
            for places in filter(len, self._open):
                state[places] = state[places].sum() * scipy.special.softmax(
                    [*itertools.islice(odds, len(places) - 1), 0]
                )
            states.append(state)
        return states
