"""A supplier's offer to its retailers, which holds only if everyone accepts it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...games.arrays import Bools, Floats
from ...games.continuous.certificate import certify_optimum
from ...games.continuous.cooperation import nash_bargaining
from ...games.continuous.game import ContinuousGame
from ...games.errors import InputError
from ...games.payoff_precision import COARSE, ROUNDING
from ...games.result import Certificate, worst_certificate
from ..economy import Economy
from ..outcome import Amount
from ..roles import Actions, Decision, Turn

_GRID = np.linspace(0, 1, 129)[:, None]
_NUDGES = np.outer([-1, 1], np.geomspace(1e-6, 0.5, 20)).reshape(-1, 1)
_SHARE_OF_STAKE = 1e-7


def answer_decision(stage: int = 0) -> Decision:
    """The choice between accepting, stored as 0, and declining, stored as 1."""
    return Decision.among("contract", ("accept", "decline"), stage=stage)


def is_agreed(actions: Actions) -> Bools:
    """(..., 1) whether the supplier and every retailer accept."""
    return actions["supplier", "contract"] + actions["retailer", "contract"].sum(axis=-1, keepdims=True) == 0


def answer_is_mandated(economy: Economy) -> bool:
    """Whether the policy makes anyone accept or decline."""
    return any(measure.instrument.on == "contract" for measure in economy.measures)


class BargainingTurn(Turn):
    """A turn under bargaining, where all move at once. The replies to a leader's offer do not apply to it."""


class Contract(ABC):
    """Offers and answers under the policy in force. The players are the supplier and then the retailers.

    Attributes:
        offered: The supplier's two decisions that make up an offer: a price, and one other term.
        bargained: The retailers' decisions that a bargain settles too.
        answers: The columns of everyone's answer; none where the market has no contract.
        rounding: A loss up to this size is rounding error, and no reason to decline.
    """

    offered: ClassVar[tuple[str, str]]
    bargained: ClassVar[tuple[str, ...]] = ()
    rounding: float

    def __init__(self, economy: Economy) -> None:
        if economy.rate_setter is not None:
            raise InputError(
                f"{economy.market.name} needs fixed rates. Give the tax or subsidy one level, or use `optimize`."
            )
        self.economy, self.columns = economy, economy.layout.columns
        self.answers = np.empty(0, dtype=int)
        if ("supplier", "contract") in self.columns:
            self.answers = np.r_[self.columns["supplier", "contract"], self.columns["retailer", "contract"]]

    @abstractmethod
    def profiles(self, price: Amount, term: Amount, declines: Amount) -> Floats:
        """The profiles with these offers and answers, and the retailers' best other decisions."""

    @abstractmethod
    def stakes(self, price: Amount, term: Amount) -> Floats:
        """(..., players) the gain from these offers by which each player decides its answer."""

    @abstractmethod
    def leading_offer(self) -> tuple[float, float]:
        """The offer that earns the supplier most among those that all retailers accept."""

    def offer_bounds(self, decision: str) -> tuple[float, float]:
        """The range of one of the supplier's decisions."""
        low, high = self.economy.terms.bounds("supplier", decision)
        return float(low[0]), float(high[0])

    def answered(self, price: Amount, term: Amount) -> Floats:
        """The profiles in which each player accepts unless it would lose, or answers as it is mandated to."""
        loses = self.stakes(price, term) < -self.rounding
        low, high = self.economy.low[self.answers], self.economy.high[self.answers]
        return self.profiles(price, term, np.clip(loses, low, high))

    def best_reply(self, turn: Turn, actions: Actions) -> Mapping[str, Floats]:
        """The supplier's best offer, or the retailers' answers to the offers in `actions`."""
        if turn.role == "supplier":
            profiles = self.answered(*self.leading_offer())
        else:
            profiles = self.answered(*(actions["supplier", name][..., 0] for name in self.offered))
        return {name: profiles[..., self.columns[turn.role, name]] for name in turn.decisions}

    def certify_offer(self, offer: tuple[float, float]) -> Certificate:
        """Check that no other offer earns the supplier more."""

        def payoff(price: Floats, term: Floats) -> Floats:
            return self.economy.payoffs(self.answered(price, term))[..., 0]

        box = [self.offer_bounds(name) for name in self.offered]
        return _certify_maximum(payoff, offer, box, "the supplier's offers, with buyers answering")

    def bargain(self, fallback: Floats, start: Floats | None = None) -> tuple[Floats, Certificate]:
        """The profile of the Nash bargaining solution or, if no terms suit everyone, the `fallback` profile."""
        economy, layout = self.economy, self.economy.layout
        table = [(0, name, self.columns["supplier", name].start) for name in self.offered]
        for retailer in range(layout.player_count - 1):
            table += [(1 + retailer, name, self.columns["retailer", name].start + retailer) for name in self.bargained]
        columns = [column for _, _, column in table]
        bounds: dict[str, dict[str, tuple[float, float]]] = {player: {} for player in layout.names}
        for player, name, column in table:
            bounds[layout.names[player]][name] = economy.low[column], economy.high[column]

        def signed(terms: Floats) -> Floats:
            profiles = np.tile(fallback, (*terms.shape[:-1], 1))
            profiles[..., columns], profiles[..., self.answers] = terms, 0
            return profiles

        game = ContinuousGame.from_payoffs(
            bounds, lambda *terms: list(economy.payoffs(signed(np.column_stack(terms))).T)
        )
        if start is not None:
            game = replace(game, start=np.clip(start[columns], game.low, game.high))
        before = economy.payoffs(fallback)
        found = nash_bargaining(game, before, economy.market.bargaining_weights()).solutions
        if found:
            return signed(game.profile_of(found[0].actions)), found[0].certificate

        def least_gain(*terms: Floats) -> Floats:
            return np.maximum((game.payoffs(np.column_stack(terms)) - before).min(axis=-1), 0)

        box = list(zip(game.low, game.high, strict=True))
        return fallback, _certify_maximum(least_gain, game.start.tolist(), box, "terms by which every player gains")

    def by_name(self, values: Floats) -> dict[str, float | None]:
        """One value for each player, with None for NaN."""
        pairs = zip(self.economy.layout.names, values.tolist(), strict=True)
        return {name: None if np.isnan(value) else value for name, value in pairs}


