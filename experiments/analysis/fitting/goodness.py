"""How well each outcome is fitted, and whether its misses follow a pattern that chance would not give."""

from dataclasses import dataclass

import numpy as np
import scipy

from ....games.arrays import Floats
from .observations import Observations
from .search import Optimum

_CHANCE_OF_A_FALSE_ALARM = 0.002
_NEGLIGIBLE_MISS = 1e-3
_POOR_PATH = 0.5
_LEAST_ROWS_FOR_CURVES = 7


@dataclass
class OutcomeFit:
    """One observed column against the model.

    Attributes:
        miss: The root mean square of the misses.
        explained: The share of its variance that the model accounts for; None if it does not vary.
        is_off: The model misses it systematically, or by more than its stated error.
    """

    name: str
    count: int
    miss: float
    explained: float | None
    is_off: bool


def judge_outcomes(observations: Observations, predicted: Floats, optimum: Optimum) -> list[OutcomeFit]:
    """One for each outcome. Rows for which the model has no value are left out."""
    fits, errors = [], optimum.errors
    for column, name in enumerate(observations.outcomes):
        misses = predicted[:, column] - observations.values[:, column]
        rows = np.flatnonzero(np.isfinite(misses))
        if not len(rows):
            fits.append(OutcomeFit(name, 0, np.nan, None, True))
            continue
        misses, values, scale = misses[rows], observations.values[rows, column], observations.scales[column]
        miss = float(np.sqrt(np.mean(misses**2)))
        explained = float(1 - miss**2 / values.var()) if values.std() > 1e-9 * scale else None
        if np.isfinite(stated := errors.stated[column]):
            is_off = scipy.stats.chi2.sf(len(rows) * (miss / stated) ** 2, len(rows)) < _CHANCE_OF_A_FALSE_ALARM
        elif observations.clock:
            is_off = errors.persistence > _POOR_PATH and explained is not None and explained < _POOR_PATH
        else:
            chance = _chance_of_pattern(misses, _trends(observations, rows))
            is_off = chance < _CHANCE_OF_A_FALSE_ALARM or (explained is not None and explained < -10 and len(rows) > 3)
        fits.append(OutcomeFit(name, len(rows), miss, explained, bool(is_off and miss > _NEGLIGIBLE_MISS * scale)))
    return fits


def _trends(observations: Observations, rows: Floats) -> Floats:
    """A constant and, for each lever that varies, its level and square or its kinds."""
    terms = [np.ones(len(rows))]
    for lever in observations.varied:
        levels = np.array([observations.conditions[row][lever] for row in rows])
        if levels.dtype.kind in "if":
            centred = (levels - levels.mean()) / (levels.std() or 1)
            terms += [centred, centred**2] if len(rows) >= _LEAST_ROWS_FOR_CURVES else [centred]
        else:
            terms += [levels == kind for kind in np.unique(levels)[1:]]
    return np.column_stack(terms)


def _chance_of_pattern(misses: Floats, trends: Floats) -> float:
    """The p-value of an F test that the misses do not depend on the trends."""
    weights, _, rank, _ = np.linalg.lstsq(trends, misses)
    spare, left = len(misses) - rank, float(((misses - trends @ weights) ** 2).sum())
    if spare < 2:  # a few rounded numbers often lie exactly on a trend
        return 1.0
    return float(scipy.stats.f.sf((misses @ misses - left) / rank / max(left / spare, 1e-100), rank, spare))
