"""Optimal routes of every set of stops at once, by recursion over subsets."""

import numpy as np

from ....games.arrays import Ints
from .tours import Routes, RoutingProblem

MOST_STOPS = 16


class SubsetRoutes:
    """Stop k is bit k of a set.

    Attributes:
        lengths: Of each set's shortest routes; infinite where the fleet cannot serve it.
    """

    def __init__(self, problem: RoutingProblem) -> None:
        from . import kernels

        self.problem = problem
        tours, self._paths = kernels.shortest_tours(problem.distances, problem.loads, problem.room)
        self._unlimited = problem.trucks >= problem.stops
        self.lengths = np.where(np.arange(len(tours)) == 0, 0, np.inf)
        self._first_tours: list[Ints] = []
        for _ in range(1 if self._unlimited else problem.trucks):
            self.lengths, first_tours = kernels.add_truck(tours, self.lengths, self._unlimited)
            self._first_tours.append(first_tours)

    def routes(self, subset: int) -> Routes:
        """The shortest routes of one set."""
        if not np.isfinite(length := float(self.lengths[subset])):
            raise self.problem.cannot_be_packed()
        tours: list[Ints] = []
        while subset:
            served = int(self._first_tours[0 if self._unlimited else -1 - len(tours)][subset])
            tours.append(self._order(served))
            subset ^= served
        return Routes(tours, length, "recursion over subsets", length)

    def _order(self, subset: int) -> Ints:
        backwards, ahead = [], 0
        while subset:
            last = int((self._paths[subset] + self.problem.distances[1:, ahead]).argmin())
            backwards.append(last)
            subset, ahead = subset ^ (1 << last), last + 1
        return np.array(backwards[::-1])
