"""The stores event by event, in continuous time. It shares no arithmetic with the Markov chain."""

import math

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.compiling import kernel
from .store import TALLIES, Tally

_ARRIVALS, _EXPIRIES = 0, 1


@kernel(inline="always")
def _uniform(streams: Ints, which: int) -> float:
    """The next number in (0, 1) of a SplitMix64 stream. Seeds in arrays make a round a pure function of its draws."""
    streams[which] += np.uint64(0x9E3779B97F4A7C15)
    bits = streams[which]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@kernel()
def play_round(
    seeds: Ints,
    policies: Ints,
    rates: Floats,
    sizes: int,
    delivered: Floats,
    state: Ints,
    links: tuple[Ints, Ints],
    settings: tuple[float, float, float, float],
) -> Floats:
    """Run groups of linked stores for one round, changing `state`. Returns (groups, stores, tallies) per unit of time.

    Args:
        seeds: (groups, 2) of the arrivals, which no store's policy disturbs, and of expiries and detours.
        policies: (groups, stores, 3) S, s and B.
        rates: (groups, stores, events) of own demands and of visitors, for `sizes` sizes each, then of returns by
            size, of a collapse, and of a chance of delivery.
        delivered: (groups,) the share of those chances that bring an open order.
        state: (groups, stores, 2) the level, and whether an order is open.
        links: The network's row pointers and neighbours.
        settings: The round's length, the expiry rate, the transfer power, and the chance of trying a neighbour.
    """
    length, expiry, power, spill = settings
    groups, stores, events = rates.shape
    tallies = np.zeros((groups, stores, TALLIES))
    for group in range(groups):
        streams, policy, now, counts = seeds[group].copy(), policies[group], state[group], tallies[group]
        possible = np.flatnonzero(rates[group])
        cumulative = np.cumsum(rates[group].ravel()[possible])
        owners, kinds = possible // events, possible % events
        clocks, shelf_lives, time = np.zeros(stores), np.empty(stores), 0.0
        for store in range(stores):
            shelf_lives[store] = -math.log(_uniform(streams, _EXPIRIES))
            now[store, 1] |= now[store, 0] <= policy[store, 1]
        while True:
            time -= math.log(_uniform(streams, _ARRIVALS)) / cumulative[-1]
            if time >= length:
                break
            pick = min(np.searchsorted(cumulative, _uniform(streams, _ARRIVALS) * cumulative[-1]), len(kinds) - 1)
            store, event = owners[pick], kinds[pick]
            _age(store, time, expiry, policy, now, counts, clocks, shelf_lives, streams)
            if event < 2 * sizes:
                lost = _serve(store, event % sizes, event >= sizes, policy, now, counts)
                if lost and spill and _uniform(streams, _EXPIRIES) < spill:
                    first, degree = links[0][store], links[0][store + 1] - links[0][store]
                    if degree:
                        other = links[1][first + int(_uniform(streams, _EXPIRIES) * degree)]
                        _age(other, time, expiry, policy, now, counts, clocks, shelf_lives, streams)
                        _serve(other, lost, True, policy, now, counts)
            elif event < events - 2:
                _take_back(store, event - 2 * sizes, power, policy, now, counts)
            elif event == events - 2:
                counts[store, Tally.COLLAPSED.value] += max(now[store, 0], 0)
                now[store, 0], now[store, 1] = min(now[store, 0], 0), 1
            elif _uniform(streams, _ARRIVALS) < delivered[group] and now[store, 1]:
                counts[store, Tally.ORDERS.value] += 1
                counts[store, Tally.PURCHASES.value] += max(policy[store, 0] - now[store, 0], 0)
                now[store, 0], now[store, 1] = max(policy[store, 0], now[store, 0]), 0
        for store in range(stores):
            _age(store, length, expiry, policy, now, counts, clocks, shelf_lives, streams)
    return tallies / length


@kernel(inline="always")
def _age(
    store: int,
    time: float,
    expiry: float,
    policy: Ints,
    now: Ints,
    counts: Floats,
    clocks: Floats,
    shelf_lives: Floats,
    streams: Ints,
) -> None:
    """Bring a store up to `time`. A unit expires whenever the stock has used up an exponential amount of hazard."""
    left, level = time - clocks[store], now[store, 0]
    while level > 0 and expiry * level * left > shelf_lives[store]:
        left -= shelf_lives[store] / (expiry * level)
        counts[store, Tally.STOCK.value] += shelf_lives[store] / expiry
        counts[store, Tally.EXPIRED.value] += 1
        level -= 1
        shelf_lives[store] = -math.log(_uniform(streams, _EXPIRIES))
    shelf_lives[store] -= expiry * max(level, 0) * left
    counts[store, Tally.STOCK.value] += max(level, 0) * left
    counts[store, Tally.BACKLOG.value] += max(-level, 0) * left
    clocks[store], now[store, 0] = time, level
    now[store, 1] |= level <= policy[store, 1]


@kernel(inline="always")
def _serve(store: int, size: int, is_visitor: bool, policy: Ints, now: Ints, counts: Floats) -> int:
    """Meet a demand from stock or backlog, and return the part that is turned away."""
    accepted = min(size, max(now[store, 0] + policy[store, 2], 0))
    now[store, 0] -= accepted
    now[store, 1] |= now[store, 0] <= policy[store, 1]
    counts[store, Tally.SALES.value] += accepted
    counts[store, Tally.LOST.value] += size - accepted
    counts[store, Tally.VISITORS.value] += size * is_visitor
    return size - accepted


@kernel(inline="always")
def _take_back(store: int, size: int, power: float, policy: Ints, now: Ints, counts: Floats) -> None:
    kept = min(size, max(policy[store, 0] - now[store, 0], 0))
    now[store, 0] += kept
    counts[store, Tally.RETURNS.value] += size
    if kept < size:
        counts[store, Tally.OVERFLOWS.value] += 1
        counts[store, Tally.TRANSFERS.value] += size - kept
        counts[store, Tally.OVERFLOW_POWERS.value] += (size - kept) ** power
