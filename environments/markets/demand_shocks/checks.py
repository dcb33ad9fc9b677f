"""The paper's claims, tested on agents who follow its rule."""

import math
from typing import Any

import numpy as np

from ....games.arrays import Floats
from ....games.convergence import windowed_density
from ..published import Solver

_PATHS = 400


def _paths(solve: Solver, rounds: int, **changes: Any) -> tuple[Floats, Floats]:
    """(rounds, paths) targets and shortfalls."""
    from ...simulation.model import MarketModel

    model = MarketModel(solve.setting(**changes), population=_PATHS, record_every=rounds)
    market_state, targets, shortfalls = model.process.market_state, [], []
    for _ in range(rounds):
        targets.append(market_state.played[:, 0])
        shortfalls.append(np.ravel(market_state.outcome.accounts["retailer"].flows["shortage"]))
        model.step()
    return np.array(targets), np.array(shortfalls)


def squares_are_rare(solve: Solver) -> bool:
    """Example 1: ones at the squares, with the whole past as the window."""
    ones = (np.sqrt(np.arange(1, 10_001)) % 1 == 0).astype(float)
    return all(windowed_density(ones[:n], 0, 0.5, n) <= 1 / math.isqrt(n) for n in range(1, len(ones) + 1))


def share_of_large_shortfalls(solve: Solver, rounds: int) -> float:
    """The mean over sampled paths."""
    return float(np.mean(_paths(solve, rounds)[1] > 5))


def large_shortfalls_die_out(solve: Solver, rates: list[float]) -> bool:
    """Whether, at each learning rate, the density of large shortfalls after 300 rounds averages under 0.005."""
    runs = (_paths(solve, 300, learning_rate=rate)[1] for rate in rates)
    return all(np.mean([windowed_density(path, 0, 5) for path in run.T]) < 0.005 for run in runs)


def holding_cost_stays_in_check(solve: Solver) -> bool:
    """Whether the rule ends within half as much again of the lowest holding and shortage cost."""
    rule, best = (solve(concept).solutions[0].metrics["inventory_cost"] for concept in ("paper", "nash"))
    return rule <= 1.5 * best


def shortfall_contracts(solve: Solver) -> bool:
    """Whether a round without a shortfall is, on average, followed by no larger one."""
    shortfalls = _paths(solve, 25)[1]
    return bool(shortfalls[1:][shortfalls[:-1] == 0].mean() <= 0)


def target_settles(solve: Solver) -> bool:
    """Whether the mean target gains less than one unit between rounds 100 and 1,000."""
    targets = _paths(solve, 1000)[0].mean(axis=1)
    return bool(targets[-1] - targets[99] < 1)
