"""What swapping does to a buyer's profit, and what the swap price does to the orders."""

from dataclasses import replace

import numpy as np

from ....games.arrays import Floats
from ....games.result import Result
from ...charts import Chart, Series
from .buyers import Buyers
from .parameters import SwapParameters
from .planner import best_orders, total_payoff


def of_pair(buyers: Buyers, p: SwapParameters, result: Result) -> list[Chart]:
    """For two buyers, without lump sums."""
    orders = np.array([own["order"] for own in result.solutions[0].actions.values()])
    return [_profit_by_order(buyers, orders), _orders_by_price(buyers, p, orders)]


def _profit_by_order(buyers: Buyers, orders: Floats) -> Chart:
    demands = buyers.exchange.demands
    least, most = (end[0] for end in demands.span(0.02))
    own = np.linspace(min(least, orders[0]), max(most, orders[0]), 101)
    tied = own[:, None] * demands.law.mean / demands.law.mean[0]
    held = np.column_stack([own, np.full(len(own), orders[1])])
    series = [
        Series("alone", own, buyers.pool_of(np.array([0])).payoffs(own[:, None])[:, 0]),
        Series("swapping, orders tied", own, buyers.payoffs(tied)[:, 0]),
        Series("swapping, partner's order fixed", own, buyers.payoffs(held)[:, 0], "dashed"),
        Series("solution", orders[:1], buyers.payoffs(orders)[:1], "points"),
    ]
    return Chart("profit-by-order", "What swapping adds to the first buyer's profit", "order", "profit", series)


def _orders_by_price(buyers: Buyers, p: SwapParameters, orders: Floats) -> Chart:
    prices, totals = np.linspace(0, p.retail_price + p.shortage_penalty, 10), []
    for price in prices:
        orders, settled = replace(buyers, margins=buyers.margins.repriced(price - p.swap_price)).seek_equilibrium(
            orders, 1e-4
        )
        totals.append(orders.sum() if settled else np.nan)
    joint, *alone = (
        best_orders(group, total_payoff(group)).sum()
        for group in (buyers, buyers.pool_of(np.array([0])), buyers.pool_of(np.array([1])))
    )
    series = [
        Series("Nash", prices, totals),
        Series("joint optimum", prices[[0, -1]], [joint] * 2, "dashed"),
        Series("alone", prices[[0, -1]], [sum(alone)] * 2, "dashed"),
    ]
    return Chart("orders-by-price", "How the swap price moves the orders", "swap price", "total order", series)
