"""Agents who take one turn under one rule, and their view of the floor."""

from typing import Any

import numpy as np

from ...agents.rules import Rule
from ...agents.view import Peers, View
from ...games.arrays import Bools, Floats, Ints
from ...games.errors import unknown_name
from ..policy import Instrument
from .peers import draw_peers
from .slot import Slot


class Cohort(View):
    """Some or all agents of a slot, under one rule.

    Attributes:
        agents: Their numbers within the slot.
        following: Which of them still follow this rule; the others have been given another.
    """

    def __init__(self, slot: Slot, rule: Rule, agents: Ints, rng: np.random.Generator) -> None:
        self.slot, self.rule, self.agents, self.rng = slot, rule, agents, rng
        self.following: Bools = np.ones(len(agents), dtype=bool)
        self.menu, self.age, self.policy_age = slot.menu, 0, 0
        self._instruments: list[Instrument] = []
        self.memory: dict[str, Any] = {}
        self._own = slice(None) if len(agents) == slot.size else agents
        self._copy, mover = np.divmod(agents, len(slot.members))
        self._member = slot.members[mover]
        self._is_whole_role = slot.floor.copies == 1 and len(agents) == slot.role.count and not slot.as_team
        self._actions: Floats | None = None

    def propose(self, proposals: Floats) -> None:
        """Write the rule's decisions into the slot's (agents, d) proposals."""
        self._actions = self.slot.by_agent(self.slot.floor.profiles)[self._own].copy()  # the rule may keep it
        instruments = [measure.instrument for measure in self.slot.floor.economy.measures]
        if instruments != self._instruments:
            self._instruments, self.policy_age = instruments, 0
        decided = self.rule.decide(self)
        if self.following.all():
            proposals[self._own] = decided
        else:
            proposals[self.agents[self.following]] = np.broadcast_to(decided, self._actions.shape)[self.following]
        self._actions, self.age, self.policy_age = None, self.age + 1, self.policy_age + 1

    @property
    def actions(self) -> Floats:
        return self.slot.by_agent(self.slot.floor.profiles)[self._own] if self._actions is None else self._actions

    @property
    def payoffs(self) -> Floats:
        if self._is_whole_role:
            return self.slot.floor.payoffs[0, self.slot.floor.layout.players[self.slot.role.name]].copy()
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

    def peers(self, intensity: float = 0) -> Peers:
        floor, role = self.slot.floor, self.slot.role
        odds = None
        if intensity:
            everyone = np.divmod(np.arange(floor.copies * role.count), role.count)
            odds = intensity * self._scores(*everyone).reshape(floor.copies, role.count)
        network = floor.economy.market.peer_network(role.name)
        copy, member, exists = draw_peers(role, network, floor.copies, self._copy, self._member, odds, self.rng)
        first_columns = self.slot.columns[0] - self.slot.members[0]
        if floor.copies == 1 and len(first_columns) == 1:
            actions = floor.profiles[0, first_columns[0] :].take(member)[:, None]
            return Peers(actions, self._scores(copy, member), exists)
        places = copy * floor.layout.width + member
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
        first = floor.layout.players[self.slot.role.name].start
        if floor.copies == 1 and not self.slot.as_team:
            return floor.payoffs[0, first:].take(member)
        places = copy * floor.layout.player_count + first + member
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
