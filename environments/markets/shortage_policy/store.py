"""One store's event rates, the quantities that its costs are charged on, and their prices."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ....games.arrays import Floats
from .parameters import ShortagePolicyParameters


class Tally(IntEnum):
    """The long-run averages on which costs are charged, per unit of time. Stock and backlog are mean levels."""

    STOCK = 0
    BACKLOG = 1
    SALES = 2
    LOST = 3
    PURCHASES = 4
    ORDERS = 5
    RETURNS = 6
    TRANSFERS = 7
    OVERFLOWS = 8
    OVERFLOW_POWERS = 9
    EXPIRED = 10
    COLLAPSED = 11
    VISITORS = 12


POLICY = ("order_up_to", "reorder_point", "backlog_limit")
TALLIES = len(Tally)
FLOWS: Mapping[str, tuple[Tally, ...]] = {
    "stock": (Tally.STOCK,),
    "backlog": (Tally.BACKLOG,),
    "sales": (Tally.SALES,),
    "lost_sales": (Tally.LOST,),
    "purchases": (Tally.PURCHASES,),
    "orders": (Tally.ORDERS,),
    "returns": (Tally.RETURNS,),
    "transfers": (Tally.TRANSFERS,),
    "expired": (Tally.EXPIRED,),
    "collapsed": (Tally.COLLAPSED,),
    "waste": (Tally.EXPIRED, Tally.COLLAPSED, Tally.TRANSFERS),
    "spill_in": (Tally.VISITORS,),
}
"""The retailers' flows, as sums of tallies."""


class Store(NamedTuple):
    """The rates of a store's events. `demands` and `returns` hold one for each batch size from 0 up."""

    demands: Floats
    returns: Floats
    expiry: float
    collapse: float
    delivery: float
    transfer_power: float


def unit_costs(p: ShortagePolicyParameters) -> Floats:
    """A retailer's cost of each tally, before instruments."""
    costs = {
        Tally.STOCK: p.holding_cost,
        Tally.BACKLOG: p.backorder_cost,
        Tally.LOST: p.lost_sale_cost,
        Tally.PURCHASES: p.unit_cost,
        Tally.ORDERS: p.order_cost,
        Tally.RETURNS: p.return_cost,
        Tally.OVERFLOWS: p.transfer_fixed,
        Tally.OVERFLOW_POWERS: p.transfer_unit,
        Tally.EXPIRED: p.expiry_cost,
        Tally.COLLAPSED: p.collapse_cost,
        # A neighbour has paid for losing this customer. The credit makes a unit cost c_l once, and only if it stays lost.
        Tally.VISITORS: -p.lost_sale_cost,
    }
    return np.array([costs.get(tally, 0.0) for tally in Tally])
