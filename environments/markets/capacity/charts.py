"""Plots of where the space goes, which split pays, and why an office defends itself."""

import numpy as np

from ....games.result import Result
from ...charts import Chart, Series
from ...economy import Economy
from ...readout import Readout
from ...roles import Actions
from .hold import SpacePlan
from .offices import Offices
from .payoffs import CapacityPayoffs


def charts(market: CapacityPayoffs, economy: Economy, result: Result) -> list[Chart]:
    """Each office's space; for two offices also the three methods side by side, and the second one's two peaks."""
    plan = market.plan(Actions(economy.layout, Readout(economy.layout).profile(result.solutions[0].actions)[None]))
    drawn = [_space(market, plan)]
    if market.parameters.players == 2 and result.concept != "joint":
        leader = _leader(market, result)
        drawn.append(_methods(market, Offices(market, economy.terms, leader), plan))
        if leader is not None and market.parameters.method != "decentralized":
            drawn.append(_commitment(market, Offices(market, economy.terms, leader), plan))
    return drawn


def _leader(market: CapacityPayoffs, result: Result) -> int | None:
    if result.concept != "stackelberg":
        return None
    stages = result.details["order"]
    named = (office for office in range(2) if [f"{market.roles[1].member_name(office)}: long_term_effort"] in stages)
    return next(named, int(market.hold.queue[-1]))


def _space(market: CapacityPayoffs, plan: SpacePlan) -> Chart:
    flows, queue = market.office_account(plan, plan.long, plan.spot, None).flows, market.hold.queue
    amounts = {
        "private block": plan.blocks,
        "long-term cargo": flows["long_term_sales"],
        "spot cargo": flows["spot_sales"],
        "of both, in the pool": flows["pool_use"],
    }
    names = [market.roles[1].member_name(office) for office in queue]
    series = [Series(label, names, np.ravel(values)[queue], "bars") for label, values in amounts.items()]
    return Chart(
        "space", f"Use of space, with {plan.pool[0, 0]:.4g} in the pool", "office, in queue order", "space", series
    )


def _methods(market: CapacityPayoffs, offices: Offices, plan: SpacePlan) -> Chart:
    space, (first, last) = market.parameters.total_capacity, market.hold.queue
    protected = np.linspace(0, space, 161)

    def objective(answer: SpacePlan) -> np.ndarray:
        return market.scores(market.office_account(answer, answer.long, answer.spot, None)).sum(axis=-1)

    def with_rest(pooled: bool) -> np.ndarray:
        blocks = np.empty((len(protected), 2))
        blocks[:, last], blocks[:, first] = protected, (space - protected) * (not pooled)
        answer, _, settled = offices.follow(blocks, (space - protected[:, None]) * pooled)
        return np.where(settled, objective(answer), np.nan)

    pooled, names = with_rest(True), market.layout.names[1:]
    series = [
        Series("the rest pooled (mixed)", protected, pooled),
        Series("the rest private (decentralized)", protected, with_rest(False), "dashed"),
        Series("all pooled (centralized)", [0], pooled[:1], "points"),
        Series("solution", plan.blocks[:, last], objective(plan), "points"),
    ]
    goal = market.parameters.objective
    return Chart(
        "methods", "How much to protect the cheaper office", f"block of {names[last]}", f"total {goal}", series
    )


def _commitment(market: CapacityPayoffs, offices: Offices, plan: SpacePlan) -> Chart:
    leader = offices.leader
    assert leader is not None
    efforts = np.append(
        np.linspace(offices.long_bounds[0][leader], offices.most_long[leader], 121), plan.long[0, leader]
    )
    _, profits, settled = offices.follow(
        plan.blocks.repeat(len(efforts), 0), plan.pool.repeat(len(efforts), 0), efforts
    )
    profit = np.where(settled, profits[:, leader], np.nan)
    series = [
        Series("the other answers", efforts[:-1], profit[:-1]),
        Series("solution", efforts[-1:], profit[-1:], "points"),
    ]
    name = market.roles[1].member_name(leader)
    return Chart("commitment", f"What a commitment earns {name}", "its long-term effort", "its profit", series)
