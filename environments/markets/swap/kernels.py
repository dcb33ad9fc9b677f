"""Maximum flow from surplus to shortage along a graph's edges, serving buyers in order of priority."""

from typing import Any

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.compiling import kernel

_EXHAUSTED = -1


@kernel()
def serve(
    starts: Ints, neighbours: Ints, mirror: Ints, excess: Floats, turns: Ints, unlimited: bool
) -> tuple[Floats, Bools]:
    """For (periods, buyers) demand less order and each period's order of turns, what each buyer gets, and
    whether one more unit at its place would meet unmet demand.

    With `unlimited` the amount is what it would get if it alone were short without limit. A turn never takes
    anything from an earlier one, but may reroute it. `mirror` maps each directed edge of the CSR graph to its reverse.
    """
    size = excess.shape[1]
    amounts, scarce = np.zeros(excess.shape), np.zeros(excess.shape, np.bool_)
    # One array holds each edge's flow to its first node and then each node's spare stock, so one log can undo both.
    stock = np.zeros(len(neighbours) + size)
    graph = (starts, neighbours, mirror)
    search = (np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(1, np.int64))
    log = (np.zeros(len(stock), np.int64), np.zeros(len(stock)), np.zeros(len(stock), np.bool_), np.zeros(1, np.int64))
    for period in range(len(excess)):
        stock[: len(neighbours)] = 0
        stock[len(neighbours) :] = np.maximum(-excess[period], 0)
        can_give = excess[period] < 0
        for buyer in turns[period]:
            if unlimited:
                amounts[period, buyer] = _most_for(buyer, graph, stock, can_give, search, log)
            if excess[period, buyer] > 0:
                got = _fetch(buyer, excess[period, buyer], graph, stock, can_give, search, log, np.bool_(False))
                if not unlimited:
                    amounts[period, buyer] = got
        scarce[period] = search[2] == _EXHAUSTED
        search[2][:] = 0
    return amounts, scarce


@kernel()
def _note(place: int, stock: Any, log: Any) -> None:
    places, values, noted, count = log
    if not noted[place]:
        places[count[0]], values[count[0]], noted[place] = place, stock[place], True
        count[0] += 1


@kernel()
def _most_for(buyer: int, graph: Any, stock: Any, can_give: Any, search: Any, log: Any) -> float:
    """Withdraw the buyer's own stock, let those whom it supplied look elsewhere, fetch all that is left, and undo."""
    starts, neighbours, mirror = graph
    gave, can_give[buyer] = can_give[buyer], False
    for edge in range(starts[buyer], starts[buyer + 1]):
        supplied = stock[mirror[edge]]
        if supplied > 0:
            _note(mirror[edge], stock, log)
            stock[mirror[edge]] = 0
            _fetch(neighbours[edge], supplied, graph, stock, can_give, search, log, np.bool_(True))
    most = _fetch(buyer, np.inf, graph, stock, can_give, search, log, np.bool_(True))
    places, values, noted, count = log
    for entry in range(count[0]):
        stock[places[entry]], noted[places[entry]] = values[entry], False
    count[0], can_give[buyer] = 0, gave
    return most


@kernel()
def _fetch(buyer: int, need: float, graph: Any, stock: Any, can_give: Any, search: Any, log: Any, trial: Any) -> float:
    """Bring up to `need` to a buyer along shortest augmenting paths, and return how much came."""
    starts, neighbours, mirror = graph
    queue, via, seen, visit = search
    edges, got = len(neighbours), 0.0
    while need > 0:
        visit[0] += 1
        queue[0], seen[buyer], head, tail, source = buyer, visit[0], 0, 1, -1
        while head < tail and source < 0:
            node = queue[head]
            head += 1
            gives = can_give[node]
            for edge in range(starts[node], starts[node + 1]):
                other = neighbours[edge]
                if seen[other] != visit[0] and (stock[mirror[edge]] > 0 if gives else can_give[other]):
                    queue[tail], via[other], seen[other] = other, edge, visit[0]
                    tail += 1
                    if not gives and stock[edges + other] > 0:
                        source = other
                        break
        if source < 0:
            # Givers reached in vain stay exhausted. Skipping them from now on keeps the work nearly linear.
            for entry in range(0 if trial else tail):
                can_give[queue[entry]], seen[queue[entry]] = False, _EXHAUSTED
            break
        amount, node = min(need, stock[edges + source]), source
        while node != buyer:
            if not can_give[node]:
                amount = min(amount, stock[mirror[via[node]]])
            node = neighbours[mirror[via[node]]]
        if trial:
            _note(edges + source, stock, log)
        stock[edges + source] -= amount
        node = source
        while node != buyer:
            place = via[node] if can_give[node] else mirror[via[node]]
            if trial:
                _note(place, stock, log)
            stock[place] += amount if can_give[node] else -amount
            node = neighbours[mirror[via[node]]]
        need, got = need - amount, got + amount
    return got
