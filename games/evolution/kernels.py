"""Compiled fitness, its derivatives, and the replicator flow in log coordinates.

In log coordinates the flow is d log x / dt = fitness, up to a shift within each population. Shares therefore stay
on the simplex whatever the sign of the payoffs, and rounding never pins one at 0 or 1.
"""

import numpy as np
from numba import prange

from ..arrays import Floats, Ints
from ..compiling import kernel
from .game import Polynomials

# The Dormand-Prince 5(4) pair; the last row of stages is the step itself.
_STAGES = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_NEGLIGIBLE_LOG_SHARE = -40.0
_UNDERFLOWING_LOG_SHARE = -750.0
UNFINISHED = -2
ARRIVED = -1


@kernel(inline="always")
def _chance(game: Polynomials, term: int, shares: Floats, lowered: int) -> float:
    """A term's product of shares, with the power of factor `lowered` reduced by one."""
    product, logarithm = 1.0, game.log_weights[term]
    for slot in range(game.factors.shape[1]):
        power = game.powers[term, slot] - (slot == lowered)
        if power == 1:
            product *= shares[game.factors[term, slot]]
        elif power > 1:
            logarithm += power * np.log(shares[game.factors[term, slot]])
    return product if logarithm == 0 else product * np.exp(logarithm)


@kernel(inline="always")
def _fitness(game: Polynomials, shares: Floats, out: Floats) -> None:
    for population in range(len(game.offsets) - 1):
        first, end = game.offsets[population], game.offsets[population + 1]
        for strategy in range(first, end):
            out[strategy] = 0.0
        for term in range(game.first_term[population], game.first_term[population + 1]):
            chance = _chance(game, term, shares, -1)
            for strategy in range(first, end):
                out[strategy] += chance * game.values[term, strategy - first]


@kernel()
def leads_and_slopes(
    game: Polynomials, roundings: Floats, states: Floats, references: Ints
) -> tuple[Floats, Floats, Floats, Floats]:
    """The fields of `stability.Leads`. Differences are taken term by term, so common amounts cost no digits."""
    count, size = states.shape
    leads, gross, rounding = np.zeros((count, size)), np.zeros((count, size)), np.zeros((count, size))
    slopes = np.zeros((count, size, size))
    for row in range(count):
        shares = states[row]
        for population in range(len(game.offsets) - 1):
            first, end = game.offsets[population], game.offsets[population + 1]
            reference = references[row, first] - first
            for term in range(game.first_term[population], game.first_term[population + 1]):
                chance = _chance(game, term, shares, -1)
                for own in range(end - first):
                    difference = game.values[term, own] - game.values[term, reference]
                    if difference != 0:
                        leads[row, first + own] += chance * difference
                        gross[row, first + own] += chance * abs(difference)
                        rounding[row, first + own] += chance * max(roundings[term, own], roundings[term, reference])
                for slot in range(game.factors.shape[1]):
                    if game.powers[term, slot]:
                        change = game.powers[term, slot] * _chance(game, term, shares, slot)
                        for own in range(end - first):
                            difference = game.values[term, own] - game.values[term, reference]
                            slopes[row, first + own, game.factors[term, slot]] += change * difference
    return leads, slopes, gross, rounding


@kernel(inline="always")
def _shares(offsets: Ints, logs: Floats, out: Floats) -> None:
    for population in range(len(offsets) - 1):
        first, end = offsets[population], offsets[population + 1]
        top = logs[first]
        for strategy in range(first + 1, end):
            top = max(top, logs[strategy])
        total = 0.0
        for strategy in range(first, end):
            out[strategy] = 1.0 if logs[strategy] == top else np.exp(logs[strategy] - top)
            total += out[strategy]
        for strategy in range(first, end):
            out[strategy] /= total


