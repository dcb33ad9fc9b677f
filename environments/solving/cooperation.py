"""An economy as a coalitional game."""

from collections.abc import Mapping

import numpy as np

from ...games.arrays import Bools, Floats, Ints
from ...games.coalition.game import CoalitionGame
from ...games.errors import InputError
from ..coalitions import Coalitions
from ..economy import Economy


class Cooperation:
    """An economy's coalitional game, with lump sums and the network."""

    def __init__(self, economy: Economy, declared: Coalitions | None = None) -> None:
        market, layout = economy.market, economy.layout
        declared = declared or market.coalitions(economy.terms)
        if declared is None:
            raise InputError(f"{market.name} has no coalitional game with these parameters.")
        self.economy, self.declared = economy, declared
        self.players: Ints = np.concatenate([np.arange(layout.player_count)[layout.players[r]] for r in declared.roles])
        self._lump_sums = np.concatenate([economy.terms.lump_sum(role) for role in declared.roles])
        network = market.network if market.linked_roles == declared.roles else None
        self.game = CoalitionGame(
            [layout.names[player] for player in self.players],
            self._worth,
            adjacency=None if network is None or network.is_complete else network.adjacency,
            proportional=None if declared.proportional is None else self._proportional,
            most_exact=declared.most_exact,
        )

    def describe(self, groups: Ints) -> tuple[Mapping[str, Mapping[str, float]], dict[str, float]]:
        """The decisions and metrics under a partition. What each role outside the game earns is among the metrics."""
        arrangement, economy = self.declared.arrange(groups), self.economy
        metrics = {name: float(value) for name, value in economy.metrics(economy.start, arrangement.outcome).items()}
        outsiders = [role.name for role in economy.market.roles if role.name not in self.declared.roles]
        if outsiders:
            payoffs = economy.payoffs(economy.start, arrangement.outcome) + economy.handouts(metrics)
            metrics |= {f"{role}.payoff": float(payoffs[economy.layout.players[role]].sum()) for role in outsiders}
        return arrangement.actions, metrics

    def _worth(self, members: Bools) -> Floats:
        worth = self.declared.worth(members)
        return worth + members @ self._lump_sums if self._lump_sums.any() else worth

    def _proportional(self, members: Bools) -> Floats:
        assert self.declared.proportional is not None
        return self.declared.proportional(members) + self._lump_sums
