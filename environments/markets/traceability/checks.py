"""The paper's lemmas and claims, recomputed by the solver."""

from typing import Any

import numpy as np

from ....games.result import Solution
from ..published import Solver
from .analytic import shadow_prices
from .market import TraceabilityMarket
from .regimes import Regimes

_REGIMES: dict[str, dict[str, Any]] = {
    "centralized": {"concept": "joint"},
    "decentralized": {"concept": "nash"},
    "retailer-led": {"leader": "retailer"},
    "manufacturer-led": {"leader": "manufacturer"},
}


def _regime(solve: Solver, name: str, **changes: Any) -> Solution:
    return solve(**_REGIMES[name], **changes).solutions[0]


def _read(solution: Solution, quantity: str) -> float:
    """A metric, or "player.effort" or "player.payoff"."""
    player, _, name = quantity.rpartition(".")
    return {**solution.actions[player], "payoff": solution.payoffs[player]}[name] if player else solution.metrics[name]


def ranking(solve: Solver, quantity: str, **changes: Any) -> str:
    """The regimes from the highest value to the lowest."""
    values = {name: float(f"{_read(_regime(solve, name, **changes), quantity):.8g}") for name in _REGIMES}
    levels = sorted(set(values.values()), reverse=True)
    return " > ".join(" = ".join(name for name in values if values[name] == level) for level in levels)


def ranking_changes(solve: Solver, quantity: str, cases: list[dict[str, float]]) -> bool:
    """Whether the order of the regimes differs from the baseline's in any of these cases."""
    return any(ranking(solve, quantity, **changes) != ranking(solve, quantity) for changes in cases)


def rises_with(solve: Solver, quantity: str, lever: str, values: list[float]) -> bool:
    """Whether a quantity rises along these values of a parameter."""
    changes: list[dict[str, Any]] = [{lever: value} for value in values]
    return bool((np.diff([_read(solve(**change).solutions[0], quantity) for change in changes]) > 0).all())


def all_prefer(solve: Solver, regime: str, to: str) -> bool:
    """Whether every player earns more in one regime than in another."""
    first, second = _regime(solve, regime).payoffs, _regime(solve, to).payoffs
    return all(first[player] > second[player] for player in first)


def is_undominated(solve: Solver, regime: str) -> bool:
    """Whether no other regime is better for every player."""
    return not any(all_prefer(solve, other, regime) for other in _REGIMES if other != regime)


def goodwill_outweighs_quality(solve: Solver) -> bool:
    """Whether a unit of goodwill is worth more than a unit of quality."""
    quality, goodwill = shadow_prices(solve.setting().economy.market.parameters)
    return goodwill > quality


def offline_outweighs_online(solve: Solver) -> bool:
    """Whether offline effort builds more quality than online effort, at the same effect per unit."""
    actions = solve().solutions[0].actions
    return actions["offline"]["effort"] > actions["online"]["effort"]


def stock_at(solve: Solver, stock: int, times: list[float]) -> list[float]:
    """Quality (0) or goodwill (1) on the centralized path."""
    economy = solve.checked_economy()
    assert isinstance(economy.market, TraceabilityMarket)
    game = Regimes(economy.market, economy.terms).game
    return game.path(game.play(0), times)[:, stock].tolist()


def always_rises(solve: Solver, stock: int) -> bool:
    """Lemma 1, on the centralized path."""
    return bool((np.diff(stock_at(solve, stock, np.linspace(0, 10, 101).tolist())) > 0).all())