@kernel(inline="always")
def _lift(offsets: Ints, logs: Floats) -> None:
    """Shift each population's largest logarithm to 0, so that a common drift costs no digits."""
    for population in range(len(offsets) - 1):
        first, end = offsets[population], offsets[population + 1]
        top = logs[first]
        for strategy in range(first + 1, end):
            top = max(top, logs[strategy])
        for strategy in range(first, end):
            logs[strategy] -= top


@kernel(inline="always")
def _overtaking_time(offsets: Ints, logs: Floats, rates: Floats) -> float:
    """A step short enough that no rare strategy rises unseen between the stages of the step."""
    longest = np.inf
    for population in range(len(offsets) - 1):
        first, end = offsets[population], offsets[population + 1]
        top = first
        for strategy in range(first + 1, end):
            if logs[strategy] > logs[top]:
                top = strategy
        for strategy in range(first, end):
            if rates[strategy] > rates[top]:
                rarity = max(4.0, logs[top] - logs[strategy] + _NEGLIGIBLE_LOG_SHARE / 2)
                longest = min(longest, rarity / (rates[strategy] - rates[top]))
    return longest


@kernel()
def flow(
    game: Polynomials,
    logs: Floats,
    shares: Floats,
    duration: float,
    step: float,
    tolerance: float,
    most_steps: int,
    traps: Floats,
    radii: Floats,
) -> tuple[int, float]:
    """Advance `logs` and `shares` in place. Return the trapping region entered, ARRIVED or UNFINISHED, and the next step size."""
    size = len(logs)
    rates, trial, trial_shares, rate = np.empty((7, size)), np.empty(size), np.empty(size), np.empty(size)
    _shares(game.offsets, logs, shares)
    _fitness(game, shares, rate)
    for s in range(size):
        rates[0, s] = rate[s]
    left = duration
    for _ in range(most_steps):
        for trap in range(len(radii)):
            is_inside = True
            for s in range(size):
                is_inside &= abs(shares[s] - traps[trap, s]) < radii[trap, s]
            if is_inside:
                return trap, step
        if left <= 0:
            return ARRIVED, step
        for s in range(size):
            rate[s] = rates[0, s]
        taken = min(step, left, _overtaking_time(game.offsets, logs, rate))
        for stage in range(6):
            for s in range(size):
                slope = 0.0
                for earlier in range(stage + 1):
                    slope += _STAGES[stage, earlier] * rates[earlier, s]
                trial[s] = logs[s] + taken * slope
            _shares(game.offsets, trial, trial_shares)
            _fitness(game, trial_shares, rate)
            for s in range(size):
                rates[stage + 1, s] = rate[s]
        _lift(game.offsets, trial)
        error = 1e-300
        for s in range(size):
            estimate = 0.0
            for stage in range(7):
                estimate += _ERROR[stage] * rates[stage, s]
            # A share that a prohibitive payoff has driven to nothing needs its logarithm only in proportion.
            if max(logs[s], trial[s]) < _UNDERFLOWING_LOG_SHARE:
                estimate /= max(logs[s], trial[s])
            error = max(error, abs(taken * estimate) / tolerance)
        if error <= 1:
            left -= taken
            for s in range(size):
                logs[s], shares[s], rates[0, s] = trial[s], trial_shares[s], rates[6, s]
        if left > 0:
            step = taken * min(5.0, max(0.2, 0.9 * error**-0.2))
    return UNFINISHED, step


@kernel(parallel=True)
def flow_many(
    game: Polynomials,
    logs: Floats,
    duration: float,
    step: float,
    tolerance: float,
    most_steps: int,
    traps: Floats,
    radii: Floats,
) -> tuple[Ints, Floats]:
    """`flow` for each row of `logs`: where each ended, and its last shares."""
    ends, shares = np.empty(len(logs), dtype=np.int64), np.empty_like(logs)
    for row in prange(len(logs)):
        ends[row], _ = flow(game, logs[row], shares[row], duration, step, tolerance, most_steps, traps, radii)
    return ends, shares
