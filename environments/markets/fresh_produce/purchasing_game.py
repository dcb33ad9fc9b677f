"""The retailers' coalitional game at the list price."""

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError
from ...coalitions import Arrangement
from ...policy import ON_DECISIONS, Terms
from .chain import Chain, Groups, OrderTerms
from .decay import cheapest_cycle, mean_stock
from .discount import common_bounds, search_cycles


class PurchasingGame:
    """A coalition's profit depends on a few sums over its members, so any number of them is one matrix product."""

    def __init__(self, chain: Chain, terms: Terms) -> None:
        for measure in terms.economy.measures:
            if measure.instrument.kind in ON_DECISIONS and measure.instrument.on != "own_cycle":
                raise InputError(
                    f"Coalitions buy at the list price, so the {measure.instrument} cannot act. "
                    "Set list_price, or bound own_cycle."
                )
        self.chain, price = chain, chain.p.list_price
        self.names = terms.economy.layout.names[1:]
        self.low, self.high = terms.bounds("retailer", "own_cycle")
        self._same_bounds = np.ptp(self.low) == 0 and np.ptp(self.high) == 0

        def rate(flow: str) -> Floats:
            return terms.rate("retailer", flow)

        unit_cost, weights = price - rate("purchases"), chain.weights(price)
        keeping = chain.holding_cost + chain.rate * (unit_cost - rate("waste"))
        self._amounts = np.column_stack(
            [
                (chain.retail_price + rate("sales") - unit_cost) * chain.sales + rate("lost_sales") * chain.unmet,
                keeping * chain.planned,
                keeping * (chain.planned - chain.sales),
                weights * (chain.p.retailer_order_cost - rate("orders")),
                weights * (1 - rate("coordination")),
                weights,
                np.ones(len(weights)),
                chain.table_bits,
            ]
        )
        self._has_leftovers = bool(self._amounts[:, 2].any())

    def worth(self, members: Bools) -> Floats:
        """Each coalition's profit on its best cycle."""
        sums = (members @ self._amounts).T
        order_cost = self._order_cost(sums, sums)
        return self._profit(sums, order_cost, self._best_cycle(sums, order_cost, *self._bounds(members)))

    def proportional(self, members: Bools) -> Floats:
        """Every member keeps its own margin and stock costs, and pays for the order in proportion to its H."""
        sums = (members[None] @ self._amounts).T
        cycle = self._best_cycle(sums, self._order_cost(sums, sums), *self._bounds(members[None]))
        return self._profit(self._amounts.T, self._order_cost(self._amounts.T, sums), cycle) * members

    def profits(self, groups: Groups, cycles: Floats) -> Floats:
        """Each retailer's profit under the proportional rule when these groups keep (..., retailers) cycles."""
        own = self._amounts.T
        return self._profit(own, self._order_cost(own, groups.combine(own)[:, groups.of]), cycles)

    def arrange(self, labels: Ints) -> Arrangement:
        """Every group on its best cycle."""
        groups = Groups(labels)
        sums = groups.combine(self._amounts.T)
        bounds = common_bounds(groups, self.low, self.high)
        cycles = self._best_cycle(sums, self._order_cost(sums, sums), *bounds)[groups.of]
        outcome = self.chain.expected(
            OrderTerms(groups, np.array([self.chain.p.list_price]), cycles, np.array([False]))
        )
        return Arrangement(
            outcome, {name: {"own_cycle": t} for name, t in zip(self.names, cycles.tolist(), strict=True)}
        )

    def _bounds(self, members: Bools) -> tuple[Floats, Floats]:
        if self._same_bounds:
            return self.low[:1], self.high[:1]
        common_bounds(Groups(np.zeros(len(self.low), dtype=int)), self.low, self.high)
        return np.where(members, self.low, 0).max(axis=1), np.where(members, self.high, np.inf).min(axis=1)

    def _order_cost(self, payers: Floats, group: Floats) -> Floats:
        *_, weight, size, table_bits = group
        return (payers[3] + payers[4] * self.chain.coordination(size, table_bits)) / weight

    def _stock_terms(self, sums: Floats) -> list[tuple[float, Floats]]:
        terms = [(self.chain.curve_rate, sums[1])]
        if self._has_leftovers:
            terms.append((-self.chain.rate, sums[2]))
        return terms

    def _profit(self, sums: Floats, order_cost: Floats, cycle: Floats) -> Floats:
        keeping = sum(weight * mean_stock(rate, cycle) for rate, weight in self._stock_terms(sums))
        return sums[0] - keeping - order_cost / cycle

    def _best_cycle(self, sums: Floats, order_cost: Floats, low: Floats, high: Floats) -> Floats:
        if min(order_cost.min(), sums[1].min()) > 0 and sums[2].min() >= 0:
            return cheapest_cycle(self._stock_terms(sums), order_cost, low, high)
        # A subsidy has turned a cost into an income, and the best cycle may lie at either bound.
        return search_cycles(
            lambda rows, cycles: self._profit(sums[:, rows, None], order_cost[rows, None], cycles),
            np.broadcast_to(low, order_cost.shape),
            np.broadcast_to(high, order_cost.shape),
        )
