"""Charts of the first retailer's stock, and of what the credit period does."""

import numpy as np

from ....games.arrays import Floats
from ....games.result import Result
from ...charts import Chart, Series
from ...economy import Economy
from ...readout import Readout
from ...roles import Actions, Turn
from .cycle import Cycle
from .ledger import ledger
from .payoffs import TradeCreditPayoffs

_MOMENTS = 200
_CREDITS = 41
_MOST_RETAILERS_FOR_CREDIT_CURVES = 20


def credit_charts(market: TradeCreditPayoffs, economy: Economy, result: Result) -> list[Chart]:
    """The stock over one cycle; the best cycle and both sides' payoffs at each credit period."""
    if result.concept == "coalition" or not result.solutions:
        return []
    profile = Readout(economy.layout).profile(result.solutions[0].actions)
    charts = [_stock_chart(market, Actions(economy.layout, profile))]
    if economy.rate_setter is None and market.parameters.players <= _MOST_RETAILERS_FOR_CREDIT_CURVES:
        charts += _credit_curves(market, economy, profile)
    return charts


def _stock_chart(market: TradeCreditPayoffs, actions: Actions) -> Chart:
    p, plan = market.parameters, market.plan(actions)
    lot, length, credit = ledger(p, plan).lot_size[0], plan.cycle_time[0], actions["supplier", "credit"][0]
    whole = Cycle(np.array(length), p.fresh_time, p.decay_rate)

    def stock(times: Floats) -> Floats:
        ageing = Cycle(length - times, 0, p.decay_rate).stock
        good = np.where(times < p.fresh_time, whole.stock - times, ageing) / whole.stock
        return lot * ((1 - p.defect_share) * good + p.defect_share * (times < lot / p.screening_rate))

    times = np.linspace(0, length, _MOMENTS)
    events = {"defectives leave": lot / p.screening_rate, "decay starts": p.fresh_time, "supplier is paid": credit}
    marks = [Series(name, [time], stock(np.array([time])), "points") for name, time in events.items() if time < length]
    return Chart("stock", "Stock over one cycle", "years", "units", [Series("stock", times, stock(times)), *marks])


def _credit_curves(market: TradeCreditPayoffs, economy: Economy, profile: Floats) -> list[Chart]:
    layout = economy.layout
    column, cycle = layout.columns["supplier", "credit"].start, layout.columns["retailer", "cycle_time"].start
    longest = min(economy.high[column], 2 * max(profile[column], profile[cycle]))
    if longest <= economy.low[column]:
        return []
    profiles = np.tile(profile, (_CREDITS, 1))
    profiles[:, column] = credits = np.linspace(economy.low[column], longest, _CREDITS)
    replies = market.best_reply(Turn("retailer", market.plan_decisions), Actions(layout, profiles), economy.terms)
    for name, values in (replies or {}).items():
        profiles[:, layout.columns["retailer", name]] = values
    gains = economy.payoffs(profiles) - economy.payoffs(profiles[0])
    sides = {"retailers": gains[:, :-1].sum(axis=1), "supplier": gains[:, -1], "together": gains.sum(axis=1)}
    cycles = [
        Series("best cycle", credits, profiles[:, cycle]),
        Series("solution", [profile[column]], [profile[cycle]], "points"),
    ]
    axis = "supplier's credit period (years)"
    return [
        Chart(
            "credit-gains",
            "Who gains from longer credit",
            axis,
            "yearly gain over the shortest credit",
            [Series(name, credits, gain) for name, gain in sides.items()],
        ),
        Chart("credit-cycle", "The retailer's answer to credit", axis, "cycle time (years)", cycles),
    ]
