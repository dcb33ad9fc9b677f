"""Compiled loops over tables of coalition values."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiling import kernel
from ..payoff_precision import ROUNDING


@kernel()
def restrict_to_connected(table: Floats, neighbours: Ints) -> Floats:
    """Each coalition's value as the sum over its connected parts. `neighbours` holds a bit mask for each player."""
    reach, restricted = np.zeros(len(table), dtype=np.int32), np.zeros(len(table))
    for player in range(len(neighbours)):
        for lower in range(1 << player):
            reach[lower | 1 << player] = reach[lower] | neighbours[player]
    for coalition in range(1, len(table)):
        part, grown = 0, coalition & -coalition
        while grown != part:
            part = grown
            grown = (part | reach[part]) & coalition
        restricted[coalition] = table[part] + restricted[coalition ^ part]
    return restricted


@kernel()
def is_supermodular(table: Floats, players: int, tolerance: float) -> bool:
    """Whether nobody's marginal contribution ever falls when another player joins."""
    for first in range(players):
        for second in range(first):
            both = 1 << first | 1 << second
            coalition = 0
            while coalition < len(table):
                apart = table[coalition | 1 << first] + table[coalition | 1 << second]
                if table[coalition | both] + table[coalition] < apart - tolerance:
                    size = abs(table[coalition | 1 << first]) + abs(table[coalition | 1 << second])
                    if table[coalition | both] + table[coalition] < apart - tolerance - ROUNDING * size:
                        return False
                coalition = ((coalition | both) + 1) & ~both
    return True


@kernel()
def best_first_parts(table: Floats, tolerance: float) -> Ints:
    """For each coalition, the part with its lowest player in its most valuable partition. Ties keep it whole."""
    best, first = table.copy(), np.arange(len(table))
    for coalition in range(1, len(table)):
        lowest = coalition & -coalition
        others = coalition ^ lowest
        rest = others
        while rest:
            value = table[coalition ^ rest] + best[rest]
            if value > best[coalition] + tolerance + ROUNDING * abs(value):
                best[coalition], first[coalition] = value, coalition ^ rest
            rest = (rest - 1) & others
    return first
