"""Sharing rules that need no programme: Shapley, Myerson, proportional and equal surplus."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from .game import CoalitionGame, coalition_sums, memberships

_MEMBERSHIP_CELLS_SAMPLED = 100_000_000


@dataclass(frozen=True)
class Estimate:
    """Shares, with their standard errors if they were sampled."""

    values: Floats
    standard_errors: Floats | None = None


def shapley(game: CoalitionGame, orders: int | None = None, seed: int = 0) -> Estimate:
    """The Shapley value, which on a game with a network is the Myerson value.

    It is exact up to 24 players. Beyond that, or if `orders` is given, it is the mean over random orders of arrival.
    """
    if game.is_small and orders is None:
        return Estimate(game.sign * _exact_shapley(game.table, game.size))
    if orders is not None and not 4 <= orders <= 10_000_000 // game.size:
        raise InputError(f"Sample 4 to {10_000_000 // game.size:,} orders; got {orders:,}.")
    pairs = (orders or int(np.clip(_MEMBERSHIP_CELLS_SAMPLED // game.size**2, 16, 400))) // 2
    rng = np.random.default_rng(seed)
    # An order and its reverse err in opposite directions, so each pair is one sample.
    arrivals = (rng.permutation(game.size) for _ in range(pairs))
    samples = np.array([(_contributions(game, order) + _contributions(game, order[::-1])) / 2 for order in arrivals])
    means = samples.mean(axis=0)
    means += (game.total - means.sum()) / game.size  # what prohibitive values lost to rounding
    return Estimate(game.sign * means, samples.std(axis=0, ddof=1) / np.sqrt(pairs))


def proportional(game: CoalitionGame, members: Bools | None = None) -> Floats:
    """The game's own proportional rule, or shares in proportion to what each would earn or pay alone.

    Where those amounts differ in sign or are all zero, the surplus over them is split equally.
    """
    shares = np.zeros(game.size)
    for part in game.connected_parts(np.ones(game.size, dtype=bool)) if members is None else [members]:
        alone = game.singles[part]
        if game.proportional is not None:
            shares[part] = game.proportional(part)[part]
        elif alone.any() and ((alone >= 0).all() or (alone <= 0).all()):
            shares[part] = game.sign * game.profit(part[None])[0] * alone / alone.sum()
        else:
            shares[part] = equal_surplus(game, part)[part]
    return shares


def equal_surplus(game: CoalitionGame, members: Bools) -> Floats:
    """What each member would get alone, plus an equal part of the rest."""
    surplus = game.profit(members[None])[0] - game.singles[members].sum()
    return game.sign * np.where(members, game.singles + surplus / members.sum(), 0)


def _exact_shapley(table: Floats, players: int) -> Floats:
    """Where huge values cancel, their leading digits are summed without rounding and only the rest in floating point."""
    shares, largest_term = _weighted_sum(table, players)
    if largest_term <= 4 * np.abs(shares).sum():
        return shares
    unit = 2.0 ** (math.frexp(np.abs(table).max())[1] + players - 52)
    leading, sizes = np.rint(table / unit), coalition_sums(np.ones(players, dtype=np.intp))
    totals, shares = np.bincount(sizes, leading), _weighted_sum(table - unit * leading, players)[0]
    for player in range(players):
        own_sizes, own = (array.reshape(-1, 2, 2**player)[:, 1].ravel() for array in (sizes, leading))
        with_player = np.bincount(own_sizes, own)
        added = (int(with_player[size + 1] - totals[size] + with_player[size]) for size in range(players))
        shares[player] += unit * float(
            sum(Fraction(a, math.comb(players - 1, size)) for size, a in enumerate(added)) / players
        )
    return shares


def _weighted_sum(table: Floats, players: int) -> tuple[Floats, float]:
    """A coalition of size s counts with weight w(s - 1) for each member and with -w(s) for each outsider.

    Returns the Shapley value, and the size of the terms that cancel in it.
    """
    sizes = np.arange(players + 1)
    joining = np.append(1 / (players * scipy.special.comb(players - 1, sizes[:-1])), 0)
    weights = np.append(0, joining[:-1]) + joining
    low, high = players // 2, players - players // 2
    grid = table.reshape(2**high, 2**low)
    low_sizes, high_sizes = (coalition_sums(np.ones(half, dtype=np.intp)) for half in (low, high))
    # Weights depend on the size alone, so two thin matrix products replace a pass for each player.
    by_low_size, by_high_size = grid @ np.eye(low + 1)[low_sizes], np.eye(high + 1)[high_sizes].T @ grid
    high_totals = (by_low_size * weights[high_sizes[:, None] + np.arange(low + 1)]).sum(axis=1)
    low_totals = (by_high_size * weights[np.arange(high + 1)[:, None] + low_sizes]).sum(axis=0)
    as_member = [low_totals @ memberships(np.arange(2**low), low), high_totals @ memberships(np.arange(2**high), high)]
    as_outsider = by_low_size * joining[high_sizes[:, None] + np.arange(low + 1)]
    return np.concatenate(as_member) - as_outsider.sum(), float(np.abs(as_outsider).sum())


def _contributions(game: CoalitionGame, order: Ints) -> Floats:
    """What each player adds on arriving in this order."""
    rank = np.argsort(order)
    if game.adjacency is None:
        return np.diff(game.profit(rank <= np.arange(game.size)[:, None]), prepend=0)[rank]
    formed, joined = np.zeros((game.size, game.size), dtype=bool), []
    group = np.full(game.size, -1)
    for step, player in enumerate(order):
        earlier = [known for known in set(group[game.neighbours(player)].tolist()) if known >= 0]
        formed[step] = formed[earlier].any(axis=0)
        formed[step, player] = True
        group[formed[step]] = step
        joined.append(earlier)
    values = game.profit(formed)
    return (values - [values[earlier].sum() for earlier in joined])[rank]
