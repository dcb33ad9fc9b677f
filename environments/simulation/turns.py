"""Agents revise their decisions stage by stage, each under its rule."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...agents.rules import Fixed, Rule
from ...agents.rules.fixed import as_number
from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ..registry import make_rule
from .cohort import Cohort
from .floor import Floor
from .process import Process
from .slot import Slot

if TYPE_CHECKING:
    from ...agents.roles import Player

RuleLike = Rule | type[Rule] | str
Rules = RuleLike | Mapping[str, RuleLike | Mapping[RuleLike, float]] | None
"""One rule for all, or rules by role or player ("*" for the rest). A mapping of rules to shares mixes a population."""


class Turns(Process):
    """Within a stage all decide on the same information; later stages see what earlier ones have just decided."""

    def __init__(
        self,
        floor: Floor,
        concept: str,
        leader: str | None,
        rules: Rules,
        rng: np.random.Generator,
        asynchronous: bool = False,
    ) -> None:
        super().__init__(floor)
        self._asynchronous = asynchronous
        self._rng = rng
        stages = floor.economy.order(concept, leader)
        self._stages = [
            [Slot(floor, stages, number, turn, as_team=concept == "joint") for turn in stage]
            for number, stage in enumerate(stages)
        ]
        self._cohorts: dict[Slot, list[Cohort]] = {slot: [] for stage in self._stages for slot in stage}
        self._reassigned: dict[Slot, dict[int, Rule]] = {slot: {} for slot in self._cohorts}
        self._watched: dict[Slot, list[Player]] = {slot: [] for slot in self._cohorts}
        for slot in self._cohorts:
            self._assign(slot, np.arange(slot.size), self._default_rule(slot, concept))
        self._assign_given(rules)
        taken = [slot.columns.ravel() for slot in self._cohorts]
        self._idle = np.setdiff1d(np.arange(floor.layout.width), np.concatenate([np.empty(0, dtype=int), *taken]))
        self._hold_idle_decisions()
        floor.play(0)

    def advance(self, round_: int) -> None:
        floor = self.floor
        self._hold_idle_decisions()
        for stage in self._stages:
            for slot, proposals in [(slot, self._proposals(slot)) for slot in stage]:
                slot.adopt(proposals, self._revisers(slot) if self._asynchronous else None)
        floor.play(round_)

    def describe_rules(self) -> dict[str, str]:
        names: dict[str, dict[str, None]] = {}
        for slot, cohorts in self._cohorts.items():
            self._regroup(slot)
            names.setdefault(slot.role.name, {}).update(dict.fromkeys(_described(cohort.rule) for cohort in cohorts))
        return {role: " + ".join(rules) for role, rules in names.items()}

    def warnings(self) -> list[str]:
        return [
            f"{slot.role.name}: a strategy that would pay more has died out, and imitation cannot bring it back."
            for slot, cohorts in self._cohorts.items()
            if self.floor.layout.is_finite and len(cohorts) == 1 and _lacks_better_strategy(cohorts[0])
        ]

    def watch(self, agent: "Player") -> None:
        for slot, _ in self._places(agent):
            self._watched[slot].append(agent)

    def rule_of(self, agent: "Player") -> Rule | None:
        for slot, number in self._places(agent):
            if number in self._reassigned[slot]:
                return self._reassigned[slot][number]
            for cohort in self._cohorts[slot]:
                place = np.searchsorted(cohort.agents, number)
                if place < len(cohort.agents) and cohort.agents[place] == number and cohort.following[place]:
                    return cohort.rule
        return None

    def set_rule(self, agent: "Player", rule: Rule | str) -> None:
        made = make_rule(rule)
        for slot, number in self._places(agent):
            _check_held_decisions(made, [slot])
            self._reassigned[slot][number] = made

    def _revisers(self, slot: Slot) -> Ints:
        """One random agent of the turn; on a network, where the copies do not meet, one in each copy."""
        if not self.floor.is_networked:
            return self._rng.integers(slot.size, size=1)
        return np.arange(self.floor.copies) * len(slot.members) + self._rng.integers(
            len(slot.members), size=self.floor.copies
        )

    def _hold_idle_decisions(self) -> None:
        """A decision that has no turn under this concept stays at its start, within the bounds now in force."""
        if len(self._idle):
            self.floor.profiles[:, self._idle] = self.floor.economy.start[self._idle]

    def _proposals(self, slot: Slot) -> Floats:
        self._regroup(slot)
        proposals = np.empty((slot.size, len(slot.menu.names)))
        for cohort in self._cohorts[slot]:
            cohort.propose(proposals)
        for agent in self._watched[slot]:
            self._hear(agent, slot, proposals[self._number(slot, agent)])
        if not np.isfinite(proposals).all():
            raise InputError(
                f"A rule of {slot.role.name} ({self.describe_rules()[slot.role.name]}) returned NaN or infinity."
            )
        economy = self.floor.economy
        for axis in np.flatnonzero(slot.menu.integer):
            np.rint(proposals[:, axis], out=proposals[:, axis])
        np.maximum(proposals, slot.by_agent(economy.low), out=proposals)
        return np.minimum(proposals, slot.by_agent(economy.high), out=proposals)

    def _hear(self, agent: "Player", slot: Slot, proposal: Floats) -> None:
        menu = list(zip(slot.menu.names, slot.menu.strategies, strict=True))
        agent.proposal = {
            name: strategies[int(value)] if strategies else float(value)
            for (name, strategies), value in zip(menu, proposal, strict=True)
        }
        decided = agent.decide()
        for name in decided:
            slot.role.decision(name)
        for axis, (name, strategies) in enumerate(menu):
            if name in decided:
                proposal[axis] = as_number(name, decided[name], tuple(strategies))

    def _default_rule(self, slot: Slot, concept: str) -> Rule:
        market = self.floor.economy.market
        declared = market.default_rule(concept, slot.turn, slot.leads) if slot.role in market.roles else None
        if declared is not None:
            return make_rule(declared)
        if slot.leads and not slot.as_team:
            return make_rule("leader")
        if concept == "ess" and slot.has_peers:
            return make_rule("imitation")
        return make_rule("fictitious-play" if concept == "nash" and self.floor.layout.is_finite else "best-response")

    def _assign_given(self, rules: Rules) -> None:
        given, layout = by_target(rules), self.floor.layout
        targets = [(None, None, who) if who == "*" else (*layout.locate(who), who) for who in given]
        for role, member, who in sorted(targets, key=lambda target: (target[0] is not None, target[1] is not None)):
            slots = [slot for slot in self._cohorts if role is None or slot.role is role]
            if not slots:
                raise InputError(f"{who} takes no decision, so it follows no rule.")
            shares = given[who]
            if not (min(shares.values(), default=-1) >= 0 and abs(sum(shares.values()) - 1) <= 1e-9):
                raise InputError(f"The shares of the rules for {who} sum to {sum(shares.values()):g}, not to 1.")
            made = [make_rule(rule) for rule in shares]
            for rule in made:
                _check_held_decisions(rule, slots)
            for slot in slots:
                seats = np.tile(slot.members, self.floor.copies)
                agents = np.arange(slot.size) if member is None else np.flatnonzero(seats == member)
                agents = self._rng.permutation(agents) if len(made) > 1 else agents
                ends = np.round(np.cumsum(list(shares.values()))[:-1] * len(agents)).astype(int)
                for rule, part in zip(made, np.split(agents, ends), strict=True):
                    self._assign(slot, np.sort(part), rule)

    def _regroup(self, slot: Slot) -> None:
        groups: list[tuple[Rule, list[int]]] = []
        for number, rule in self._reassigned[slot].items():
            group = next((agents for known, agents in groups if known == rule), None)
            if group is None:
                groups.append((rule, [number]))
            else:
                group.append(number)
        self._reassigned[slot].clear()
        for rule, agents in groups:
            self._assign(slot, np.sort(agents), rule)

    def _assign(self, slot: Slot, agents: Ints, rule: Rule) -> None:
        if not len(agents):
            return
        cohorts = self._cohorts[slot]
        for cohort in cohorts:
            cohort.following &= ~np.isin(cohort.agents, agents, kind="table")
        cohorts[:] = [*(cohort for cohort in cohorts if cohort.following.any()), Cohort(slot, rule, agents, self._rng)]

    def _places(self, agent: "Player") -> list[tuple[Slot, int]]:
        slots = (slot for slot in self._cohorts if slot.role.name == agent.role)
        return [(s, self._number(s, agent)) for s in slots if s.turn.members is None or agent.member in s.turn.members]

    @staticmethod
    def _number(slot: Slot, agent: "Player") -> int:
        mover = agent.member if slot.turn.members is None else slot.turn.members.index(agent.member)
        return agent.copy * len(slot.members) + mover


def by_target(rules: Rules) -> dict[str, dict[RuleLike, float]]:
    """Any way of giving rules as {role, player or "*": {rule: share}}."""
    given = rules if isinstance(rules, Mapping) else {} if rules is None else {"*": rules}
    return {who: dict(mix) if isinstance(mix, Mapping) else {mix: 1.0} for who, mix in given.items()}


def _described(rule: Rule) -> str:
    options = ", ".join(f"{name} {value}" for name, value in rule.model_dump(exclude_none=True).items())
    return f"{rule.name} ({options})" if options else rule.name


def _check_held_decisions(rule: Rule, slots: list[Slot]) -> None:
    if isinstance(rule, Fixed):
        for name, value in rule.held.items():
            role = next((s.role for s in slots if any(d.name == name for d in s.role.decisions)), slots[0].role)
            as_number(name, value, role.decision(name).strategies)


def _lacks_better_strategy(cohort: Cohort) -> bool:
    """Whether pure imitators would gain, on average, from a strategy that nobody in their population plays."""
    slot = cohort.slot
    if not cohort.rule.imitates or cohort.rule.model_dump().get("mutation"):
        return False
    options = cohort.options(0)
    gains = cohort.foresee(options) - cohort.foresee(cohort.actions[None])
    played = options[..., 0] == cohort.actions[:, 0]
    populations = len(slot.members) if slot.floor.copies > 1 and not slot.role.alike else 1
    shape = (len(options), -1, populations)
    extinct = ~played.reshape(shape).any(axis=1)
    return bool((extinct & (gains.reshape(shape).mean(axis=1) > 1e-6 * cohort.payoff_scale)).any())
