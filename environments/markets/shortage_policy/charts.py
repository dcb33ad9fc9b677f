"""What a backlog saves, what each delivery speed brings, and what sharing a store saves."""

import numpy as np

from ....games.result import Result
from ...charts import Chart, Series
from ...economy import Economy
from ...policy import Terms
from ...readout import Readout
from ...roles import Actions
from .equilibrium import at_each_speed
from .payoffs import ShortagePolicyPayoffs
from .pooling import SharedStores
from .search import cheapest_policy
from .store import Tally
from .stores import LOST_VISITOR, units

_POINTS = 21
_MOST_RETAILERS_AT_EACH_SPEED = 12
_LARGEST_GROUP = 12
_POLICY_PLOTS = (
    (2, "backlog-limit", "What a backlog saves", "backlog limit B"),
    (0, "order-up-to", "What room for stock saves", "order-up-to level S"),
)


def policy_charts(market: ShortagePolicyPayoffs, economy: Economy, result: Result) -> list[Chart]:
    """The first retailer's lowest cost at each B and at each S, with the rest of the policy chosen anew."""
    stores, profile = market.stores, Readout(economy.layout).profile(result.solutions[0].actions)
    actions, terms = Actions(economy.layout, profile), Terms(economy, profile)
    policies, delivery = market.policies(actions), market.delivery_rate(actions)
    bounds, prices = np.array(market.policy_bounds(terms))[:, 0], market.prices(terms)[0]
    stream, turned_away = (part[0] for part in stores.spill_over(policies, delivery))
    store = stores.store(stores.demands[0] + stream, stores.returns[0], delivery[0])
    credit = prices[Tally.VISITORS] * units(stream) + prices @ LOST_VISITOR * turned_away

    def chart(axis: int, name: str, title: str, label: str) -> Chart:
        chosen, (low, high) = policies[0, axis], bounds[:, axis]
        reach = 3 * chosen + 10 if chosen < high else high / 3
        levels = np.unique([chosen, *np.round(np.linspace(low, np.clip(reach, low, high), _POINTS))])
        held = (np.where(np.arange(3) == axis, level, bounds) for level in levels)
        costs = np.array([cheapest_policy(store, prices, *limits).cost for limits in held]) + credit
        series = [Series("lowest cost", levels, costs), Series("solution", [chosen], costs[levels == chosen], "points")]
        return Chart(name, title, label, "cost per unit of time", series)

    return [chart(*plot) for plot in _POLICY_PLOTS if bounds[0, plot[0]] < bounds[1, plot[0]]]


def speed_chart(market: ShortagePolicyPayoffs, economy: Economy, result: Result) -> list[Chart]:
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


def pooling_chart(market: ShortagePolicyPayoffs, economy: Economy) -> list[Chart]:
    """The cost of the first so many retailers, apart and in one store."""
    count, shared = market.parameters.players, SharedStores(market, economy.terms)
    if count == 1:
        return []
    sizes = np.arange(1, min(count, _LARGEST_GROUP) + 1)
    apart = -np.cumsum(shared.worth(sizes[:, None] - 1 == np.arange(count)))
    together = -shared.worth(sizes[:, None] > np.arange(count))
    names = [str(size) for size in sizes]
    series = [Series("own stores", names, apart, "bars"), Series("one shared store", names, together, "bars")]
    return [Chart("pooling", "What sharing a store saves", "retailers", "cost per unit of time", series)]
