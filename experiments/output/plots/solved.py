"""Which plots suit a solved market."""

from functools import partial

from ....environments.charts import Chart, Series
from ....environments.readout import Readout
from ....environments.setting import Setting
from ....games.result import Result
from ..answer import Drawings
from .charts import draw_chart, draw_charts
from .network import network_figure
from .phase import phase_portrait, portrayed
from .replies import best_reply_chart, curved_decisions, payoff_charts, reply_pair

_MOST_BARS = 12
_MOST_SOLUTIONS = 6


def solved_drawings(setting: Setting, result: Result) -> Drawings:
    """The market's own charts, then a phase portrait or best replies, the payoffs, and the network."""
    economy = setting.economy
    drawings: Drawings = {chart.name: partial(draw_chart, chart) for chart in economy.market.charts(economy, result)}
    if (game := portrayed(economy)) is not None:
        drawings["phase-portrait"] = partial(phase_portrait, game)
    if not economy.market.has_payoffs:
        return drawings
    if result.solutions and setting.concept != "coalition":
        profile = Readout(economy.layout).profile(result.solutions[0].actions, result.solutions[0].metrics)
        if reply_pair(economy):
            drawings["best-replies"] = lambda: draw_chart(best_reply_chart(economy, profile))
        stages = economy.order(setting.concept, setting.leader)
        if curved_decisions(economy, stages):
            drawings["payoff-curves"] = lambda: draw_charts(
                payoff_charts(economy, profile, stages), "Some payoffs around the solution"
            )
        if setting.network is not None:
            drawings["network"] = partial(network_figure, economy, profile)
    drawings["payoffs"] = partial(draw_chart, _payoff_bars(result))
    return drawings


def _payoff_bars(result: Result) -> Chart:
    series = [
        Series(s.label, list(s.payoffs)[:_MOST_BARS], list(s.payoffs.values())[:_MOST_BARS], "bars")
        for s in result.solutions[:_MOST_SOLUTIONS]
    ]
    return Chart("payoffs", f"Payoffs under {result.concept}" if series else "No solution", "", "payoff", series)
