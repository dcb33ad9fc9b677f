"""Operators pool the collection from their sites. A coalition pays for its own shortest routes."""

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError
from ...coalitions import Arrangement, Coalitions
from ...policy import Terms
from .payoffs import LocationRoutingPayoffs
from .route_search import farthest_first, inserted_routes
from .subsets import MOST_STOPS, SubsetRoutes
from .tours import Routes

MOST_SHARING_OPERATORS = 500
_MOST_EXACT_OPERATORS = 20


class RouteSharing:
    """The planner's sites go to the first operators. Every coalition has a fleet of its own.

    Attributes:
        earnings: What each operator gets from its site, before the cost of collection.
        is_exact: Coalitions' routes are optimal. Otherwise they come from cheapest insertion.
    """

    def __init__(self, market: LocationRoutingPayoffs, terms: Terms) -> None:
        if market.parameters.routing == "skip":
            raise InputError("With routing=skip there are no routes to share.")
        if market.planner.operators > MOST_SHARING_OPERATORS:
            raise InputError(
                f"Up to {MOST_SHARING_OPERATORS} operators can share routes; got {market.planner.operators:,}."
            )
        costs = market.driving_cost(terms, "operator")
        if np.ptp(costs):
            raise InputError("Operators share their trucks, so a rate on distance_km must be the same for all of them.")
        worth = market.site_worth(terms)
        self.market, self.cost_per_metre = market, costs[0] / 1000
        self.service = market.collector.serve(market.planner.choose(worth).sites)
        self.problem, self.held = self.service.problem, market.planner.claims(self.service.sites)
        self.earnings = np.append(0, worth)[self.held]
        self.is_exact = self.problem.stops <= MOST_STOPS
        self._subsets = SubsetRoutes(self.problem) if self.is_exact else None
        self._routes(np.arange(self.problem.stops))  # refuses a fleet that cannot serve them all

    def coalitions(self) -> Coalitions:
        """The game."""
        most_exact = _MOST_EXACT_OPERATORS if self.is_exact else MOST_STOPS
        return Coalitions(("operator",), self.worth, self.arrange, self.proportional, most_exact)

    def worth(self, members: Bools) -> Floats:
        """What each group earns from its sites, less the cost of its routes."""
        return members @ self.earnings - self.cost_per_metre * self._lengths(members)

    def proportional(self, members: Bools) -> Floats:
        """Share a group's cost in proportion to its sites' round trips from the depot."""
        trips, distances = np.zeros(len(members)), self.problem.distances
        trips[: self.problem.stops] = distances[0, 1:] + distances[1:, 0]
        shares = trips * members / (trips @ members or 1)
        return self.earnings * members - shares * self.cost_per_metre * self._lengths(members[None])[0]

    def arrange(self, groups: Ints) -> Arrangement:
        """Each group drives its own routes. Its kilometres are booked to its sites in equal parts."""
        own_km, tours = np.zeros(len(groups)), list[Ints]()
        for group in np.unique(groups[: self.problem.stops]):
            stops = np.flatnonzero(groups[: self.problem.stops] == group)
            routes = self._routes(stops)
            own_km[stops] = routes.length / 1000 / len(stops)
            tours += routes.tours
        figures = self.service.expect(Routes(tours, 1000 * own_km.sum(), "coalitions"))
        names = self.market.layout.names
        actions = {names[operator]: {"site": float(claim)} for operator, claim in enumerate(self.held)}
        return Arrangement(self.market.outcome(self.held, figures, own_km), actions)

    def _lengths(self, members: Bools) -> Floats:
        problem, holders = self.problem, np.ascontiguousarray(members[:, : self.problem.stops])
        if self._subsets is not None:
            return self._subsets.lengths[holders @ (1 << np.arange(problem.stops))]
        from .kernels import insertion_lengths

        rows = farthest_first(problem)
        lengths = insertion_lengths(problem.distances, problem.loads, problem.room, problem.trucks, rows, holders)
        for group in np.flatnonzero(np.isinf(lengths)):
            lengths[group] = self._routes(np.flatnonzero(holders[group])).length
        return lengths

    def _routes(self, stops: Ints) -> Routes:
        if self._subsets is not None:
            return self._subsets.routes(int((1 << stops).sum()))
        if (routes := inserted_routes(self.problem.among(stops))) is None:
            raise self.problem.not_found("Cheapest insertion", "leave n_vehicles out")
        return Routes([stops[tour] for tour in routes.tours], routes.length, routes.method)
