"""What advances a model by one round, and what its agents can ask of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...agents.rules import Rule
from ...agents.rules.fixed import as_number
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
    """A way in which decisions come about: stage by stage under learning rules, by negotiation, or by forming coalitions."""

    def __init__(self, market_state: MarketState) -> None:
        self.market_state = market_state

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
        payoffs = readout.payoff_values(market_state.incomes())
        return np.concatenate([readout.action_values(market_state.played), payoffs, self._metric_values()])

    def metrics(self) -> dict[str, float]:
        """The last round's metrics."""
        return self.market_state.metrics()

    def planned_metrics(self) -> dict[str, float]:
        """The same without the luck of the round, as far as that can be taken out."""
        return self.market_state.planned_metrics()

    @cached_property
    def _metric_names(self) -> list[str]:
        """Those of the opening round. A change of policy in mid-run must not shift the columns."""
        return list(self.metrics())

    def _metric_values(self) -> list[float]:
        metrics = self.metrics()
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
        """Overwrite some of an agent's decisions, within their bounds."""
        layout, economy = self.market_state.layout, self.market_state.economy
        for name, value in actions.items():
            decision = layout.roles[agent.role].decision(name)
            column, number = (
                layout.columns[agent.role, name].start + agent.member,
                as_number(name, value, decision.strategies),
            )
            number = round(number) if decision.integer else number
            self.market_state.profiles[agent.copy, column] = min(max(number, economy.low[column]), economy.high[column])

    def _why_no_rules(self) -> str:
        return f"the players decide together, by {next(iter(self.describe_rules().values()))}."
