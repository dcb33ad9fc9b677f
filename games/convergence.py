"""A test of convergence that tolerates rare shocks (statistical convergence over a moving window)."""

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError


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
