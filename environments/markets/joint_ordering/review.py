"""Real continuous and periodic review: daily demand, random lead times, loaded trucks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ....games.arrays import Floats, Ints
from ...demand import Gamma
from .stores import DAYS_IN_YEAR, StockFlows, Stores, SupplyTerms

_LONGEST_SCORE = 6


class Days(NamedTuple):
    """(copies, retailers, days) demands, and the normal scores and rounding draws of that day's lead time."""

    demand: Floats
    scores: Floats
    rounding: Floats


@dataclass(frozen=True)
class Stocks:
    """What is on each retailer's shelf, on the road to it (by day of arrival, in a ring), and kept for it."""

    day: int
    shelf: Floats
    on_road: Floats
    depot: Floats


def opening_stocks(stores: Stores, copies: int) -> Stocks:
    """One lot on every shelf and nothing else."""
    shelf = np.tile(stores.lot, (copies, 1))
    ring = int(stores.p.lead_time_mean + _LONGEST_SCORE * stores.p.lead_time_sd) + 3
    return Stocks(0, shelf, np.zeros((*shelf.shape, ring)), 0 * shelf)


def draw_days(stores: Stores, rng: np.random.Generator, surge: Floats) -> Days:
    """Daily demand is gamma with the year's moments, since a normal day would often be negative."""
    shape = (*surge.shape, stores.p.days_per_round)
    law = Gamma(stores.mean[:, None] / DAYS_IN_YEAR, stores.sd[:, None] / np.sqrt(DAYS_IN_YEAR))
    scores = np.minimum(rng.standard_normal(shape), _LONGEST_SCORE)
    return Days(surge[..., None] * law.draw(rng, shape), scores, rng.random(shape))


def run_review(
    stores: Stores, supply: SupplyTerms, safety: Floats, leaders: Ints, days: Days, stocks: Stocks
) -> tuple[StockFlows, Stocks]:
    """One round. Under joint ordering a cluster's orders travel with its leader's, and share its lead time."""
    from .kernels import run_days

    p, period, joint = stores.p, supply.schedule.period, supply.joint[..., None]
    cover, sigma = stores.exposure(supply)
    # The formulas order exactly at the reorder point. Daily lumps of demand jump past it, by this much on average.
    undershoot = (stores.sd**2 / stores.mean + stores.mean / DAYS_IN_YEAR) / 2
    level = cover + safety * sigma + np.where(supply.joint, 0, undershoot)
    shape = np.broadcast_shapes(level.shape, stocks.shelf.shape)

    def rows(values: np.ndarray, *trailing: int) -> np.ndarray:
        return np.broadcast_to(values, (*shape, *trailing)).copy().reshape(-1, *trailing)

    scores, rounding = (np.where(joint, drawn[:, leaders], drawn) for drawn in (days.scores, days.rounding))
    lead_days = (
        np.maximum(p.lead_time_mean + supply.factor[..., None] * p.lead_time_sd * scores, 0) + rounding
    ).astype(int)
    shelf, on_road, depot = rows(stocks.shelf), rows(stocks.on_road, stocks.on_road.shape[-1]), rows(stocks.depot)
    ordered, totals = run_days(
        rows(days.demand, p.days_per_round),
        rows(lead_days, p.days_per_round),
        rows(supply.joint),
        rows(level),
        rows(stores.mean * period),
        rows(period * DAYS_IN_YEAR),
        p.supplier_lot_multiplier,
        stocks.day,
        shelf,
        on_road,
        depot,
    )
    ordered, yearly = ordered.reshape(*shape, -1), DAYS_IN_YEAR / p.days_per_round
    lost, stock_days, orders, depot_days, depot_orders = totals.reshape(-1, *shape)
    together = stores.loaded(ordered, _cluster_loads(ordered, leaders) if p.trucks == "whole" else None)
    trucks = zip(together, stores.loaded(ordered, ordered), strict=True)
    full_trucks, loose_units, trips = (yearly * np.where(joint, *ways).sum(axis=-1) for ways in trucks)
    moved = StockFlows(
        sold=yearly * (days.demand.sum(axis=-1) - lost),
        lost=yearly * lost,
        stock=stock_days / p.days_per_round,
        orders=yearly * orders,
        shipped=yearly * ordered.sum(axis=-1),
        supplier_stock=depot_days / p.days_per_round,
        supplier_orders=yearly * depot_orders,
        full_trucks=full_trucks,
        loose_units=loose_units,
        trips=trips,
    )
    day = stocks.day + p.days_per_round
    return moved, Stocks(day, shelf.reshape(shape), on_road.reshape(*shape, -1), depot.reshape(shape))


def _cluster_loads(ordered: Floats, leaders: Ints) -> Floats:
    """For (..., retailers, days) orders, what each retailer's whole cluster orders on that day."""
    count, by_retailer = len(leaders), np.moveaxis(ordered, -2, 0)
    follows = scipy.sparse.csr_array((np.ones(count), (leaders, np.arange(count))), shape=(count, count))
    return np.moveaxis((follows @ by_retailer.reshape(count, -1))[leaders].reshape(by_retailer.shape), 0, -2)
