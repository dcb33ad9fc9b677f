"""How a market declares what a group can earn or save."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..games.arrays import Bools, Floats, Ints
from ..games.coalition.game import MOST_EXACT_PLAYERS, CoalitionGame, Worth
from ..games.errors import InputError
from .outcome import Outcome

if TYPE_CHECKING:
    from .economy import Economy


@dataclass
class Arrangement:
    """What happens when the players are split into given coalitions: the outcome, without batch axes, and decisions."""

    outcome: Outcome
    actions: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


@dataclass
class Coalitions:
    """A market's coalitional game. If the market's network lies over exactly these roles, it restricts who may join.

    Attributes:
        roles: Whose members take part, in this order.
        worth: From (C, n) memberships to each group's best total payoff, per-unit taxes and subsidies included and
            lump sums left out. A cost is a negative payoff.
        arrange: From each player's coalition number to what then happens. It gives the metrics.
        proportional: The market's own proportional rule, from one membership to every player's payoff.
        most_exact: The most players for whom every coalition is evaluated.
    """

    roles: tuple[str, ...]
    worth: Worth
    arrange: Callable[[Ints], Arrangement]
    proportional: Callable[[Bools], Floats] | None = None
    most_exact: int = MOST_EXACT_PLAYERS


class Cooperation:
    """An economy's coalitional game, with lump sums and the network."""

    def __init__(self, economy: "Economy") -> None:
        market, layout = economy.market, economy.layout
        declared = market.coalitions(economy.terms)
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
        """The decisions and metrics under a partition."""
        arrangement = self.declared.arrange(groups)
        metrics = self.economy.metrics(self.economy.start, arrangement.outcome)
        return arrangement.actions, {name: float(value) for name, value in metrics.items()}

    def _worth(self, members: Bools) -> Floats:
        worth = self.declared.worth(members)
        return worth + members @ self._lump_sums if self._lump_sums.any() else worth

    def _proportional(self, members: Bools) -> Floats:
        assert self.declared.proportional is not None
        return self.declared.proportional(members) + self._lump_sums
