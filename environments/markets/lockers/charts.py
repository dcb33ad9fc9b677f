"""The gain from sharing, and the prices that both sides accept, against the slots rented."""

import numpy as np

from ....games.result import Solution
from ...charts import Chart, Series
from ...economy import Economy
from .contracts import Contracts
from .solver import planner_of


def of_solution(contracts: Contracts, economy: Economy, solution: Solution) -> list[Chart]:
    """For one owner, whose renters share each total as the planner would."""
    carriers = contracts.carriers
    if carriers.p.owners > 1:
        return []
    totals = np.linspace(0, carriers.capacity[0], 201)[1:]
    slots = planner_of(contracts, economy).unbounded().shares(0, totals)
    metrics = economy.metrics(contracts.profile(economy.start, slots))
    low, high = metrics["price_low"], metrics["price_high"]
    own = solution.metrics
    rented, gain = own["rented_slots"], own["rented_slots"] * (own["price_high"] - own["price_low"])
    gains = [Series("total gain", totals, totals * (high - low)), Series("solution", [rented], [gain], "points")]
    prices = [
        Series("owner breaks even", totals, low),
        Series("renter breaks even", totals, high),
        Series("both gain", totals, np.where(high > low, low, np.nan), "band", high),
    ]
    price = next(iter(solution.actions.values())).get("price")
    if rented and price is not None and not any(own.get("premium") for own in solution.actions.values()):
        prices.append(Series("solution", [rented], [price], "points"))
    return [
        Chart("gain-by-slots", "What sharing gains", "slots rented", "gain over not sharing", gains),
        Chart("price-interval", "Prices that both sides accept", "slots rented", "price per slot", prices),
    ]
