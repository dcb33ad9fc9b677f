"""Agents who take one turn under one rule, and their view of the floor."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...agents.rules import Rule
from ...agents.view import Menu, Peers, View
from ...games.arrays import Bools, Floats, Ints
from ...games.continuous.induction import Induction
from ...games.errors import unknown_name
from ..economy import Economy
from ..roles import Turn
from ..solving.continuous import continuous_game
from .floor import Floor


@dataclass(eq=False)
class Slot:
    """A turn at its place in the order of moves. Its agents are numbered copy by copy, mover by mover.

    Attributes:
        as_team: Its agents judge decisions by everyone's total payoff.
    """

    floor: Floor
    stages: list[list[Turn]]
    stage: int
    turn: Turn
    as_team: bool
    _replies: dict[bool, tuple[Economy, Floats, Floats]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        layout = self.floor.layout
        self.role = layout.roles[self.turn.role]
        self.members, self.columns = layout.members(self.turn), layout.turn_columns(self.turn)
        self.players = layout.players[self.turn.role].start + self.members
        self.size = self.floor.copies * len(self.members)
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
        return self.floor.copies * self.role.count > 1

    def by_agent(self, values: Floats) -> Floats:
        """The (agents, d) part of (V,) or (copies, V) values."""
        own = values.take(self.columns, axis=-1)
        return np.broadcast_to(own, (self.floor.copies, *self.columns.shape)).reshape(self.size, -1)

    def trial_payoffs(self, trials: Floats, in_hindsight: bool) -> Floats:
        """(G, agents) payoffs of (G, agents, d) trials."""
        floor = self.floor
        profiles, round_ = floor.seated(floor.profiles), floor.last_round if in_hindsight else None
        trials = trials.reshape(len(trials), floor.copies, *self.columns.shape)
        dealt, movers = floor.copies_at_tables(self.players), np.arange(len(self.members))
        if dealt is not None:
            trials = trials[:, dealt, movers]
        with np.errstate(all="ignore"):
            if self.as_team:
                payoffs = floor.layout.total(floor.economy.one_by_one(self.turn, profiles, trials, None, round_))
            else:
                payoffs = floor.economy.unilateral(self.turn, profiles, trials, round_)
        if dealt is not None:
            payoffs = payoffs[:, np.argsort(dealt, axis=0), movers]
        return np.where(np.isfinite(payoffs), payoffs, -np.inf).reshape(len(trials), -1)

    def best_replies(self, anticipate: bool) -> Floats:
        """(agents, d) best replies, searched again only when something that they depend on has changed."""
        floor, anticipate = self.floor, anticipate and self.leads
        relevant = floor.profiles.copy()
        for turn in (turn for stage in self.stages[self.stage + 1 :] for turn in stage if anticipate):
            relevant[:, floor.layout.turn_columns(turn)] = 0
        if len(self.members) == 1:
            relevant[:, self.columns] = 0
        known = self._replies.get(anticipate)
        if known is None or known[0] is not floor.economy or not np.array_equal(known[1], relevant):
            known = self._replies[anticipate] = (floor.economy, relevant, self._search_replies(anticipate))
        return known[2]

    def _search_replies(self, anticipate: bool) -> Floats:
        economy = self.floor.economy
        game = continuous_game(economy, [[self.turn], *(self.stages[self.stage + 1 :] if anticipate else [])])
        move = game.stages[0][0]
        if self.leads and not anticipate:
            move = replace(move, reply=None)
        if self.as_team:
            game = replace(game, payoff_function=partial(_shared_total, economy))
            move = replace(move, reply=None, deviations=None)
        replies = Induction(game).best_replies(0, move, self.floor.profiles, np.arange(len(self.members)))
        return replies.reshape(self.size, -1)


def _shared_total(economy: Economy, profiles: Floats) -> Floats:
    payoffs = economy.payoffs(profiles)
    return np.broadcast_to(economy.layout.total(payoffs)[..., None], payoffs.shape)


class Cohort(View):
    """Some or all agents of a slot, under one rule.

    Attributes:
        agents: Their numbers within the slot.
        following: Which of them still follow this rule; the others have been given another.
    """

    def __init__(self, slot: Slot, rule: Rule, agents: Ints, rng: np.random.Generator) -> None:
        self.slot, self.rule, self.agents, self.rng = slot, rule, agents, rng
        self.following: Bools = np.ones(len(agents), dtype=bool)
        self.menu, self.age = slot.menu, 0
        self.memory: dict[str, Any] = {}
        self._own = slice(None) if len(agents) == slot.size else agents
        self._copy, mover = np.divmod(agents, len(slot.members))
        self._member = slot.members[mover]
        self._actions: Floats | None = None

    def propose(self, proposals: Floats) -> None:
        """Write the rule's decisions into the slot's (agents, d) proposals."""
        self._actions = self.slot.by_agent(self.slot.floor.profiles)[self._own]
        decided = np.broadcast_to(self.rule.decide(self), self._actions.shape)
        if self.following.all():
            proposals[self._own] = decided
        else:
            proposals[self.agents[self.following]] = decided[self.following]
        self._actions, self.age = None, self.age + 1

    @property
    def actions(self) -> Floats:
        return self.slot.by_agent(self.slot.floor.profiles)[self._own] if self._actions is None else self._actions

    @property
    def payoffs(self) -> Floats:
        return self._scores(self._copy, self._member)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        economy = self.slot.floor.economy
        return self.slot.by_agent(economy.low)[self._own], self.slot.by_agent(economy.high)[self._own]

    @property
    def payoff_scale(self) -> float:
        return self.slot.floor.payoff_scales[self.slot.role.name]

    def foresee(self, trials: Floats) -> Floats:
        return self._try(trials, in_hindsight=False)

    def hindsight(self, trials: Floats) -> Floats:
        return self._try(trials, in_hindsight=True)

    def together(self, trials: Floats, in_hindsight: bool = False) -> Floats:
        floor, movers = self.slot.floor, self.agents % len(self.slot.members)
        profiles = np.repeat(floor.profiles[None], len(trials), axis=0)
        profiles[:, self._copy[:, None], self.slot.columns[movers]] = trials
        seated = np.stack([floor.seated(profile) for profile in profiles])
        outcome = floor.economy.outcome(seated, floor.last_round if in_hindsight else None)
        payoffs = np.stack([floor.unseated(own) for own in floor.economy.payoffs(seated, outcome)])
        return payoffs[:, self._copy, self.slot.players[movers]]

    def best_reply(self, anticipate: bool = False) -> Floats:
        if not self.slot.floor.layout.is_finite or (anticipate and self.slot.leads):
            return self.slot.best_replies(anticipate)[self._own]
        options = np.concatenate([self.actions[None], self.options(0)])  # the present strategy wins ties
        return options[self.foresee(options).argmax(axis=0), np.arange(len(self.agents))]

    def peers(self) -> Peers:
        floor, role = self.slot.floor, self.slot.role
        copy, member, count = self._copy, self._member, len(self.agents)
        network = floor.economy.market.peer_network(role.name)
        exists = np.full(count, self.slot.has_peers)
        if network is not None and not network.is_complete:
            member, exists = network.random_neighbours(member, self.rng)
        elif floor.copies > 1 and not role.alike:
            copy = (copy + self.rng.integers(1, floor.copies, count)) % floor.copies
        elif self.slot.has_peers:
            everyone = floor.copies * role.count
            copy, member = np.divmod(
                (copy * role.count + member + self.rng.integers(1, everyone, count)) % everyone, role.count
            )
        first_columns = self.slot.columns[0] - self.slot.members[0]
        places = member if floor.copies == 1 else copy * floor.layout.width + member
        return Peers(floor.profiles.take(places[:, None] + first_columns), self._scores(copy, member), exists)

    def observed(self, flow: str) -> Floats:
        floor, role = self.slot.floor, self.slot.role
        flows = floor.outcome.accounts[role.name].flows
        if flow not in flows:
            raise unknown_name(f"flow of {role.name}", flow, flows)
        amounts = np.zeros(floor.payoffs.shape)
        amounts[:, floor.layout.players[role.name]] = flows[flow]
        return floor.unseated(amounts)[self._copy, floor.layout.players[role.name].start + self._member]

    def _scores(self, copy: Ints, member: Ints) -> Floats:
        floor = self.slot.floor
        players = floor.layout.players[self.slot.role.name].start + member
        places = players if floor.copies == 1 else copy * floor.layout.player_count + players
        if self.slot.as_team:
            totals = floor.layout.total(floor.seated(floor.payoffs))[:, None]
            return floor.unseated(np.repeat(totals, floor.layout.player_count, axis=1)).take(places)
        return floor.payoffs.take(places)

    def _try(self, trials: Floats, in_hindsight: bool) -> Floats:
        if len(self.agents) < self.slot.size:
            everyone = np.repeat(self.slot.by_agent(self.slot.floor.profiles)[None], len(trials), axis=0)
            everyone[:, self.agents] = trials
            trials = everyone
        return self.slot.trial_payoffs(trials, in_hindsight)[:, self._own]
