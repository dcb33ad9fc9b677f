"""The map of a solution, and how a plan fares as demand strays from the history."""

from dataclasses import replace

import numpy as np
import scipy

from ....games.arrays import Bools, Floats
from ....games.result import Result
from ...charts import Chart, Series
from ...economy import Economy
from ...readout import Readout
from .instance import Instance
from .payoffs import FacilityLocationPayoffs
from .problem import SitePlan, SiteProblem
from .worst_case import worst_law, worst_reliability

_MOST_SKETCHED = 400
_POINTS = 25


def charts_of(market: FacilityLocationPayoffs, economy: Economy, result: Result) -> list[Chart]:
    """For the first solution."""
    if not result.solutions or (result.concept == "coalition" and market.network is not None):
        return []
    if result.concept == "coalition":
        return _map(market.instance, market.sharing(economy.terms).plan_of(market.everyone).shares.sum(axis=1) > 0)
    profile = Readout(economy.layout).profile(result.solutions[0].actions)
    if result.concept == "nash":
        return _map(market.instance, np.arange(len(market.instance.sites))[:, None] == profile)
    plan, problem = market.plan_in(profile), market.problem(economy.terms)
    return [*_map(market.instance, plan.shares.sum(axis=1) > 0), *_stress(problem, market.instance.history, plan)]


def _map(instance: Instance, serves: Bools) -> list[Chart]:
    sites, customers, title = instance.site_places, instance.customer_places, "Who is served from where"
    if sites is None or customers is None:
        if sum(serves.shape) > _MOST_SKETCHED:
            return []
        sites, customers = np.split(_sketch(instance.transport_cost), [len(serves)])
        title += " (places sketched from costs)"
    site, customer = np.nonzero(serves)
    lines = np.stack([sites[site], customers[customer], np.full((len(site), 2), np.nan)], axis=1).reshape(-1, 2)
    is_open = serves.any(axis=1)
    marked = {"customers": customers, "open sites": sites[is_open], "unused sites": sites[~is_open]}
    points = [Series(label, at[:, 0], at[:, 1], "points") for label, at in marked.items() if len(at)]
    return [Chart("map", title, "x", "y", [Series("deliveries", lines[:, 0], lines[:, 1]), *points], is_map=True)]


def _sketch(costs: Floats) -> Floats:
    """Places whose distances resemble the cheapest paths between sites and customers, by classical scaling."""
    links = costs + 0.1 * (costs.mean() or 1)
    graph = np.block([[np.zeros((len(links),) * 2), links], [links.T, np.zeros((links.shape[1],) * 2)]])
    squares = scipy.sparse.csgraph.shortest_path(graph / links.mean()) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    sizes, axes = np.linalg.eigh(-centred / 2)
    return axes[:, :-3:-1] * np.sqrt(np.maximum(sizes[:-3:-1], 0))


def _stress(problem: SiteProblem, history: Floats, plan: SitePlan) -> list[Chart]:
    planned_for = np.sqrt(problem.budget)
    radii = np.union1d(np.linspace(0, max(2.5 * planned_for, history.mean() / 3), _POINTS), [planned_for])
    balls = [replace(problem, history=history, budget=radius**2) for radius in radii]
    reliabilities = [worst_reliability(ball, plan) for ball in balls]
    costs = [problem.first_stage_cost(plan) + worst_law(ball, plan).loss for ball in balls]
    required = Series("required", radii[[0, -1]], [problem.reliability] * 2, "dashed")
    charts = []
    for name, values, extra in (("reliability", reliabilities, [required]), ("cost", costs, [])):
        here = Series("planned for", [planned_for], [values[np.searchsorted(radii, planned_for)]], "points")
        title, series = f"The plan's worst {name} as demand strays", [Series("worst case", radii, values), *extra, here]
        charts.append(Chart(f"worst-{name}", title, "Wasserstein distance from the history", name, series))
    return charts
