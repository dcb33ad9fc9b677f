"""The solver's way along slanted kinks, where no single decision can be changed without loss."""

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats, Ints
from .constraints import INFEASIBLE

Objective = Callable[[Ints, Floats], Floats]
"""Takes the indexes of P problems and (P, G, d) points, and returns (P, G) values."""

MOST_DIMENSIONS = 16
_CHECK_EVERY = 10


def is_on_kink(objective: Objective, points: Floats, low: Floats, high: Floats, integer: Bools) -> Bools:
    """Whether small changes of single decisions fail to add up, or to cancel, as they would on a smooth surface."""
    step = 1e-5 * (high - low) * ~integer
    step = np.where(points + step > high, -step, step)
    has_room = (points - step >= low) & (points - step <= high)
    axes = np.eye(points.shape[1])
    moves = np.concatenate([axes * step[:, None], -axes * (step * has_room)[:, None], step[:, None]], axis=1)
    values = objective(np.arange(len(points)), points[:, None] + np.hstack([0 * step[:, None], moves, moves / 8]))
    at_edge = np.asarray((values < INFEASIBLE).any(axis=1))
    values = np.where(at_edge[:, None], 0, values)

    def mismatch(changes: Floats) -> Floats:
        forth, back = np.split(changes[:, :-1], 2, axis=1)
        return np.abs((forth + back) * has_room).sum(axis=1) + np.abs(changes[:, -1] - forth.sum(axis=1))

    long, short = map(mismatch, np.split(values[:, 1:] - values[:, :1], 2, axis=1))
    return at_edge | ((short > long / 20) & (short > 1e-13 * np.abs(values[:, 0]) * points.shape[1]))


def evolve(objective: Objective, low: Floats, high: Floats, integer: Bools) -> tuple[Floats, Floats]:
    """The best (P, d) points and values that differential evolution finds (Storn and Price).

    Its steps are differences between good points, so they lie along whatever ridge those have reached. SciPy's version
    takes one problem at a time, and a leader's search poses hundreds at once.
    """
    rng, (count, dimensions) = np.random.default_rng(0), low.shape
    size, problems = 24 + 12 * dimensions, np.arange(count)
    low, high = low[:, None], high[:, None]

    def values_of(rows: Ints, points: Floats) -> Floats:
        return objective(rows, np.where(integer, np.round(points), points))

    population = low + (high - low) * rng.random((size, dimensions))
    values, active = values_of(problems, population), problems
    first_spread = np.zeros(count)
    for generation in range(300 * dimensions):
        own, local = population[active], np.arange(len(active))[:, None]
        leaders = np.argsort(-values[active], axis=1)[:, rng.integers(size // 3, size=size)]
        first, second = rng.integers(size, size=(2, size))
        weight = rng.uniform(0.45, 0.95, (size, 1))
        trial = own + weight * (own[local, leaders] - own + own[:, first] - own[:, second])
        trial = np.where(rng.random((size, dimensions)) < 0.98, trial, own)
        bound = np.clip(trial, low[active], high[active])
        trial = np.where(trial == bound, trial, (own + bound) / 2)
        trial_values = values_of(active, trial)
        better = trial_values >= values[active]
        population[active] = np.where(better[..., None], trial, own)
        values[active] = np.where(better, trial_values, values[active])
        if generation % _CHECK_EVERY == 0:
            top, middle = np.quantile(np.maximum(values[active], -1e300), [1, 0.3], axis=1, method="lower")
            spread = np.where(middle > INFEASIBLE, top - middle, np.inf)
            first_spread[active] = np.where(np.isfinite(spread) & (generation <= 60), spread, first_spread[active])
            is_level = (spread <= 1e-11 * first_spread[active] + 1e-15 * np.abs(top)) & (generation > 30)
            is_tight = (np.ptp(population[active], axis=1) <= 1e-11 * (high - low)[active, 0]).all(axis=1)
            if not len(active := active[~(is_level | is_tight)]):
                break
    best = population[problems, values.argmax(axis=1)]
    return np.where(integer, np.round(best), best), values.max(axis=1)
