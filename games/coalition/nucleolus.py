"""The nucleolus and prenucleolus by row generation, and Kohlberg's criterion as their check."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..payoff_precision import ROUNDING
from .game import CoalitionGame, coalition_sums, memberships
from .programme import FEASIBILITY, CoalitionProgramme

_POSITIVE_DUAL = 1e-9


class _FreeDirections:
    """The directions in which an allocation can still move once some coalitions' sums are fixed."""

    def __init__(self, players: int) -> None:
        self.basis = np.eye(players)

    @property
    def are_exhausted(self) -> bool:
        return not self.basis.shape[1]

    def moves(self, coalitions: Ints) -> Bools:
        """Which coalitions' sums can still change."""
        chunks = np.array_split(coalitions, 1 + len(coalitions) // 100_000)
        return np.concatenate(
            [(np.abs(memberships(c, len(self.basis)) @ self.basis) > 1e-9).any(axis=1) for c in chunks]
        )

    def fix(self, coalitions: Ints) -> list[int]:
        """Fix these sums, and return those that were independent."""
        fixed = []
        while len(coalitions := coalitions[self.moves(coalitions)]):
            along = memberships(coalitions[:1], len(self.basis)) @ self.basis
            self.basis = self.basis @ np.linalg.svd(along)[2][1:].T
            fixed.append(int(coalitions[0]))
        return fixed


def nucleolus(game: CoalitionGame) -> Floats | None:
    """The imputation whose worst excesses are lexicographically least; None if the players earn more alone."""
    if game.singles.sum() > game.total + game.tolerance_at(np.abs(game.singles).sum()):
        return None
    return _minimize_excesses(game, game.singles)


def prenucleolus(game: CoalitionGame) -> Floats:
    """Like the nucleolus, but a player may get less than it would alone."""
    return _minimize_excesses(game, np.full(game.size, -np.inf))


def _minimize_excesses(game: CoalitionGame, floors: Floats) -> Floats:
    values = game.table.copy()
    grand, total = len(values) - 1, max(values[-1], floors.sum())
    values[0] = values[grand] = -np.inf
    costs, low, high = np.append(np.zeros(game.size), 1), np.append(floors, -np.inf), np.full(game.size + 1, np.inf)
    programme = CoalitionProgramme(values, costs, low, high, game.singles, game.tolerance_at)
    programme.fix(np.array([grand]), np.array([total]))
    directions = _FreeDirections(game.size)
    directions.fix(np.array([grand]))

    def still_free(coalitions: Ints) -> Ints:
        free = directions.moves(coalitions)
        values[coalitions[~free]] = -np.inf
        return coalitions[free]

    shares = np.array([total])
    programme.require(still_free(np.concatenate([1 << np.arange(game.size), grand ^ 1 << np.arange(game.size)])))
    while not directions.are_exhausted:
        shares, _ = programme.solve(still_free)
        # Only a positive dual shows that a row is tight at every optimum and not merely at this one.
        binding = programme.rows[(programme.rows >= 0) & (programme.duals() > _POSITIVE_DUAL)]
        fixed = np.array(directions.fix(binding), dtype=np.int64)
        programme.drop((programme.rows >= 0) & ~directions.moves(np.maximum(programme.rows, 0)))
        programme.fix_at_solution(fixed)
    return game.sign * shares


def same_excess(game: CoalitionGame, allocation: Floats) -> float:
    """The difference within which Kohlberg's check takes two excesses to be equal."""
    size = float(np.abs(allocation).sum())
    return 4 * float(game.tolerance_at(size)) + min(1e-8 * game.spread, 1e-9 * size)


def passes_kohlberg(game: CoalitionGame, allocation: ArrayLike, pre: bool = False) -> bool:
    """Whether an allocation is the (pre)nucleolus.

    At each level of excess, no transfer may help one of the coalitions there without harming another of them or one
    at a higher level.
    """
    values, shares = game.table, game.sign * np.asarray(allocation, dtype=float)
    same = same_excess(game, shares)
    if abs(shares.sum() - values[-1]) > same or (not pre and (shares < game.singles - same).any()):
        return False
    excess, directions = values - coalition_sums(shares), _FreeDirections(game.size)
    fixed = directions.fix(np.array([len(values) - 1]))
    low = np.where((shares <= game.singles + same) & (not pre), 0.0, -1.0)
    pool = np.empty(0, dtype=np.int64)
    while not directions.are_exhausted:
        # The pool holds the highest excesses, so that most levels need no pass over the whole table.
        while not len(pool := pool[directions.moves(pool)]):
            cut = np.partition(excess, -min(len(excess), 4096))[-min(len(excess), 4096)]
            pool = np.flatnonzero((excess >= cut - 2 * (same + 16 * ROUNDING * abs(cut))) & np.isfinite(excess))
            levels = dict(zip(pool.tolist(), excess[pool].tolist(), strict=True))
            excess[pool] = -np.inf
        heights = np.array([levels[coalition] for coalition in pool.tolist()])
        level = pool[heights >= heights.max() - same - 16 * ROUNDING * abs(heights.max())]
        if _can_improve(level, np.array(fixed), low):
            return False
        fixed += directions.fix(level)
    return True


def _can_improve(level: Ints, fixed: Ints, low: Floats) -> bool:
    players = len(low)
    gains = memberships(level, players).mean(axis=0)
    few = len(level) <= 8 * players
    values = np.full(2**players if not few else 0, -np.inf)
    bounds = np.append(low, 0), np.append(np.ones(players), 0)
    programme = CoalitionProgramme(values, np.append(-gains, 0), *bounds, np.zeros(players), lambda _: 6 * FEASIBILITY)
    programme.fix(fixed, np.zeros(len(fixed)))
    if few:
        programme.at_least(level, np.zeros(len(level)))
        return bool(gains @ programme.solve_as_is()[0] > 1e-7)
    values[level] = 0
    return bool(gains @ programme.solve()[0] > 1e-7)
