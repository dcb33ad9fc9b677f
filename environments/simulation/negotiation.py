"""Agents bargain by alternating offers, and each round is played on the standing offer."""

import numpy as np

from ...games.arrays import Floats
from ...games.continuous.cooperation import bargaining_power
from ...games.continuous.offers import Offers
from ...games.errors import InputError
from ..solving.continuous import continuous_game
from .floor import Floor
from .process import Process
from .turns import Rules, Turns

MOST_DECISIONS = 60


class Negotiation(Process):
    """Where the market names no fallback, the agents first find out what playing without a deal brings them."""

    def __init__(self, floor: Floor, rules: Rules, rng: np.random.Generator) -> None:
        super().__init__(floor)
        if rules is not None or floor.copies > 1:
            raise InputError("Bargaining goes by alternating offers among the players; it takes no rule or population.")
        if floor.layout.width > MOST_DECISIONS or floor.economy.rate_setter is not None:
            raise InputError(
                f"Alternating offers cover up to {MOST_DECISIONS} decisions, under fixed tax and subsidy rates."
            )
        self._rng = rng
        self._open()
        floor.play(0)

    def advance(self, round_: int) -> None:
        if self.floor.economy is not self._economy:
            self._open()
        self._offers.next_offer(self._rng)
        self.floor.profiles[0] = self._fallback if self._offers.standing is None else self._offers.standing
        self.floor.play(round_)

    def describe_rules(self) -> dict[str, str]:
        return dict.fromkeys(self.floor.layout.roles, "alternating offers")

    def warnings(self) -> list[str]:
        return ["No agreement: no offer leaves everyone better off than no deal."] * (self._offers.standing is None)

    def _open(self) -> None:
        self._economy = economy = self.floor.economy
        declared = economy.market.disagreement(economy)
        self._fallback = self._play_without_deal() if declared is None else declared
        power = bargaining_power(economy.market.bargaining_weights(), economy.layout.player_count)
        game = continuous_game(economy, economy.order("bargaining", None), self._fallback)
        self._offers = Offers(game, economy.payoffs(self._fallback), power)
        self.floor.profiles[0] = self._fallback

    def _play_without_deal(self) -> Floats:
        rehearsal = Floor(self._economy, 1, None, self._rng)
        rehearsal.replace_economy(self._economy)
        turns = Turns(rehearsal, "nash", None, None, self._rng)
        for round_ in range(1, self._economy.market.steps + 1):
            turns.advance(round_)
        return rehearsal.profiles[0]
