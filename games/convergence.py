"""Whether a series of decisions has converged: a verdict, and a measure that tolerates rare shocks."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats
from .cycles import Oscillation, repetition, rotation
from .errors import InputError

State = Literal["at rest", "steady", "cycling", "moving"]

# As shares of a decision's size.
AT_REST_WITHIN = 0.005
_DRIFT = 0.01
_NOTICEABLE = 0.05
_WANDERING = 0.1
_ROUNDING = 1e-12

FEWEST_ROUNDS = 8
_FEWEST_ROUNDS_OF_NOISE = 20
_BATCHES = 20
_MOST_COLUMNS_SEARCHED = 24


@dataclass(frozen=True)
class Verdict:
    """How a run ends.

    Attributes:
        state: "at rest" if no decision changes any more; "steady" if some do, but their aggregate only fluctuates
            around a level; "cycling"; or "moving" for a trend, a wander, or too few rounds to tell.
        period: Of a cycle, in rounds.
        low, high: The ends between which the cycling decision swings.
        column: The decision that cycles or moves.
    """

    state: State
    period: float | None = None
    low: float | None = None
    high: float | None = None
    column: int | None = None

    @property
    def converged(self) -> bool:
        """At rest, or steady in the aggregate."""
        return self.state in ("at rest", "steady")


def judge(series: Floats, sizes: Floats, is_aggregate: Bools) -> Verdict:
    """The verdict on the later half of a series, for which the earlier half serves as evidence.

    Args:
        series: (rounds, k) decisions, or shares of strategies.
        sizes: The positive magnitude against which a change in each column counts as large or small.
        is_aggregate: The columns that must hold a level. The others are single members of a group, who may take
            turns at random, but may not cycle or drift.
    """
    if len(series) < FEWEST_ROUNDS:
        return Verdict("moving")
    scaled = (series - series[-1]) / sizes
    recent = scaled[len(scaled) // 2 :]
    is_active = np.ptp(recent, axis=0) > AT_REST_WITHIN
    if (cycle := _cycle(scaled, is_active, is_aggregate)) is not None:
        earlier, later = (np.ptp(half) for half in np.array_split(scaled[:, cycle.column], 2))
        if later < 0.8 * earlier:  # it is dying down
            return Verdict("moving", column=cycle.column)
        values = series[len(series) // 2 :, cycle.column]
        return Verdict("cycling", cycle.period, float(values.min()), float(values.max()), cycle.column)
    is_moving = _drifts(recent)
    fluctuates = is_active & is_aggregate
    if fluctuates.any():
        is_moving[fluctuates] |= _lacks_a_level(scaled[:, fluctuates])
    if is_moving.any():
        return Verdict("moving", column=int(is_moving.argmax()))
    return Verdict("steady" if is_active.any() else "at rest")


def _cycle(scaled: Floats, is_active: Bools, is_aggregate: Bools) -> Oscillation | None:
    """Exact repetition counts at any visible size. A rough cycle counts only if it is larger than mere noise."""
    spreads = scaled.std(axis=0)
    active = np.flatnonzero(is_active)
    active = active[np.lexsort((-spreads[active], ~is_aggregate[active]))]
    large = active[is_aggregate[active] & (spreads[active] > _NOTICEABLE)]
    searches = (
        (active, lambda values: repetition(values, least_likeness=0.95, fewest_turns=3)),
        (large, rotation),
        (large, lambda values: repetition(values, least_likeness=0.5, fewest_turns=2)),
    )
    for columns, search in searches:
        if len(columns) and (found := search(scaled[:, columns[:_MOST_COLUMNS_SEARCHED]])) is not None:
            return Oscillation(found.period, int(columns[found.column]))
    return None


def _drifts(recent: Floats) -> Bools:
    """Which columns keep going one way, by enough to matter if they go on slowing down as they have."""
    changes = np.diff(recent, axis=0)
    net = np.abs(changes.sum(axis=0))
    # 1 for equal steps in one direction, and about 1 / sqrt(rounds) for a random walk.
    directness = net / np.maximum(np.sqrt(len(changes) * (changes**2).sum(axis=0)), 1e-300)
    half = len(changes) // 2
    earlier, later = np.abs(changes[-2 * half : -half].sum(axis=0)), np.abs(changes[-half:].sum(axis=0))
    pace = later / np.maximum(earlier, 1e-300)
    is_even = directness > 0.8
    slowing = np.minimum(pace, np.where(is_even, 0.98, 0.8))
    goes_far = net + later * slowing / (1 - slowing) > _DRIFT
    is_directed = is_even | (directness * np.sqrt(len(changes)) > 4.5)
    return (is_directed & goes_far) | ((directness > 0.95) & (pace > 0.98) & (net > _ROUNDING))


def _lacks_a_level(scaled: Floats) -> Bools:
    """Which fluctuating columns trend, shift or wander by more than their own noise explains."""
    if len(scaled) < _FEWEST_ROUNDS_OF_NOISE:
        return np.ones(scaled.shape[1], dtype=bool)
    batches = np.array([part.mean(axis=0) for part in np.array_split(scaled, _BATCHES)])
    later, steps = batches[_BATCHES // 2 :], np.diff(batches, axis=0)
    crossings = np.count_nonzero(np.diff(scaled > scaled.mean(axis=0), axis=0), axis=0)
    is_one_off = crossings < 4
    net = np.abs(steps.sum(axis=0))
    climbs = (net > 2 * _DRIFT) & (net > 3 * np.sqrt(len(steps)) * steps.std(axis=0, ddof=1))
    is_slow = (crossings < _BATCHES) | ((steps**2).mean(axis=0) < 0.6 * batches.var(axis=0))
    wanders = is_slow & (batches.std(axis=0) > _WANDERING)
    places = np.arange(_BATCHES)
    trends = _fits(batches, places / (_BATCHES - 1), least_score=7)
    shifts = np.any([_fits(batches, places >= start, least_score=9) for start in places[_BATCHES // 2 + 1 :]], axis=0)
    return (np.ptp(later, axis=0) > _DRIFT) & (is_one_off | climbs | wanders | trends | shifts)


def _fits(batches: Floats, shape: np.ndarray, least_score: float) -> Bools:
    """Which columns change noticeably along a shape that goes from 0 to 1, by this many standard errors."""
    shape, centred = shape - shape.mean(), batches - batches.mean(axis=0)
    change = shape @ centred / (shape @ shape)
    residuals = centred - np.outer(shape, change)
    error = np.sqrt((residuals**2).sum(axis=0) / (len(batches) - 2) / (shape @ shape))
    return np.abs(change) > np.maximum(_NOTICEABLE, least_score * error)


def windowed_density(series: ArrayLike, limit: ArrayLike, threshold: ArrayLike, window: int | None = None) -> float:
    """The share of the last `window` rounds that lie at least `threshold` away from `limit` in any column.

    Args:
        series: (rounds,) or (rounds, k) values. An undefined value counts as far away.
        limit, threshold: One number, or one for each column. Thresholds are positive.
        window: By default the later half of the rounds, and at least one.
    """
    values = np.asarray(series, dtype=float)
    if values.ndim not in (1, 2) or not len(values):
        raise InputError(f"The series needs the shape (rounds,) or (rounds, k), with a round; got {values.shape}.")
    values = values.reshape(len(values), values[0].size)
    window = max(1, len(values) // 2) if window is None else window
    if not (isinstance(window, int | np.integer) and 1 <= window <= len(values)):
        raise InputError(f"The window must be a whole number of rounds from 1 to {len(values):,}; got {window}.")
    centre, reach = np.asarray(limit, dtype=float), np.asarray(threshold, dtype=float)
    for name, given in (("limit", centre), ("threshold", reach)):
        if given.shape not in ((), (1,), values.shape[1:]):
            raise InputError(f"Give one {name}, or one for each of the {values.shape[1]} columns; got {given.size}.")
    if not (reach > 0).all():
        raise InputError(f"The threshold must be above 0; got {reach.min():g}.")
    return float(np.mean(~(np.abs(values[-window:] - centre) < reach).all(axis=1)))
