"""How precisely floating point holds a payoff, and what a result says where that is not enough."""

import numpy as np

from .arrays import Floats
from .result import Certificate, Result

ROUNDING = 2e-15
"""The relative error of a payoff that came out of a short formula."""

COARSE = 1e-3
"""Rounding above this part of the differences that decide a game leaves a close comparison open."""

CANNOT_TELL = (
    "Floating point cannot tell {what}: the payoffs are so large that their rounding is not negligible beside the "
    "differences between them. Subtract a constant from the payoffs, or make prohibitive ones smaller."
)

_EXACT_WHOLE_NUMBERS = 2.0**50
_LAST_WHOLE_NUMBER = 2.0**53


def rounding_of(payoffs: Floats) -> Floats:
    """How far each payoff may lie from the number that was meant. Whole numbers are taken as written."""
    size = np.abs(payoffs)
    return np.where((size < _EXACT_WHOLE_NUMBERS) & (payoffs == np.rint(payoffs)), 0.0, ROUNDING * size)


def rounding_between(first: Floats, second: Floats) -> Floats:
    """The error of a difference. Equal payoffs are a true tie, unless even whole numbers would be equal there."""
    may_differ = (first != second) | (np.abs(first) >= _LAST_WHOLE_NUMBER)
    return np.where(may_differ, np.maximum(rounding_of(first), rounding_of(second)), 0.0)


def cancellation_error(payoffs: Floats) -> float:
    """What a formula such as 0.3 - 0.1 - 0.2 may leave over. It is capped, so that no far-off payoff inflates it."""
    return min(1e-12, 1e-13 * float(np.abs(payoffs).max()))


def is_lost_in_rounding(certificate: Certificate) -> bool:
    """Whether a certificate failed although it found no gain above its tolerance."""
    return not certificate.verified and certificate.max_regret <= certificate.tolerance


def explain_rounding(result: Result) -> Result:
    """Say why solutions without a visible gain are unverified. Such a result is not complete."""
    if any(is_lost_in_rounding(solution.certificate) for solution in result.solutions):
        result.notes.append(CANNOT_TELL.format(what="whether the unverified solutions hold"))
        result.complete = False
    return result
