"""Finite games in normal form."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..result import Solution, worst_certificate
from .payoff_matrix import PayoffMatrix

MOST_PROFILES = 1_000_000


def require_table_fits(strategy_counts: Iterable[int]) -> None:
    """Refuse a payoff table beyond the limit before it is built."""
    profiles = 1
    for count in strategy_counts:
        profiles *= count
        if profiles > MOST_PROFILES:
            raise InputError(
                f"The payoff table would exceed {MOST_PROFILES:,} profiles. Use fewer players or strategies."
            )


class FiniteGame:
    """An immutable game given by one payoff array for each player, with one axis for each player's strategy.

    Args:
        payoffs: For two players, the row and the column player's matrices.
        strategies: Optionally, each player's name and the names of its strategies.
    """

    def __init__(self, *payoffs: ArrayLike, strategies: Mapping[str, Sequence[str]] | None = None) -> None:
        try:
            table = np.stack([np.asarray(payoff, dtype=float) for payoff in payoffs], axis=-1)
        except (TypeError, ValueError) as error:
            raise InputError("Payoffs must be arrays of numbers, one for each player, all of one shape.") from error
        if table.ndim != len(payoffs) + 1 or not table.size:
            raise InputError(f"{len(payoffs)} players need arrays with {len(payoffs)} axes; got {table.shape[:-1]}.")
        if not np.isfinite(table).all():
            place = tuple(np.argwhere(~np.isfinite(table))[0].tolist())
            raise InputError(f"Player {place[-1] + 1}'s payoff at {place[:-1]} is {table[place]}; it must be finite.")
        require_table_fits(table.shape[:-1])
        if strategies is None:
            strategies = {f"player_{p + 1}": [str(s + 1) for s in range(k)] for p, k in enumerate(table.shape[:-1])}
        if tuple(len(set(names)) for names in strategies.values()) != table.shape[:-1]:
            raise InputError(f"The distinct strategy names do not match the payoff arrays of shape {table.shape[:-1]}.")
        table.flags.writeable = False
        self.table: Floats = table
        self.players = tuple(strategies)
        self.strategies = tuple(tuple(names) for names in strategies.values())

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of strategies of each player."""
        return self.table.shape[:-1]

    @cached_property
    def payoff_matrices(self) -> list[PayoffMatrix]:
        """Each player's payoffs against every profile of the others."""
        own = (np.moveaxis(self.table[..., player], player, 0) for player in range(len(self.players)))
        return [PayoffMatrix(payoffs.reshape(len(payoffs), -1)) for payoffs in own]

    def along_table(self, player: int, matrix: Floats) -> Floats:
        """An array in the shape of a player's payoff matrix, with the axes of the table."""
        others = self.shape[:player] + self.shape[player + 1 :]
        return np.moveaxis(matrix.reshape(self.shape[player], *others), 0, player)

    def stakes(self) -> Floats:
        """For each player, the largest difference that its own choice ever makes."""
        return np.array([np.ptp(self.table[..., player], axis=player).max() for player in range(len(self.players))])

    def strategy_payoffs(self, mixes: Sequence[Floats], player: int) -> Floats:
        """What each of a player's strategies earns against the others' mixed strategies."""
        payoffs = self.table[..., player]
        for other in reversed(range(len(self.players))):
            if other != player:
                payoffs = np.tensordot(payoffs, mixes[other], axes=([other], [0]))
        return payoffs

    def pure(self, choices: Iterable[int]) -> list[Floats]:
        """The mixed strategies that put all weight on `choices`."""
        return [np.eye(count)[choice] for count, choice in zip(self.shape, choices, strict=True)]

    def solution(self, mixes: Sequence[Floats], is_exact: bool = False) -> Solution:
        """Describe mixed strategies, and certify them by trying every strategy of every player."""
        others = ([*mixes[:player], *mixes[player + 1 :]] for player in range(len(mixes)))
        chances = [reduce(np.multiply.outer, rest, np.ones(1)).ravel() for rest in others]
        return certified_mixes(self.players, self.strategies, mixes, self.payoff_matrices, chances, is_exact)


def certified_mixes(
    players: Sequence[str],
    strategies: Sequence[Sequence[str]],
    mixes: Sequence[Floats],
    matrices: Sequence[PayoffMatrix],
    chances: Sequence[Floats],
    is_exact: bool = False,
) -> Solution:
    """A solution from each player's mix, its payoffs, and the chance of each of their columns."""
    each = list(zip(players, mixes, matrices, chances, strict=True))
    payoffs = np.array([mix @ (matrix.given @ chance) for _, mix, matrix, chance in each])
    certificate = worst_certificate(
        matrix.certificate(player, mix, chance, is_exact) for player, mix, matrix, chance in each
    )
    actions = {
        player: dict(zip(names, mix.tolist(), strict=True))
        for player, names, mix in zip(players, strategies, mixes, strict=True)
    }
    return Solution(mix_label(actions), actions, dict(zip(players, payoffs.tolist(), strict=True)), certificate)


def mix_label(actions: Mapping[str, Mapping[str, float]]) -> str:
    """Name a profile by its strategies, such as "promote, share, mixed"; many players are counted instead."""
    played = [[name for name, share in mix.items() if share > 0] for mix in actions.values()]
    names = [used[0] if len(used) == 1 else "mixed" for used in played]
    if len(names) <= 4:
        return ", ".join(names)
    return ", ".join(
        name if names.count(name) == 1 else f"{names.count(name)} x {name}" for name in dict.fromkeys(names)
    )
