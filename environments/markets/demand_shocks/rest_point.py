"""Where the shortfall rule comes to rest: the concept `paper`."""

import numpy as np

from ....games.arrays import Floats
from ....games.bisection import bisect
from ....games.errors import InputError
from ....games.result import Certificate, Result
from ...economy import Economy
from ...readout import MOST_NAMED_MEMBERS, solution_at
from ...roles import Actions
from .payoffs import DemandShocksPayoffs

_HALVINGS = 60
_DRAWS = 200_000
_TOLERANCE = 1e-6


def rest_point(market: DemandShocksPayoffs, economy: Economy) -> Result:
    """The least targets, from the first ones up, at which no shortage is expected or a bound stops the rule."""
    p, columns = market.parameters, economy.layout.columns["retailer", "order"]
    if p.players > MOST_NAMED_MEMBERS:
        raise InputError(f"The solver takes up to {MOST_NAMED_MEMBERS:,} retailers; got {p.players:,}. Simulate.")
    profile, most = economy.start, economy.high[columns]
    below, above = profile[columns].copy(), most
    if p.demand_law == "normal":
        if p.most_stock is None and (most >= market.roles[0].decisions[0].high).any():
            note = "Normal demand has no top, so the shortfall rule never rests. Cap the order, or use nash."
            return Result("paper", [], complete=True, notes=[note])
        below = most
    profile[columns] = bisect(lambda order: market.law.shortage(order) > 0, below, above, halvings=_HALVINGS)[1]
    solution = solution_at(economy, profile, _certificate(market, economy, profile))
    notes = ["This is where the shortfall rule rests without shocks. It is no optimum, and no tax or subsidy moves it."]
    best = market.best_reply(economy.order("paper", None)[0][0], Actions(economy.layout, profile), economy.terms)
    if best is not None:
        better = profile.copy()
        better[columns] = np.clip(best["order"], economy.low[columns], most)
        gain = float((economy.payoffs(better) - economy.payoffs(profile))[economy.layout.players["retailer"]].max())
        solution.details["unilateral_gain"] = gain
        notes.append(f"A retailer could gain up to {gain:.6g} a round by the best fixed target; see nash.")
    return Result("paper", [solution], notes=notes)


def _certificate(market: DemandShocksPayoffs, economy: Economy, profile: Floats) -> Certificate:
    p, columns = market.parameters, economy.layout.columns["retailer", "order"]
    order = profile[columns]
    demand = market.law.draw(np.random.default_rng(0), (_DRAWS // p.players, p.players))
    move = float(np.minimum(p.learning_rate * np.maximum(demand - order, 0), economy.high[columns] - order).max())
    tolerance = _TOLERANCE * float(order.max())
    return Certificate(move <= tolerance, move, tolerance, "a search of sampled demands for one that moves the target")
