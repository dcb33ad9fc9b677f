"""The core: who would block an allocation, how far the game is from having one that nobody blocks, and its shape."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats
from ..errors import InputError
from .game import CoalitionGame, coalition_sums, memberships
from .programme import CoalitionProgramme

MOST_PLAYERS_FOR_BEST_PARTITION = 18
_SAMPLED_ORDERS = 8


@dataclass(frozen=True)
class Objection:
    """The coalition with most to gain by leaving, and that gain, which is negative if every coalition would lose."""

    coalition: list[str]
    gain: float
    blocks: bool


@dataclass(frozen=True)
class LeastCore:
    """An allocation that leaves every proper coalition `slack` better off than alone; negative if the core is empty."""

    allocation: Floats
    slack: float


def strongest_objection(game: CoalitionGame, allocation: ArrayLike) -> Objection:
    """Test core membership. Beyond the size for exact methods only a sample of coalitions is tried."""
    profits = game.sign * np.asarray(allocation, dtype=float)
    if profits.shape != (game.size,) or not np.isfinite(profits).all():
        raise InputError(f"An allocation is one finite number for each of the {game.size} players.")
    size = float(np.abs(profits).sum())
    tolerance = float(game.tolerance_at(size))
    if profits.sum() > game.total + 8 * tolerance + 1e-6 * min(game.spread, size):
        raise InputError(
            f"The allocation sums to {game.sign * profits.sum():g}; the game's total is {game.sign * game.total:g}."
        )
    if game.is_small:
        excess = game.table - coalition_sums(profits)
        excess[0] = -np.inf
        if game.size > 1 and excess[-1] <= tolerance:
            excess[-1] = -np.inf
        members, gain = memberships(np.array([excess.argmax()]), game.size)[0], float(excess.max())
    else:
        members, gain = _sampled_objection(game, profits)
    return Objection(game.names(members), gain, gain > tolerance)


def least_core(game: CoalitionGame) -> LeastCore:
    """The allocation of the total that makes the most tempted coalition as content as possible."""
    if game.size == 1:
        return LeastCore(game.sign * game.singles, 0.0)
    values, free = game.table.copy(), np.full(game.size + 1, np.inf)
    values[0] = values[-1] = -np.inf
    costs = np.append(np.zeros(game.size), 1)
    programme = CoalitionProgramme(values, costs, -free, free, game.singles, game.tolerance_at)
    programme.fix(np.array([len(values) - 1]), game.table[-1:])
    programme.require(1 << np.arange(game.size))
    shares, excess = programme.solve()
    return LeastCore(game.sign * shares, -excess)


def least_subsidy(game: CoalitionGame) -> float:
    """The smallest outside payment to the grand coalition that gives the game a core."""
    values, limits = game.table.copy(), np.append(np.full(game.size, np.inf), 0)
    values[0] = -np.inf
    costs = np.append(np.ones(game.size), 0)
    programme = CoalitionProgramme(values, costs, -limits, limits, game.singles, game.tolerance_at)
    programme.require(np.array([len(values) - 1]))
    shares = programme.solve()[0]
    subsidy = float(shares.sum() - values[-1])
    return subsidy if subsidy > game.tolerance_at(np.abs(shares).sum()) else 0.0


def is_convex(game: CoalitionGame) -> bool:
    """Whether joining is worth more, the larger the coalition. For costs this is concavity of the cost."""
    from .kernels import is_supermodular

    return is_supermodular(game.table, game.size, game.tolerance)


def best_partition(game: CoalitionGame) -> list[list[str]]:
    """The split of all players into coalitions with the highest total profit, or the lowest cost."""
    from .kernels import best_first_parts

    if game.size > MOST_PLAYERS_FOR_BEST_PARTITION:
        if least_subsidy(game):
            raise InputError(
                f"With an empty core the best partition is found for up to {MOST_PLAYERS_FOR_BEST_PARTITION} players."
            )
        return [game.names(part) for part in game.connected_parts(np.ones(game.size, dtype=bool))]
    first, left, parts = best_first_parts(game.table, game.tolerance), 2**game.size - 1, []
    while left:
        parts += list(game.connected_parts(memberships(first[[left]], game.size)[0]))
        left ^= int(first[left])
    return [game.names(part) for part in parts]


def _sampled_objection(game: CoalitionGame, profits: Floats) -> tuple[Bools, float]:
    """Try every player alone, and connected coalitions grown outward from the worst treated and from random ones."""
    gains = game.singles - profits
    members, gain = np.arange(game.size) == gains.argmax(), float(gains.max())
    rng = np.random.default_rng(0)
    for attempt in range(_SAMPLED_ORDERS):
        priority = gains if attempt == 0 else rng.random(game.size)
        joined, reachable = np.zeros((2, game.size), dtype=bool)
        grown: list[Bools] = []
        reachable[priority.argmax()] = True
        while (reachable & ~joined).any() and len(grown) < min(game.size - 1, 1000):
            player = int(np.where(reachable & ~joined, priority, -np.inf).argmax())
            joined[player], reachable[game.neighbours(player)] = True, True
            grown.append(joined.copy())
        excess = game.profit(np.array(grown)) - np.array(grown) @ profits
        if excess.max() > gain:
            members, gain = grown[excess.argmax()], float(excess.max())
    return members, gain
