"""The concepts that the market solves itself: tied orders, the joint optimum, and Nash play among many buyers."""

from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from ....games.arrays import Floats
from ....games.continuous.certificate import certify, certify_optimum
from ....games.continuous.game import ContinuousGame
from ....games.continuous.line_search import line_search
from ....games.result import Certificate, Result
from ...economy import Economy
from ...readout import solution_at
from ...solving.continuous_game import continuous_game
from .buyers import Buyers
from .graph import Graph
from .planner import best_orders, best_sampled_orders, climb, sampled_total, total_payoff

_MOST_FOR_COORDINATING_PRICE = 50
_RANDOM_TRIALS = 48


def tied_orders(economy: Economy, buyers: Buyers) -> Result:
    """The first buyer's best order when all others keep theirs in proportion to mean demand."""
    mean = buyers.exchange.demands.law.mean

    def tied(first: Floats) -> Floats:
        return np.clip(first * (mean / mean[0]), buyers.low, buyers.high)

    def payoff(first: Floats) -> Floats:
        return economy.payoffs(tied(first))[..., 0]

    best = line_search(lambda _, points: payoff(points[..., None]), buyers.low[:1], buyers.high[:1])[0]
    line = ContinuousGame.from_payoffs({"first": {"order": (buyers.low[0], buyers.high[0])}}, lambda order: [order])
    certificate = certify_optimum(line, payoff, best, "payoff of the first buyer, with the orders tied")
    solution = solution_at(economy, tied(best), certificate)
    solution.details["unilateral_gain"] = gain = float(buyers.replies(tied(best))[1].max())
    notes = []
    if gain > 10 * certificate.tolerance:
        notes.append(f"These tied orders are no equilibrium: a buyer gains {gain:.4g} by changing its own alone.")
    return Result("paper", [solution], notes=notes)


def nash_among_many(economy: Economy, buyers: Buyers) -> Result:
    """One equilibrium of a pool or a graph."""
    game = _game(economy)
    graph = buyers.exchange if isinstance(buyers.exchange, Graph) else None
    precision = 1e-8 if graph is None else 2e-6
    orders = buyers.seek_equilibrium(economy.start, precision)[0]
    certificate = certify(game, orders, by_shortcut=True)
    if not certificate.verified:
        again = buyers.seek_equilibrium(buyers.replies(orders)[0], precision / 100)[0]
        second = certify(game, again, by_shortcut=True)
        if second.max_regret < certificate.max_regret:
            orders, certificate = again, second
    notes = []
    if graph is not None:
        replies, gains = replace(buyers, exchange=graph.resampled()).replies(orders)
        certificate = replace(certificate, standard_error=float(gains.max()) / 2)
        notes.append(_sampling_note(graph, "best replies", replies - orders))
    solution = solution_at(economy, orders, certificate)
    if not certificate.verified:
        solution.label = "closest point, not an equilibrium"
        notes.append("No pure equilibrium was found, and there may be none. The point shown fails its certificate.")
    return Result("nash", [solution], notes=notes)


def joint_optimum(economy: Economy, buyers: Buyers) -> Result:
    """The orders with the highest total payoff, and the swap price at which selfish buyers order as much."""
    graph = buyers.exchange if isinstance(buyers.exchange, Graph) else None
    notes, linked = [], economy.market.network is not None and economy.market.network.degrees.any()
    if graph is not None:
        orders = best_sampled_orders(buyers)
        rival = climb(replace(buyers, exchange=graph.resampled()), orders)
        certificate = _certify_sampled_optimum(buyers, orders, rival)
        notes.append(_sampling_note(graph, "best orders", rival - orders))
        notes.append("On a network the total has several peaks. This is the highest that was found.")
    else:
        total = total_payoff(buyers)
        orders = best_orders(buyers, total)
        certificate = certify_optimum(_game(economy), total, orders, "total payoff")
    solution = solution_at(economy, orders, certificate)
    solution.details["unilateral_gain"] = float(buyers.replies(orders)[1].max())
    if linked and graph is None and buyers.margins.only_total_matters:
        notes.append("Only the total order of linked buyers matters. Other splits earn the same total.")
    if linked and (graph is not None or len(orders) > _MOST_FOR_COORDINATING_PRICE):
        notes.append(f"The coordinating price is sought for pairs and pools of up to {_MOST_FOR_COORDINATING_PRICE}.")
    elif linked:
        p = economy.market.parameters
        price = coordinating_price(buyers, orders, p.swap_price, p.retail_price + p.shortage_penalty)
        if price is None:
            notes.append("No single swap price was found at which the Nash orders have the same total.")
        else:
            solution.metrics["coordinating_price"] = price
    return Result("joint", [solution], notes=notes)


def coordinating_price(buyers: Buyers, optimum: Floats, present: float, highest: float) -> float | None:
    """The swap price from 0 to `highest` at which Nash orders add up to those of `optimum`, if there is one."""
    latest = [optimum]

    @cache
    def excess(price: float) -> float:
        latest[0], settled = replace(buyers, margins=buyers.margins.repriced(price - present)).seek_equilibrium(
            latest[0], 1e-7
        )
        return float(latest[0].sum() / optimum.sum() - 1) if settled else np.nan

    if not optimum.any() or not excess(0.0) < -1e-6 < 1e-6 < excess(highest):
        return None
    try:
        price = scipy.optimize.brentq(excess, 0.0, highest, xtol=1e-7 * highest)
    except ValueError:  # the buyers did not settle at some price
        return None
    return price if abs(excess(price)) < 1e-5 else None


def _game(economy: Economy) -> ContinuousGame:
    """Alike buyers are tried one by one too, which lets the certificate reuse one set of tables."""
    game = continuous_game(economy, economy.order("nash", None))
    return replace(game, stages=((replace(game.stages[0][0], alike=False),),))


def _certify_sampled_optimum(buyers: Buyers, orders: Floats, rival: Floats) -> Certificate:
    """`rival` is the optimum of other draws. Half of what it loses here estimates what sampling costs either."""
    rng, shape = np.random.default_rng(0), (_RANDOM_TRIALS, len(orders))
    directions = rng.standard_normal(shape)
    directions[::3] = directions[::3, :1]
    directions[1::3] *= np.arange(len(orders)) == rng.integers(len(orders), size=shape)[1::3, :1]
    shifts = buyers.exchange.demands.sd * np.geomspace(1e-3, 3, _RANDOM_TRIALS)[:, None] * directions
    trials = np.clip([orders, rival, (orders + rival) / 2, *(orders + shifts)], buyers.low, buyers.high)
    value, *others = (sampled_total(buyers, trial)[0] for trial in trials)
    gain, error = max(0.0, max(others) - value), max(0.0, value - others[0]) / 2
    tolerance = max(error, 1e-7 * np.abs(buyers.margins.table).max() * buyers.exchange.demands.sd.sum())
    method = "random search for a higher total payoff on the sampled periods"
    return Certificate(gain <= tolerance, gain, tolerance, method, standard_error=error)


def _sampling_note(graph: Graph, what: str, shifts: Floats) -> str:
    return (
        f"Expected values on this network rest on {graph.scenarios:,} sampled periods. On other periods the {what} "
        f"move by {np.abs(shifts).mean():.2g} units on average; raise `scenarios` to narrow that."
    )
