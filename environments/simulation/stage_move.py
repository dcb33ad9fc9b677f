"""The agents that decide in one stage, and their columns in the state array."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...agents.view import Menu
from ...games.arrays import Floats, Ints
from ...games.continuous.game import ContinuousGame
from ...games.continuous.induction import Induction
from ..economy import Economy
from ..roles import Turn
from ..solving.continuous_game import continuous_game
from .market_state import MarketState

_INERTIA_OF_PRICE_TAKERS = 0.5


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
    _games: dict[bool, tuple[Economy, ContinuousGame]] = field(default_factory=dict)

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

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_games": {}}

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

    def within_constraints(self, trials: Floats) -> Floats:
        """(G, agents, d) trials, each moved to a nearby one that keeps its agent's own constraints."""
        if (
            self.market_state.adjustment is None
            or not (self.market_state.economy.constraints.owners == self.players[0]).any()
        ):
            return trials
        game, (rows, members) = self._game(self.leads), np.divmod(np.arange(self.size), len(self.members))
        problems = (0, game.stages[0][0], self.market_state.profiles, rows, members)
        return Induction(game).onto_constraints(*problems, trials.swapaxes(0, 1)).swapaxes(0, 1)

    def widen_ranges(self) -> None:
        """Where a bound is missing, let the range that stands in for it hold twice the best replies."""
        ranges, economy = self.market_state.ranges, self.market_state.economy
        if ranges is not None and np.isinf(economy.high - economy.low)[self.columns].any():
            anchor = np.clip(0, economy.low, economy.high)
            distance = np.abs(self.best_replies(self.leads) - self.by_agent(anchor)).max(axis=0)
            is_short = anchor[self.columns] + 1.2 * distance > ranges[1, self.columns]
            wide = anchor[self.columns] + np.array([-2, 2])[:, None, None] * np.where(
                self.menu.integer, np.ceil(distance), distance
            )
            ranges[:, self.columns] = np.where(is_short, wide, ranges[:, self.columns])

    def trial_payoffs(self, trials: Floats, in_hindsight: bool) -> Floats:
        """(G, agents) payoffs of (G, agents, d) trials."""
        market_state = self.market_state
        profiles, round_ = (
            market_state.by_match(market_state.profiles),
            market_state.last_round if in_hindsight else None,
        )
        trials = self.within_constraints(trials).reshape(len(trials), market_state.copies, *self.columns.shape)
        matched_copies, movers = market_state.copies_in_matches(self.players), np.arange(len(self.members))
        if matched_copies is not None:
            trials = trials[:, matched_copies, movers]
        with np.errstate(all="ignore"):
            if self.maximises_total:
                payoffs = market_state.layout.total(
                    market_state.economy.one_by_one(self.turn, profiles, trials, None, round_)
                )
            else:
                payoffs = market_state.economy_faced.unilateral(self.turn, profiles, trials, round_)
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
        if known is None or known[0] is not market_state.economy_faced or not np.array_equal(known[1], relevant):
            known = self._replies[anticipate] = (market_state.economy_faced, relevant, self._search_replies(anticipate))
        return known[2]

    def _search_replies(self, anticipate: bool) -> Floats:
        profiles = self.market_state.profiles
        if anticipate and self.stage and self.stages[self.stage] == [self.turn] and len(self.members) == 1:
            whole = continuous_game(self.market_state.economy_faced, self.stages)
            if self.stage in whole.subgames:
                return self.by_agent(Induction(whole).play_from(self.stage, profiles))
        game = self._game(anticipate)
        replies = Induction(game).best_replies(0, game.stages[0][0], profiles, np.arange(len(self.members)))
        return replies.reshape(self.size, -1)

    def _game(self, anticipate: bool) -> ContinuousGame:
        """The game in which this move comes first, with the later stages if they are foreseen."""
        economy, known = self.market_state.economy_faced, self._games.get(anticipate)
        if known is not None and known[0] is economy:
            return known[1]
        stages = [[self.turn], *(self.stages[self.stage + 1 :] if anticipate else [])]
        game = continuous_game(economy, stages, inertia=_INERTIA_OF_PRICE_TAKERS if economy.layout.prices else 0)
        move = game.stages[0][0]
        if self.leads and not anticipate:
            move = replace(move, reply=None)
        if self.maximises_total:
            game = replace(game, payoff_function=partial(shared_total, economy), subgames={})
            move = replace(move, reply=None, deviations=None)
        self._games[anticipate] = economy, replace(game, stages=((move,), *game.stages[1:]))
        return self._games[anticipate][1]


def shared_total(economy: Economy, profiles: Floats) -> Floats:
    """Payoffs in which every player scores the total."""
    payoffs = economy.payoffs(profiles)
    total = economy.layout.total(payoffs)
    for name, price in (economy.shadow_prices or {}).items():
        limit = economy.outcome(profiles).shared[name]
        total = total - price * (limit.smaller - limit.larger)
    return np.broadcast_to(total[..., None], payoffs.shape)
