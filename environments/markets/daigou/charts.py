"""Profits and sales at every purchase cap, from the closed forms."""

import numpy as np

from ....games.result import Result
from ...charts import Chart, Series
from ...economy import Economy
from . import analytic
from .payoffs import DaigouPayoffs


def charts(market: DaigouPayoffs, economy: Economy, result: Result) -> list[Chart]:
    """Whom a cap helps, and what it does to sales. The formulas cover alike resellers without instruments."""
    p = market.parameters
    if result.concept != "stackelberg" or economy.policy or not p.players or not market.roles[1].alike:
        return []
    names = market.layout.names[1:]
    kink, slack = (total / p.players for total in analytic.cap_thresholds(p))
    given = 1.2 * slack if p.purchase_cap is None else min(float(p.each("purchase_cap", p.players)[0]), 1.2 * slack)
    caps = np.unique([*np.linspace(0, 1.2 * slack, 61), kink, slack])
    forms = [
        (analytic.solutions(p.model_copy(update={"purchase_cap": float(cap)}), names, "stackelberg") or [])[0]
        for cap in caps
    ]
    solved, label = result.solutions[0], "purchase cap for each reseller"

    def profit_chart(name: str, player: str, title: str) -> Chart:
        profits = np.array([form.payoffs[player] for form in forms])
        series = [
            Series("with the cap", caps, profits),
            Series("without a cap", caps[[0, -1]], profits[[-1, -1]], "dashed"),
            Series("the regime changes", [kink, slack], np.interp([kink, slack], caps, profits), "points"),
            Series("solution", [given], [solved.payoffs[player]], "points"),
        ]
        return Chart(name, title, label, "profit", series)

    sales = [
        Series(flow.replace("_", " "), caps, [form.metrics[flow] for form in forms])
        for flow in ("direct_sales", "resale")
    ]
    return [
        profit_chart("cap-manufacturer", "manufacturer", "Does a cap pay the manufacturer?"),
        profit_chart("cap-reseller", names[0], "Does a cap hurt a reseller?"),
        Chart("cap-sales", "Sales under a cap", label, "units", sales),
    ]
