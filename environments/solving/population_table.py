"""A finite economy as a payoff table, or as a game among populations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ...games.evolution.game import PopulationGame, count_encounters
from ...games.evolution.state_space import Population
from ...games.finite.game import MOST_PROFILES, FiniteGame
from ...games.result import Solution
from ..economy import Economy

_MOST_CELLS = 20_000_000
_MOST_POOLED_ENCOUNTERS = 10_000
_MOST_ALIKE_PLAYERS_IN_A_TABLE = 5


def uses_populations(economy: Economy, concept: str) -> bool:
    """Whether alike players are pooled under a concept."""
    largest_alike = max((role.count for role in economy.market.roles if economy.are_alike(role.name)), default=1)
    return largest_alike > {"ess": 1, "nash": _MOST_ALIKE_PLAYERS_IN_A_TABLE}.get(concept, largest_alike)


@dataclass(frozen=True, eq=False)
class PopulationPlayers:
    """Players who are drawn from one population, and the strategies that the policy leaves them."""

    population: Population
    columns: Ints
    allowed: Ints
    strategies: tuple[str, ...]


class PopulationTable:
    """One population for each player or, if `pooled`, one for each role of alike players.

    Attributes:
        profiles: One for each cell of the table or each encounter, once the game has been made.
        first_players: For each encounter and strategy, a player who plays it there.
    """

    def __init__(self, economy: Economy, pooled: bool) -> None:
        self.economy = economy
        self.groups: list[PopulationPlayers] = []
        self.profiles: Floats = np.empty(0)
        self.first_players: Ints = np.empty(0, dtype=int)
        for role, decision, columns in economy.layout.decisions():
            together = pooled and role.count > 1 and economy.are_alike(role.name)
            every = np.arange(columns.start, columns.stop)
            for member, own in enumerate([every] if together else every[:, None]):
                allowed = np.arange(int(economy.low[own[0]]), int(economy.high[own[0]]) + 1)
                names = tuple(decision.strategies[index] for index in allowed)
                population = Population(role.name if together else role.member_name(member), names, len(own))
                self.groups.append(PopulationPlayers(population, own, allowed, decision.strategies))
        self.populations = [group.population for group in self.groups]

    @staticmethod
    def fits(economy: Economy, pooled: bool) -> bool:
        """Whether every encounter can be listed."""
        encounters, limit = (
            1,
            min(_MOST_CELLS // economy.layout.width, _MOST_POOLED_ENCOUNTERS if pooled else MOST_PROFILES),
        )
        for role, decision, _ in economy.layout.decisions():
            if pooled and economy.are_alike(role.name):
                encounters *= count_encounters([Population(role.name, decision.strategies, role.count)])
            else:
                encounters *= len(decision.strategies) ** min(role.count, 64)
        # Each further population multiplies the work at every corner.
        unpooled = sum(role.count for role in economy.market.roles if not economy.are_alike(role.name))
        return encounters <= limit and not (pooled and unpooled > 6)

    def table(self) -> FiniteGame:
        """The payoff table; every population must stand for one player."""
        shape = [len(group.allowed) for group in self.groups]
        self.profiles = np.indices(shape).reshape(len(shape), -1).T + self.economy.low
        payoffs = self._payoffs().T.reshape(-1, *shape)
        return FiniteGame(*payoffs, strategies={p.name: p.strategies for p in self.populations})

    def population_game(self) -> PopulationGame:
        """The game among the populations."""
        return PopulationGame(self.populations, self._encounter_payoffs)

    def describe(self, solution: Solution, game: FiniteGame | PopulationGame, metrics: Mapping[str, Floats]) -> None:
        """Name a solution by players and all their strategies, and add its expected metrics."""
        mixes = [np.array(list(solution.actions[p.name].values())) for p in self.populations]
        chances = game.chances(np.concatenate(mixes)) if isinstance(game, PopulationGame) else reduce(np.kron, mixes)
        solution.metrics = {name: float(chances @ values) for name, values in metrics.items()}
        solution.actions = self.by_player(solution.actions)
        names = self.economy.layout.names
        solution.payoffs = {names[c]: solution.payoffs[g.population.name] for g in self.groups for c in g.columns}

    def by_player(self, shares: Mapping[str, Mapping[str, float]]) -> dict[str, dict[str, float]]:
        """Shares by population as shares by player."""
        return {
            self.economy.layout.names[column]: {s: shares[group.population.name].get(s, 0.0) for s in group.strategies}
            for group in self.groups
            for column in group.columns
        }

    def _encounter_payoffs(self, encounters: Ints) -> Floats:
        self.profiles = np.empty((len(encounters), self.economy.layout.width))
        first_players: list[Ints] = []
        sizes: Sequence[int] = [len(group.allowed) for group in self.groups]
        for group, counts in zip(self.groups, np.split(encounters, np.cumsum(sizes)[:-1], axis=1), strict=True):
            filled = np.cumsum(counts, axis=1)
            strategy = (np.arange(len(group.columns))[:, None] >= filled[:, None]).sum(axis=-1)
            self.profiles[:, group.columns] = group.allowed[strategy]
            first_players.append(group.columns[np.minimum(filled - counts, len(group.columns) - 1)])
        self.first_players = np.hstack(first_players)
        return np.take_along_axis(self._payoffs(), self.first_players, axis=1)

    def _payoffs(self) -> Floats:
        with np.errstate(all="ignore"):
            payoffs = self.economy.payoffs(self.profiles)
        if not np.isfinite(payoffs).all():
            profile, player = np.argwhere(~np.isfinite(payoffs))[0]
            played = ", ".join(g.strategies[int(self.profiles[profile, c])] for g in self.groups for c in g.columns[:4])
            raise InputError(
                f"The payoff of {self.economy.layout.names[player]} at ({played}) is not a finite number. "
                "Check the parameters."
            )
        return payoffs
