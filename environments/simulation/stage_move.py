"""The agents that decide in one stage, and their columns in the state array."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...agents.view import Menu
from ...games.arrays import Floats, Ints
from ...games.continuous.induction import Induction
from ..economy import Economy
from ..roles import Turn
from ..solving.continuous_game import continuous_game
from .market_state import MarketState


@dataclass(eq=False)
class StageMove:
    """The agents of one role who decide in one stage. They are numbered by copy of the market, then by member.

    Attributes:
        maximises_total: Its agents judge decisions by everyone's total payoff.
    """

    market_state: MarketState
    stages: list[list[Turn]]
    stage: int
    turn: Turn
    maximises_total: bool
    _replies: dict[bool, tuple[Economy, Floats, Floats]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        layout = self.market_state.layout
        self.role = layout.roles[self.turn.role]
        self.members, self.columns = layout.members(self.turn), layout.turn_columns(self.turn)
        self.players = layout.players[self.turn.role].start + self.members
        # One decision of a whole role is a slice, which spares copying a million values several times a round.
        is_slice = self.turn.members is None and len(self.turn.decisions) == 1
        self._span = layout.columns[self.turn.role, self.turn.decisions[0]] if is_slice else None
        self.size = self.market_state.copies * len(self.members)
        decisions = [self.role.decision(name) for name in self.turn.decisions]
        self.menu = Menu(
            self.turn.decisions, [d.strategies for d in decisions], np.array([d.integer for d in decisions])
        )

    @property
    def leads(self) -> bool:
        """Whether others move after it."""
        return self.stage < len(self.stages) - 1

    @property
    def has_peers(self) -> bool:
        """Whether there is anyone to imitate."""
        return self.market_state.copies * self.role.count > 1

    def by_agent(self, values: Floats) -> Floats:
        """The (agents, d) part of (V,) or (copies, V) values."""
        own = values.take(self.columns, axis=-1) if self._span is None else values[..., self._span, None]
        if own.size != self.size * self.columns.shape[1]:
            own = np.broadcast_to(own, (self.market_state.copies, *self.columns.shape))
        return own.reshape(self.size, -1)

    def adopt(self, proposals: Floats, agents: Ints | None) -> None:
        """Put (agents, d) proposals in force, for all or for some."""
        if agents is not None:
            copy, mover = np.divmod(agents, len(self.members))
            self.market_state.profiles[copy[:, None], self.columns[mover]] = proposals[agents]
        elif self._span is not None:
            self.market_state.profiles[:, self._span] = proposals.reshape(self.market_state.copies, -1)
        else:
            self.market_state.profiles[:, self.columns] = proposals.reshape(
                self.market_state.copies, *self.columns.shape
            )

    def trial_payoffs(self, trials: Floats, in_hindsight: bool) -> Floats:
        """(G, agents) payoffs of (G, agents, d) trials."""
        market_state = self.market_state
        profiles, round_ = (
            market_state.by_match(market_state.profiles),
            market_state.last_round if in_hindsight else None,
        )
        trials = trials.reshape(len(trials), market_state.copies, *self.columns.shape)
        matched_copies, movers = market_state.copies_in_matches(self.players), np.arange(len(self.members))
        if matched_copies is not None:
            trials = trials[:, matched_copies, movers]
        with np.errstate(all="ignore"):
            if self.maximises_total:
                payoffs = market_state.layout.total(
                    market_state.economy.one_by_one(self.turn, profiles, trials, None, round_)
                )
            else:
                payoffs = market_state.economy.unilateral(self.turn, profiles, trials, round_)
        if matched_copies is not None:
            payoffs = payoffs[:, np.argsort(matched_copies, axis=0), movers]
        return np.where(np.isfinite(payoffs), payoffs, -np.inf).reshape(len(trials), -1)

    def best_replies(self, anticipate: bool) -> Floats:
        """(agents, d) best replies, searched again only when something that they depend on has changed."""
        market_state, anticipate = self.market_state, anticipate and self.leads
        relevant = market_state.profiles.copy()
        for turn in (turn for stage in self.stages[self.stage + 1 :] for turn in stage if anticipate):
            relevant[:, market_state.layout.turn_columns(turn)] = 0
        if len(self.members) == 1:
            relevant[:, self.columns] = 0
        known = self._replies.get(anticipate)
        if known is None or known[0] is not market_state.economy or not np.array_equal(known[1], relevant):
            known = self._replies[anticipate] = (market_state.economy, relevant, self._search_replies(anticipate))
        return known[2]

    def _search_replies(self, anticipate: bool) -> Floats:
        economy = self.market_state.economy
        game = continuous_game(economy, [[self.turn], *(self.stages[self.stage + 1 :] if anticipate else [])])
        move = game.stages[0][0]
        if self.leads and not anticipate:
            move = replace(move, reply=None)
        if self.maximises_total:
            game = replace(game, payoff_function=partial(shared_total, economy))
            move = replace(move, reply=None, deviations=None)
        replies = Induction(game).best_replies(0, move, self.market_state.profiles, np.arange(len(self.members)))
        return replies.reshape(self.size, -1)


def shared_total(economy: Economy, profiles: Floats) -> Floats:
    """Payoffs in which every player scores the total."""
    payoffs = economy.payoffs(profiles)
    return np.broadcast_to(economy.layout.total(payoffs)[..., None], payoffs.shape)
