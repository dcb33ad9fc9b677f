"""One player's payoffs, and the comparison of its strategies.

Strategies are compared by their differences in the cases that can occur. So neither the level of the payoffs nor a
prohibitive payoff elsewhere in the table has a say in what counts as a tie.
"""

import numpy as np

from ..arrays import Floats
from ..payoff_precision import COARSE, ROUNDING, cancellation_error, rounding_between, rounding_of
from ..result import Certificate

RELATIVE_TOLERANCE = 1e-11
PROHIBITIVE = 1e5
_METHOD = "every strategy of every player"


class PayoffMatrix:
    """A row for each of a player's strategies, and a column for each thing that the others may do.

    Attributes:
        given: The payoffs as they came.
        values: The same, with those of a column that differ only by rounding made equal.
        smallest_margin: The least by which a best reply beats the next best; 1 if all strategies always tie.
        margin: The lower decile of those amounts, as the size of the differences that decide the game.
        spread: The largest loss against a best reply, leaving out prohibitive ones.
        largest_loss: The same with them.
    """

    def __init__(self, payoffs: Floats) -> None:
        self.given, self.values = payoffs, merge_ties(payoffs)
        losses = self.losses()
        margins = np.where(losses > 0, losses, np.inf).min(axis=0)
        margins = np.sort(margins[np.isfinite(margins)])
        self.smallest_margin = float(margins[0]) if len(margins) else 1.0
        self.margin = float(margins[len(margins) // 10]) if len(margins) else 1.0
        self.spread = float(losses.max(where=losses <= PROHIBITIVE * self.margin, initial=0))
        self.largest_loss = float(losses.max())

    def losses(self) -> Floats:
        """How much less each strategy earns than the best reply to each column."""
        return self.values.max(axis=0) - self.values

    def certificate(self, player: str, mix: Floats, chances: Floats, is_exact: bool = False) -> Certificate:
        """Try every strategy in place of `mix`. With `is_exact` the mix is known to carry no error of its own."""
        columns = np.flatnonzero(chances)
        given, values, chances = self.given[:, columns], self.values[:, columns], chances[columns]
        gains, gross, rounding = np.zeros((3, len(mix)))
        for used in np.flatnonzero(mix):
            differences, weights = values - values[used], mix[used] * chances
            errors = rounding_between(given, given[used])
            errors[used] = 0
            gains += differences @ weights
            gross += np.abs(differences) @ weights
            rounding += errors @ weights
        tolerances = RELATIVE_TOLERANCE * gross + rounding
        uncertainty = rounding if is_exact else rounding + ROUNDING * gross + np.maximum(gains, 0)
        is_open = (gains >= -tolerances) & (uncertainty > COARSE * self.margin)
        fails = gains > tolerances
        worst = int(np.where(fails, gains, -np.inf).argmax() if fails.any() else gains.argmax())
        regret = max(float(gains[worst]), 0.0)
        return Certificate(not (fails | is_open).any(), regret, float(tolerances[worst]), _METHOD, player)


def merge_ties(payoffs: Floats) -> Floats:
    """Make the payoffs of each column equal where they differ by no more than rounding."""
    leftover = cancellation_error(payoffs)
    payoffs = _without_leftovers(payoffs)
    ordered = np.sort(payoffs, axis=0)
    gaps = np.diff(ordered, axis=0)
    columns = np.flatnonzero(((gaps > 0) & (gaps <= ROUNDING * np.abs(payoffs).max() + leftover)).any(axis=0))
    if not len(columns):
        return payoffs
    ordered, rounding = ordered[:, columns], rounding_of(ordered[:, columns])
    is_tie = gaps[:, columns] <= np.maximum(rounding[1:], rounding[:-1]) + leftover
    for row in np.flatnonzero(is_tie.any(axis=1))[::-1]:
        ordered[row] = np.where(is_tie[row], ordered[row + 1], ordered[row])
    merged = payoffs.copy()
    merged[np.argsort(payoffs[:, columns], axis=0), columns] = ordered
    return merged


def _without_leftovers(payoffs: Floats) -> Floats:
    """Large terms that cancel leave a few binary digits where 0 was meant. No tiny payoff that a user means is so short."""
    size = np.abs(payoffs)
    is_tiny = (size > 0) & (size < min(2.0**-24, 1e-13 * size.max()))
    if not is_tiny.any():
        return payoffs
    return np.where(is_tiny & (np.frexp(payoffs)[0] * 16 % 1 == 0), 0.0, payoffs)
