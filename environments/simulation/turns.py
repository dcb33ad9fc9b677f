"""Agents revise their decisions stage by stage, each under its rule."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...agents.rules import Fixed, Rule
from ...agents.rules.fixed import as_number
from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ..setting.registry import make_rule
from .market_state import MarketState
from .process import DecisionProcess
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
        self._rng = rng
        stages = market_state.economy.order(concept, leader)
        self._stages = [
            [StageMove(market_state, stages, number, turn, maximises_total=concept == "joint") for turn in stage]
            for number, stage in enumerate(stages)
        ]
        self._groups: dict[StageMove, list[RuleGroup]] = {move: [] for stage in self._stages for move in stage}
        self._reassigned: dict[StageMove, dict[int, Rule]] = {move: {} for move in self._groups}
        self._overriding: dict[StageMove, list[Player]] = {move: [] for move in self._groups}
        for move in self._groups:
            self._assign(move, np.arange(move.size), self._default_rule(move, concept))
        self._assign_given(rules)
        taken = [move.columns.ravel() for move in self._groups]
        self._idle = np.setdiff1d(
            np.arange(len(market_state.layout.prices), market_state.layout.width),
            np.concatenate([np.empty(0, dtype=int), *taken]),
        )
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
        proposals = np.empty((move.size, len(move.menu.names)))
        for group in self._groups[move]:
            group.propose(proposals)
        for agent in self._overriding[move]:
            self._ask_agent(agent, move, proposals[self._number(move, agent)])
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

    def _default_rule(self, move: StageMove, concept: str) -> Rule:
        market = self.market_state.economy.market
        declared = market.default_rule(concept, move.turn, move.leads) if move.role in market.roles else None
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
