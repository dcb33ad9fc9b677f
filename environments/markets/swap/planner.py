"""The orders that earn a group of buyers most in total, and the coalitional game that follows."""

from collections.abc import Callable

import numpy as np
import scipy

from ....games.arrays import Bools, Floats, Ints
from ....games.continuous.box_search import ascend, scatter
from ....games.continuous.line_search import line_search
from ....games.errors import InputError
from ...coalitions import Arrangement, Coalitions
from ...outcome import Outcome
from .accounts import account
from .buyers import Buyers
from .graph import Graph
from .pairs import Pairs
from .parameters import SwapParameters
from .pool import Pool, TotalDemand

Total = Callable[[Floats], Floats]

_MOST_WITH_OWN_SWAP_RATES = 3
_MOST_COALITIONS = 4096
_MOST_COALITIONS_WITH_SEARCH = 64
_OWN_RATES = "a tax or subsidy on swaps, sales, waste or unmet demand that reaches only some buyers"


def total_payoff(buyers: Buyers) -> Total:
    """The total payoff as a function of the orders. In a pool only total demand decides how much is swapped."""
    exchange, per_swap = buyers.exchange, buyers.margins.per_swap
    if isinstance(exchange, Pool) and per_swap is not None:
        demand = TotalDemand(exchange.demands)
        return lambda orders: _if_all_covered(buyers, orders) - per_swap * demand.shortage(orders.sum(axis=-1))
    if isinstance(exchange, Pool) and len(buyers.low) > _MOST_WITH_OWN_SWAP_RATES:
        raise InputError(f"Planning for more than {_MOST_WITH_OWN_SWAP_RATES} buyers cannot take {_OWN_RATES}.")
    return lambda orders: buyers.payoffs(orders).sum(axis=-1)


def best_orders(buyers: Buyers, total: Total) -> Floats:
    """All orders lie equally many standard deviations from mean demand, unless another split earns more."""
    demands, low, high = buyers.exchange.demands, buyers.low, buyers.high
    mean, sd = demands.law.mean, demands.sd

    def orders_at(scores: Floats) -> Floats:
        return np.clip(mean + sd * scores[..., None], low, high)

    ends = ((low - mean) / sd).min(keepdims=True), ((high - mean) / sd).max(keepdims=True)
    score, value = line_search(lambda _, scores: total(orders_at(scores)), *ends)
    even = orders_at(score)
    is_one_pool = len(low) <= 2 or not isinstance(buyers.exchange, Pairs)
    if len(low) == 1 or (is_one_pool and buyers.margins.only_total_matters):
        return even[0]
    whole = np.zeros(len(low), dtype=bool)
    starts = np.vstack([even, scatter(lambda _, orders: total(orders), low[None], high[None], whole, 2)[0]])
    found, values = ascend(lambda _, orders: total(orders), starts, np.tile(low, (3, 1)), np.tile(high, (3, 1)), whole)
    candidates, values = np.vstack([even, found]), np.append(value, values)
    return candidates[np.argmax(values >= values.max() - 1e-11 * abs(values.max()))]


def sampled_total(buyers: Buyers, orders: Floats) -> tuple[float, Floats]:
    """On a graph, the total payoff over the sampled periods and its slope in each order."""
    graph, per_swap = buyers.exchange, buyers.margins.per_swap
    assert isinstance(graph, Graph)
    if per_swap is None:
        raise InputError(f"Planning on a network cannot take {_OWN_RATES}.")
    (unmet, slope), (per_order, _, per_shortage, *_) = graph.unmet(orders), buyers.margins.table
    own_slope = per_order - (per_shortage + per_swap) * (1 - graph.demands.law.cdf(orders))
    return float(_if_all_covered(buyers, orders)) - per_swap * unmet, own_slope - per_swap * slope


def best_sampled_orders(buyers: Buyers) -> Floats:
    """The best of a few climbs. Buyers cannot pass stock on, so it can pay to keep it all with some of them."""
    mean, rng = buyers.exchange.demands.law.mean, np.random.default_rng(0)
    found = [climb(buyers, start) for start in (mean, *(2 * mean * rng.random((2, len(mean)))))]
    return max(found, key=lambda orders: sampled_total(buyers, orders)[0])


