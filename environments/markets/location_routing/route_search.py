"""Good routes for many stops, without proof: by cheapest insertion, or by PyVRP."""

import warnings

import numpy as np

from ....games.arrays import Ints
from ...extras import require_extra
from .tours import Routes, RoutingProblem

_LONGEST_DRIVE = 100_000
_FINEST_CAPACITY = 1_000_000


def farthest_first(problem: RoutingProblem) -> Ints:
    """The stops' rows by falling round trip."""
    return 1 + np.argsort(-problem.distances[0, 1:] - problem.distances[1:, 0], kind="stable")


def inserted_routes(problem: RoutingProblem) -> Routes | None:
    """Insert the farthest stops first or, if the fleet then runs out of room, the heaviest."""
    from .kernels import insert

    for rows in (farthest_first(problem), 1 + np.argsort(-problem.loads, kind="stable")):
        length, firsts, following = insert(problem.distances, problem.loads, problem.room, problem.trucks, rows)
        if np.isfinite(length):
            tours = []
            for row in firsts[firsts > 0]:
                tour = [row]
                while following[tour[-1]]:
                    tour.append(following[tour[-1]])
                tours.append(np.array(tour) - 1)
            return Routes(tours, problem.length(tours), "cheapest insertion")
    return None


def pyvrp_routes(problem: RoutingProblem, iterations: int, time_limit: float, seed: int) -> Routes:
    """The best routes that PyVRP finds in so many iterations. One seed gives one answer, unless time runs out."""
    pyvrp = require_extra("pyvrp", "routing")
    from pyvrp.exceptions import PenaltyBoundWarning
    from pyvrp.stop import MaxIterations, MaxRuntime, MultipleCriteria

    loads, capacity = _whole_loads(problem)
    distances = np.round(problem.distances * (_LONGEST_DRIVE / (problem.distances.max() or 1))).astype(np.int64)
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in distances],
        [pyvrp.Client(stop + 1, pickup=[load]) for stop, load in enumerate(loads.tolist())],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(problem.trucks, [capacity])],
        [distances],
        [np.zeros_like(distances)],
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PenaltyBoundWarning)  # a search that finds nothing is reported below
        stop = MultipleCriteria([MaxIterations(iterations), MaxRuntime(time_limit)])
        found = pyvrp.solve(data, stop, seed, collect_stats=False)
    tours = [np.array([visit.idx for visit in route if visit.is_client()]) for route in found.best.routes()]
    if problem.is_served_by(tours):
        return Routes(tours, problem.length(tours), "PyVRP", timed_out=found.num_iterations < iterations)
    if (fallback := inserted_routes(problem)) is None:
        raise problem.not_found("PyVRP", "raise iterations")
    return fallback


def _whole_loads(problem: RoutingProblem) -> tuple[Ints, int]:
    """Loads in whole units: exactly where they have few decimals, else rounded so that what fits truly fits."""
    if problem.loads.sum() <= problem.room:
        return np.zeros(problem.stops, dtype=int), 1
    for scale in 10.0 ** np.arange(7):
        loads = problem.loads * scale
        if problem.capacity * scale <= _FINEST_CAPACITY and np.allclose(loads, np.round(loads), rtol=1e-11, atol=0):
            return np.round(loads).astype(int), int(problem.room * scale)
    capacity = _FINEST_CAPACITY // 100
    return np.ceil(problem.loads / problem.room * capacity).astype(int), capacity
