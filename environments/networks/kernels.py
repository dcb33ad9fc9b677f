"""Compiled passes over a large network. They give exactly what the array forms in `Network` give."""

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.compiling import kernel


@kernel()
def neighbour_sums(starts: Ints, neighbours: Ints, values: Floats) -> Floats:
    """For each row of values, each node's sum over its neighbours. Unsigned indices spare the test for negative ones."""
    sums = np.empty(values.shape)
    for row in range(len(values)):
        own = values[row]
        for node in range(len(own)):
            total = 0.0
            for link in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
                total += own[np.uint32(neighbours[link])]
            sums[row, node] = total
    return sums


@kernel()
def picked_neighbours(starts: Ints, neighbours: Ints, nodes: Ints, draws: Floats) -> tuple[Ints, np.ndarray]:
    """The neighbour that each uniform draw picks, and whether the node has any."""
    picked, linked = np.empty(len(nodes), dtype=np.intp), np.empty(len(nodes), dtype=np.bool_)
    for place in range(len(nodes)):
        node = np.uint64(nodes[place])
        degree = starts[node + np.uint64(1)] - starts[node]
        linked[place] = degree > 0
        picked[place] = neighbours[np.uint64(starts[node] + int(draws[place] * degree))] if degree else nodes[place]
    return picked, linked
