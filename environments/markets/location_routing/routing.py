"""Hand a routing problem to the method that the parameters ask for."""

from ....games.arrays import Floats
from ....games.errors import InputError
from .annealing import annealed_routes
from .parameters import LocationRoutingParameters
from .route_programme import proven_routes
from .route_search import inserted_routes, pyvrp_routes
from .subsets import MOST_STOPS, SubsetRoutes
from .tours import NoRoutes, Routes, RoutingProblem


def find_routes(problem: RoutingProblem, positions: Floats, parameters: LocationRoutingParameters, seed: int) -> Routes:
    """Routes for loads that have passed `require_capacity`. `positions` are the stops' coordinates."""
    p, seed = parameters, seed % 2**32
    if not problem.stops:
        return Routes([], 0.0, "having no sites", 0.0)
    if p.routing in ("auto", "exact") and problem.stops <= MOST_STOPS:
        return SubsetRoutes(problem).routes(2**problem.stops - 1)
    if p.routing == "exact":
        return proven_routes(problem, inserted_routes(problem), p.time_limit)
    if p.routing == "annealing":
        schedule = (p.start_temperature, p.stop_temperature, p.cooling_rate, p.moves_per_stage)
        return annealed_routes(problem, positions, *schedule, seed)
    if p.routing == "insertion":
        if (routes := inserted_routes(problem)) is None:
            raise problem.not_found("Cheapest insertion", "use routing=auto")
        return routes
    try:
        return pyvrp_routes(problem, p.iterations, p.time_limit, seed)
    except NoRoutes:
        raise
    except InputError as missing:
        raise InputError(
            f"{missing} Or route these {problem.stops} sites with routing=insertion, annealing or exact."
        ) from None
