"""95% intervals for the level at which a simulated quantity ends up."""

import numpy as np
import scipy

from ...games.arrays import Floats

_BATCHES = 10
_MOST_CORRELATION = 0.5
_CONSTANT_WITHIN = 1e-4
# If an error shrinks like rounds ** -0.75, as the steps of learners do, then what is left of it in the last quarter is
# this many times its fall from the third.
_BIAS_PER_DRIFT = 3.5


def half_widths(samples: Floats) -> Floats:
    """Half the width of the t interval for the mean of each column of independent samples; NaN from a single one."""
    if len(samples) < 2:
        return np.full(samples.shape[1:], np.nan)
    return scipy.special.stdtrit(len(samples) - 1, 0.975) * samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def across_runs(means: Floats, earlier_means: Floats) -> Floats:
    """Half widths from the (runs, k) means of the last two quarters, widened for the way that learners have yet to go.

    All runs start from the same place, so they share a bias that their spread does not show. Their common drift does.
    """
    drifts = means - earlier_means
    beyond_chance = drifts.mean(axis=0) ** 2 - drifts.var(axis=0, ddof=1) / len(drifts)
    return half_widths(means) + _BIAS_PER_DRIFT * np.sqrt(np.maximum(beyond_chance, 0))


def within_run(batches: Floats) -> Floats:
    """Half widths from the (batches, k) means of consecutive parts of one run whose decisions stand still.

    A column gets NaN if neighbouring batches are alike, as under a stock that changes slowly: the run is then too
    short to hold independent samples. A column that is constant but for rounding gets its whole span.
    """
    if len(batches) < _BATCHES:
        return np.full(batches.shape[1:], np.nan)
    centred = batches - batches.mean(axis=0)
    spans = np.ptp(batches, axis=0)
    is_constant = spans <= _CONSTANT_WITHIN * np.abs(batches).max(axis=0)
    is_correlated = (centred[1:] * centred[:-1]).sum(axis=0) > _MOST_CORRELATION * (centred**2).sum(axis=0)
    longer = np.array([part.mean(axis=0) for part in np.array_split(batches, _BATCHES)])
    return np.where(is_constant, spans, np.where(is_correlated, np.nan, half_widths(longer)))
