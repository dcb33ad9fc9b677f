"""A finite game file as a market."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ..economy import WELFARE_PARTS
from ..outcome import Account, Amount
from ..roles import Actions, Decision
from .file_market import FileMarket
from .spec import Cells, GameSpec, PlayerSpec

_MOST_CELLS = 50_000_000
_MOST_STRATEGIES_AS_FLOWS = 64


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
            self._matrix(player.payoff, seat, f"{player.name}'s payoff") for seat, player in enumerate(players)
        ]
        self.flow_matrices = [
            {name: self._matrix(c, seat, name) for name, c in p.flows.items()} for seat, p in enumerate(players)
        ]
        self.metric_matrices = {name: self._matrix(cells, 0, name) for name, cells in self.spec.metrics.items()}
        self.counted = set(strategy_flows(self.spec))
        if self.nodes * self.payoffs[0].size > _MOST_CELLS:
            raise InputError(f"{self.name}: players times profiles exceeds {_MOST_CELLS:,}. Use fewer players.")
        symmetric = len(players) == 2 and players[0].strategies == players[1].strategies
        symmetric = symmetric and np.allclose(self.payoffs[0], self.payoffs[1], rtol=1e-12, atol=0)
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
        self, seat: int, own: Mapping[str, Floats], actions: Actions, metrics: bool
    ) -> tuple[Account, Mapping[str, Amount]]:
        mine, company = own["strategy"].astype(np.intp), self._company(seat, actions)
        shares = self._shares_met(company, self.payoffs[seat].shape[1]) if self.nodes > 1 else []

        def amount(matrix: Floats) -> Floats:
            if self.nodes == 1:
                return matrix[mine, company]
            total = matrix[:, 0].take(mine)
            for column, share in enumerate(shares, start=1):
                total = total + (matrix[:, column] - matrix[:, 0]).take(mine) * share
            return total

        played = {
            name: (mine == index).astype(float)
            for index, name in enumerate(self.cast[seat].strategies)
            if name in self.counted
        }
        flows = played | {name: amount(matrix) for name, matrix in self.flow_matrices[seat].items()}
        seen = {name: amount(matrix) for name, matrix in self.metric_matrices.items()} if metrics else {}
        return Account(amount(self.payoffs[seat]), flows), seen

    def _company(self, seat: int, actions: Actions) -> Ints:
        """At each node, the other players' profile as one number."""
        company = np.zeros((), dtype=np.intp)
        for other, player in enumerate(self.spec.players):
            if other != seat:
                role = self.cast[min(other, len(self.cast) - 1)].name
                choices = actions[role, "strategy"].astype(np.intp)
                company = company * len(player.strategies) + choices if company.ndim else choices
        return company if company.ndim else np.zeros(self.nodes, dtype=np.intp)

    def _shares_met(self, company: Ints, kinds: int) -> list[Floats]:
        """How often each node meets each profile but the first."""
        return [self.links.neighbour_mean((company == kind).astype(float)) for kind in range(1, kinds)]

    def _matrix(self, cells: Cells, seat: int, what: str) -> Floats:
        amounts = cells.evaluate(self.values)
        if not np.isfinite(amounts).all():
            profile = np.argwhere(~np.isfinite(amounts))[0]
            played = ", ".join(
                player.strategies[choice] for player, choice in zip(self.spec.players, profile, strict=True)
            )
            raise InputError(
                f"{self.name}: {what} at ({played}) is not a finite number. Check its formula and parameters."
            )
        return np.moveaxis(amounts, seat, 0).reshape(amounts.shape[seat], -1)
