"""Narrow down where the regime changes between two levels of a lever.

Bisection needs some 25 solves for eight digits. But at most changes some quantity has a kink and no jump: the payoff of
the player who switches, or a decision that meets its bound. Its two branches, continued from either side, cross at the
threshold. That crossing is only a guess; the bracket moves by solved regimes alone, as in bisection.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

Point = Mapping[str, Any]
"""As `PolicyEvaluator` gives it."""

POINTS_ON_A_BRANCH = 4
_MOST_QUANTITIES = 40
_MOST_WRONG_GUESSES = 2
_WIDENINGS = (1, 8)


class _Guess(NamedTuple):
    error: float
    level: float
    quantity: str


class Crossing:
    """`points` holds what is known along the lever, by level, and grows with each solve."""

    def __init__(
        self, solve: Callable[[float], Point], points: dict[float, Point], precision: float, whole: bool
    ) -> None:
        self._solve, self.points, self._precision, self._whole = solve, points, precision, whole
        self._misleading: set[str] = set()

    def regime(self, level: float) -> str:
        """Solving if need be."""
        if level not in self.points:
            self.points[level] = self._solve(level)
        return self.points[level].get("regime", "failed")

    def narrow(self, low: float, high: float) -> tuple[float, float]:
        """A level with the regime of `low`, and one within the precision above it that has another."""
        below = self.regime(low)

        def moved(level: float) -> tuple[float, float]:
            if not low < level < high:
                return low, high
            return (level, high) if self.regime(level) == below else (low, level)

        while high - low > self._precision:
            if (guess := self._guess(low, high)) is None:
                middle = (low + high) // 2 if self._whole else (low + high) / 2
                if not low < middle < high:
                    break
                low, high = moved(middle)
                continue
            for widening in _WIDENINGS:
                reach = widening * max(guess.error, 0.49 * self._precision)
                low, high = moved(guess.level - reach)
                low, high = moved(guess.level + reach)
                if high - low < 2.01 * reach:
                    break
            else:
                self._misleading.add(guess.quantity)
        return low, high

    def _guess(self, low: float, high: float) -> _Guess | None:
        """Its error is how far it moves without the farthest point of each branch. Payoffs are trusted first."""
        if self._whole or len(self._misleading) >= _MOST_WRONG_GUESSES or high - low < 10 * self._precision:
            return None
        left, right = self._branch(low, -1), self._branch(high, 1)
        if min(len(left), len(right)) < 3:
            return None
        names = [name for name in left[low] if name not in self._misleading]
        guesses = []
        for name in sorted(names, key=lambda name: not name.endswith(".payoff"))[:_MOST_QUANTITIES]:
            sides = [
                np.array([((x - low) / (high - low), values.get(name, np.nan)) for x, values in branch.items()])
                for branch in (left, right)
            ]
            if not all(np.isfinite(side).all() for side in sides) or (fine := _intersection(*sides)) is None:
                continue
            rough = _intersection(*(side[:-1] for side in sides))
            if rough is not None and abs(fine - rough) < 0.1:
                guesses.append(_Guess(abs(fine - rough) * (high - low), low + fine * (high - low), name))
        return min(guesses, key=lambda guess: (not guess.quantity.endswith(".payoff"), guess.error), default=None)

    def _branch(self, end: float, side: int) -> dict[float, Mapping[str, float]]:
        """The values at the nearest levels from an end outwards, as long as they have its one outcome."""
        branch: dict[float, Mapping[str, float]] = {}
        for level in sorted((x for x in self.points if side * (x - end) >= 0), key=lambda x: side * x):
            outcomes = self.points[level].get("outcomes", ())
            if len(outcomes) != 1 or self.regime(level) != self.regime(end) or len(branch) == POINTS_ON_A_BRANCH:
                break
            branch[level] = outcomes[0]["values"]
        return branch


def _intersection(left: Any, right: Any) -> float | None:
    """Where the polynomials through two sets of (x, y) cross, if they do so once between 0 and 1, or right beside."""
    try:
        through = [np.linalg.solve(np.vander(x, increasing=True), y) for x, y in (left.T, right.T)]
    except np.linalg.LinAlgError:
        return None
    gap: Any = polynomial.polysub(*through)
    gap = polynomial.polytrim(gap, 1e-11 * max(np.abs(left[:, 1]).max(), np.abs(right[:, 1]).max()))
    roots = [root.real for root in polynomial.polyroots(gap) if not root.imag and -0.05 < root.real < 1.05]
    return float(np.clip(roots[0], 0, 1)) if len(roots) == 1 else None
