"""What a backlog saves, what each delivery speed brings, and what sharing a store saves."""

from typing import TYPE_CHECKING

import numpy as np

from ...games.result import Result
from ..charts import Chart, Series
from ..economy import Economy
from ..policy import Terms
from ..readout import Readout
from ..roles import Actions
from .equilibrium import at_each_speed
from .pooling import SharedStores
from .search import cheapest_policy
from .store import Tally

if TYPE_CHECKING:
    from .market import ShortagePolicyMarket

_POINTS = 21
_MOST_RETAILERS_AT_EACH_SPEED = 12
_LARGEST_GROUP = 12


def policy_charts(market: "ShortagePolicyMarket", economy: Economy, result: Result) -> list[Chart]:
    """The first retailer's lowest cost at each backlog limit, with S and s chosen anew."""
    stores, profile = market.stores, Readout(economy.layout).profile(result.solutions[0].actions)
    actions, terms = Actions(economy.layout, profile), Terms(economy, profile)
    policies, delivery = market.policies(actions), market.delivery_rate(actions)
    (low, high), prices = (bound[0] for bound in market.policy_bounds(terms)), market.prices(terms)[0]
    if low[2] == high[2]:
        return []
    visitors = stores.visitors(policies, delivery)[0]
    store, chosen = stores.store(stores.demands[0] + visitors, stores.returns[0], delivery[0]), policies[0, 2]
    limits = np.unique([chosen, *np.round(np.linspace(low[2], min(high[2], 3 * chosen + 10), _POINTS))])
    costs = np.array([cheapest_policy(store, prices, [*low[:2], b], [*high[:2], b]).cost for b in limits])
    costs += prices[Tally.VISITORS] * (visitors @ np.arange(len(visitors)))
    series = [Series("best S and s", limits, costs), Series("solution", [chosen], costs[limits == chosen], "points")]
    return [Chart("backlog-limit", "What a backlog saves", "backlog limit B", "cost per unit of time", series)]


def speed_chart(market: "ShortagePolicyMarket", economy: Economy, result: Result) -> list[Chart]:
    """Each side's gain over the slowest speed, with the retailers answering."""
    if market.parameters.players > _MOST_RETAILERS_AT_EACH_SPEED:
        return []
    layout = economy.layout
    profiles = at_each_speed(market, economy, Readout(layout).profile(result.solutions[0].actions))
    payoffs, rates = economy.payoffs(profiles), market.delivery_rate(Actions(layout, profiles))[:, 0]
    retailers, supplier = ((payoffs - payoffs[0])[:, layout.players[r]].sum(axis=1) for r in ("retailer", "supplier"))
    chosen = np.isclose(rates, result.solutions[0].metrics["delivery_rate"], rtol=1e-12, atol=0)
    series = [
        Series("supplier", rates, supplier),
        Series("retailers", rates, retailers),
        Series("chain", rates, supplier + retailers, "dashed"),
        Series("supplier's choice", rates[chosen], supplier[chosen], "points"),
    ]
    return [Chart("delivery-speed", "Who gains from faster deliveries", "delivery rate", "gain over slowest", series)]


def pooling_chart(market: "ShortagePolicyMarket", economy: Economy) -> list[Chart]:
    """The cost of the first so many retailers, apart and in one store."""
    count, shared = market.parameters.players, SharedStores(market, economy.terms)
    if count == 1:
        return []
    sizes = np.arange(1, min(count, _LARGEST_GROUP) + 1)
    apart = -np.cumsum(shared.worth(sizes[:, None] - 1 == np.arange(count)))
    together = -shared.worth(sizes[:, None] > np.arange(count))
    series = [Series("own stores", sizes, apart, "dashed"), Series("one shared store", sizes, together)]
    return [Chart("pooling", "What sharing a store saves", "retailers", "cost per unit of time", series)]
