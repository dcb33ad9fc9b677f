"""The check of a differential game's solution. It follows the stocks forward in time and uses no shadow price."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from ..arrays import Floats, Ints
from ..continuous.certificate import certify, certify_optimum
from ..continuous.game import ContinuousGame, Move
from ..result import Certificate, worst_certificate
from .present_values import PresentValues

_MOST_DOUBLINGS = 200
_NEGLIGIBLE = 1e-18
_OPEN_REACH = 10
_ON_PATHS = ", on paths integrated forward"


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


def certify_controls(valuation: PresentValues, players: Sequence[str], controls: Floats, jointly: bool) -> Certificate:
    """Search for other controls that raise their owner's value or, if `jointly`, the total."""
    reach = _OPEN_REACH * np.where(
        controls != 0, np.abs(controls), np.abs(valuation.slopes).max(axis=0) / valuation.costs
    )
    low = np.where(np.isfinite(valuation.low), valuation.low, controls - reach)
    high = np.where(np.isfinite(valuation.high), valuation.high, controls + reach)
    names, whole = ["control"] * len(controls), np.zeros(len(controls), dtype=bool)
    game = ContinuousGame(
        players,
        valuation.owners,
        names,
        low,
        high,
        whole,
        controls,
        valuation.values,
        (_moves(valuation),),
    )
    if jointly:
        found = certify_optimum(game, lambda trials: game.payoffs(trials).sum(axis=-1), controls, "total value")
    else:
        found = certify(game, controls)
    return replace(found, method=found.method + _ON_PATHS)


def certify_offers(game: ContinuousGame, offers: Floats, followers: Certificate) -> Certificate:
    """Add the search for better offers to the certificate of the controls."""
    worst = worst_certificate([certify(game, offers), followers])
    return replace(worst, method=f"{followers.method}, with followers answering other cost shares")


def _moves(valuation: PresentValues) -> tuple[Move, ...]:
    """One move for all players who have the same number of controls."""
    counts, moves = np.bincount(valuation.owners), []
    for count in np.unique(counts[counts > 0]):
        movers = np.flatnonzero(counts == count)
        columns = np.array([np.flatnonzero(valuation.owners == mover) for mover in movers])
        moves.append(Move(movers, columns, deviations=partial(_deviations, valuation, movers, columns)))
    return tuple(moves)


def _deviations(valuation: PresentValues, movers: Ints, columns: Ints, controls: Floats, trials: Floats) -> Floats:
    slopes, curvature = (
        valuation.own(valuation.slopes)[columns],
        (valuation.own(valuation.incidence) * valuation.costs)[columns],
    )
    before = controls[:, columns]
    change = slopes * (trials - before) - curvature * (trials**2 - before**2) / 2
    return valuation.values(controls)[:, movers] + change.sum(axis=-1)
