"""Bargaining by alternating offers over all decisions of a game."""

import warnings

import numpy as np
import scipy

from ..arrays import Floats
from .game import ContinuousGame
from .profile_search import acceptable_profile

_FIRST_DELAY = 0.5
_LEAST_DELAY = 0.005
_RANDOM_IDEAS = 128


class Offers:
    """Players take turns to propose all decisions.

    A proposer asks as much as it can while every other keeps its gain from the last offer, discounted by one delay.
    A player's impatience is the inverse of its power. As delays shrink, the offers close in on the weighted Nash
    bargaining solution (Rubinstein; Binmore, Rubinstein and Wolinsky), which is never computed here.

    Attributes:
        standing: The last offer; None while no decisions are known that leave everyone better off.
    """

    def __init__(self, game: ContinuousGame, disagreement: Floats, power: Floats) -> None:
        self.game, self.disagreement, self.power = game, disagreement, power
        self.standing = acceptable_profile(game, disagreement)
        self._made = 0

    def next_offer(self, rng: np.random.Generator) -> None:
        """Let the next player answer the standing offer with its own."""
        if self.standing is None:
            return
        players = len(self.power)
        proposer, delay = self._made % players, max(_FIRST_DELAY / (1 + self._made / players) ** 0.8, _LEAST_DELAY)
        self._made += 1
        gains = self._gains(self.standing)
        owed = np.maximum(gains, 0) * np.exp(-2 * delay / players**2 / np.maximum(self.power, 1e-12))
        owed[proposer] = 0
        scale, game = float(gains.sum()), self.game
        ideas = game.box.window_low + game.box.span * rng.random((_RANDOM_IDEAS, len(game.low)))
        ideas = np.where(rng.random(ideas.shape) < 0.5, self.standing, np.where(game.integer, np.round(ideas), ideas))
        start = self._best_acceptable(np.vstack([self.standing, ideas]), proposer, owed, scale)
        refined = self._refine(start, proposer, owed, scale)
        toward = start + np.array([0, 1, 0.999, 0.9, 0.5])[:, None] * (refined - start)
        self.standing = self._best_acceptable(toward, proposer, owed, scale)

    def _gains(self, profiles: Floats) -> Floats:
        return self.game.payoffs(profiles) - self.disagreement

    def _best_acceptable(self, profiles: Floats, proposer: int, owed: Floats, scale: float) -> Floats:
        gains = self._gains(profiles)
        return profiles[np.where((gains >= owed - 1e-8 * scale).all(axis=1), gains[:, proposer], -np.inf).argmax()]

    def _refine(self, start: Floats, proposer: int, owed: Floats, scale: float) -> Floats:
        game = self.game
        span = np.where(game.integer, 0, game.box.span)
        room, nudges = np.where(span > 0, span, np.inf), 1e-7 * np.eye(len(start))

        def place(shift: Floats) -> Floats:
            return np.clip(start + shift * span, game.low, game.high)

        def surplus(shift: Floats) -> Floats:
            return np.maximum((self._gains(place(shift)) - owed) / scale, -1e6)

        def slopes(shift: Floats) -> Floats:
            distance = np.diagonal(place(shift + nudges) - place(shift - nudges)) / room
            return (surplus(shift + nudges) - surplus(shift - nudges)).T / np.where(distance > 0, distance, np.inf)

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # SLSQP reports each step that it clips to the bounds
            found = scipy.optimize.minimize(
                lambda shift: -surplus(shift)[proposer],
                np.zeros(len(start)),
                jac=lambda shift: -slopes(shift)[proposer],
                method="SLSQP",
                bounds=scipy.optimize.Bounds((game.low - start) / room, (game.high - start) / room),
                constraints={"type": "ineq", "fun": surplus, "jac": slopes},
                options={"ftol": 1e-11, "maxiter": 25},
            )
        return place(np.nan_to_num(found.x))
