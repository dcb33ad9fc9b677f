"""Paths of the multi-population replicator dynamics, and the basins of its attractors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import InputError
from ..finite.game import FiniteGame
from .game import PopulationGame
from .stability import RestPoint, classify, leads_at, population_means
from .state_space import StateSpace

BASIN_STARTS = 4096
MOST_BASIN_STARTS = 10_000_000
_PATH_TOLERANCE = 1e-11
_MOST_PATH_STEPS = 5_000_000
_BASIN_TOLERANCE = 1e-5
_MOST_BASIN_STEPS = 1500
_AT_REST = 1e-7


@dataclass
class Path:
    """One solution of the replicator dynamics.

    Attributes:
        times: (T,) when it was sampled.
        states: (T, S) all shares, population after population.
        rest_point: The last state with its verdict, if the path is at rest there. A path that starts on a face stays
            on it, so this may be unstable and no equilibrium.
    """

    times: Floats
    states: Floats
    rest_point: RestPoint | None


def replicator(game: FiniteGame | PopulationGame, start: Sequence[ArrayLike] | ArrayLike, times: ArrayLike) -> Path:
    """Follow the dynamics from `start` at time 0, and sample them at the given rising times."""
    from .kernels import UNFINISHED, flow

    game, moments = PopulationGame.of(game), np.atleast_1d(np.asarray(times, dtype=float))
    shares, durations = game.state(start), np.diff(moments, prepend=0)
    if not (np.isfinite(moments).all() and len(moments) and durations.min() >= 0):
        raise InputError("The times must be finite, rising and not negative.")
    with np.errstate(divide="ignore"):
        logs = np.log(shares)
    states, step = np.empty((len(moments), len(logs))), _first_step(game)
    no_traps = (np.empty((0, len(logs))), np.empty((0, len(logs))))
    for state, duration in zip(states, durations, strict=True):
        end, step = flow(game.advantages, logs, state, duration, step, _PATH_TOLERANCE, _MOST_PATH_STEPS, *no_traps)
        if end == UNFINISHED:
            raise InputError(f"A span of {duration:g} needs more than {_MOST_PATH_STEPS:,} steps. Use earlier times.")
    return Path(moments, states, _rest_point_at(game, states[-1]))


def _rest_point_at(game: PopulationGame, state: Floats) -> RestPoint | None:
    leads = leads_at(game, state)
    speeds = np.abs(state * (leads.values - population_means(game, state, leads.values)))
    if (speeds > _AT_REST * game.spreads[game.owners]).any():
        return None
    # A tiny share is not dying out if it breaks even and brings others a prohibitive payoff.
    lasts = (state * _influence(game, state) > _AT_REST) & (np.abs(leads.values) < 1e-3 * leads.gross)
    return classify(game, np.where((state > _AT_REST) | lasts, state, 0))


def spread_starts(game: StateSpace, count: int) -> Floats:
    """Quasi-random states, uniform over the product of the simplices."""
    if not 1 <= count <= MOST_BASIN_STARTS:
        raise InputError(f"The number of starts must lie between 1 and {MOST_BASIN_STARTS:,}; got {count}.")
    cuts = np.diff(game.offsets) - 1
    sampler = scipy.stats.qmc.Sobol(max(1, int(cuts.sum())), rng=0)
    unit = sampler.random_base2((count - 1).bit_length())[:count]
    parts = np.split(unit, np.cumsum(cuts), axis=1)[:-1]
    return np.hstack([np.diff(np.sort(part, axis=1), prepend=0, append=1, axis=1) for part in parts])


def destinations(game: PopulationGame, points: Sequence[RestPoint], starts: Floats) -> Ints:
    """For each start, the index of the rest point that it ends at, or -1 if it keeps moving."""
    from .kernels import flow_many

    stable = np.array([index for index, point in enumerate(points) if point.verdict == "stable"], dtype=int)
    states = np.array([point.state for point in points]).reshape(-1, starts.shape[1])
    radii = np.array([_trapping_radii(game, states, index) for index in stable]).reshape(-1, starts.shape[1])
    rates = [abs(value.real) for index in stable for value in points[index].eigenvalues]
    slowest = min([*rates, *game.spreads[game.spreads > 0] / 100], default=1.0)
    logs = np.log(np.maximum(starts, 1e-300))
    # A strategy that a prohibitive payoff has driven down needs as much longer to come back.
    settings = (1000 * _prohibitive_ratio(game) / slowest, _first_step(game), _BASIN_TOLERANCE, _MOST_BASIN_STEPS)
    ends, last = flow_many(game.advantages, logs, *settings, states[stable], radii)
    reached = np.where(ends >= 0, np.append(stable, -1)[np.clip(ends, -1, None)], -1)
    untrapped = np.flatnonzero(reached < 0)
    reached[untrapped] = _neutral_destinations(game, points, last[untrapped])
    return reached


def _first_step(game: PopulationGame) -> float:
    return 0.1 / (float(game.stakes.max()) or 1.0)


def _prohibitive_ratio(game: PopulationGame) -> float:
    return float((game.stakes / np.where(game.spreads > 0, game.spreads, 1)).max(initial=1))


def _worst_losses(game: PopulationGame, state: Floats) -> list[Floats]:
    """For each population and term, the most that a strategy in use loses against the best reply."""
    pairs = zip(game.payoff_matrices, game.split(state), strict=True)
    return [matrix.losses()[shares > 0].max(axis=0) for matrix, shares in pairs]


def _influence(game: PopulationGame, state: Floats) -> Floats:
    """How much more than usual a change in each share matters: above 1 where it brings a prohibitive loss."""
    terms, influence = game.polynomials, np.ones(len(state))
    losses = [loss / (spread or 1) for loss, spread in zip(_worst_losses(game, state), game.spreads, strict=True)]
    shares = np.where(terms.powers > 0, state[terms.factors], np.inf)
    is_rarest = (shares == shares.min(axis=1, keepdims=True)) & (terms.powers > 0)
    np.maximum.at(influence, terms.factors[is_rarest], np.concatenate(losses)[np.nonzero(is_rarest)[0]])
    return np.minimum(influence, 1 / np.maximum(state, 1e-300))


def _trapping_radii(game: PopulationGame, states: Floats, index: int) -> Floats:
    """For each share, a distance from a stable point within which no other rest point can turn the path away.

    Around a corner it is as wide as can be proved: its strategies lead whenever the chance of meeting only them,
    times their margin, outweighs the rest at its worst.
    """
    state, influence = states[index], _influence(game, states[index])
    distances = np.delete((np.abs(states - state) * influence).max(axis=1), index)
    radii = min(1e-3, 0.01 * distances.min(initial=1)) / influence
    others = sum(p.seats for p in game.populations) - 1
    if others and np.isin(state, (0, 1)).all():
        margins = -leads_at(game, state).values[state == 0]
        worst = np.array([loss.max() for loss in _worst_losses(game, state)])[game.owners[state == 0]]
        radii = np.maximum(radii, 1 - (worst / (worst + margins)).max(initial=0) ** (1 / others))
    return radii


def _neutral_destinations(game: PopulationGame, points: Sequence[RestPoint], states: Floats) -> Ints:
    """Match states that rest without being trapped to the undecided points and lines on their face."""
    leads = leads_at(game, states).values
    content = (leads - population_means(game, states, leads) <= 1e-4 * game.spreads[game.owners]).all(axis=1)
    reached = np.full(len(states), -1)
    neutral = [index for index, point in enumerate(points) if point.nash and point.verdict == "undecided"]
    # Smaller lines come later and so win over larger ones; a line wins over its own end points.
    for index in sorted(neutral, key=lambda i: (bool(points[i].free), -np.count_nonzero(points[i].state))):
        free = np.repeat([p.name in points[index].free for p in game.populations], np.diff(game.offsets))
        fixed = ~free | (points[index].state == 0)
        reached[content & (np.abs(states - points[index].state)[:, fixed] < 1e-3).all(axis=1)] = index
    return reached
