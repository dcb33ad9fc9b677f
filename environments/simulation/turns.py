"""Agents revise their decisions stage by stage, each under its rule."""

from collections.abc import Mapping
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from ...agents.rules import Fixed, Rule
from ...agents.rules.fixed import as_number
from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ..setting.registry import make_rule
from .market_state import MarketState
from .process import DecisionProcess
from .resizing import Resizing
from .rule_group import RuleGroup
from .stage_move import StageMove

if TYPE_CHECKING:
    from ...agents.roles import Player

_RUNAWAY = 1e12

RuleLike = Rule | type[Rule] | str
Rules = RuleLike | Mapping[str, RuleLike | Mapping[RuleLike, float]] | None
"""One rule for all, or rules by role or player ("*" for the rest). A mapping of rules to shares mixes a population."""


class StagedPlay(DecisionProcess):
    """Within a stage all decide on the same information; later stages see what earlier ones have just decided."""

    def __init__(
        self,
        market_state: MarketState,
        concept: str,
        leader: str | None,
        rules: Rules,
        rng: np.random.Generator,
        asynchronous: bool = False,
    ) -> None:
        super().__init__(market_state)
        self._asynchronous = asynchronous
        self._rng, self._concept, self._leader = rng, concept, leader
        self._stages = self._moves_in(market_state)
        self._groups: dict[StageMove, list[RuleGroup]] = {move: [] for stage in self._stages for move in stage}
        self._reassigned: dict[StageMove, dict[int, Rule]] = {move: {} for move in self._groups}
        self._overriding: dict[StageMove, list[Player]] = {move: [] for move in self._groups}
        self._assigned: dict[StageMove, set[tuple[int, int]]] = {move: set() for move in self._groups}
        self._defaults = {move: self._default_rule(move) for move in self._groups}
        for move, rule in self._defaults.items():
            self._assign(move, np.arange(move.size), rule)
        self._assign_given(rules)
        self._idle = self._idle_columns()
        self._hold_idle_decisions()
        market_state.play(0)

    def advance(self, round_: int) -> None:
        market_state = self.market_state
        self._hold_idle_decisions()
        if market_state.adjustment is not None:
            market_state.adjustment.adjust_prices(market_state.economy, market_state.profiles)
        for stage in self._stages:
            for move, proposals in [(move, self._proposals(move)) for move in stage]:
                move.adopt(proposals, self._revisers(move) if self._asynchronous else None)
        if market_state.adjustment is not None:
            last_movers = np.concatenate([move.columns.ravel() for move in self._stages[-1]])
            market_state.adjustment.ration(market_state.economy, market_state.profiles, last_movers)
        market_state.play(round_)

    def describe_rules(self) -> dict[str, str]:
        names: dict[str, dict[str, None]] = {}
        for move, groups in self._groups.items():
            self._regroup(move)
            names.setdefault(move.role.name, {}).update(dict.fromkeys(_described(group.rule) for group in groups))
        return {role: " + ".join(rules) for role, rules in names.items()}

    def learns_from_chance(self) -> bool:
        groups = (group for groups in self._groups.values() for group in groups)
        return any(self._overriding.values()) or any(group.has_seen_chance for group in groups)

    def warnings(self) -> list[str]:
        state = self.market_state
        warnings = [] if state.adjustment is None else state.adjustment.warnings(state.economy, state.profiles)
        if state.ranges is not None and (np.abs(state.profiles) > _RUNAWAY).any():
            warnings.append("A decision without a bound has run off towards infinity: its payoff may have no maximum.")
        return warnings + [
            f"{move.role.name}: a strategy that would pay more has died out, and imitation cannot bring it back."
            for move, groups in self._groups.items()
            if self.market_state.layout.is_finite and len(groups) == 1 and _lacks_better_strategy(groups[0])
        ]

    def add_overriding_agent(self, agent: "Player") -> None:
        for move, _ in self._places(agent):
            self._overriding[move].append(agent)

    def rule_of(self, agent: "Player") -> Rule | None:
        for move, number in self._places(agent):
            if number in self._reassigned[move]:
                return self._reassigned[move][number]
            for group in self._groups[move]:
                place = np.searchsorted(group.agents, number)
                if place < len(group.agents) and group.agents[place] == number and group.following[place]:
                    return group.rule
        return None

    def set_rule(self, agent: "Player", rule: Rule | str) -> None:
        made = make_rule(rule)
        for move, number in self._places(agent):
            _check_held_decisions(made, [move])
            self._reassigned[move][number] = made

    def set_actions(self, agent: "Player", actions: Mapping[str, float | str]) -> None:
        state, role = self.market_state, self.market_state.layout.roles[agent.role]
        numbers = {name: as_number(name, value, role.decision(name).strategies) for name, value in actions.items()}
        places = {name: (move, number) for move, number in self._places(agent) for name in move.menu.names}
        for name in numbers.keys() - places.keys():
            raise InputError(f"Under {self._concept}, {agent.name} does not decide '{name}'; it stays at its start.")
        for name, value in numbers.items():
            column, (move, number) = state.layout.columns[role.name, name].start + agent.member, places[name]
            value = round(value) if role.decision(name).integer else value
            state.profiles[agent.copy, column] = min(max(value, state.economy.low[column]), state.economy.high[column])
            self._assigned[move].add((number, move.menu.names.index(name)))

    def ordinary_members(self, role: str) -> Ints:
        """The members of a role, without one who moves ahead of the others."""
        moves = [move for move in self._groups if move.role.name == role and move.turn.members is not None]
        return moves[-1].members if moves else np.arange(self.market_state.layout.roles[role].count)

    def resize(self, resizing: Resizing, rng: np.random.Generator | None = None) -> None:
        """Go on with other members. Everything is made anew, so a failure changes nothing. `rng` replaces all streams."""
        state = self.market_state.resized(resizing, rng)
        stages = self._moves_in(state)
        moves = [move for stage in stages for move in stage]
        reordered = InputError(f"The number of players in the role {resizing.role} decides the order of moves here.")
        if [(m.stage, m.turn.role, m.turn.decisions) for m in moves] != [
            (m.stage, m.turn.role, m.turn.decisions) for m in self._groups
        ]:
            raise reordered
        groups, defaults, assigned = {}, {}, {}
        for old, move in zip(self._groups, moves, strict=True):
            members = resizing.members(move.role.name)[move.members]
            if not np.isin(members, old.members).all():
                raise reordered
            self._regroup(old)
            sources, defaults[move] = np.searchsorted(old.members, members), self._default_rule(move)
            carried = (
                # A market's own default rule may hold a value for each member.
                own.carried(
                    move, defaults[move] if own.rule is self._defaults[old] else own.rule, sources, rng or self._rng
                )
                for own in self._groups[old]
            )
            groups[move] = [group for group in carried if group is not None]
            assigned[move] = {
                (int(new), axis)
                for number, axis in self._assigned[old]
                for new in np.flatnonzero(sources == number)[:1]
            }
        self.market_state, self._stages, self._rng = state, stages, rng or self._rng
        self._groups, self._defaults, self._assigned = groups, defaults, assigned
        self._reassigned, self._overriding = {move: {} for move in moves}, {move: [] for move in moves}
        self._idle = self._idle_columns()

    def tried(self, resizing: Resizing, rng: np.random.Generator) -> "StagedPlay":
        """A separate run with other members and luck of its own, in which all agents follow their rules."""
        trial = copy(self)
        trial.resize(resizing, rng)
        return trial

    def _moves_in(self, market_state: MarketState) -> list[list[StageMove]]:
        stages, is_joint = market_state.economy.order(self._concept, self._leader), self._concept == "joint"
        return [
            [StageMove(market_state, stages, number, turn, maximises_total=is_joint) for turn in stage]
            for number, stage in enumerate(stages)
        ]

    def _idle_columns(self) -> Ints:
        is_idle = np.ones(self.market_state.layout.width, dtype=bool)
        is_idle[: len(self.market_state.layout.prices)] = False
        for move in self._groups:
            is_idle[move.columns] = False
        return np.flatnonzero(is_idle)

    def _revisers(self, move: StageMove) -> Ints:
        """One random agent of the turn; on a network, where the copies do not meet, one in each copy."""
        if not self.market_state.is_networked:
            return self._rng.integers(move.size, size=1)
        return np.arange(self.market_state.copies) * len(move.members) + self._rng.integers(
            len(move.members), size=self.market_state.copies
        )

    def _hold_idle_decisions(self) -> None:
        """A decision that has no turn under this concept stays at its start, within the bounds now in force."""
        if len(self._idle):
            self.market_state.profiles[:, self._idle] = self.market_state.economy.start[self._idle]

    def _proposals(self, move: StageMove) -> Floats:
        self._regroup(move)
        is_plain = len(self._groups[move]) == 1 and not (self._overriding[move] or self._assigned[move])
        if is_plain and (compiled := self._groups[move][0].compiled_proposals()) is not None:
            return compiled
        proposals = np.empty((move.size, len(move.menu.names)))
        for group in self._groups[move]:
            group.propose(proposals)
        for agent in self._overriding[move]:
            self._ask_agent(agent, move, proposals[self._number(move, agent)])
        if self._assigned[move]:
            places = tuple(np.array(list(self._assigned[move])).T)
            proposals[places] = move.by_agent(self.market_state.profiles)[places]
            self._assigned[move].clear()
        if not np.isfinite(proposals).all():
            raise InputError(
                f"A rule of {move.role.name} ({self.describe_rules()[move.role.name]}) returned NaN or infinity."
            )
        economy = self.market_state.economy
        for axis in np.flatnonzero(move.menu.integer):
            np.rint(proposals[:, axis], out=proposals[:, axis])
        np.maximum(proposals, move.by_agent(economy.low), out=proposals)
        np.minimum(proposals, move.by_agent(economy.high), out=proposals)
        return move.within_constraints(proposals[None])[0]

    def _ask_agent(self, agent: "Player", move: StageMove, proposal: Floats) -> None:
        menu = list(zip(move.menu.names, move.menu.strategies, strict=True))
        agent.proposal = {
            name: strategies[int(value)] if strategies else float(value)
            for (name, strategies), value in zip(menu, proposal, strict=True)
        }
        decided = agent.decide()
        for name in decided:
            move.role.decision(name)
        for axis, (name, strategies) in enumerate(menu):
            if name in decided:
                proposal[axis] = as_number(name, decided[name], tuple(strategies))

    def _default_rule(self, move: StageMove) -> Rule:
        market, concept = move.market_state.economy.market, self._concept
        declared = (
            market.default_rule(concept, move.turn, move.leads) if move.role.name in market.layout.roles else None
        )
        if declared is not None:
            return make_rule(declared)
        if move.leads and not move.maximises_total:
            return make_rule("leader")
        if concept == "ess" and move.has_peers:
            return make_rule("imitation")
        return make_rule(
            "fictitious-play" if concept == "nash" and self.market_state.layout.is_finite else "best-response"
        )

    def _assign_given(self, rules: Rules) -> None:
        given, layout = by_target(rules), self.market_state.layout
        targets = [(None, None, who) if who == "*" else (*layout.locate(who), who) for who in given]
        for role, member, who in sorted(targets, key=lambda target: (target[0] is not None, target[1] is not None)):
            moves = [move for move in self._groups if role is None or move.role is role]
            if not moves:
                raise InputError(f"{who} takes no decision, so it follows no rule.")
            shares = given[who]
            if not (min(shares.values(), default=-1) >= 0 and abs(sum(shares.values()) - 1) <= 1e-9):
                raise InputError(f"The shares of the rules for {who} sum to {sum(shares.values()):g}, not to 1.")
            made = [make_rule(rule) for rule in shares]
            for rule in made:
                _check_held_decisions(rule, moves)
            for move in moves:
                members = np.tile(move.members, self.market_state.copies)
                agents = np.arange(move.size) if member is None else np.flatnonzero(members == member)
                agents = self._rng.permutation(agents) if len(made) > 1 else agents
                ends = np.round(np.cumsum(list(shares.values()))[:-1] * len(agents)).astype(int)
                for rule, part in zip(made, np.split(agents, ends), strict=True):
                    self._assign(move, np.sort(part), rule)

    def _regroup(self, move: StageMove) -> None:
        if not self._reassigned[move]:
            return
        groups: list[tuple[Rule, list[int]]] = []
        for number, rule in self._reassigned[move].items():
            group = next((agents for known, agents in groups if known == rule), None)
            if group is None:
                groups.append((rule, [number]))
            else:
                group.append(number)
        self._reassigned[move].clear()
        for rule, agents in groups:
            self._assign(move, np.sort(agents), rule)

    def _assign(self, move: StageMove, agents: Ints, rule: Rule) -> None:
        if not len(agents):
            return
        groups = self._groups[move]
        for group in groups:
            group.following &= ~np.isin(group.agents, agents, kind="table")
        groups[:] = [*(group for group in groups if group.following.any()), RuleGroup(move, rule, agents, self._rng)]

    def _places(self, agent: "Player") -> list[tuple[StageMove, int]]:
        moves = (move for move in self._groups if move.role.name == agent.role)
        return [
            (move, self._number(move, agent))
            for move in moves
            if move.turn.members is None or agent.member in move.turn.members
        ]

    @staticmethod
    def _number(move: StageMove, agent: "Player") -> int:
        mover = agent.member if move.turn.members is None else move.turn.members.index(agent.member)
        return agent.copy * len(move.members) + mover


