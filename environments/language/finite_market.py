"""A finite game file as a market."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ...games.payoff_precision import ROUNDING, cancellation_error
from ..economy import WELFARE_PARTS
from ..outcome import Account, Amount
from ..roles import Actions, Decision
from .file_market import FileMarket
from .spec import Cells, GameSpec, PlayerSpec

_MOST_CELLS = 50_000_000
_MOST_STRATEGIES_AS_FLOWS = 64
_FAR_APART = 1e4


def strategy_flows(spec: GameSpec) -> list[str]:
    """The strategies that count as flows, so that playing one can be taxed or subsidised."""
    taken = {*WELFARE_PARTS, *spec.metrics, *(flow for player in spec.players for flow in player.flows)}
    names = [name for player in spec.players for name in player.strategies]
    fits = (
        len(names) <= _MOST_STRATEGIES_AS_FLOWS and len(names) * spec.players[0].payoff.numbers.size <= _MOST_CELLS / 5
    )
    return [name for name in dict.fromkeys(names) if name not in taken] if fits else []


class FiniteFileMarket(FileMarket):
    """Each amount is held as a matrix of one's own strategy against the others' profile."""

    concepts = ("nash", "ess", "stackelberg", "joint")
    steps = 2000

    def prepare(self) -> Sequence[PlayerSpec]:
        players = self.spec.players
        self.payoffs = [
            self._matrix(player.payoff, position, f"{player.name}'s payoff") for position, player in enumerate(players)
        ]
        self.flow_matrices = [
            {name: self._matrix(c, position, name) for name, c in p.flows.items()} for position, p in enumerate(players)
        ]
        self.metric_matrices = {name: self._matrix(cells, 0, name) for name, cells in self.spec.metrics.items()}
        self.counted = set(strategy_flows(self.spec))
        if self.nodes * self.payoffs[0].size > _MOST_CELLS:
            raise InputError(f"{self.name}: players times profiles exceeds {_MOST_CELLS:,}. Use fewer players.")
        symmetric = len(players) == 2 and players[0].strategies == players[1].strategies
        symmetric = symmetric and np.allclose(
            self.payoffs[0], self.payoffs[1], rtol=4 * ROUNDING, atol=cancellation_error(self.payoffs[0])
        )
        pooling = getattr(self.parameters, "pooling", "each")
        if pooling == "one" and not symmetric:
            raise InputError(
                f"{self.name}: populations=one needs two players with the same strategies and mirrored payoffs."
            )
        if pooling == "one" or (pooling == "auto" and symmetric and self.nodes > 1):
            self.nodes = max(self.nodes, 2)
            return [replace(players[0], name="player")]
        return players

    def decisions(self, player: PlayerSpec) -> list[Decision]:
        return [Decision.among("strategy", player.strategies, player.stage)]

    def meet(
        self, position: int, own: Mapping[str, Floats], actions: Actions, metrics: bool
    ) -> tuple[Account, Mapping[str, Amount]]:
        mine, opponents = own["strategy"].astype(np.intp), self._opponents(position, actions)
        shares = self._shares_met(opponents, self.payoffs[position].shape[1]) if self.nodes > 1 else []

        def amount(matrix: Floats) -> Floats:
            if self.nodes == 1:
                return matrix[mine, opponents]
            sizes = np.abs(matrix[matrix != 0])
            if sizes.size and sizes.max() > _FAR_APART * sizes.min():
                # Differences from the first column would lose their digits to a prohibitive amount in it.
                rest = 1 - sum(shares, np.zeros(()))
                weights = [np.where(rest > 1e-12, rest, 0), *shares]
                return sum(
                    (matrix[:, column].take(mine) * weight for column, weight in enumerate(weights)), np.zeros(())
                )
            total = matrix[:, 0].take(mine)
            for column, share in enumerate(shares, start=1):
                total = total + (matrix[:, column] - matrix[:, 0]).take(mine) * share
            return total

        played = {
            name: (mine == index).astype(float)
            for index, name in enumerate(self.role_specs[position].strategies)
            if name in self.counted
        }
        flows = played | {name: amount(matrix) for name, matrix in self.flow_matrices[position].items()}
        seen = {name: amount(matrix) for name, matrix in self.metric_matrices.items()} if metrics else {}
        return Account(amount(self.payoffs[position]), flows), seen

    def _opponents(self, position: int, actions: Actions) -> Ints:
        """At each node, the other players' profile as one number."""
        opponents = np.zeros((), dtype=np.intp)
        for other, player in enumerate(self.spec.players):
            if other != position:
                role = self.role_specs[min(other, len(self.role_specs) - 1)].name
                choices = actions[role, "strategy"].astype(np.intp)
                opponents = opponents * len(player.strategies) + choices if opponents.ndim else choices
        return opponents if opponents.ndim else np.zeros(self.nodes, dtype=np.intp)

    def _shares_met(self, opponents: Ints, kinds: int) -> list[Floats]:
        """How often each node meets each profile but the first."""
        return [self.links.neighbour_mean((opponents == kind).astype(float)) for kind in range(1, kinds)]

    def _matrix(self, cells: Cells, position: int, what: str) -> Floats:
        amounts = cells.evaluate(self.values)
        if not np.isfinite(amounts).all():
            profile = np.argwhere(~np.isfinite(amounts))[0]
            played = ", ".join(
                player.strategies[choice] for player, choice in zip(self.spec.players, profile, strict=True)
            )
            raise InputError(
                f"{self.name}: {what} at ({played}) is not a finite number. Check its formula and parameters."
            )
        return np.moveaxis(amounts, position, 0).reshape(amounts.shape[position], -1)
