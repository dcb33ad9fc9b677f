"""The check of a differential game's solution. It follows the stocks forward in time and uses no shadow price."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from ..arrays import Floats
from ..continuous.certificate import certify
from ..continuous.game import ContinuousGame
from ..payoff_precision import COARSE
from ..result import Certificate, worst_certificate
from .present_values import PresentValues

_MOST_DOUBLINGS = 200
_NEGLIGIBLE = 1e-18
_RELATIVE_TOLERANCE = 5e-5
_STEP_SIZES = 2.0 ** np.arange(-30, 2, 1 / 32)
_METHOD = "steps of every size in each control, on paths integrated forward"


def discounted_response(dynamics: Floats, discount_rate: float) -> Floats:
    """The integral of exp(-discount_rate * t) exp(dynamics * t) over all time, by doubling the horizon."""
    size = len(dynamics)
    drift = dynamics - discount_rate * np.eye(size)
    step = 1 / np.abs(drift).sum(axis=0).max()
    block = scipy.linalg.expm(np.block([[drift * step, np.eye(size)], [np.zeros((size, 2 * size))]]))
    remaining, integral = block[:size, :size], block[:size, size:] * step
    for _ in range(_MOST_DOUBLINGS):
        if np.abs(remaining).max() < _NEGLIGIBLE:
            break
        remaining, integral = remaining @ remaining, integral + remaining @ integral
    return integral


def certify_controls(
    valuation: PresentValues, slope_errors: Floats, players: Sequence[str], controls: Floats, jointly: bool
) -> Certificate:
    """Search for other controls that raise their owner's value or, if `jointly`, the total.

    A value is a sum over the controls, so each is tried and judged by itself. Only changes in value are computed, which
    leaves incomes, other controls and distant bounds out of the tolerance.
    """
    slopes, incidence, errors = (
        table.sum(axis=0) if jointly else valuation.own(table)
        for table in (valuation.slopes, valuation.incidence, slope_errors)
    )
    curvature = incidence * valuation.costs
    marginal, size = slopes - curvature * controls, np.maximum(np.abs(slopes), np.abs(curvature * controls))
    room = np.array([valuation.low - controls, valuation.high - controls])
    reach = size / np.where(curvature > 0, curvature, np.inf)
    steps = np.clip(np.concatenate([[0], _STEP_SIZES, -_STEP_SIZES])[:, None] * reach, *room)
    steps = np.vstack([steps, np.where(np.isfinite(room), room, 0)])
    changes = steps * (marginal - curvature * steps / 2)
    best = (changes.argmax(axis=0), np.arange(len(controls)))
    gains, tolerances = np.maximum(changes[best], 0), np.abs(steps[best]) * (_RELATIVE_TOLERANCE * size + errors)
    fails = gains > tolerances
    may_move = ((marginal > -errors) & (room[1] > 0)) | ((marginal < errors) & (room[0] < 0))
    is_open = may_move & (curvature > 0) & (errors > COARSE * curvature * (np.abs(controls).max() or 1.0))
    parties = np.zeros_like(valuation.owners) if jointly else valuation.owners
    counted = fails if fails.any() else ~fails
    regrets, allowed = np.bincount(parties, gains * counted), np.bincount(parties, tolerances * counted)
    worst = int(regrets.argmax())
    player = None if jointly else players[worst]
    return Certificate(not (fails | is_open).any(), float(regrets[worst]), float(allowed[worst]), _METHOD, player)


def certify_offers(game: ContinuousGame, offers: Floats, followers: Certificate) -> Certificate:
    """Add the search for better offers to the certificate of the controls."""
    worst = worst_certificate([certify(game, offers), followers])
    return replace(worst, method=f"{followers.method}, with followers answering other cost shares")
