"""The inputs of the paper's network: lagged counts, the calendar, the grid's graph and communities of trips."""

from typing import Any

import numpy as np
import scipy

from ....games.arrays import Floats, Ints
from ...networks import Network

LAGS = {
    1: (0, 1, 22, 23, 24, 143, 166, 167, 168, 191, 335, 336, 503, 504),
    24: (0, 1, 120, 121, 143, 144, 145, 168, 312, 313, 336, 480, 481, 648),
}
"""For each horizon, hours counted back from an input hour."""


def first_origin(horizon: int, window: int) -> int:
    """The first hour at which every lag of every input hour exists."""
    return max(LAGS[horizon]) + window - 1


def lagged(counts: Floats, origins: Ints, horizon: int, window: int) -> Floats:
    """(zones, origins, window, lags) counts for the input hours that end at each origin."""
    return counts.T[:, origins[:, None, None] + np.arange(1 - window, 1)[:, None] - LAGS[horizon]]


def zone_scales(counts: Floats) -> Floats:
    """Each zone's mean count over the hours in which it had any trip; 1 for a zone that had none."""
    return np.maximum(counts.sum(axis=0) / np.maximum((counts > 0).sum(axis=0), 1), 1)


def calendar(hours: Ints, first_weekday: int) -> Floats:
    """(hours, 5) the sine and cosine of the time of day and of the weekday, and a weekend flag."""
    weekday = (hours // 24 + first_weekday) % 7
    turns = (2 * np.pi * (hours % 24) / 24, 2 * np.pi * weekday / 7)
    return np.column_stack([*(wave(turn) for turn in turns for wave in (np.sin, np.cos)), weekday >= 5])


def propagation(zones: int, borders: Ints) -> Any:
    """The sparse matrix D^-1/2 (A + I) D^-1/2 of a graph convolution."""
    linked = Network(zones, borders).adjacency + scipy.sparse.eye_array(zones)
    scale = scipy.sparse.diags_array(linked.sum(axis=1) ** -0.5)
    return (scale @ linked @ scale).tocoo()


def communities(zones: int, links: Ints, seed: int) -> tuple[Ints, float]:
    """Each zone's Louvain community in the unweighted graph of these (origin, destination) pairs, and the modularity.

    Zones without any link share one label, since a label of their own could never be trained.
    """
    import networkx

    graph = networkx.Graph(Network(zones, links).edges.tolist())
    if not graph.number_of_edges():
        return np.zeros(zones, dtype=int), 0.0
    groups = sorted(networkx.community.louvain_communities(graph, seed=seed), key=min)
    labels = np.full(zones, len(groups))
    for label, group in enumerate(groups):
        labels[list(group)] = label
    return labels, float(networkx.community.modularity(graph, groups))
