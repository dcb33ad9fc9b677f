"""The daily loop of real stock."""

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.compiling import kernel


@kernel()
def run_days(
    demand: Floats,
    lead_days: Ints,
    joint: Bools,
    level: Floats,
    lot: Floats,
    period_days: Floats,
    lots_bought: int,
    first_day: int,
    stock: Floats,
    arrivals: Floats,
    depot: Floats,
) -> tuple[Floats, Floats]:
    """Run (stores, days) demands, changing `stock`, the ring of `arrivals` and the supplier's `depot` in place.

    Returns each day's orders, and (5, stores) totals: lost sales, stock-days, orders, depot-days, depot orders.
    """
    stores, days = demand.shape
    ring = arrivals.shape[1]
    ordered, totals = np.zeros((stores, days)), np.zeros((5, stores))
    for store in range(stores):
        on_order = arrivals[store].sum()
        for step in range(days):
            day = first_day + step
            arrived = arrivals[store, day % ring]
            arrivals[store, day % ring] = 0.0
            on_order -= arrived
            sold = min(stock[store] + arrived, demand[store, step])
            stock[store] += arrived - sold
            totals[0, store] += demand[store, step] - sold
            totals[1, store] += stock[store] + sold / 2
            totals[3, store] += depot[store]
            gap = level[store] - stock[store] - on_order
            if joint[store]:
                is_due = np.floor((day + 1) / period_days[store]) > np.floor(day / period_days[store])
                orders = 1.0 if is_due and gap > 0 else 0.0
                amount = orders * gap
            else:
                orders = max(np.floor(gap / lot[store]) + 1, 0.0)
                amount = orders * lot[store]
            if amount > depot[store] + 1e-9 * lot[store]:
                depot[store] = amount + (lots_bought - 1) * lot[store]
                totals[4, store] += 1
            depot[store] = max(depot[store] - amount, 0.0)
            arrivals[store, (day + 1 + lead_days[store, step]) % ring] += amount
            on_order += amount
            ordered[store, step] = amount
            totals[2, store] += orders
    return ordered, totals