def by_target(rules: Rules) -> dict[str, dict[RuleLike, float]]:
    """Any way of giving rules as {role, player or "*": {rule: share}}."""
    given = rules if isinstance(rules, Mapping) else {} if rules is None else {"*": rules}
    return {who: dict(mix) if isinstance(mix, Mapping) else {mix: 1.0} for who, mix in given.items()}


def _described(rule: Rule) -> str:
    options = ", ".join(f"{name} {value}" for name, value in rule.model_dump(exclude_none=True).items())
    return f"{rule.name} ({options})" if options else rule.name


def _check_held_decisions(rule: Rule, moves: list[StageMove]) -> None:
    if isinstance(rule, Fixed):
        for name, value in rule.held.items():
            role = next(
                (move.role for move in moves if any(d.name == name for d in move.role.decisions)), moves[0].role
            )
            as_number(name, value, role.decision(name).strategies)


def _lacks_better_strategy(group: RuleGroup) -> bool:
    """Whether pure imitators would gain, on average, from a strategy that nobody in their population plays."""
    move = group.move
    if not group.rule.imitates or group.rule.model_dump().get("mutation"):
        return False
    options = group.options(0)
    gains = group.foresee(options) - group.foresee(group.actions[None])
    played = options[..., 0] == group.actions[:, 0]
    populations = len(move.members) if move.market_state.copies > 1 and not move.role.alike else 1
    shape = (len(options), -1, populations)
    extinct = ~played.reshape(shape).any(axis=1)
    return bool((extinct & (gains.reshape(shape).mean(axis=1) > 1e-6 * group.payoff_scale)).any())
