"""Real stock from round to round: over one order cycle, or over a fixed span of time."""

from dataclasses import dataclass

import numpy as np

from ....games.arrays import Bools, Floats
from .chain import Chain, OrderTerms, StockFlows
from .decay import mean_stock, mean_survival


@dataclass(frozen=True)
class Shelves:
    """Each retailer's stock, the time until its next delivery, and whether that delivery is under the contract."""

    stock: Floats
    wait: Floats
    agreed: Bools


def run_cycle(chain: Chain, terms: OrderTerms, demand: Floats, shelves: Shelves) -> tuple[StockFlows, Shelves]:
    """Fill the shelves and sell for one cycle. Demand above the planned rate is lost, so stock lasts the cycle."""
    cycle, full = terms.cycle, chain.full_shelf(terms.cycle)
    sold, opening = np.minimum(demand, chain.planned), np.maximum(shelves.stock, full)
    stock = chain.cycle_stock(cycle, sold) + (opening - full) * mean_survival(chain.rate, cycle)
    closing = np.maximum(opening - (sold + chain.rate * stock) * cycle, 0)
    moved = StockFlows(stock, sold, demand - sold, (opening - shelves.stock) / cycle, 1 / cycle)
    return moved, Shelves(closing, shelves.wait, terms.agreed)


def run_span(
    chain: Chain, terms: OrderTerms, demand: Floats, shelves: Shelves, span: float
) -> tuple[StockFlows, Shelves]:
    """Sell for a span of time, with deliveries as they fall due. Demand that meets an empty shelf is lost."""
    rate, full = chain.rate, chain.full_shelf(terms.cycle)
    zeros = np.zeros(np.broadcast_shapes(full.shape, demand.shape))
    # When a contract begins or ends everyone restocks, so that those who share a cycle share its delivery times.
    level, wait, left = shelves.stock + zeros, shelves.wait * (terms.agreed == shelves.agreed) + zeros, zeros + span
    held, sold, received, deliveries = (zeros.copy() for _ in range(4))
    while (running := left > 1e-12 * span).any():
        due = running & (wait <= 1e-12 * span)
        delivered = due * np.maximum(full - level, 0)
        level, wait = level + delivered, np.where(due, terms.cycle, wait)
        passing = np.minimum(left, wait)
        cover = level / np.where(demand > 0, demand, 1)
        selling = np.minimum(passing, np.where(demand > 0, np.log1p(rate * cover) / rate if rate else cover, np.inf))
        exposure = selling * (level * mean_survival(rate, selling) - demand * mean_stock(-rate, selling))
        level = np.maximum(level - demand * selling - rate * exposure, 0)
        held, sold, received, deliveries = (
            held + exposure,
            sold + demand * selling,
            received + delivered,
            deliveries + due,
        )
        wait, left = wait - passing, left - passing
    moved = StockFlows(
        held / span, sold / span, np.maximum(demand - sold / span, 0), received / span, deliveries / span
    )
    return moved, Shelves(level, wait, terms.agreed)
