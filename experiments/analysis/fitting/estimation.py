"""Run a study's fit: read the observations, find the best fit and its intervals, and judge how well it fits."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ....environments.files.reading import reading
from ....environments.setting import Setting
from ....games.arrays import Floats
from ....games.errors import unknown_name
from ...execution.runner import Runner
from ...output.vocabulary import Vocabulary
from ...study.fit_section import Fit
from ...study.levers import with_levers
from ...study.study import Study
from .errors import ErrorModel
from .fitted import Estimate, Fitted
from .goodness import judge_outcomes
from .observations import Observations, has_shares, read_observations
from .predictors import Predictor, predictor_for
from .problem import Problem
from .profiles import Doubt, Interval, Profiles
from .search import best_fit, find_valleys, improved, scan
from .unknowns import Unknowns

_MOST_RESTARTS = 2
_LEAST_ROWS_SEARCHED = 3
_STRONG_CORRELATION = 0.99


def ready_to_fit(setting: Setting, request: Fit) -> Setting:
    """Check the observations, count their file among those of the setting, and give each unknown some value."""
    setting = Unknowns.of(setting, request).with_stand_ins(setting)
    if any(entry.path == Path(request.data) for entry in setting.game_readings):
        return setting
    with reading(setting.read, quiet=True) as readings:
        _observations(setting, request)
    own = [entry for entry in readings if entry.path == Path(request.data)]
    return replace(setting, game_readings=(*setting.game_readings, *own))


def run_fit(study: Study, runner: Runner, with_draws: bool) -> Fitted:
    """Estimate the parameters. `with_draws` also samples the values that the data allow."""
    setting, request = study.setting(), study.fit
    assert request is not None
    with reading(setting.read):
        unknowns, observations = _observations(setting, request)
    predictor = predictor_for(setting, observations, unknowns, request, runner)
    count, rng = len(unknowns.names), np.random.default_rng(setting.seed)
    stated = _stated_errors(request, observations)
    problem, errors = _problem(predictor, stated)
    size = max(_LEAST_ROWS_SEARCHED, count + 2)
    if has_shares(setting) or len({tuple(row.values()) for row in observations.conditions}) <= size:
        valleys = _search(problem, errors, predictor, rng)
    else:  # each row costs a solve at every point, so a few rows show the way
        few = predictor_for(setting, observations.spread_sample(size), unknowns, request, runner)
        valleys = _search(*_problem(few, stated), few, rng)
    optimum = best_fit(problem, errors, valleys)
    profiles = Profiles(problem, optimum, count, request.confidence)
    for _ in range(_MOST_RESTARTS):
        if (better := improved(problem, profiles.optimum)) is None:
            break
        profiles = Profiles(problem, better, count, request.confidence)
    point = profiles.centred()
    fitted_setting, values = with_levers(setting, unknowns.levels(point)), predictor(point[None])[0]
    return Fitted(
        fitted_setting,
        replace(Vocabulary.of(study), setting=fitted_setting),
        request.confidence,
        observations,
        _estimates(unknowns, profiles, point),
        values,
        judge_outcomes(observations, values, profiles.optimum),
        profiles.optimum.errors.persistence,
        predictor.starts(point),
        [*predictor.notes(point), *_unseen_by_the_model(setting)],
        [unknowns.levels(draw) for draw in profiles.draws(request.draws, rng)] if with_draws else [],
    )


def _problem(predictor: Predictor, stated: Floats) -> tuple[Problem, ErrorModel]:
    data, count = predictor.observations, len(predictor.unknowns.names)
    errors = ErrorModel.before_fitting(data.values, data.paths, data.scales, stated)

    def predict(points: Floats) -> Floats:
        done, expected = len(problem.tried), 30 * (count + len(predictor.extra))
        predictor.runner.progress("Fitting", done, max(expected, round(1.1 * done)))
        return predictor(points)

    origins = np.append(predictor.unknowns.point(np.zeros(count)), np.full(len(predictor.extra), -1.0))
    problem = Problem(predict, data.values, errors, origins)
    return problem, errors


def _search(problem: Problem, errors: ErrorModel, predictor: Predictor, rng: np.random.Generator) -> Floats:
    data, unknowns = predictor.observations, predictor.unknowns
    count, guess = len(unknowns.names), np.append(unknowns.guess(predictor.setting), predictor.extra)
    size = (12 if data.clock else 4) * (count + 1)
    scan(problem, guess, count, size, rng)
    if np.isnan(problem.exact_misses(problem.tried)).all(axis=1).any():
        scan(problem, guess, count, 4 * size, rng)
        _require_values(problem, errors, predictor)
    return find_valleys(problem, errors, count, _elapsed(data)[errors.rows], rng)


def _observations(setting: Setting, request: Fit) -> tuple[Unknowns, Observations]:
    """To be called while the setting's hints apply. Its own files may have no use for them."""
    unknowns = Unknowns.of(setting, request)
    return unknowns, read_observations(replace(setting, read=()), request, unknowns)


def _stated_errors(request: Fit, observations: Observations) -> Floats:
    for name in request.errors.keys() - set(observations.outcomes):
        raise unknown_name("observed outcome", name, observations.outcomes)
    return np.array([request.errors.get(name, np.nan) for name in observations.outcomes])


def _require_values(problem: Problem, errors: ErrorModel, predictor: Predictor) -> None:
    for cell in np.flatnonzero(np.isnan(problem.exact_misses(problem.tried)).all(axis=1)):
        row, name = int(errors.rows[cell]), predictor.observations.outcomes[errors.columns[cell]]
        why = predictor.failures.get(row, "it does not report that under these conditions.")
        raise predictor.observations.error(row, f"the model gives no '{name}' anywhere in the ranges: {why}")


def _elapsed(observations: Observations) -> Floats:
    elapsed = np.zeros(len(observations.times))
    for path in np.unique(observations.paths) if observations.clock else ():
        times = observations.times[observations.paths == path]
        elapsed[observations.paths == path] = (times - times[0]) / (times[-1] - times[0])
    return elapsed


def _estimates(unknowns: Unknowns, profiles: Profiles, point: Floats) -> list[Estimate]:
    estimates, optimum, values = [], profiles.optimum, unknowns.values(point)
    for axis, (name, interval) in enumerate(zip(unknowns.names, profiles.intervals, strict=True)):
        low, high = unknowns.ends[axis].tolist()
        doubt = interval.doubt or (Doubt.OPEN if _is_open(interval, unknowns.is_limit[axis]) else None)
        is_tied = np.abs(profiles.correlations()[axis]) > _STRONG_CORRELATION
        is_tied = optimum.is_on_a_ridge if doubt is Doubt.RIDGE else is_tied
        partners = [other for other, tied in zip(unknowns.names, is_tied, strict=False) if tied and other != name]
        ends = (low + (high - low) * interval.low, high if interval.high == 1 else low + (high - low) * interval.high)
        estimates.append(Estimate(name, float(np.clip(values[name], *ends)), ends, (low, high), doubt, partners))
    return estimates


def _is_open(interval: Interval, is_limit: Floats) -> bool:
    """Whether it is the range, and not the data, that ends it. A short one may rest on the parameter's own limit."""
    touches = np.array([interval.low <= 0, interval.high >= 1])
    return bool((touches & np.logical_not(is_limit)).any() or (touches.any() and interval.high - interval.low > 0.5))


def _unseen_by_the_model(setting: Setting) -> list[str]:
    if not (setting.shocks or any(instrument.is_temporary for instrument in setting.policy)):
        return []
    return ["The fit sees no shocks and no temporary measures. Give a measure that was in force as a column."]
