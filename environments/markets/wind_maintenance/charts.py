"""Where the money goes, which vessel works in which wind, what pooling saves, and the owner's profit curve."""

import numpy as np

from ....games.result import Result
from ...charts import Chart, Series
from ...economy import Economy
from ...readout import Readout
from .payoffs import WindMaintenancePayoffs

_COST_PARTS = ("charter_cost", "fixed_cost", "repair_cost", "downtime_cost", "labour_cost", "fuel_spending")
_MOST_FARMS_SHOWN = 12


def charts_of(market: WindMaintenancePayoffs, economy: Economy, result: Result) -> list[Chart]:
    """For the first solution."""
    solution, workload = result.solutions[0], market.workload
    parts = Series(
        "cost", [name.split("_")[0] for name in _COST_PARTS], [solution.metrics[name] for name in _COST_PARTS], "bars"
    )
    charts = [Chart("costs", "Where the money goes", "", "money a year", [parts])]
    if result.concept == "coalition":
        return charts + _savings(result)
    plan = market.plan_layout.plan_in(Readout(economy.layout).profile(solution.actions))
    hours = (workload.sent(plan.vessels, workload.mean_year.jobs) * workload.busy).sum(axis=(0, 1))
    order = workload.weather.speeds.argsort()
    series = [
        Series(name.replace("_", " "), workload.weather.speeds[order], own[order], "bars")
        for name, own in zip(workload.vessels.names, hours.T, strict=True)
        if own.any()
    ]
    if series:
        charts.append(Chart("work-by-wind", "Work by the wind in which it arises", "m/s", "hours a year", series))
    if "days_let_by_rate" in result.details:
        rates, days = np.array(result.details["days_let_by_rate"]).T
        chosen = solution.actions["owner"]["day_rate"]
        hire = [Series("rates tried", rates, days, "points"), Series("chosen", [chosen] * 2, [0, days.max()], "dashed")]
        charts.append(Chart("hire", "How farms answer the day rate", "day rate", "days let", hire))
    return charts


def _savings(result: Result) -> list[Chart]:
    alone = dict(list(result.details.get("stand_alone", {}).items())[:_MOST_FARMS_SHOWN])
    if len(alone) < 2:
        return []
    series = [
        Series(solution.label, list(alone), [solution.payoffs[farm] - own for farm, own in alone.items()], "bars")
        for solution in result.solutions
    ]
    return [Chart("savings", "What each farm saves in the pool", "", "money a year", series)]
