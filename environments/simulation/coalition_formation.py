"""Agents join, leave, merge and split."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.coalition.formation import SHARING_RULES, Formation
from ...games.errors import InputError
from ..readout import Readout
from ..solving.cooperation import Cooperation
from .market_state import MarketState
from .process import DecisionProcess, QuantityKey
from .remaining_gain import Gain
from .turns import Rules

if TYPE_CHECKING:
    from ...agents.roles import Player

_PLAYERS_PER_PROPOSAL = 10
_QUIET_ROUNDS = 20
_MOST_MEMBERS_NAMED = 4


class CoalitionFormation(DecisionProcess):
    """Each round some random players propose coalitions. They judge them by expected worth."""

    def __init__(self, market_state: MarketState, rules: Rules, rng: np.random.Generator) -> None:
        super().__init__(market_state)
        chosen = list(rules.values()) if isinstance(rules, Mapping) else [rules]
        if len(chosen) != 1 or not isinstance(chosen[0], str | None):
            raise InputError(f"Coalitions follow one sharing rule for all: {', '.join(SHARING_RULES)}.")
        if market_state.copies > 1:
            raise InputError("Coalitions form among the players themselves, so the population must be 1.")
        self._rng, self._quiet = rng, 0
        self._metrics: dict[str, float] | None = None
        self._begin(chosen[0], None)

    @property
    def groups(self) -> Ints:
        groups = -1 - np.arange(self.market_state.layout.player_count)
        groups[self._cooperation.players] = self._formation.groups
        return groups

    def advance(self, round_: int) -> None:
        if self.market_state.economy is not self._cooperation.economy:
            self._begin(self._formation.sharing, self._formation.groups)
        size = self._cooperation.game.size
        proposers = self._rng.permutation(size)[: -(-size // _PLAYERS_PER_PROPOSAL)]
        moves = sum(self._formation.propose(int(player), self._rng) for player in proposers)
        self._quiet = 0 if moves else self._quiet + 1
        if moves:
            self._metrics = None

    def describe_rules(self) -> dict[str, str]:
        return dict.fromkeys(self._cooperation.declared.roles, f"coalitions sharing by {self._formation.sharing}")

    def keys(self, readout: Readout) -> list[QuantityKey]:
        units = [unit for role in self._cooperation.declared.roles for unit in readout.units[role]]
        return [
            *(QuantityKey("actions", unit, "coalition_size") for unit in units),
            *(QuantityKey("payoffs", unit, "payoff") for unit in units),
            *(QuantityKey("metrics", "", name) for name in self._metric_names),
        ]

    def observe(self, readout: Readout) -> Floats:
        economy = self._cooperation.economy
        handouts = np.broadcast_to(economy.handouts(self.metrics()), economy.layout.player_count)
        incomes = self._formation.profits + handouts[self._cooperation.players]
        values = [self._by_unit(readout, self._sizes()), self._by_unit(readout, incomes)]
        return np.concatenate([*values, self._metric_values()])

    def action_ranges(self, readout: Readout) -> Floats:
        return np.full(len(self._by_unit(readout, self._sizes())), float(self._cooperation.game.size))

    def individual_decisions(self) -> Floats:
        return self._formation.profits[None]

    def gain_search(self, concept: str, leader: str | None) -> Callable[[], Gain | None]:
        return self._blocking_gain

    def _blocking_gain(self) -> Gain:
        members, amount = self._formation.strongest_temptation(np.random.default_rng(0))
        names = [self._cooperation.game.players[member] for member in np.flatnonzero(members)]
        group = " + ".join(names) if len(names) <= _MOST_MEMBERS_NAMED else f"a group of {len(names)}"
        return Gain(amount, group, "by forming a coalition of its own", is_sample=not self._formation.sees_all)

    def warnings(self) -> list[str]:
        formation = self._formation
        moving = len(formation.blocking_groups()[0]) > 0 if formation.sees_all else self._quiet < _QUIET_ROUNDS
        return ["Coalitions keep forming and breaking up: some group can still gain by leaving."] if moving else []

    def payoff_of(self, agent: "Player") -> float:
        place = self._place(agent)
        return 0.0 if place is None else float(self._formation.profits[place])

    def flows_of(self, agent: "Player") -> dict[str, float]:
        raise InputError("Under coalition only the totals of flows are known; see the history.")

    def actions_of(self, agent: "Player") -> dict[str, float | str]:
        place = self._place(agent)
        if place is None:
            return {}
        first_member = self._cooperation.game.players[self._formation.groups[place]]
        return {"coalition": first_member, "coalition_size": float(self._sizes()[place])}

    def _begin(self, sharing: str | None, groups: Ints | None) -> None:
        self._cooperation = Cooperation(self.market_state.economy)
        self._formation = Formation(self._cooperation.game, sharing, groups)
        self._metrics = None

    def _sizes(self) -> Floats:
        return np.bincount(self._formation.groups)[self._formation.groups]

    def planned_metrics(self) -> dict[str, float]:
        return self.metrics()

    def metrics(self) -> dict[str, float]:
        if self._metrics is None:
            groups = self._formation.groups
            shape = {"coalitions": float(len(np.unique(groups))), "largest_coalition": float(self._sizes().max())}
            self._metrics = self._cooperation.describe(groups)[1] | shape
        return self._metrics

    def _by_unit(self, readout: Readout, values: Floats) -> Floats:
        roles = [self.market_state.layout.roles[name] for name in self._cooperation.declared.roles]
        parts = np.split(values, np.cumsum([role.count for role in roles])[:-1])
        return np.concatenate([readout.by_unit(role.name, part[None]) for role, part in zip(roles, parts, strict=True)])

    def _place(self, agent: "Player") -> int | None:
        found = np.flatnonzero(
            self._cooperation.players == self.market_state.layout.players[agent.role].start + agent.member
        )
        return int(found[0]) if len(found) else None
