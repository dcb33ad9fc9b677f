"""A finite game file as a market."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ...games.payoff_precision import ROUNDING, cancellation_error
from ..economy import WELFARE_PARTS
from ..outcome import Account, Amount
from ..pairwise import PairwiseGame
from ..roles import Actions, Decision
from .file_market import FileMarket
from .formulas import Formula
from .share_spec import ShareSpec, shares_in_words, up_to_the_bounds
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
    """Each amount is held as a matrix of one's own strategy against the others' profile.

    An amount that depends on shares has one matrix for each of a batch of given shares, on leading axes.
    """

    concepts = ("nash", "ess", "stackelberg", "joint")
    steps = 2000

    def prepare(self) -> Sequence[PlayerSpec]:
        players = self.spec.players
        self._share_places = self.spec.shares if isinstance(self.spec, ShareSpec) else {}
        self._fixed_matrices: dict[Cells, Floats] = {}
        self._fixed_parts: dict[Cells, Floats] = {}
        if isinstance(self.spec, ShareSpec):
            self.evolution = self.spec.evolution(self.values, market_at=self._at_shares if self._share_places else None)
        # Until it is given shares, the market takes uneven ones: even ones could make unlike payoffs look mirrored.
        weights = [np.sqrt(np.arange(2.0, 2 + len(player.strategies))) for player in players]
        self._fill_matrices([own / own.sum() for own in weights])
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
        shares = self._shares_met(opponents, self.payoffs[position].shape[-1]) if self.nodes > 1 else []

        def amount(matrix: Floats) -> Floats:
            if self.nodes == 1:
                return matrix[..., mine, opponents]
            sizes = np.abs(matrix[matrix != 0])
            if sizes.size and sizes.max() > _FAR_APART * sizes.min():
                # Differences from the first column would lose their digits to a prohibitive amount in it.
                rest = 1 - sum(shares, np.zeros(()))
                weights = [np.where(rest > 1e-12, rest, 0), *shares]
                return sum(
                    (matrix[..., column].take(mine, axis=-1) * weight for column, weight in enumerate(weights)),
                    np.zeros(()),
                )
            total = matrix[..., 0].take(mine, axis=-1)
            for column, share in enumerate(shares, start=1):
                total = total + (matrix[..., column] - matrix[..., 0]).take(mine, axis=-1) * share
            return total

        played = {
            name: (mine == index).astype(float)
            for index, name in enumerate(self.role_specs[position].strategies)
            if name in self.counted
        }
        flows = played | {name: amount(matrix) for name, matrix in self.flow_matrices[position].items()}
        seen = {name: amount(matrix) for name, matrix in self.metric_matrices.items()} if metrics else {}
        return Account(amount(self.payoffs[position]), flows), seen

    def pairwise_game(self) -> PairwiseGame | None:
        if self.nodes == 1 or self._share_places:
            return None
        accounts, opponents, last = {}, {}, len(self.role_specs) - 1
        for position, player in enumerate(self.role_specs):
            table, rows = self.payoffs[position], np.eye(len(player.strategies))
            played = {
                name: rows[:, [index]] * np.ones(table.shape)
                for index, name in enumerate(player.strategies)
                if name in self.counted
            }
            accounts[player.name] = Account(table, played | self.flow_matrices[position])
            others = (other for other in range(len(self.spec.players)) if other != position)
            opponents[player.name] = [self.role_specs[min(other, last)].name for other in others]
        return (
            PairwiseGame(accounts, opponents, self.metric_matrices, self.outcome_of)
            if all(opponents.values())
            else None
        )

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

    def _at_shares(self, shares: Mapping[str, Floats]) -> "FiniteFileMarket":
        """The market whose players take these shares as given. With one population, it stands for both players."""
        market, roles = copy(self), [player.name for player in self.role_specs]
        market._fill_matrices([shares[roles[min(place, len(roles) - 1)]] for place in range(len(self.spec.players))])
        return market

    def _fill_matrices(self, shares: Sequence[Floats]) -> None:
        """Evaluate every amount at each player's (..., strategies) shares."""
        named = {name: shares[player][..., strategy] for name, (player, strategy) in self._share_places.items()}
        players = list(enumerate(self.spec.players))
        self.payoffs = [self._matrix(p.payoff, position, f"{p.name}'s payoff", named) for position, p in players]
        self.flow_matrices = [
            {name: self._matrix(cells, position, name, named) for name, cells in p.flows.items()}
            for position, p in players
        ]
        self.metric_matrices = {name: self._matrix(c, 0, name, named) for name, c in self.spec.metrics.items()}

    def _matrix(self, cells: Cells, position: int, what: str, shares: Mapping[str, Floats]) -> Floats:
        if cells in self._fixed_matrices:
            return self._fixed_matrices[cells]
        varying = {at: f for at, f in cells.formulas.items() if not f.names <= self.values.keys()} if shares else {}
        amounts_at = partial(self._amounts_at, cells, varying)
        amounts = up_to_the_bounds(amounts_at, shares) if varying else cells.evaluate(self.values)
        batch = amounts.ndim - cells.numbers.ndim
        if not np.isfinite(amounts).all():
            place = tuple(np.argwhere(~np.isfinite(amounts))[0])
            played = ", ".join(p.strategies[choice] for p, choice in zip(self.spec.players, place[batch:], strict=True))
            where = f" where {shares_in_words(shares, place[:batch])}" if varying else ""
            raise InputError(
                f"{self.name}: {what} at ({played}) is not a finite number{where}. Check its formula and parameters."
            )
        own_first = np.moveaxis(amounts, batch + position, batch)
        matrix = own_first.reshape(*own_first.shape[: batch + 1], -1)
        if not varying:
            self._fixed_matrices[cells] = matrix
        return matrix

    def _amounts_at(self, cells: Cells, varying: Mapping[int, Formula], shares: Mapping[str, Floats]) -> Floats:
        if cells not in self._fixed_parts:
            fixed = {at: formula for at, formula in cells.formulas.items() if at not in varying}
            self._fixed_parts[cells] = Cells(cells.numbers, fixed).evaluate(self.values).ravel()
        scope, batch = self.spec.scope({**self.values, **shares}), np.shape(next(iter(shares.values())))
        amounts = np.empty((*batch, cells.numbers.size))
        amounts[...] = self._fixed_parts[cells]
        for at, formula in varying.items():
            amounts[..., at] = formula.evaluate(scope)
        return amounts.reshape(*batch, *cells.numbers.shape)
