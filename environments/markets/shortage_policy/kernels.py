"""Two exact routes through a store's Markov chain: stationary flows, and the cost of a cycle between deliveries.

Row k of every array is the level S - k. Batches make the generator banded; a collapse adds one column.
"""

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.compiling import kernel
from .store import TALLIES, Store, Tally

# Where returns outrun demand and nothing decays, the wait for an order can exceed the largest float.
_LEAST_LEAK = 1e-100
_MOST_ITERATIONS = 200
_CONVERGED = 1e-7

Factors = tuple[Floats, Floats, int]
"""The band of an LU factorisation, its pivots, and the column of the band that is the diagonal."""


@kernel()
def _factor(store: Store, top: int, bottom: int, rows: int, leak: float) -> Factors:
    """Factor the first `rows` levels. Pivots are sums of rates, so nothing cancels (Grassmann, Taksar and Heyman)."""
    up, down = len(store.returns) - 1, len(store.demands) - 1
    band, leaks, pivots = np.zeros((rows, up + down + 1)), np.full(rows, leak), np.empty(rows)
    for k in range(rows):
        level = top - k
        for size in range(1, down + 1):
            step = min(size, level - bottom)
            rate = store.demands[size] + (store.expiry * level if size == 1 and level > 0 else 0.0)
            if k + step < rows:
                band[k, up + step] += rate
            else:
                leaks[k] += rate
        for size in range(1, up + 1):
            band[k, up - min(size, k)] += store.returns[size]
        if level > 0:
            leaks[k] += store.collapse
    for k in range(rows):
        pivot = leaks[k]
        for step in range(1, down + 1):
            pivot += band[k, up + step]
        pivots[k] = pivot
        for back in range(1, min(up, rows - 1 - k) + 1):
            share = band[k + back, up - back] / pivot
            band[k + back, up - back] = share
            leaks[k + back] += share * leaks[k]
            for step in range(1, down + 1):
                band[k + back, up - back + step] += share * band[k, up + step]
    return band, pivots, up


@kernel()
def _first_visits(factors: Factors, entries: Floats) -> Floats:
    """The time spent at each level before any lower one is reached."""
    band, pivots, up = factors
    times = entries.copy()
    for k in range(len(times)):
        times[k] /= pivots[k]
        for step in range(1, min(band.shape[1] - up, len(times) - k)):
            times[k + step] += band[k, up + step] * times[k]
    return times


@kernel()
def _occupation(factors: Factors, entries: Floats) -> Floats:
    """The time spent at each level, given how often each is entered from outside."""
    band, _, up = factors
    times = _first_visits(factors, entries)
    for k in range(len(times) - 1, 0, -1):
        for back in range(1, min(up, k) + 1):
            times[k - back] += band[k, up - back] * times[k]
    return times


@kernel()
def _with_excursions(factors: Factors, rates: Floats) -> Floats:
    """Each level's cost rate, including the trips to higher levels that start from it."""
    band, _, up = factors
    totals = rates.copy()
    for k in range(1, len(totals)):
        for back in range(1, min(up, k) + 1):
            totals[k] += band[k, up - back] * totals[k - back]
    return totals


@kernel()
def _values(factors: Factors, rates: Floats) -> Floats:
    """The cost that accrues from each level until the chain leaks away."""
    band, pivots, up = factors
    values = _with_excursions(factors, rates)
    for k in range(len(values) - 1, -1, -1):
        for step in range(1, min(band.shape[1] - up, len(values) - k)):
            values[k] += band[k, up + step] * values[k + step]
        values[k] /= pivots[k]
    return values


