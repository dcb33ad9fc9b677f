"""Quadratic games whose payoffs depend on the terms of a contract, such as the share of a cost that a leader pays."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from ..arrays import Bools, Floats, Ints
from ..result import Certificate, worst_certificate
from .bounds import PassingBoundError, bounded_play
from .pulses import certify_play
from .quadratic import NoEquilibriumError, Play, QuadraticGame

_GRID = 13
_MOST_SWEEPS = 60
_STEP_SIZES = 4.0 ** -np.arange(1, 8)
_RANDOM_OFFERS = 24
_SAME_VALUE = 1e-13


@dataclass(frozen=True, eq=False)
class Agreement:
    """Terms, the game under them, and its play."""

    terms: Floats
    game: QuadraticGame
    play: Play

    @property
    def values(self) -> Floats:
        """Each player's present value."""
        return self.game.values(self.play.motion)


@dataclass(eq=False)
class ContractGame:
    """Terms do not move the stocks, and every flow is linear in each of them. There may be none.

    Attributes:
        game_at: The game under given terms.
        owners, low, high: Of the terms.
        is_offered: Which terms a leader fixes at the start and for ever, foreseeing the play. The others are set along
            with the controls, and so lie on a bound.
        has_gaps: Under some offers a bound binds for a part of the time, so they could not be valued.
    """

    game_at: Callable[[Floats], QuadraticGame]
    owners: Ints
    low: Floats
    high: Floats
    is_offered: Bools
    open_loop: bool
    has_gaps: bool = field(default=False, init=False)

    def solve(self) -> Agreement:
        """Leaders take turns at improving one offer each. Errors count the terms after the controls."""
        terms, offered = self.low.copy(), np.flatnonzero(self.is_offered & (self.high > self.low)).tolist()
        for _ in range(_MOST_SWEEPS):
            before = terms.copy()
            for term in offered:
                terms[term] = self._best_offer(terms, term)
            if len(offered) < 2 or (terms == before).all():
                break
        return self._answered(terms)

    def certify(self, agreement: Agreement, players: list[str | None]) -> Certificate:
        """Check the controls, and try other terms: near and far ones for each, and random ones for all of a player's."""
        of_controls = certify_play(agreement.game, agreement.play, players)
        certificates, rng, span = [of_controls], np.random.default_rng(0), self.high - self.low
        for player in np.unique(self.owners).tolist():
            value, gains = agreement.values[player], [0.0]
            for term in np.flatnonzero((self.owners == player) & ~self.is_offered).tolist():
                other = self.game_at(self._flipped(agreement.terms, term))
                gains.append(other.values(agreement.play.motion)[player] - value)
            is_own = (self.owners == player) & self.is_offered
            steps = [sign * size * axis for axis in np.diag(span)[is_own] for size in _STEP_SIZES for sign in (1, -1)]
            trials = [np.clip(agreement.terms + step, self.low, self.high) for step in steps]
            if is_own.any():
                trials += list(
                    np.where(is_own, rng.uniform(self.low, self.high, (_RANDOM_OFFERS, len(span))), agreement.terms)
                )
            gains += [self._value(trial, player) - value for trial in trials]
            changes = np.abs(gains)[np.isfinite(gains)]
            gain, tolerance = float(max(gains)), float(1e-7 * np.median(changes) + 10 * _SAME_VALUE * abs(value))
            certificates.append(Certificate(gain <= tolerance, gain, tolerance, "", players[player], basis="searched"))
        tried = ", and other terms with the followers answering" if self.is_offered.any() else ""
        return replace(worst_certificate(certificates), method=of_controls.method + tried)

    def _answered(self, terms: Floats) -> Agreement:
        """The play under these offers, with every other term on the bound that its owner prefers at all times."""
        open_terms = np.flatnonzero(~self.is_offered & (self.high > self.low)).tolist()
        for _ in range(2 * len(open_terms) + 1):
            game = self.game_at(terms)
            agreement = Agreement(terms, game, bounded_play(game, self.open_loop))
            if not (restless := [term for term in open_terms if self._prefers_other_bound(agreement, term)]):
                return agreement
            terms = self._flipped(terms, restless[0])
        raise PassingBoundError("{control} would not stay on one bound", len(game.owners) + restless[0])

    def _prefers_other_bound(self, agreement: Agreement, term: int) -> bool:
        game, motion, player = agreement.game, agreement.play.motion, self.owners[term]
        other = self.game_at(self._flipped(agreement.terms, term))
        levels = replace(game, flows=np.abs(game.flows) + np.abs(other.flows)).sampled(motion) @ motion.levels.T
        gains = (levels @ (other.flows[player] - game.flows[player]) * levels).sum(axis=1)
        return bool((gains > 1e-12 * (np.abs(levels) @ np.abs(game.flows[player]) * np.abs(levels)).sum(axis=1)).any())

    def _flipped(self, terms: Floats, term: int) -> Floats:
        return _with(terms, term, self.high[term] if terms[term] == self.low[term] else self.low[term])

    def _value(self, terms: Floats, player: int) -> float:
        try:
            return float(self._answered(terms).values[player])
        except NoEquilibriumError as error:
            self.has_gaps |= isinstance(error, PassingBoundError)
            return -np.inf

    def _best_offer(self, terms: Floats, term: int) -> float:
        """Of offers that are equally good, the present one or else the lowest."""

        def value(offer: float) -> float:
            return self._value(_with(terms, term, offer), self.owners[term])

        grid = np.linspace(self.low[term], self.high[term], _GRID)
        values = np.array([value(offer) for offer in grid])
        if not np.isfinite(values).any():
            return float(terms[term])
        noise = _SAME_VALUE * abs(values.max())
        best, worst = int((values >= values.max() - noise).argmax()), values[np.isfinite(values)].min()
        found = scipy.optimize.minimize_scalar(
            lambda offer: -max(value(offer), worst - abs(worst)),
            bounds=(grid[max(best - 1, 0)], grid[min(best + 1, _GRID - 1)]),
            method="bounded",
            options={"xatol": 1e-9 * (grid[-1] - grid[0])},
        )
        offer, reached = (found.x, -found.fun) if -found.fun > values[best] + noise else (grid[best], values[best])
        return float(offer if reached > value(terms[term]) + noise else terms[term])


def _with(terms: Floats, term: int, level: float) -> Floats:
    return np.where(np.arange(len(terms)) == term, level, terms)
