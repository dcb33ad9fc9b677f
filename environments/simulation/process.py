"""What advances a model by one round, and what its agents can ask of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...agents.rules import Rule
from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ..readout import Readout
from .market_state import MarketState
from .remaining_gain import Gain, unilateral_gain

if TYPE_CHECKING:
    from ...agents.roles import Player


class QuantityKey(NamedTuple):
    """Names one observed number. `section` is actions, payoffs or metrics; `who` is empty for metrics."""

    section: str
    who: str
    name: str

    @property
    def column(self) -> str:
        """Its name in tables, such as "ship.fee", "ship.payoff" or "welfare"."""
        return f"{self.who}.{self.name}" if self.who else self.name


class DecisionProcess(ABC):
    """A way in which decisions come about: stage by stage under learning rules, by negotiation, or by forming coalitions.

    Attributes:
        open_roles: Those whose members come and go. Their number and total payoff are metrics.
    """

    def __init__(self, market_state: MarketState) -> None:
        self.market_state = market_state
        self.open_roles: list[str] = []

    @property
    def groups(self) -> Ints | None:
        """Each player's coalition, where coalitions form."""
        return None

    @property
    def rounds_per_rotation(self) -> int:
        """How many rounds it takes until everyone has had the same say. The verdict rests on means over that many."""
        return 1

    @abstractmethod
    def advance(self, round_: int) -> None:
        """Revise the decisions and play a round."""

    @abstractmethod
    def describe_rules(self) -> dict[str, str]:
        """How each role decides."""

    def keys(self, readout: Readout) -> list[QuantityKey]:
        """The names of what `observe` returns."""
        return [
            *(QuantityKey("actions", *key) for key in readout.action_keys),
            *(QuantityKey("payoffs", who, "payoff") for who in readout.payoff_keys),
            *(QuantityKey("metrics", "", name) for name in self._metric_names),
        ]

    def observe(self, readout: Readout) -> Floats:
        """The last round's decisions, payoffs and metrics."""
        market_state = self.market_state
        if self.open_roles and readout.layout is not market_state.layout:
            readout = Readout(market_state.layout, pooled=readout.pooled)
        payoffs = readout.payoff_values(market_state.incomes())
        return np.concatenate([readout.action_values(market_state.played), payoffs, self._metric_values()])

    def metrics(self) -> dict[str, float]:
        """The last round's metrics."""
        state = self.market_state
        metrics = state.metrics()
        for role in self.open_roles:
            incomes = state.incomes()[0, state.layout.players[role]]
            metrics = metrics | {f"{role}_count": float(len(incomes)), f"{role}_total_payoff": float(incomes.sum())}
        return metrics

    def open_role(self, role: str) -> None:
        """From now on, report a role's number of members and their total payoff."""
        if role not in self.open_roles:
            names = self._metric_names
            self.open_roles = [*self.open_roles, role]
            self._metric_names = list(dict.fromkeys([*names, f"{role}_count", f"{role}_total_payoff"]))

    def planned_metrics(self) -> dict[str, float]:
        """The same without the luck of the round, as far as that can be taken out."""
        return self.market_state.planned_metrics()

    @cached_property
    def _metric_names(self) -> list[str]:
        """Those of the opening round. A change of policy in mid-run must not shift the columns."""
        return list(self.metrics())

    def _metric_values(self) -> list[float]:
        metrics = self.metrics()
        for role in self.open_roles:  # a game file's metric share_3 is called share_firm_3 once the firms have names
            metrics = {name.replace(f"_{role}_", "_"): value for name, value in metrics.items()} | metrics
        return [metrics.get(name, 0.0) for name in self._metric_names]

    def action_ranges(self, readout: Readout) -> Floats:
        """How far each observed action can move."""
        return readout.action_ranges()

    def individual_decisions(self) -> Floats:
        """(copies, V) what every single agent has decided."""
        return self.market_state.profiles

    def learns_from_chance(self) -> bool:
        """Whether what agents decide depends on the luck of earlier rounds, and not on expected payoffs alone."""
        return False

    def gain_search(self, concept: str, leader: str | None) -> Callable[[], Gain | None]:
        """A function that finds what an agent could gain in the present round. It can be called after the run is gone."""
        state = self.market_state
        stages = state.economy.order(concept, leader)
        return partial(unilateral_gain, state.economy, stages, state.played, concept, state.meet_at_random)

    def warnings(self) -> list[str]:
        """Reasons why the present state, however still, is no solution."""
        return []

    def add_overriding_agent(self, agent: "Player") -> None:
        """From now on, call `decide` on an agent whose class overrides it."""
        raise InputError(f"{type(agent).__name__}.decide cannot act here: {self._why_no_rules()}")

    def rule_of(self, agent: "Player") -> Rule | None:
        """The rule that an agent follows."""
        return None

    def set_rule(self, agent: "Player", rule: Rule | str) -> None:
        """Give an agent another rule from the next round on."""
        raise InputError(f"Rules cannot be assigned here: {self._why_no_rules()}")

    def payoff_of(self, agent: "Player") -> float:
        """What the last round paid an agent."""
        return float(
            self.market_state.payoffs[agent.copy, self.market_state.layout.players[agent.role].start + agent.member]
        )

    def flows_of(self, agent: "Player") -> dict[str, float]:
        """An agent's flows in the last round."""
        state = self.market_state
        account, role = state.outcome.accounts.get(agent.role), state.layout.roles[agent.role]
        place = state.match_of(agent.copy, state.layout.players[role.name].start + agent.member), agent.member
        flows = {} if account is None else account.flows
        return {name: float(np.broadcast_to(flow, (state.copies, role.count))[place]) for name, flow in flows.items()}

    def actions_of(self, agent: "Player") -> dict[str, float | str]:
        """An agent's decisions by name."""
        layout, actions = self.market_state.layout, dict[str, float | str]()
        for decision in layout.roles[agent.role].decisions:
            value = float(
                self.market_state.profiles[agent.copy, layout.columns[agent.role, decision.name].start + agent.member]
            )
            actions[decision.name] = decision.strategies[int(value)] if decision.strategies else value
        return actions

    def set_actions(self, agent: "Player", actions: Mapping[str, float | str]) -> None:
        """Put some of an agent's decisions in force, within their bounds, and keep them for the next round."""
        raise InputError(f"Decisions cannot be assigned here: {self._why_no_rules()}")

    def _why_no_rules(self) -> str:
        return f"the players decide together, by {next(iter(self.describe_rules().values()))}."