def _certify_maximum(
    value: Callable[..., Floats], point: Sequence[float], box: Sequence[tuple[float, float]], what: str
) -> Certificate:
    """Check that a function of one array for each axis of the box is highest at `point`."""
    game = ContinuousGame.from_payoffs({"": {str(axis): ends for axis, ends in enumerate(box)}}, lambda *x: [value(*x)])
    check = certify_optimum(game, lambda points: game.payoffs(points)[..., 0], np.array(point, dtype=float), what)
    return replace(check, method=f"random global search of {what}")


def certify_choices(
    payoffs: Callable[[Floats], Floats], chosen: Floats, bounds: tuple[Floats, Floats], what: str
) -> Certificate:
    """Check one number for each of n players who do not affect each other. `payoffs` maps (G, n) trials to (G, n).

    A step of 1 must be a large one. The tolerance is a small share of what a nearby choice loses.
    """
    low, high = bounds
    trials = np.vstack([chosen, chosen + _NUDGES, low + (high - low) * _GRID])
    values = payoffs(np.clip(trials, low, high))
    changes = values[1:] - values[0]
    gains = np.maximum(changes.max(axis=0), 0)
    stakes, rounding = np.abs(changes[: len(_NUDGES)]).max(axis=0), 4 * ROUNDING * np.abs(values[0])
    allowed = _SHARE_OF_STAKE * stakes + rounding
    holds = (gains <= allowed) & ((rounding <= COARSE * stakes) | (low == high))
    return worst_certificate(
        Certificate(*own, f"a grid search of {what}")
        for own in zip(holds.tolist(), gains.tolist(), allowed.tolist(), strict=True)
    )


def all_of(checks: Sequence[Certificate]) -> Certificate:
    """The worst of several checks, with the methods of them all."""
    return replace(worst_certificate(checks), method="; ".join(check.method for check in checks))
