"""Imitation and pairwise payoffs on a large network, worked through in blocks of nodes that fit the processor's cache.

A node's random numbers are a hash of the round's key and its own number, and sums are taken block by block. So the
results do not depend on the number of threads. Unsigned indices spare the test for negative ones.
"""

import numpy as np
from numba import prange

from ...games.arrays import Floats, Ints
from ...games.compiling import kernel

PROPORTIONAL, FERMI, DEATH_BIRTH = range(3)
BLOCK = 1024
_STRIDE, _HALF, _LOW_HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32), np.uint64(0xFFFFFFFF)

RuleTerms = tuple[int, float, float, int]
"""A rule's kind, its intensity or rate, its chance of mutation, and the number of strategies."""


@kernel(inline="always")
def _random_bits(key: int, place: int) -> np.uint64:
    """A term of the SplitMix64 sequence (Steele, Lea and Flood) that starts at the key."""
    bits = np.uint64(key) + np.uint64(place) * _STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel(inline="always")
def _one_of(count: int, bits: np.uint64) -> np.uint64:
    return ((bits & _LOW_HALF) * np.uint64(count)) >> _HALF


@kernel(inline="always")
def _uniform(bits: np.uint64) -> float:
    """From the half of the bits that `_one_of` leaves."""
    return (np.int64(bits >> _HALF) + 0.5) * 2.0**-32


@kernel()
def below_logistic(bits: np.ndarray, leads: Floats) -> np.ndarray:
    """Whether each draw is below 1 / (1 + exp(-lead)). Two series that bound the exponential settle most without it."""
    is_below, is_open = np.empty(len(leads), dtype=np.bool_), np.empty(len(leads), dtype=np.bool_)
    for place in range(len(leads)):
        draw, size, trails = _uniform(bits[place]), 0.5 * abs(leads[place]), leads[place] < 0
        tail = draw if trails else 1 - draw
        under_exp = 1 + size * (1 + size * (1 / 2 + size * (1 / 6 + size * (1 / 24))))
        under_inverse = 1 - size * (1 - size * (1 / 2 - size * (1 / 6 - size * (1 / 24 - size * (1 / 120)))))
        may_go_against = tail * (1 + under_exp * under_exp) < 1
        is_below[place] = may_go_against == trails
        is_open[place] = may_go_against & (tail >= (1 - tail) * under_inverse * abs(under_inverse))
    for place in range(len(leads)):
        if is_open[place]:
            is_below[place] = _uniform(bits[place]) * (1 + np.exp(-leads[place])) < 1
    return is_below


@kernel()
def _by_odds(neighbours: Ints, payoffs: Floats, intensity: float, draw: float) -> int:
    """One of the neighbours, with odds exp(intensity * its payoff)."""
    top, total = -np.inf, 0.0
    for other in neighbours:
        top = max(top, payoffs[other])
    for other in neighbours:
        total += np.exp(intensity * (payoffs[other] - top))
    left = draw * total
    for other in neighbours:
        left -= np.exp(intensity * (payoffs[other] - top))
        if left < 0:
            return other
    return neighbours[-1]


@kernel(error_model="numpy")
def _imitate_block(
    starts: Ints,
    neighbours: Ints,
    strategies: Floats,
    payoffs: Floats,
    rule: RuleTerms,
    key: int,
    new: Floats,
    first: int,
) -> None:
    kind, intensity, mutation, choices = rule
    last = min(first + BLOCK, len(new))
    count, starts, revised = last - first, starts[first : last + 1], new[first:last]
    own_strategies, own_payoffs = strategies[first:last], payoffs[first:last]
    bits = np.empty(count, dtype=np.uint64)
    for node in range(count):
        bits[node] = _random_bits(key, first + node)
    if kind == DEATH_BIRTH:
        for node in range(count):
            linked = neighbours[starts[node] : starts[node + 1]]
            parent = _by_odds(linked, payoffs, intensity, _uniform(bits[node])) if len(linked) else first + node
            revised[node] = strategies[parent]
        return
    leads, offered = np.empty(count), np.empty(count)
    for node in range(count):
        degree, peer = starts[node + 1] - starts[node], np.uint32(first + node)
        if degree:
            peer = np.uint32(neighbours[np.uint64(starts[node]) + _one_of(degree, bits[node])])
        leads[node], offered[node] = intensity * (payoffs[peer] - own_payoffs[node]), strategies[peer]
    if kind == PROPORTIONAL:
        for node in range(count):
            own = own_strategies[node]
            revised[node] = own + (offered[node] - own) * (_uniform(bits[node]) < leads[node])
        return
    copies = below_logistic(bits, leads)
    for node in range(count):  # arithmetic, because a branch on a coin's toss is slow
        revised[node] = own_strategies[node] + (offered[node] - own_strategies[node]) * copies[node]
    node = 0
    while mutation and node < count:  # the gaps between mutants are geometric
        drawn = _random_bits(key, len(new) + first + node)
        node += int(min(np.log(_uniform(drawn)) / np.log1p(-mutation), count))
        if node < count and starts[node + 1] > starts[node]:
            revised[node] = _one_of(choices, drawn)
        node += 1


