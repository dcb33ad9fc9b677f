"""Whom an agent looks at when it imitates."""

import numpy as np

from ...games.arrays import Bools, Floats, Ints
from ..networks import Network
from ..roles import Role


def draw_peers(
    role: Role,
    network: Network | None,
    copies: int,
    copy: Ints,
    member: Ints,
    log_odds: Floats | None,
    rng: np.random.Generator,
) -> tuple[Ints, Ints, Bools]:
    """The copy and member of one peer for each agent, and whether it has any. `log_odds` is (copies, members)."""
    if network is not None and not network.is_complete:
        if log_odds is None:
            return copy, *network.random_neighbours(member, rng)
        return copy, _neighbours_by_odds(network, log_odds, rng)[copy, member], network.degrees[member] > 0
    exists = np.full(len(copy), copies * role.count > 1)
    if copies > 1 and not role.alike:  # each player has a population of its own
        return _another(copy, member, copies, None if log_odds is None else log_odds.T, rng), member, exists
    pooled = None if log_odds is None else log_odds.reshape(1, -1)
    return *np.divmod(
        _another(copy * role.count + member, 0 * copy, copies * role.count, pooled, rng), role.count
    ), exists


def _another(own: Ints, group: Ints, size: int, log_odds: Floats | None, rng: np.random.Generator) -> Ints:
    """Another member of one's group."""
    if size == 1:
        return own
    if log_odds is None:
        return (own + rng.integers(1, size, len(own))) % size
    odds = np.maximum(np.exp(log_odds - log_odds.max(axis=1, keepdims=True)), 1e-9)
    ends, first = np.cumsum(odds), group * size
    starts = ends - odds.ravel()
    # A point on the group's line of odds with one's own stretch cut out.
    point = starts[first] + rng.random(len(own)) * (ends[first + size - 1] - starts[first] - odds[group, own])
    point += odds[group, own] * (point >= starts[first + own])
    return np.clip(np.searchsorted(ends, point, side="right") - first, 0, size - 1)


def _neighbours_by_odds(network: Network, log_odds: Floats, rng: np.random.Generator) -> Ints:
    """For each copy and node, the neighbour whose log odds plus Gumbel noise is highest."""
    links, linked = network.adjacency, np.flatnonzero(network.degrees)
    chosen = np.tile(np.arange(network.size), (len(log_odds), 1))
    if len(linked):
        scores = log_odds[:, links.indices] + rng.gumbel(size=(len(log_odds), links.nnz))
        tops = np.maximum.reduceat(scores, links.indptr[linked], axis=1).repeat(network.degrees[linked], axis=1)
        chosen[:, linked] = np.maximum.reduceat(
            np.where(scores == tops, links.indices, -1), links.indptr[linked], axis=1
        )
    return chosen
