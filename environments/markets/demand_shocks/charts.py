"""What the shortfall rule does over time, what its resting point costs, and the supplier's choice of price."""

import numpy as np

from ....games.convergence import windowed_density
from ....games.result import Result
from ...charts import Chart, Series
from ...economy import Economy
from ...policy import Terms
from ...readout import Readout
from ...roles import Actions, Turn
from .analytic import targets
from .payoffs import DemandShocksPayoffs

_FEWEST_ROUNDS, _MOST_ROUNDS = 50, 400
_POINTS = 201


def rule_charts(market: DemandShocksPayoffs, economy: Economy) -> list[Chart]:
    """One sampled path of the first retailer, with the scheduled shock, and the density test along it."""
    p, rng = market.parameters, np.random.default_rng(market.seed)
    rounds = np.arange(np.clip(2 * p.shock_period, _FEWEST_ROUNDS, _MOST_ROUNDS))
    demand = np.array([market.draw(rng, 1, int(round_), np.ones((1, p.players)))[0, 0] for round_ in rounds])
    target = np.minimum(targets(demand, economy.start[0], p.learning_rate)[:-1], economy.high[0])
    shortfall = np.maximum(demand - target, 0)
    density = [
        windowed_density(shortfall[:seen], 0, p.shortfall_threshold, p.window_length and min(p.window_length, seen))
        for seen in range(1, len(rounds) + 1)
    ]
    path = [Series("target", rounds, target), Series("demand", rounds, demand, "points")]
    title = f"Recent rounds with a shortfall of {p.shortfall_threshold:g} or more"
    return [
        Chart("stock-path", "The shortfall rule on one sampled path", "round", "units", path),
        Chart("shortfall-density", title, "round", "share of the window", [Series("density", rounds, density)]),
    ]


def order_chart(market: DemandShocksPayoffs, economy: Economy, result: Result) -> list[Chart]:
    """The first retailer's payoff at each fixed target, beside the rule's resting point."""
    if not result.solutions:
        return []
    rest = Readout(economy.layout).profile(result.solutions[0].actions)
    profiles = np.tile(rest, (_POINTS, 1))
    profiles[:, 0] = np.linspace(min(market.law.quantile(np.array(0.001))[0], 0.9 * rest[0]), rest[0], _POINTS)
    payoffs = economy.payoffs(profiles)[:, 0]
    series = [
        Series("fixed target", profiles[:, 0], payoffs),
        Series("where the rule rests", rest[:1], payoffs[-1:], "points"),
    ]
    return [Chart("price-of-the-rule", "What never running short costs", "target", "retailer's payoff", series)]


def price_chart(market: DemandShocksPayoffs, economy: Economy, result: Result) -> list[Chart]:
    """Payoffs at each wholesale price, with the retailers answering."""
    layout = economy.layout
    solved = Readout(layout).profile(result.solutions[0].actions)
    price, orders = layout.columns["supplier", "wholesale_price"].start, layout.columns["retailer", "order"]
    ends = [market.parameters.production_cost, solved[price], np.max(market.retail_price + market.shortage_cost)]
    profiles = np.tile(solved, (_POINTS, 1))
    profiles[:, price] = np.linspace(min(ends), max(ends), _POINTS)
    reply = market.best_reply(Turn("retailer", ("order",)), Actions(layout, profiles), Terms(economy, profiles))
    if reply is None:
        return []
    profiles[:, orders] = np.clip(reply["order"], economy.low[orders], economy.high[orders])
    payoffs, prices = economy.payoffs(profiles), profiles[:, price]
    retailers, supplier = (payoffs[:, layout.players[role]].sum(axis=1) for role in ("retailer", "supplier"))
    series = [
        Series("supplier", prices, supplier),
        Series("retailers", prices, retailers),
        Series("chain", prices, supplier + retailers, "dashed"),
        Series("supplier's choice", [solved[price]], [result.solutions[0].payoffs["supplier"]], "points"),
    ]
    return [Chart("wholesale-price", "Payoffs as retailers answer the price", "wholesale price", "payoff", series)]
