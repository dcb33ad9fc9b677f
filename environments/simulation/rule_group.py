"""Agents who decide in the same stage under the same rule, and what they see of the market."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...agents.rules import Rule
from ...agents.view import Peers, View
from ...games.arrays import Bools, Floats, Ints
from ...games.errors import InputError, unknown_name
from ..policy import ON_DECISIONS, Instrument
from .compiled_rounds import imitated, is_compiled, is_large
from .peers import draw_peers
from .stage_move import StageMove

_MOST_ROUNDS_BETWEEN_REVIEWS = 50


class RuleGroup(View):
    """The agents of a stage move who follow the same rule.

    Attributes:
        agents: Their numbers within the move.
        following: Which of them still follow this rule; the others have been given another.
        has_seen_chance: The rule has looked at a sampled round or a random peer.
    """

    def __init__(self, move: StageMove, rule: Rule, agents: Ints, rng: np.random.Generator) -> None:
        self.move, self.rule, self.agents, self.rng = move, rule, agents, rng
        self.following: Bools = np.ones(len(agents), dtype=bool)
        self.menu, self.age, self.policy_age = move.menu, 0, 0
        self._instruments: list[Instrument] = []
        self.has_seen_chance = False
        self._next_review = 0
        self.memory: dict[str, Any] = {}
        self._own = slice(None) if len(agents) == move.size else agents
        self._copy, mover = np.divmod(agents, len(move.members))
        self._member = move.members[mover]
        self._is_whole_role = (
            move.market_state.copies == 1 and len(agents) == move.role.count and not move.maximises_total
        )
        self._actions: Floats | None = None

    def propose(self, proposals: Floats) -> None:
        """Write the rule's decisions into the move's (agents, d) proposals."""
        self._actions = self.move.by_agent(self.move.market_state.profiles)[self._own].copy()  # the rule may keep it
        instruments = [measure.instrument for measure in self.move.market_state.economy.measures]
        if instruments != self._instruments:
            self._instruments, self.policy_age = instruments, 0
        decided = self.rule.decide(self)
        if self.following.all():
            proposals[self._own] = decided
        else:
            proposals[self.agents[self.following]] = np.broadcast_to(decided, self._actions.shape)[self.following]
        self._actions, self.age, self.policy_age = None, self.age + 1, self.policy_age + 1

    def compiled_proposals(self) -> Floats | None:
        """The (agents, 1) strategies of a whole role from the imitation kernel; None where that does not apply."""
        move, state = self.move, self.move.market_state
        if not (self._is_whole_role and is_compiled(self.rule) and state.adjustment is None):
            return None
        economy, network = state.economy, state.economy.market.peer_network(move.role.name)
        if network is None or not is_large(network) or len(self.menu.names) > 1 or not self.menu.strategies[0]:
            return None
        self.has_seen_chance = True
        columns, players = (
            state.layout.columns[move.role.name, self.menu.names[0]],
            state.layout.players[move.role.name],
        )
        proposals = imitated(self.rule, self, network, state.profiles[0, columns], state.utilities[0, players])
        if any(measure.instrument.kind in ON_DECISIONS for measure in economy.measures):
            np.clip(proposals, economy.low[columns, None], economy.high[columns, None], out=proposals)
        return proposals

    def carried(self, move: StageMove, rule: Rule, sources: Ints, rng: np.random.Generator) -> "RuleGroup | None":
        """The group in a resized move, whose agents continue these of the present move; None if it has nobody left."""
        places = np.searchsorted(self.agents, sources).clip(max=len(self.agents) - 1)
        agents = np.flatnonzero((self.agents[places] == sources) & self.following[places])
        if not len(agents):
            return None
        group = RuleGroup(move, rule, agents, rng)
        group.age, group.has_seen_chance = self.age, self.has_seen_chance
        group.memory = {name: self._of_agents(name, kept, places[agents]) for name, kept in self.memory.items()}
        return group

    def _of_agents(self, name: str, kept: Any, places: Ints) -> Any:
        """A copy of a part of the memory, with the entries of these agents."""
        count = len(self.agents)
        if isinstance(kept, dict):
            return {key: self._of_agents(name, part, places) for key, part in kept.items()}
        if type(kept) in (list, tuple):
            if len(kept) == count and all(map(np.isscalar, kept)):
                return type(kept)(kept[place] for place in places)
            return type(kept)(self._of_agents(name, part, places) for part in kept)
        if not isinstance(kept, np.ndarray):
            return kept
        axes = [axis for axis, length in enumerate(kept.shape) if length == count]
        if self.rule.memory_axis is not None and axes:
            axes = [axis for axis in axes if axis == self.rule.memory_axis % kept.ndim]
        if not axes or np.array_equal(places, np.arange(count)):
            return kept.copy()
        if len(axes) > 1:
            raise InputError(
                f"The rule {self.rule.name} remembers '{name}' in the shape {kept.shape}. Give it a `memory_axis`, "
                "which says which axis runs over the agents."
            )
        return kept.take(places, axis=axes[0])

    @property
    def actions(self) -> Floats:
        return (
            self.move.by_agent(self.move.market_state.profiles)[self._own] if self._actions is None else self._actions
        )

    @property
    def payoffs(self) -> Floats:
        self.has_seen_chance = True
        if self._is_whole_role:
            return self.move.market_state.utilities[
                0, self.move.market_state.layout.players[self.move.role.name]
            ].copy()
        return self._scores(self._copy, self._member)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        self._review_ranges()
        low, high = self.move.market_state.finite_bounds()
        return self.move.by_agent(low)[self._own], self.move.by_agent(high)[self._own]

    def _review_ranges(self) -> None:
        if self.move.market_state.ranges is not None and self.age >= self._next_review:
            self._next_review = self.age + min(self.age + 1, _MOST_ROUNDS_BETWEEN_REVIEWS)
            self.move.widen_ranges()

    @property
    def payoff_scale(self) -> float:
        self._review_ranges()
        return self.move.market_state.payoff_scales[self.move.role.name]

    def foresee(self, trials: Floats) -> Floats:
        return self._try(trials, in_hindsight=False)

    def hindsight(self, trials: Floats) -> Floats:
        self.has_seen_chance = True
        return self._try(trials, in_hindsight=True)

    def together(self, trials: Floats, in_hindsight: bool = False) -> Floats:
        self.has_seen_chance |= in_hindsight
        market_state, movers = self.move.market_state, self.agents % len(self.move.members)
        profiles = np.repeat(market_state.profiles[None], len(trials), axis=0)
        profiles[:, self._copy[:, None], self.move.columns[movers]] = trials
        matched = np.stack([market_state.by_match(profile) for profile in profiles])
        outcome = market_state.economy.outcome(matched, market_state.last_round if in_hindsight else None)
        payoffs = np.stack([market_state.by_agent(own) for own in market_state.economy.payoffs(matched, outcome)])
        return payoffs[:, self._copy, self.move.players[movers]]

    def best_reply(self, anticipate: bool = False) -> Floats:
        if not self.move.market_state.layout.is_finite or (anticipate and self.move.leads):
            return self.move.best_replies(anticipate)[self._own]
        options = np.concatenate([self.actions[None], self.options(0)])  # the present strategy wins ties
        return options[self.foresee(options).argmax(axis=0), np.arange(len(self.agents))]

    def peers(self, intensity: float = 0) -> Peers:
        self.has_seen_chance = True
        market_state, role = self.move.market_state, self.move.role
        odds = None
        if intensity:
            everyone = np.divmod(np.arange(market_state.copies * role.count), role.count)
            odds = intensity * self._scores(*everyone).reshape(market_state.copies, role.count)
        network = market_state.economy.market.peer_network(role.name)
        copy, member, exists = draw_peers(role, network, market_state.copies, self._copy, self._member, odds, self.rng)
        first_columns = self.move.columns[0] - self.move.members[0]
        if market_state.copies == 1 and len(first_columns) == 1:
            actions = market_state.profiles[0, first_columns[0] :].take(member)[:, None]
            return Peers(actions, self._scores(copy, member), exists)
        places = copy * market_state.layout.width + member
        return Peers(market_state.profiles.take(places[:, None] + first_columns), self._scores(copy, member), exists)

    def ask(self, prescribe: Callable[[Any, Any, Floats], Floats]) -> Floats:
        market_state = self.move.market_state
        return self.move.by_agent(prescribe(market_state.economy, self.move.stages, market_state.profiles))[self._own]

    def observed(self, flow: str) -> Floats:
        self.has_seen_chance = True
        market_state, role = self.move.market_state, self.move.role
        flows = market_state.outcome.accounts[role.name].flows
        if flow not in flows:
            raise unknown_name(f"flow of {role.name}", flow, flows)
        amounts = np.zeros(market_state.payoffs.shape)
        amounts[:, market_state.layout.players[role.name]] = flows[flow]
        return market_state.by_agent(amounts)[self._copy, market_state.layout.players[role.name].start + self._member]

    def _scores(self, copy: Ints, member: Ints) -> Floats:
        market_state = self.move.market_state
        first = market_state.layout.players[self.move.role.name].start
        if market_state.copies == 1 and not self.move.maximises_total:
            return market_state.utilities[0, first:].take(member)
        places = copy * market_state.layout.player_count + first + member
        if self.move.maximises_total:
            totals = market_state.layout.total(market_state.by_match(market_state.payoffs))[:, None]
            return market_state.by_agent(np.repeat(totals, market_state.layout.player_count, axis=1)).take(places)
        return market_state.utilities.take(places)

    def _try(self, trials: Floats, in_hindsight: bool) -> Floats:
        if len(self.agents) < self.move.size:
            everyone = np.repeat(self.move.by_agent(self.move.market_state.profiles)[None], len(trials), axis=0)
            everyone[:, self.agents] = trials
            trials = everyone
        return self.move.trial_payoffs(trials, in_hindsight)[:, self._own]
