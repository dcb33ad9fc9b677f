"""Agents bargain by alternating offers, and each round is played on the standing offer."""

import numpy as np

from ...games.arrays import Floats
from ...games.continuous.cooperation import bargaining_power
from ...games.continuous.offers import Offers
from ...games.errors import InputError
from ..policy import Instrument
from ..solving.continuous_game import plain_game
from .market_state import MarketState
from .process import DecisionProcess
from .turns import Rules, StagedPlay

MOST_DECISIONS = 60
_FASTER_FROM_NEARBY = 8


class Negotiation(DecisionProcess):
    """Where the market names no fallback, the agents first find out what playing without a deal brings them."""

    def __init__(self, market_state: MarketState, rules: Rules, rng: np.random.Generator) -> None:
        super().__init__(market_state)
        if rules is not None or market_state.copies > 1:
            raise InputError("Bargaining goes by alternating offers among the players; it takes no rule or population.")
        if market_state.layout.width > MOST_DECISIONS or market_state.economy.rate_setter is not None:
            raise InputError(
                f"Alternating offers cover up to {MOST_DECISIONS} decisions, under fixed tax and subsidy rates."
            )
        self._rng = rng
        self._without_deal: tuple[list[Instrument], StagedPlay] | None = None
        self._open()
        market_state.play(0)

    @property
    def rounds_per_rotation(self) -> int:
        return self.market_state.layout.player_count

    def advance(self, round_: int) -> None:
        if self.market_state.economy is not self._economy:
            self._open()
        self._offers.next_offer(self._rng)
        self.market_state.profiles[0] = self._fallback if self._offers.standing is None else self._offers.standing
        self.market_state.play(round_)

    def describe_rules(self) -> dict[str, str]:
        return dict.fromkeys(self.market_state.layout.roles, "alternating offers")

    def warnings(self) -> list[str]:
        if self._offers.standing is None:
            return ["No agreement: no offer leaves everyone better off than no deal."]
        return []

    def _open(self) -> None:
        self._economy = economy = self.market_state.economy
        declared = economy.market.disagreement(economy)
        self._fallback = self._play_without_deal() if declared is None else declared
        power = bargaining_power(economy.market.bargaining_weights(), economy.layout.player_count)
        game = plain_game(economy, economy.order("bargaining", None), self._fallback)
        self._offers = Offers(game, economy.utilities(self._fallback), power)
        self.market_state.profiles[0] = self._fallback

    def _play_without_deal(self) -> Floats:
        """Where only a level has moved, as on a ramp, the agents go on from what they had found."""
        instruments, rounds = [measure.instrument for measure in self._economy.measures], self._economy.market.steps
        if self._without_deal is not None and self._without_deal[0] == instruments:
            play, rounds = self._without_deal[1], -(-rounds // _FASTER_FROM_NEARBY)
            play.market_state.replace_economy(self._economy)
        else:
            without_deal = MarketState(self._economy, 1, None, self._rng)
            without_deal.replace_economy(self._economy)
            play = StagedPlay(without_deal, "nash", None, None, self._rng)
            self._without_deal = instruments, play
        for round_ in range(1, rounds + 1):
            play.advance(round_)
        return play.market_state.profiles[0].copy()
