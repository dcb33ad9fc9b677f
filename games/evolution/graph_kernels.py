"""Compiled death-birth updating of two strategies on a graph."""

import numpy as np
from numba import prange

from ..arrays import Floats, Ints
from ..compiling import kernel


@kernel(parallel=True)
def count_fixations(table: Floats, first: Ints, neighbours: Ints, intensity: float, runs: int, seeds: Ints) -> int:
    """How many runs a single mutant wins. Each seed owns a fixed block of runs, whichever thread takes it."""
    wins = 0
    for block in prange(len(seeds)):
        np.random.seed(seeds[block])
        for _ in range(runs * block // len(seeds), runs * (block + 1) // len(seeds)):
            wins += _takes_over(table, first, neighbours, intensity)
    return wins


@kernel()
def _takes_over(table: Floats, first: Ints, neighbours: Ints, intensity: float) -> int:
    size = len(first) - 1
    is_mutant, mutants_near = np.zeros(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
    node, becomes, mutants = int(np.random.random() * size), np.int64(1), np.int64(0)
    while True:
        change = becomes - is_mutant[node]
        if change != 0:
            is_mutant[node], mutants = becomes, mutants + change
            for link in range(first[node], first[node + 1]):
                mutants_near[neighbours[link]] += change
            if mutants == 0 or mutants == size:
                return int(mutants > 0)
        node = int(np.random.random() * size)
        if mutants_near[node] == 0 or mutants_near[node] == first[node + 1] - first[node]:
            becomes = np.int64(mutants_near[node] > 0)
            continue
        of_mutants = of_all = 0.0
        for link in range(first[node], first[node + 1]):
            rival = neighbours[link]
            row, near = 1 - is_mutant[rival], mutants_near[rival]
            fitness = (
                1
                - intensity
                + intensity * (near * table[row, 0] + (first[rival + 1] - first[rival] - near) * table[row, 1])
            )
            of_all += fitness
            of_mutants += fitness * is_mutant[rival]
        becomes = np.int64(np.random.random() * of_all < of_mutants)
