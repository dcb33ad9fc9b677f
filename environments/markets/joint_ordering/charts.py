"""Plots of who gains from joint ordering, by price and by lead-time factor."""

import numpy as np

from ....games.arrays import Floats
from ....games.result import Result
from ...charts import Chart, Series
from .offers import JointOrderingContract

_MOST_RETAILERS_DRAWN = 5


def gain_charts(contract: JointOrderingContract, result: Result) -> list[Chart]:
    """An agreement needs every line at or above zero."""
    solution, p = result.solutions[0], contract.stores.p
    price, factor = (solution.actions["supplier"][name] for name in ("price", "lead_time_factor"))
    marks = [price, p.wholesale_price, *(solution.metrics.get(end, price) for end in ("price_min", "price_max"))]
    margin = 0.02 * p.retail_price
    prices, factors = (
        np.linspace(min(marks) - margin, min(max(marks) + margin, p.retail_price), 200),
        np.linspace(0, 1, 200),
    )

    def series(terms: Floats, gains: Floats, offered: float) -> list[Series]:
        lines = dict(zip(contract.economy.layout.names, gains.T, strict=True))
        if p.players > _MOST_RETAILERS_DRAWN:
            lines = {
                "supplier, per retailer": gains[:, 0] / p.players,
                "least-gaining retailer": gains[:, 1:].min(axis=1),
            }
        bottom, top = min(0, np.min(list(lines.values()))), max(0, np.max(list(lines.values())))
        suits = np.where(gains.min(axis=1) >= 0, 1, np.nan)
        drawn = [
            *(Series(name, terms, line) for name, line in lines.items()),
            Series("no gain", terms, 0 * terms, "dashed"),
            Series("offer", [offered, offered], [bottom, top], "dashed"),
        ]
        if (suits == 1).any():
            drawn.append(Series("all accept", terms, bottom * suits, "band", top * suits))
        return drawn

    by_price, by_factor = (
        series(prices, contract.gains(prices, factor), price),
        series(factors, contract.gains(price, factors), factor),
    )
    return [
        Chart("price-window", f"Gain from joint ordering at R = {factor:.3g}", "price", "gain per year", by_price),
        Chart(
            "factor-window",
            f"Gain from joint ordering at the price {price:.4g}",
            "lead-time factor R",
            "gain per year",
            by_factor,
        ),
    ]
