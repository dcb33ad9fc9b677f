"""What is known without a search: the outcome of entry, and cost shares along a line."""

import numpy as np

from ....games.arrays import Floats
from ...market import ClosedForm
from .payoffs import LocationRoutingPayoffs
from .siting import greedy_sites


def line_shapley(distances: Floats) -> Floats:
    """Shapley shares of one tour along a ray: each segment's round trip is split among the stops beyond it."""
    order = np.argsort(distances, kind="stable")
    shares = np.empty(len(distances))
    shares[order] = np.cumsum(2 * np.diff(distances[order], prepend=0) / np.arange(len(distances), 0, -1))
    return shares


def closed_form(market: LocationRoutingPayoffs, concept: str) -> list[ClosedForm] | None:
    """Entry ends in the greedy set. Route sharing has a formula where one truck serves sites on a ray."""
    p, planner, names = market.parameters, market.planner, market.layout.names[:-1]
    if concept == "paper" or (concept == "coalition" and (p.routing == "skip" or market.network_source is not None)):
        return None
    worth = p.site_value * market.candidates.scores
    if concept == "coalition":
        sites = np.sort(planner.choose(worth).sites)
    else:
        sites = greedy_sites(market.candidates, worth, min(planner.permits, planner.operators))
    payoffs = np.pad(worth[sites], (0, len(names) - len(sites)))
    if concept == "coalition":
        problem = market.collector.serve(sites).problem
        along = problem.distances[0]
        if problem.loads.sum() > problem.room or not np.allclose(
            problem.distances, np.abs(along[:, None] - along), atol=0
        ):
            return None
        payoffs[: len(sites)] -= p.cost_per_km / 1000 * line_shapley(along[1:])
    actions = {name: {"site": float(claim)} for name, claim in zip(names, planner.claims(sites), strict=True)}
    return [ClosedForm(actions, dict(zip(names, payoffs.tolist(), strict=True)))]
