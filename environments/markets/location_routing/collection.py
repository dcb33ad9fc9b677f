"""What it takes to serve a set of open sites: who is covered, the loads, and the trucks' routes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ...demand import Poisson
from .candidates import Candidates
from .city import City
from .parameters import LocationRoutingParameters
from .routing import find_routes
from .tours import NoRoutes, Routes, RoutingProblem

_DEFAULT_DEMAND = 200.0
_MOST_REMEMBERED = 32


def node_demand(city: City, total: float | None) -> Floats:
    """The mean load that arises at each node: the city's own, or else in proportion to population."""
    if city.loads is not None and total is None:
        return city.loads
    is_candidate = np.bincount(city.candidates, minlength=city.streets.size)
    shares = next(part for part in (city.loads, city.population, is_candidate) if part is not None and part.any())
    return shares / shares.sum() * (_DEFAULT_DEMAND if total is None else total)


class Collector:
    """Plans the service of any set of sites, and remembers the latest plans."""

    def __init__(self, city: City, candidates: Candidates, parameters: LocationRoutingParameters, seed: int) -> None:
        self.city, self.candidates, self.parameters, self.seed = city, candidates, parameters, seed
        self.demand = node_demand(city, parameters.total_demand)
        self._known: dict[bytes, Service] = {}

    def serve(self, sites: Ints) -> "Service":
        """The service of these sites, which it holds in order of rank."""
        sites = np.sort(sites)
        if (key := sites.tobytes()) not in self._known:
            if len(self._known) >= _MOST_REMEMBERED:
                del self._known[next(iter(self._known))]
            self._known[key] = Service(self, sites)
        return self._known[key]


@dataclass(eq=False)
class Service:
    """One set of open sites. Routes are planned for mean loads; what a full truck cannot take is left behind."""

    collector: Collector
    sites: Ints

    @cached_property
    def nodes(self) -> Ints:
        """Where the sites stand."""
        return self.collector.candidates.nodes[self.sites]

    @cached_property
    def names(self) -> list[str]:
        """Of those nodes."""
        return [self.collector.city.names[node] for node in self.nodes]

    @cached_property
    def loads(self) -> Floats:
        """Each site's mean load."""
        return self._covered(self.collector.demand) + self.collector.parameters.site_load

    @cached_property
    def problem(self) -> RoutingProblem:
        """The routing of the mean loads. It is refused if a site is out of reach or the loads plainly do not fit."""
        city, p = self.collector.city, self.collector.parameters
        nodes = np.append(city.depot, self.nodes)
        distances = city.streets.drives_among(nodes) if city.drives is None else city.drives[np.ix_(nodes, nodes)]
        for stop in np.flatnonzero(np.isinf(distances[0, 1:] + distances[1:, 0])):
            way = "from the depot '{}' to" if np.isinf(distances[0, stop + 1]) else "to the depot '{}' from"
            raise InputError(
                f"Not every site can be visited: no street leads {way.format(city.names[city.depot])} site "
                f"'{self.names[stop]}'. Add the missing street, or set reachable_only=true or routing=skip."
            )
        capacity = p.vehicle_capacity or city.capacity or np.inf
        problem = RoutingProblem(np.ascontiguousarray(distances), self.loads, capacity, p.n_vehicles or city.fleet)
        problem.require_capacity(self.names)
        return problem

    @cached_property
    def routes(self) -> Routes:
        """The planned routes."""
        if self.collector.parameters.routing == "skip":
            return Routes([], 0.0, "skipping", 0.0)
        return self._route(self.problem, np.arange(len(self.sites)))

    @property
    def is_routed(self) -> bool:
        """Whether the routes have been planned already."""
        return "routes" in vars(self)

    @cached_property
    def planned(self) -> dict[str, float]:
        """`expect` on the planned routes."""
        return self.expect(self.routes)

    def expect(self, routes: Routes) -> dict[str, float]:
        """The mean of a round's figures on these routes."""
        p, overflow = self.collector.parameters, 0.0
        if p.loads == "poisson" and routes.tours and np.isfinite(self.problem.capacity):
            fixed = p.site_load * np.array([len(tour) for tour in routes.tours])
            random = np.maximum([self.loads[tour].sum() for tour in routes.tours] - fixed, 0)
            overflow = float(Poisson(random).shortage(np.maximum(self.problem.capacity - fixed, 0)).sum())
        return self._figures(self.collector.demand, routes, overflow)

    def play(self, arising: Floats) -> dict[str, float]:
        """The figures of a round in which these loads arise at the nodes."""
        p, routes = self.collector.parameters, self.routes
        loads = self._covered(arising) + p.site_load
        if p.replan_each_round and routes.tours:
            routes = self._replan(loads)
        overflow = sum(max(loads[tour].sum() - self.problem.capacity, 0) for tour in routes.tours)
        return self._figures(arising, routes, overflow)

    @cached_property
    def _serving(self) -> Ints:
        return self.collector.candidates.cover(self.sites)

    def _covered(self, arising: Floats) -> Floats:
        return np.bincount(self._serving + 1, arising, len(self.sites) + 1)[1:]

    def _route(self, problem: RoutingProblem, stops: Ints) -> Routes:
        collector = self.collector
        return find_routes(problem, collector.city.positions[self.nodes[stops]], collector.parameters, collector.seed)

    def _replan(self, loads: Floats) -> Routes:
        """Routes for the sites that hold anything; the planned ones on a day whose loads the fleet cannot take."""
        stops = np.flatnonzero(loads)
        problem = self.problem.among(stops, np.minimum(loads[stops], self.problem.capacity))
        try:
            problem.require_capacity([self.names[stop] for stop in stops])
            routes = self._route(problem, stops)
        except NoRoutes:
            return self.routes
        return Routes([stops[tour] for tour in routes.tours], routes.length, routes.method)

    def _figures(self, arising: Floats, routes: Routes, overflow: float) -> dict[str, float]:
        demand = self.collector.demand
        covered = self._covered(demand).sum() / (demand.sum() or 1)
        return {
            "distance_km": routes.length / 1000,
            "trucks": len(routes.tours),
            "covered_share": covered,
            "served_share": self._covered(arising).sum() / arising.sum() if arising.any() else covered,
            "collected": self._covered(arising).sum()
            + self.collector.parameters.site_load * len(self.sites)
            - overflow,
            "overflow": overflow,
        }
