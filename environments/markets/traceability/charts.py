"""Charts of quality and goodwill over time."""

import numpy as np

from ....games.result import Result
from ...charts import Chart, Series
from ...economy import Economy
from ...readout import Readout
from ...roles import Actions
from .payoffs import TraceabilityPayoffs
from .regimes import Regimes

_MOMENTS = 121
_LIFETIMES_SHOWN = 8


def path_charts(market: TraceabilityPayoffs, economy: Economy, result: Result) -> list[Chart]:
    """The paths of the solution, beside those of everyone alone and of all together under the same policy."""
    if not result.solutions or economy.rate_setter is not None:
        return []
    p, game, players = market.parameters, Regimes(market, economy.terms).game, market.layout.player_count
    efforts = {"centralized": game.play(np.zeros(players)), "decentralized": game.play(np.arange(players))}
    shown = "decentralized" if result.concept == "nash" else "centralized"
    if result.concept == "stackelberg":
        shown, profile = result.solutions[0].label, Readout(market.layout).profile(result.solutions[0].actions)
        efforts[shown] = market.efforts(Actions(market.layout, profile))
    times = np.linspace(0, _LIFETIMES_SHOWN / min(p.quality_decay, p.goodwill_decay), _MOMENTS)
    quality, goodwill = [], []
    for name, own in efforts.items():
        stocks = game.path(own, times)
        quality.append(Series(name, times, stocks[:, 0], "line" if name == shown else "dashed"))
        goodwill.append(Series(name, times, stocks[:, 1:].mean(axis=1), "line" if name == shown else "dashed"))
        if name == shown and stocks.shape[1] > 2:
            goodwill.append(
                Series("range over retailers", times, stocks[:, 1:].min(axis=1), "band", stocks[:, 1:].max(axis=1))
            )
    return [
        Chart("quality-path", "Quality over time", "time", "quality", quality),
        Chart("goodwill-path", "Goodwill over time", "time", "goodwill", goodwill),
    ]