def climb(buyers: Buyers, orders: Floats) -> Floats:
    """The peak of `sampled_total` that is reached from these orders."""
    mean, sd = buyers.exchange.demands.law.mean, buyers.exchange.demands.sd
    unit = np.abs(buyers.margins.table).max() * sd.mean()

    def loss(scores: Floats) -> tuple[float, Floats]:
        value, slope = sampled_total(buyers, mean + sd * scores)
        return -value / unit, -slope * sd / unit

    bounds = scipy.optimize.Bounds((buyers.low - mean) / sd, (buyers.high - mean) / sd)
    start, options = np.clip((orders - mean) / sd, bounds.lb, bounds.ub), {"maxfun": 150, "ftol": 1e-10}
    found = scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.clip(mean + sd * found.x, buyers.low, buyers.high)


def _if_all_covered(buyers: Buyers, orders: Floats) -> Floats:
    law = buyers.exchange.demands.law
    shortage = law.shortage(orders)
    return buyers.margins.payoffs(orders, law.mean, shortage, shortage, shortage).sum(axis=-1)


def pooling_game(buyers: Buyers, p: SwapParameters, names: list[str]) -> Coalitions:
    """Each coalition pools its stock and plans its orders. Those with the same mix of buyers are planned once."""
    demands = buyers.exchange.demands
    traits = np.column_stack([demands.kinds, buyers.margins.table.T, buyers.low, buyers.high])
    _, kinds, counts = np.unique(traits, axis=0, return_inverse=True, return_counts=True)
    kinds = kinds.ravel()
    most = _MOST_COALITIONS if buyers.margins.only_total_matters else _MOST_COALITIONS_WITH_SEARCH
    if np.log2(counts + 1).sum() > np.log2(most) + 1e-9:
        raise InputError(
            f"Under this policy up to {most:,} different coalitions can be planned, as {int(np.log2(most))} unlike "
            "buyers form. Use fewer players, or make more of them alike."
        )
    return _PoolingGame(buyers, p, names, kinds).declared()


class _PoolingGame:
    def __init__(self, buyers: Buyers, p: SwapParameters, names: list[str], kinds: Ints) -> None:
        self.buyers, self.p, self.names, self.kinds = buyers, p, names, kinds
        self._plans: dict[bytes, tuple[Floats, float]] = {}

    def declared(self) -> Coalitions:
        return Coalitions(("buyer",), self.worth, self.arrange, most_exact=16)

    def worth(self, members: Bools) -> Floats:
        mixes = members @ np.eye(self.kinds.max() + 1)[self.kinds]
        _, firsts, places = np.unique(mixes, axis=0, return_index=True, return_inverse=True)
        return np.array([self._plan(self._by_kind(members[first]))[1] for first in firsts])[places.ravel()]

    def arrange(self, groups: Ints) -> Arrangement:
        orders, bought, sold = np.empty((3, len(groups)))
        for group in np.unique(groups):
            members = self._by_kind(groups == group)
            orders[members] = self._plan(members)[0]
            bought[members], sold[members] = self.buyers.pool_of(members).exchange.expected(orders[members])
        law = self.buyers.exchange.demands.law
        outcome = Outcome({"buyer": account(self.p, orders, law.mean, law.shortage(orders), bought, sold)})
        return Arrangement(outcome, {name: {"order": q} for name, q in zip(self.names, orders.tolist(), strict=True)})

    def _by_kind(self, membership: Bools) -> Ints:
        members = np.flatnonzero(membership)
        return members[np.argsort(self.kinds[members], kind="stable")]

    def _plan(self, members: Ints) -> tuple[Floats, float]:
        key = self.kinds[members].tobytes()
        if key not in self._plans:
            pool = self.buyers.pool_of(members)
            total = total_payoff(pool)
            orders = best_orders(pool, total)
            self._plans[key] = orders, float(total(orders))
        return self._plans[key]