@kernel()
def imitate(starts: Ints, neighbours: Ints, strategies: Floats, payoffs: Floats, rule: RuleTerms, key: int) -> Floats:
    """Every node's strategy after one revision. A node without neighbours keeps its own."""
    new = np.empty(len(strategies))
    for first in range(0, len(new), BLOCK):
        _imitate_block(starts, neighbours, strategies, payoffs, rule, key, new, first)
    return new


@kernel(parallel=True)
def imitate_in_threads(
    starts: Ints, neighbours: Ints, strategies: Floats, payoffs: Floats, rule: RuleTerms, key: int
) -> Floats:
    """The same as `imitate`."""
    new = np.empty(len(strategies))
    for block in prange(-(-len(new) // BLOCK)):
        _imitate_block(starts, neighbours, strategies, payoffs, rule, key, new, np.int64(block) * BLOCK)
    return new


@kernel(error_model="numpy")
def _meet_block(
    starts: Ints, neighbours: Ints, own: Ints, met: Ints, table: Floats, payoffs: Floats, tally: Floats, first: int
) -> None:
    last = min(first + BLOCK, len(payoffs))
    count, starts, own, payoffs = last - first, starts[first : last + 1], own[first:last], payoffs[first:last]
    if table.shape == (2, 2):
        _meet_two_by_two(starts, neighbours, own, met, table, payoffs, tally, first)
        return
    for node in range(count):
        row, total, degree = own[node], 0.0, starts[node + 1] - starts[node]
        for link in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            column = met[np.uint32(neighbours[link])]
            total += table[row, column]
            tally[row, column] += 1 / degree
        payoffs[node] = total / degree
        if not degree:
            payoffs[node] = table[row, met[first + node]]
            tally[row, met[first + node]] += 1


@kernel(error_model="numpy", fastmath={"reassoc"})
def _meet_two_by_two(
    starts: Ints, neighbours: Ints, own: Ints, met: Ints, table: Floats, payoffs: Floats, tally: Floats, first: int
) -> None:
    """It is enough to count the neighbours with the second strategy, which one running sum over all links does."""
    links = neighbours[starts[0] : starts[-1]]
    running, seconds = np.empty(len(links) + 1, dtype=np.int32), np.empty(len(own), dtype=np.int32)
    total = running[0] = 0
    for link in range(len(links)):
        total += met[np.uint32(links[link])]
        running[link + 1] = total
    before, base = 0, starts[0]
    for node in range(len(own)):
        after = running[np.uint32(starts[node + 1] - base)]
        seconds[node], before = after - before, after
    at_home = met[first : first + len(own)]
    pay_00, pay_01, pay_10, pay_11 = table[0, 0], table[0, 1], table[1, 0], table[1, 1]
    in_00 = in_01 = in_10 = in_11 = 0.0
    for node in range(len(own)):
        degree, row, alone = starts[node + 1] - starts[node], float(own[node]), float(at_home[node])
        share = seconds[node] / max(degree, 1) + (alone if degree == 0 else 0.0)
        rest = 1 - share if share < 1 else 0.0
        payoffs[node] = (pay_10 if row else pay_00) * rest + (pay_11 if row else pay_01) * share
        in_00 += 0.0 if row else rest
        in_01 += 0.0 if row else share
        in_10 += rest if row else 0.0
        in_11 += share if row else 0.0
    tally[0, 0], tally[0, 1], tally[1, 0], tally[1, 1] = in_00, in_01, in_10, in_11


@kernel()
def _shares_of(tallies: Floats, nodes: int) -> Floats:
    shares = np.zeros(tallies.shape[1] * tallies.shape[2])
    for block in range(len(tallies)):
        for cell, amount in enumerate(tallies[block].flat):
            shares[cell] += amount
    for cell in range(len(shares)):
        shares[cell] /= nodes
    return shares


@kernel()
def meet(starts: Ints, neighbours: Ints, own: Ints, met: Ints, table: Floats, payoffs: Floats) -> Floats:
    """Fill in each node's mean of table[its own, a neighbour's met]. Returns how often each cell is met, row by row."""
    tallies = np.zeros((-(-len(own) // BLOCK), *table.shape))
    for block in range(len(tallies)):
        _meet_block(starts, neighbours, own, met, table, payoffs, tallies[block], block * BLOCK)
    return _shares_of(tallies, len(own))


@kernel(parallel=True)
def meet_in_threads(starts: Ints, neighbours: Ints, own: Ints, met: Ints, table: Floats, payoffs: Floats) -> Floats:
    """The same as `meet`."""
    tallies = np.empty((-(-len(own) // BLOCK), table.shape[0], table.shape[1]))
    for block in prange(len(tallies)):
        tallies[block] = 0
        _meet_block(starts, neighbours, own, met, table, payoffs, tallies[block], np.int64(block) * BLOCK)
    return _shares_of(tallies, len(own))