@kernel()
def _stationary(store: Store, top: int, reorder: int, bottom: int) -> tuple[Floats, Floats]:
    """The long-run chance of each level, in all and with an order open."""
    rows, idle_rows = top - bottom + 1, top - reorder
    entries = np.zeros(idle_rows)
    entries[0] = 1
    idle = _occupation(_factor(store, top, bottom, idle_rows, _LEAST_LEAK), entries)
    entries, at_zero = np.zeros(rows), np.zeros(rows)
    for k in range(max(0, idle_rows - len(store.demands)), idle_rows):
        for size in range(idle_rows - k, len(store.demands)):
            entries[min(k + size, rows - 1)] += store.demands[size] * idle[k]
    entries[idle_rows] += store.expiry * (reorder + 1) * idle[-1]
    entries[top] += store.collapse * idle.sum()
    at_zero[top] = 1
    factors = _factor(store, top, bottom, rows, store.delivery)
    waiting, after_collapse = _occupation(factors, entries), _occupation(factors, at_zero)
    waiting += after_collapse * (store.collapse * waiting[:top].sum() / (store.delivery * after_collapse.sum()))
    total = idle.sum() + waiting.sum()
    waiting /= total
    chances = waiting.copy()
    for k in range(idle_rows):
        chances[k] += idle[k] / total
    return chances, waiting


@kernel()
def _count(store: Store, top: int, reorder: int, bottom: int, tallies: Floats) -> None:
    chances, waiting = _stationary(store, top, reorder, bottom)
    stock = backlog = purchases = 0.0
    for k in range(len(chances)):
        stock += chances[k] * max(top - k, 0)
        backlog += chances[k] * max(k - top, 0)
        purchases += waiting[k] * k
    tallies[Tally.STOCK.value], tallies[Tally.BACKLOG.value] = stock, backlog
    tallies[Tally.EXPIRED.value], tallies[Tally.COLLAPSED.value] = store.expiry * stock, store.collapse * stock
    tallies[Tally.PURCHASES.value] = store.delivery * purchases
    tallies[Tally.ORDERS.value] = store.delivery * waiting.sum()
    for size in range(1, len(store.demands)):
        tallies[Tally.SALES.value] += store.demands[size] * size
        for room in range(min(size, len(chances))):
            tallies[Tally.LOST.value] += store.demands[size] * chances[-1 - room] * (size - room)
    tallies[Tally.SALES.value] -= tallies[Tally.LOST.value]
    for size in range(1, len(store.returns)):
        tallies[Tally.RETURNS.value] += store.returns[size] * size
        for room in range(min(size, len(chances)) if store.returns[size] else 0):
            rate = store.returns[size] * chances[room]
            tallies[Tally.OVERFLOWS.value] += rate
            tallies[Tally.TRANSFERS.value] += rate * (size - room)
            tallies[Tally.OVERFLOW_POWERS.value] += rate * (size - room) ** store.transfer_power


@kernel()
def stationary_flows(cases: Floats, sizes: int, expiry: float, collapse: float, transfer_power: float) -> Floats:
    """Long-run tallies. Each case is a row of S, s, B, the delivery rate, `sizes` demand rates, and the return rates."""
    tallies = np.zeros((len(cases), TALLIES))
    for row in range(len(cases)):
        case = cases[row]
        store = Store(case[4 : 4 + sizes], case[4 + sizes :], expiry, collapse, case[3], transfer_power)
        _count(store, int(case[0]), int(case[1]), -int(case[2]), tallies[row])
    return tallies


@kernel()
def refusal_rates(cases: Floats, sizes: int, expiry: float, collapse: float) -> Floats:
    """(2, cases, sizes) rates of the remainders that a store refuses its own customers: alone, and with visitors.

    Cases are as for `stationary_flows`, with one more column: how many visitors come for each such refusal. Visitors
    drain the stock and so cause more refusals. The iteration rises from none to the least fixed point.
    """
    rates = np.zeros((2, len(cases), sizes))
    alone, refused = rates[0], rates[1]
    for row in range(len(cases)):
        case = cases[row]
        own = case[4 : 4 + sizes]
        for iteration in range(_MOST_ITERATIONS):
            before = refused[row].sum()
            store = Store(own + case[-1] * refused[row], case[4 + sizes : -1], expiry, collapse, case[3], 1.0)
            chances = _stationary(store, int(case[0]), int(case[1]), -int(case[2]))[0]
            refused[row] = 0
            for size in range(1, sizes):
                for room in range(min(size, len(chances))):
                    refused[row, size - room] += own[size] * chances[-1 - room]
            if iteration == 0:
                alone[row] = refused[row]
            if abs(refused[row].sum() - before) <= _CONVERGED * before:
                break
    return rates


