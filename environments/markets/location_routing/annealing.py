"""The paper's routing: split the stops by k-means, and anneal one tour for each part."""

import math

import numpy as np

from ....games.arrays import Floats, Ints
from .tours import Routes, RoutingProblem

_K_MEANS_STARTS = 10


def annealing_stages(start: float, stop: float, cooling: float) -> int:
    """How many temperatures lie above the stopping one."""
    return math.ceil((math.log(stop) - math.log(start)) / math.log(cooling))


def annealed_routes(
    problem: RoutingProblem, positions: Floats, start: float, stop: float, cooling: float, moves: int, seed: int
) -> Routes:
    """One part for each truck of the fleet or, without a fleet limit, the fewest parts that all fit a truck."""
    from .kernels import anneal

    # Without coordinates a stop is placed by its distances to all others.
    points = positions if np.isfinite(positions).all() else problem.distances[1:]
    fewest = problem.trucks if problem.fleet else int(problem.trucks_needed(problem.loads.sum()))
    splits = (_split(points, count, seed) for count in range(fewest, problem.trucks + 1))
    parts = next((split for split in splits if problem.is_served_by(split)), None)
    if parts is None:
        raise problem.not_found("The k-means split, which ignores loads,", "use routing=auto")
    stages, tours = annealing_stages(start, stop, cooling), []
    for part in parts:
        distances = problem.among(part).distances
        tours.append(
            part[anneal(distances, problem.is_symmetric, float(start), cooling, stages, moves, seed)[1:-1] - 1]
        )
    return Routes(tours, problem.length(tours), "k-means and annealing")


def _split(points: Floats, count: int, seed: int) -> list[Ints]:
    from scipy.cluster.vq import kmeans, vq

    if count >= len(points):
        return list(np.arange(len(points))[:, None])
    scaled = (points - points.mean(axis=0)) / (np.ptp(points) or 1)
    labels = vq(scaled, kmeans(scaled, count, _K_MEANS_STARTS, rng=np.random.default_rng(seed))[0])[0]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
