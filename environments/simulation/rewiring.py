"""Networks that change as players drop poor partners."""

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ..networks import Network


def relinked(network: Network | None, first: int, second: int, linked: bool) -> Network:
    """The network with or without the link between two nodes."""
    if network is None or first == second or not 0 <= min(first, second) <= max(first, second) < network.size:
        raise InputError("A link must join two different nodes of the market's own network.")
    link = sorted((first, second))
    others = network.edges[(network.edges != link).any(axis=1)]
    return Network(network.size, np.vstack([others, link]) if linked else others, network.names)


def rewired(network: Network, payoffs: Floats, chance: float, rng: np.random.Generator) -> Network:
    """Each node, with this chance, swaps a random neighbour for a random stranger if the stranger earned more.

    The number of links stays the same, and nobody is left without one.
    """
    movers = np.flatnonzero((rng.random(network.size) < chance) & (network.degrees > 0))
    dropped, strangers = network.random_neighbours(movers, rng)[0], rng.integers(network.size, size=len(movers))

    def keys(first: Ints, second: Ints) -> Ints:
        return np.minimum(first, second).astype(np.int64) * network.size + np.maximum(first, second)

    present, old, new = keys(*network.edges.T), keys(movers, dropped), keys(movers, strangers)
    wanted = (payoffs[strangers] > payoffs[dropped]) & (strangers != movers) & ~np.isin(new, present)
    for part in (old, new):  # of two swaps that touch the same link, only the first is made
        wanted &= np.isin(np.arange(len(part)), np.unique(part, return_index=True)[1])
    wanted &= np.bincount(dropped[wanted], minlength=network.size)[dropped] < network.degrees[dropped]
    if not wanted.any():
        return network
    links = np.concatenate([present[~np.isin(present, old[wanted])], new[wanted]])
    return Network(network.size, np.column_stack(np.divmod(links, network.size)), network.names)
