"""The supplier's and retailers' accounts: who orders with whom, what moves, and what it earns."""

from dataclasses import dataclass

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ...demand import law_with_moments
from ...outcome import Account, Outcome
from .decay import mean_stock
from .parameters import FreshProduceParameters

# Table 8 less the order cost of 60. Retailer i is bit i of the index.
_TABLE_8 = np.array([60, 60, 60, 75.84, 60, 77.62, 68.26, 93.54, 60, 90.63, 76.47, 94.8, 86.44, 109.54, 99.86, 112.62])
_TABLE_8 -= 60
LARGEST_TABLE_COST = float(_TABLE_8.max())


class Groups:
    """Retailers split into buying groups.

    Attributes:
        of: Each retailer's group, numbered from 0.
    """

    def __init__(self, labels: Ints) -> None:
        _, self.of, self.sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self._order, self._starts = np.argsort(self.of, kind="stable"), np.cumsum(self.sizes) - self.sizes

    def combine(self, values: Floats, how: np.ufunc = np.add) -> Floats:
        """(..., retailers) values as (..., groups) totals, or another reduction."""
        return how.reduceat(values[..., self._order], self._starts, axis=-1)

    def shares(self, weights: Floats) -> Floats:
        """Each retailer's part of its group's weight."""
        return weights / self.combine(weights)[..., self.of]


@dataclass
class OrderTerms:
    """The (..., 1) price and (..., retailers) cycles in force, and whether they are the contract's."""

    groups: Groups
    price: Floats
    cycle: Floats
    agreed: Bools


@dataclass
class StockFlows:
    """Each retailer's mean stock, and its other amounts per unit of time."""

    stock: Floats
    sold: Floats
    lost: Floats
    received: Floats
    deliveries: Floats


class Chain:
    """The parameters as arrays, and the accounts that follow from them.

    Attributes:
        planned: The rate of sales that each retailer stocks for.
        sales, unmet: The expected demand that it serves and loses.
        curve_rate: The rate in g(T), which the Taylor form sets to zero.
    """

    def __init__(self, p: FreshProduceParameters) -> None:
        self.p, self.rate = p, p.decay_rate
        self.curve_rate = self.rate if p.decay == "exact" else 0.0
        self.demand, self.holding_cost, self.retail_price = (
            p.each(name, p.players) for name in ("demand_rate", "holding_cost", "retail_price")
        )
        self.planned = (1 + p.safety_margin) * self.demand
        self.law = law_with_moments(p.demand_law, self.demand, p.demand_noise * self.demand) if p.demand_noise else None
        self.sales = np.minimum(self.demand, self.planned) if self.law is None else self.law.sales(self.planned)
        self.unmet = (self.demand if self.law is None else self.law.mean) - self.sales
        self.table_bits = 2.0 ** np.arange(p.players) if p.coordination_cost == "table" else np.zeros(p.players)

    def weights(self, price: Floats | float) -> Floats:
        """The paper's H, in proportion to which a group divides its order cost."""
        return np.maximum(self.holding_cost + price * self.rate, 1e-12 * self.p.list_price * self.rate) * self.demand

    def coordination(self, sizes: Floats, table_bits: Floats) -> Floats:
        """The extra cost of an order by groups of these sizes, given their members' summed `table_bits`."""
        p = self.p
        if p.coordination_cost == "table":
            return _TABLE_8[table_bits.astype(int)]
        return (p.coordination_per_member * sizes + p.coordination_fixed) * (sizes > 1)

    def group_coordination(self, groups: Groups) -> Floats:
        """`coordination` for each of the groups."""
        return self.coordination(groups.sizes, groups.combine(self.table_bits))

    def cycle_stock(self, cycle: Floats, sold: Floats) -> Floats:
        """Mean stock over a cycle that starts with enough for the planned sales."""
        stock, unsold = self.planned * mean_stock(self.curve_rate, cycle), self.planned - sold
        return stock + unsold * mean_stock(-self.rate, cycle) if unsold.any() else stock

    def full_shelf(self, cycle: Floats) -> Floats:
        """The stock that lasts one cycle at the planned rate of sales."""
        return self.planned * cycle * (1 + self.rate * mean_stock(self.curve_rate, cycle))

    def expected(self, terms: OrderTerms) -> Outcome:
        """The long-run rates under these terms."""
        stock = self.cycle_stock(terms.cycle, self.sales)
        return self.outcome(
            terms, StockFlows(stock, self.sales, self.unmet, self.sales + self.rate * stock, 1 / terms.cycle)
        )

    def outcome(self, terms: OrderTerms, moved: StockFlows) -> Outcome:
        """Profits per unit of time. A retailer's stock counts at the wholesale price until it is sold or spoils."""
        p, groups, price = self.p, terms.groups, terms.price
        waste, coordination = self.rate * moved.stock, self.group_coordination(groups)[groups.of]
        ordering = groups.shares(self.weights(price)) * (p.retailer_order_cost + coordination) * moved.deliveries
        earned = (self.retail_price - price) * moved.sold - price * waste - self.holding_cost * moved.stock - ordering
        orders = groups.shares(self.weights(p.list_price)) * moved.deliveries
        flows = {"sales": moved.sold, "lost_sales": moved.lost, "purchases": moved.received, "waste": waste}
        unpaid = waste.sum(axis=-1, keepdims=True) * (p.accounts == "paper")
        shipments = moved.received.sum(axis=-1, keepdims=True) - unpaid
        served_together = np.where(terms.agreed, p.players, groups.sizes[groups.of])
        dispatches = (moved.deliveries / served_together).sum(axis=-1, keepdims=True)
        return Outcome(
            {
                "supplier": Account(
                    (price - p.production_cost) * shipments - p.supplier_order_cost * dispatches,
                    {"shipments": shipments, "dispatches": dispatches},
                ),
                "retailer": Account(earned, flows | {"orders": orders, "coordination": orders * coordination}),
            },
            subsidies=p.cold_chain_subsidy * float(self.demand.sum()),
            metrics={
                "agreement": terms.agreed[..., 0] * 1.0,
                "price": price[..., 0],
                "cycle": terms.cycle.mean(axis=-1),
                "decay_rate": self.rate,
                "stock": moved.stock.sum(axis=-1),
                "stock_change": (moved.received - (moved.sold + waste)).sum(axis=-1),
                "unbooked_payments": (price * unpaid)[..., 0],
            },
        )
