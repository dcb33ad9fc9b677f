"""The score table: forecasters on the held-out days, beside the baselines and the Poisson floor."""

from dataclasses import replace
from typing import Any

import numpy as np

from ....games.arrays import Floats
from .city import WEEK
from .forecasts import BASELINES, forecast, hour_of_week_means
from .laws import PoissonCounts
from .parameters import MicromobilityParameters
from .task import ForecastTask

FLOOR = "poisson-floor"
_BINS = {"0": (0, 0), "positive": (1, np.inf), "1_5": (1, 5), "6_10": (6, 10), "11_15": (11, 15), "16_up": (16, np.inf)}

Row = dict[str, Any]


def score_table(task: ForecastTask, p: MicromobilityParameters) -> list[Row]:
    """One row for each forecaster, and the floor last. Values that do not exist are None."""
    task = replace(task, kind=p.scored)
    city, counts = task.city, task.city.counts(p.scored)
    names = [*BASELINES, p.chosen_forecaster]
    if city.rates is not None:
        names.append("true-rates")
    demand, rows = city.demand(task.start, p.scored), list[Row]()
    for name in dict.fromkeys(names):
        expected = forecast(task, name).counts
        rows.append({"forecaster": name, **errors(expected, counts[task.start :])})
        if p.scored == "pick-ups":
            cost = float(p.each("scooter_cost", 1)[0])
            stock = best_stock(expected, p.fare, cost / p.rides_per_scooter)
            profit = p.fare * demand.sales(stock) - cost * stock / p.rides_per_scooter
            rows[-1]["stock_profit"] = float(profit.sum(axis=1).mean())
    ideal = next((row.get("stock_profit") for row in rows if row["forecaster"] == "true-rates"), None)
    for row in rows if ideal is not None else ():
        row["profit_lost"] = ideal - row["stock_profit"]
    if not isinstance(demand, PoissonCounts):
        demand = PoissonCounts(hour_of_week_means(counts)[np.arange(task.start, city.hours) % WEEK])
    floor = {"mae": float(demand.least_absolute_error().mean()), "rmse": float(np.sqrt(demand.rate.mean()))}
    rows.append({"forecaster": FLOOR, **floor})
    return [dict.fromkeys([*rows[0], "stock_profit", "profit_lost"]) | row for row in rows]


def errors(expected: Floats, counts: Floats) -> Row:
    """Mean absolute and root mean squared error, and the paper's absolute errors by the count that occurred."""
    gap = np.abs(expected - counts)
    parts = {name: gap[(counts >= low) & (counts <= high)] for name, (low, high) in _BINS.items()}
    by_count = {f"mae_{name}": float(part.mean()) if part.size else None for name, part in parts.items()}
    return {"mae": float(gap.mean()), "rmse": float(np.sqrt(np.mean(gap**2))), **by_count}


def best_stock(expected: Floats, fare: float, cost: float) -> Floats:
    """The rides to provide for, if requests are Poisson with these means and providing for one costs `cost`."""
    return (
        PoissonCounts(expected).quantile(np.minimum(1 - cost / fare, 1 - 1e-12))
        if fare > cost
        else np.zeros_like(expected)
    )


def score_notes(rows: list[Row], task: ForecastTask, p: MicromobilityParameters) -> list[str]:
    """The table in sentences."""
    titles = {"mae": "MAE", "rmse": "RMSE", "mae_positive": "MAE where trips occurred"}
    titles |= {"stock_profit": "profit of the hourly stock rule", "profit_lost": "profit lost to forecast error"}
    notes = [f"Forecasts of {p.scored} per zone and hour, {p.horizon} h ahead, on the last {p.test_days} days:"]
    for row in rows:
        values = ", ".join(f"{title} {row[key]:.4g}" for key, title in titles.items() if row[key] is not None)
        notes.append(f"{row['forecaster']}: {values}.")
    if task.city.rates is None:
        notes.append(
            "The true rates are unknown, so the floor is an estimate from the whole table's hour-of-week means."
        )
    if p.chosen_forecaster == "network":
        fit = forecast(replace(task, kind=p.scored), "network").fit
        notes.append(
            f"The network trained for {fit['activity']['epochs']} and {fit['size']['epochs']} epochs (activity, size). "
            f"Louvain communities: {fit['communities']}, with modularity {fit['modularity']:.3f}."
        )
        if not (fit["activity"]["stopped_early"] and fit["size"]["stopped_early"]):
            notes.append("Training reached max_epochs before it had levelled off, so more epochs may score better.")
    return notes
