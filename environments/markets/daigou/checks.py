"""The paper's propositions, recomputed by the generic solver."""

import math
from typing import Any

import numpy as np
import scipy

from ....games.errors import InputError
from ....games.result import Solution
from ..published import Solver


def _best(solve: Solver, **changes: Any) -> Solution:
    return solve(**changes).solutions[0]


def section_6(solve: Solver) -> list[float]:
    """The price, its margin in per cent, and the least theta_d that is refused."""

    def is_refused(theta: float) -> bool:
        try:
            economy = solve.setting(daigou_substitution=theta).economy
            economy.payoffs(economy.start)
        except InputError:
            return True
        return False

    price, cost = _best(solve).metrics["retail_price"], solve.setting().economy.market.parameters.unit_cost
    return [price, 100 * (price - cost) / price, next(n / 100 for n in range(100) if is_refused(n / 100))]


def entry_helps_the_manufacturer(solve: Solver) -> bool:
    """Propositions 4 and 5."""
    alone, joined = _best(solve, players=0).metrics, _best(solve).metrics
    sales = joined["direct_sales"] < alone["direct_sales"] < joined["production"]
    same_price = math.isclose(alone["retail_price"], joined["retail_price"], rel_tol=1e-7)
    return sales and same_price and not entry_hurts_the_manufacturer(solve)


def entry_hurts_the_manufacturer(solve: Solver) -> bool:
    """Whether its profit is lower with a daigou than without."""
    return _best(solve).payoffs["manufacturer"] < _best(solve, players=0).payoffs["manufacturer"]


def caps_move_sales_and_price(solve: Solver) -> bool:
    """Propositions 6.1 and 6.2."""
    free, theta = _best(solve).metrics, solve.setting().economy.market.parameters.daigou_substitution
    threshold = 2 * theta / (1 + theta) * free["resale"]
    tight, loose = (_best(solve, purchase_cap=share * threshold).metrics for share in (0.99, 1.01))
    dearer = min(tight["retail_price"], loose["retail_price"]) > free["retail_price"]
    return dearer and tight["direct_sales"] > free["direct_sales"] > loose["direct_sales"]


def caps_raise_the_resale_price(solve: Solver) -> bool:
    """Proposition 6.3, over the caps that bind."""
    free = _best(solve).metrics
    caps = free["resale"] * np.linspace(0.1, 0.95, 6)
    return all(_best(solve, purchase_cap=cap).metrics["resale_price"] > free["resale_price"] for cap in caps)


def some_cap_pays(solve: Solver, player: str, low: float, high: float) -> bool:
    """Whether a player earns more under a cap in this range than without one."""
    free = _best(solve).payoffs[player]
    return any(_best(solve, purchase_cap=cap).payoffs[player] > free * (1 + 1e-7) for cap in np.linspace(low, high, 8))


def caps_that_help_the_daigou(solve: Solver) -> list[float]:
    """The ends of the range of tight caps under which the daigou earns more than without one."""
    free = _best(solve).payoffs["reseller"]

    def gain(cap: float) -> float:
        return _best(solve, purchase_cap=cap).payoffs["reseller"] - free

    return [scipy.optimize.brentq(gain, *ends, xtol=1e-5) for ends in ((0.1, 2), (2, 4.5))]


def daigous_favourite_tight_cap(solve: Solver) -> float:
    """The peak of the daigou's profit, which is quadratic in a cap that rations it."""
    caps = [1.0, 2.0, 3.0]
    square, linear, _ = np.polyfit(caps, [_best(solve, purchase_cap=cap).payoffs["reseller"] for cap in caps], 2)
    return float(-linear / (2 * square))


def profit_slopes(solve: Solver, lever: str) -> list[str]:
    """How the manufacturer's and the daigou's profit respond to a small rise in a parameter."""
    value = solve.setting().economy.market.parameters.as_dict()[lever]
    before, after = _best(solve).payoffs, _best(solve, **{lever: value + 1e-3}).payoffs
    return [
        "stays" if math.isclose(after[name], profit, rel_tol=1e-9) else "rises" if after[name] > profit else "falls"
        for name, profit in before.items()
    ]
