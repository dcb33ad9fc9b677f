"""Plots of the price window, and of what buying together is worth."""

import numpy as np

from ....games.result import Result
from ...charts import Chart, Series
from .discount import DiscountContract

_MOST_BARS = 12


def contract_charts(contract: DiscountContract, result: Result) -> list[Chart]:
    """The prices that both sides accept on each cycle, and who gains."""
    solution = result.solutions[0]
    offer = solution.actions["supplier"]
    longest = contract.cycle_range[1]
    cycles = np.linspace(0.4 * offer["contract_cycle"], min(2.5 * offer["contract_cycle"], longest), 120)
    limits = contract.limits(cycles)
    low, high = limits[:, 0], limits[:, 1:].min(axis=1)
    window = [
        Series("least that the supplier accepts", cycles, low),
        Series("most that the buyers pay", cycles, high),
        Series("both gain", cycles, np.where(low <= high, low, np.nan), "band", high),
        Series("list price", cycles, np.full(len(cycles), contract.economy.market.parameters.list_price), "dashed"),
        Series(solution.label, [offer["contract_cycle"]], [offer["contract_price"]], "points"),
    ]
    names = list(solution.payoffs)[:_MOST_BARS]
    gains = [
        Series("at the list price", names, [solution.details["benchmark"][name] for name in names], "bars"),
        Series(solution.label, names, [solution.payoffs[name] for name in names], "bars"),
    ]
    return [
        Chart("price-window", "Which contracts suit both sides", "contract cycle", "price", window),
        Chart("contract-gains", "Profit without and with the contract", "", "profit per time", gains),
    ]


def coalition_charts(result: Result) -> list[Chart]:
    """Each retailer's gain over buying alone, under each sharing rule."""
    alone = result.details.get("stand_alone")
    if alone is None:
        return []
    names = list(alone)[:_MOST_BARS]
    series = []
    for solution in result.solutions:
        label = solution.label if solution.details["in_core"] else f"{solution.label} (blocked)"
        series.append(Series(label, names, [solution.payoffs[name] - alone[name] for name in names], "bars"))
    return [Chart("coalition-gains", "Gain over buying alone", "", "profit per time", series)]
