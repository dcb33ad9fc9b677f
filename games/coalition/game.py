"""Coalitional games with transferable utility."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, unknown_name
from ..payoff_precision import COARSE, ROUNDING

MOST_EXACT_PLAYERS = 24
MOST_PLAYERS = 10_000
_CELLS_PER_CALL = 2_000_000
_SURPLUSES_SAMPLED = 4096
_PROHIBITIVE = 1e5

Worth = Callable[[Bools], Floats]
"""Maps (C, n) memberships of non-empty coalitions to what each earns or costs."""


class CoalitionGame:
    """What every group of players can earn or, if `costs`, has to pay.

    Args:
        players: Their names, or their number.
        values: A function of memberships; or a table of 2**n values in which player i is bit i of the index; or a
            mapping from tuples of names, where coalitions left out are worth nothing.
        costs: The values are costs, and allocations are cost shares.
        adjacency: An (n, n) matrix of links. A coalition then earns the sum over its connected parts.
        proportional: The game's own proportional rule: from one membership to every player's share.
        most_exact: Up to so many players every coalition is evaluated. Lower it where a value is dear to compute.

    Internally everything is a profit: `profit` and `table` hold costs with the sign changed.
    """

    def __init__(
        self,
        players: Sequence[str] | int,
        values: Worth | ArrayLike | Mapping[tuple[str, ...], float],
        costs: bool = False,
        adjacency: Any = None,
        proportional: Callable[[Bools], Floats] | None = None,
        most_exact: int = MOST_EXACT_PLAYERS,
    ) -> None:
        self.size = players if isinstance(players, int) else len(players)
        if not 1 <= self.size <= MOST_PLAYERS:
            raise InputError(f"A coalitional game takes 1 to {MOST_PLAYERS:,} players; got {self.size:,}.")
        self.players = tuple(f"player_{i + 1}" for i in range(players)) if isinstance(players, int) else tuple(players)
        if len(set(self.players)) < self.size:
            raise InputError("Two players of the coalitional game have the same name.")
        self.sign = -1.0 if costs else 1.0
        self.adjacency = None if adjacency is None else scipy.sparse.csr_array(adjacency)
        if self.adjacency is not None:
            if self.adjacency.shape != (self.size, self.size):
                raise InputError(
                    f"The network has {self.adjacency.shape[0]} nodes but the game has {self.size} players."
                )
            self.adjacency = abs(self.adjacency) + abs(self.adjacency).T
        self.proportional = proportional
        self.is_small = self.size <= min(most_exact, MOST_EXACT_PLAYERS)
        self._function: Worth | None = values if callable(values) else None
        self._given = None if callable(values) else self._checked_table(values)

    @cached_property
    def table(self) -> Floats:
        """The profit of every coalition, with the network's restriction."""
        if not self.is_small:
            raise InputError(f"This needs the value of every coalition, and {self.size} players have too many.")
        table = self._given
        if table is None:
            chunks = np.array_split(np.arange(1, 2**self.size), 1 + 2**self.size * self.size // _CELLS_PER_CALL)
            table = np.concatenate([[0.0], *(self.profit(memberships(chunk, self.size)) for chunk in chunks)])
        if self.adjacency is None:
            return table
        from .kernels import restrict_to_connected

        return restrict_to_connected(table, (self.adjacency.toarray() != 0) @ (1 << np.arange(self.size)))

    @cached_property
    def singles(self) -> Floats:
        """Each player's profit alone."""
        players = np.arange(self.size)
        return np.concatenate(
            [self.profit(part[:, None] == players) for part in np.array_split(players, 1 + self.size // 500)]
        )

    @cached_property
    def total(self) -> float:
        """The profit of all players together."""
        return float(self.profit(self.connected_parts(np.ones(self.size, dtype=bool))).sum())

    @cached_property
    def spread(self) -> float:
        """The size of coalitions' surpluses, leaving out prohibitive ones; 1 if there are none.

        A surplus is measured from what members earn alone, and from what they add to all the others, since either may
        itself be prohibitive. Neither changes when a constant is added to a player's payoff.
        """
        if not self.is_small:
            members, values = np.ones((1, self.size), dtype=bool), np.array([self.total])
        else:
            indexes = np.arange(len(self.table))
            if len(indexes) > _SURPLUSES_SAMPLED:
                indexes = np.append(
                    np.random.default_rng(0).integers(len(indexes), size=_SURPLUSES_SAMPLED), indexes[-1]
                )
            members, values = memberships(indexes, self.size), self.table[indexes]
        spreads = []
        for origin in self._origins:
            surplus, size = np.abs(values - members @ origin), np.abs(values) + members @ np.abs(origin)
            clear = surplus[surplus > 1e-11 * size]
            clear = clear if len(clear) else surplus[surplus > _tolerance(size, 1.0)]
            if len(clear):
                spreads.append(float(clear[clear <= _PROHIBITIVE * clear.min()].max()))
        return min(spreads, default=1.0)

    @cached_property
    def tolerance(self) -> float:
        """The gain that counts as rounding where each player gets about what it is worth."""
        level = float(np.abs(self._origins).min(axis=0).sum())
        return float(self.tolerance_at(level)) + min(1e-9 * self.spread, 1e-11 * abs(self.total))

    def tolerance_at(self, size: Any) -> Any:
        """The gain that counts as rounding where the amounts compared have this total size."""
        return _tolerance(size, self.spread)

    def is_coarse(self, tolerance: float) -> bool:
        """Whether a tolerance is too wide to settle a close comparison in this game."""
        return bool(tolerance > COARSE * self.spread)

    @cached_property
    def _origins(self) -> Floats:
        if not self.is_small:
            return self.singles[None]
        return np.array([self.singles, self.table[-1] - self.table[-1 - (1 << np.arange(self.size))]])

    def profit(self, members: Bools) -> Floats:
        """The profits of (C, n) memberships, each taken to be connected."""
        if self._given is not None:
            return self._given[members @ (1 << np.arange(self.size))]
        assert self._function is not None
        values = self.sign * np.asarray(self._function(members), dtype=float)
        if values.shape != (len(members),) or not np.isfinite(values).all():
            raise InputError("Every coalition needs one finite value.")
        return values

    def connected_parts(self, members: Bools) -> Bools:
        """The memberships of the groups into which the network splits a coalition."""
        if self.adjacency is None or not members.any():
            return members[None] if members.any() else np.zeros((0, self.size), dtype=bool)
        count, labels = scipy.sparse.csgraph.connected_components(self.adjacency[members][:, members], directed=False)
        parts = np.zeros((count, self.size), dtype=bool)
        parts[labels, np.flatnonzero(members)] = True
        return parts

    def neighbours(self, player: int) -> Ints:
        """Whom a player is linked to."""
        if self.adjacency is None:
            return np.delete(np.arange(self.size), player)
        return self.adjacency.indices[self.adjacency.indptr[player] : self.adjacency.indptr[player + 1]]

    def among(self, members: Bools) -> "CoalitionGame":
        """The profit game of a small group on its own."""
        inside = np.flatnonzero(members)
        everyone = np.zeros((2 ** len(inside) - 1, self.size), dtype=bool)
        everyone[:, inside] = memberships(np.arange(1, 2 ** len(inside)), len(inside))
        known = vars(self).get("table")
        values = self.profit(everyone) if known is None else known[everyone @ (1 << np.arange(self.size))]
        links = None if self.adjacency is None else self.adjacency[inside][:, inside]
        return CoalitionGame(len(inside), np.append(0.0, values), adjacency=links)

    def names(self, members: Bools) -> list[str]:
        """The players in a membership."""
        return [self.players[player] for player in np.flatnonzero(members)]

    def _checked_table(self, values: Any) -> Floats:
        if self.size > MOST_EXACT_PLAYERS:
            raise InputError(f"A table of coalition values takes up to {MOST_EXACT_PLAYERS} players; got {self.size}.")
        if isinstance(values, Mapping):
            listed, values = values, np.zeros(2**self.size)
            for coalition, value in listed.items():
                values[self._index([coalition] if isinstance(coalition, str) else coalition)] = value
        table = self.sign * np.asarray(values, dtype=float)
        if table.shape != (2**self.size,) or table[0] != 0 or not np.isfinite(table).all():
            raise InputError(f"{self.size} players need {2**self.size:,} finite values, the first (nobody's) being 0.")
        return table

    def _index(self, names: Iterable[str]) -> int:
        for name in names:
            if name not in self.players:
                raise unknown_name("player", name, self.players)
        return sum(1 << self.players.index(name) for name in set(names))


def _tolerance(size: Any, spread: float) -> Any:
    """Rounding, and the noise of values that were computed. The noise is capped twice, so that neither a high level
    nor a prohibitive value inflates it."""
    return 4 * ROUNDING * size + np.minimum(1e-9 * spread, 1e-11 * size) + 1e-13 * min(spread, 1.0)


def memberships(indexes: Ints, players: int) -> Bools:
    """Table indexes as (C, n) memberships."""
    return (np.asarray(indexes)[:, None] >> np.arange(players) & 1).astype(bool)


def coalition_sums(amounts: Floats) -> Floats:
    """For every coalition, the sum of its members' amounts."""
    sums = np.zeros(2 ** len(amounts), dtype=amounts.dtype)
    for player, amount in enumerate(amounts):
        np.add(sums[: 2**player], amount, out=sums[2**player : 2 ** (player + 1)])
    return sums