@kernel()
def _cost_rates(store: Store, prices: Floats, top: int, bottom: int) -> Floats:
    """What each level costs per unit of time, deliveries apart."""
    rates = np.empty(top - bottom + 1)
    on_hand = prices[Tally.STOCK.value] + store.expiry * prices[Tally.EXPIRED.value]
    on_hand += store.collapse * prices[Tally.COLLAPSED.value]
    steady = prices[Tally.SALES.value] * (store.demands * np.arange(len(store.demands))).sum()
    steady += prices[Tally.RETURNS.value] * (store.returns * np.arange(len(store.returns))).sum()
    for k in range(len(rates)):
        level = top - k
        rate = steady + (on_hand * level if level > 0 else -prices[Tally.BACKLOG.value] * level)
        for size in range(level - bottom + 1, len(store.demands)):
            lost = store.demands[size] * (size - level + bottom)
            rate += lost * (prices[Tally.LOST.value] - prices[Tally.SALES.value])
        for size in range(k + 1, len(store.returns)):
            if store.returns[size]:
                fee = prices[Tally.OVERFLOWS.value] + prices[Tally.TRANSFERS.value] * (size - k)
                fee += prices[Tally.OVERFLOW_POWERS.value] * (size - k) ** store.transfer_power
                rate += store.returns[size] * fee
        rates[k] = rate
    return rates


@kernel()
def cycle_costs(store: Store, prices: Floats, top: int, backlog: int) -> Floats:
    """The long-run cost of every reorder point from 0 to S - 1: a cycle's mean cost over its mean length.

    The cost from an order to its delivery does not depend on s, and each lower s adds one term to the rest.
    """
    rates = _cost_rates(store, prices, top, -backlog)
    bills = prices[Tally.ORDERS.value] + prices[Tally.PURCHASES.value] * np.arange(len(rates))
    factors = _factor(store, top, -backlog, len(rates), store.delivery)
    exposed = np.zeros(len(rates))
    exposed[:top] = store.collapse
    until_delivery, collapses = _values(factors, rates + store.delivery * bills), _values(factors, exposed)
    until_delivery += collapses * (until_delivery[top] / (1 - collapses[top]))
    factors = _factor(store, top, -backlog, top, _LEAST_LEAK)
    entries = np.zeros(top)
    entries[0] = 1
    visits = _first_visits(factors, entries)
    cost_of_delay = store.delivery * (until_delivery[:top] - bills[:top])
    costs = until_delivery[0] + np.cumsum(visits * _with_excursions(factors, cost_of_delay))
    lengths = 1 / store.delivery + np.cumsum(visits * _with_excursions(factors, np.ones(top)))
    return (costs / lengths)[::-1]


@kernel()
def best_reorder_points(store: Store, prices: Floats, pairs: Ints, lowest: int, highest: int) -> tuple[Ints, Floats]:
    """For each (S, B), the cheapest s within the bounds and its cost. An s of S or more acts as S - 1."""
    points, costs = np.empty(len(pairs), dtype=np.int64), np.empty(len(pairs))
    for row in range(len(pairs)):
        top = pairs[row, 0]
        allowed = cycle_costs(store, prices, top, pairs[row, 1])[min(lowest, top - 1) : highest + 1]
        best = allowed.min()
        points[row], costs[row] = lowest + np.argmax(allowed <= best + 1e-12 * abs(best)), best
    return points, costs
