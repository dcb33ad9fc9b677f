"""Lower bounds and proven routes from a programme over legs, with capacity cuts added as they are violated.

A set S of stops holds at most |S| - (trucks that S needs) legs. A set needs one truck even without a load, so the
same cuts rule out loops that miss the depot.
"""

import time

import numpy as np
import scipy

from ....games.arrays import Floats, Ints
from ...solving.milp import Programme
from .tours import Routes, RoutingProblem

MOST_STOPS = 600
_CUT_ENTRIES_PER_ROUND = 300_000
_VIOLATION = 1e-3
_MOST_RELAXATIONS = 60


def route_bound(problem: RoutingProblem, enough: float, time_limit: float) -> float:
    """A length that no routes undercut. The work stops once it reaches `enough`."""
    bound = _assignment_bound(problem)
    if bound < enough and problem.stops <= MOST_STOPS:
        bound = max(bound, _Legs(problem, time_limit).relax(enough))
    return bound


def proven_routes(problem: RoutingProblem, known: Routes | None, time_limit: float) -> Routes:
    """The shortest routes or, at the time limit, the `known` ones with a bound."""
    bound, method = _assignment_bound(problem), "branch and bound"
    if problem.stops <= MOST_STOPS:
        legs = _Legs(problem, time_limit)
        bound = max(bound, legs.relax(np.inf))
        while legs.time_left > 0 and (known is None or bound < known.length * (1 - 1e-9)):
            answer = legs.programme.solve(legs.time_left)
            if answer.status == "infeasible":
                raise problem.cannot_be_packed()
            bound = max(bound, answer.bound)
            if not answer.values:
                break
            if not legs.cut(answer["legs"]):
                tours = legs.tours(answer["legs"])
                if known is None or problem.length(tours) <= known.length:
                    known = Routes(tours, problem.length(tours), method)
                break
    if known is None:
        raise problem.not_found("Branch and bound", "raise time_limit")
    timed_out = bound < known.length * (1 - 1e-6)
    return Routes(known.tours, known.length, known.method if timed_out else method, min(bound, known.length), timed_out)


class _Legs:
    """How often each leg is driven. With symmetric distances a leg has no direction."""

    def __init__(self, problem: RoutingProblem, time_limit: float) -> None:
        self.problem, self._deadline = problem, time.monotonic() + time_limit
        size, undirected = problem.stops + 1, problem.is_symmetric
        self._exists = np.triu(np.ones((size, size), dtype=bool), 1) if undirected else ~np.eye(size, dtype=bool)
        self.programme = Programme()
        most = 1 + (undirected & (np.nonzero(self._exists)[0] == 0))
        self._numbers = np.zeros((size, size), dtype=int)
        self._numbers[self._exists] = self.programme.add(
            "legs", len(most), problem.distances[self._exists], high=most, integer=True
        )
        low, high = np.ones(size), np.ones(size)
        low[0], high[0] = problem.trucks_needed(problem.loads.sum()), problem.trucks
        leaving, arriving = (self._exists, self._numbers), (self._exists.T, self._numbers.T)
        for terms in [(leaving, arriving)] if undirected else [(leaving,), (arriving,)]:
            self.programme.require(size, *terms, low=len(terms) * low, high=len(terms) * high)

    @property
    def time_left(self) -> float:
        return self._deadline - time.monotonic()

    def relax(self, enough: float) -> float:
        bound = 0.0
        for _ in range(_MOST_RELAXATIONS):
            answer = self.programme.solve(self.time_left, relaxed=True)
            if answer.status == "infeasible":
                raise self.problem.cannot_be_packed()
            bound = max(bound, answer.bound)
            if answer.status != "optimal" or bound >= enough or self.time_left <= 0 or not self.cut(answer["legs"]):
                break
        return bound

    def cut(self, driven: Floats) -> bool:
        """Grow a set from each stop along its strongest links, and forbid those that hold too many legs."""
        problem, links = self.problem, self._links(driven)[1:, 1:]
        links, seeds = links + links.T, np.arange(problem.stops)
        pull, added = np.zeros_like(links), np.empty(links.shape, dtype=int)
        inside, load, excess = np.zeros(problem.stops), np.zeros(problem.stops), np.empty_like(links)
        for step in seeds:
            added[:, step] = newest = pull.argmax(axis=1) if step else seeds
            inside += pull[seeds, newest]
            load += problem.loads[newest]
            pull += links[newest]
            pull[seeds, newest] = -np.inf
            excess[:, step] = inside - (step + 1 - problem.trucks_needed(load))
        violated = np.flatnonzero(excess.max(axis=1) > _VIOLATION)
        ends = ((excess > _VIOLATION).argmax(axis=1), excess.round(6).argmax(axis=1))
        sets = {tuple(sorted(added[seed, : end[seed] + 1].tolist())) for seed in violated for end in ends}
        entries = 0
        for stops in sorted(sets, key=lambda stops: (len(stops), stops)):
            rows = np.array(stops) + 1
            within = self._numbers[np.ix_(rows, rows)][self._exists[np.ix_(rows, rows)]]
            self.programme.require(
                (), (1, within), high=len(rows) - problem.trucks_needed(problem.loads[rows - 1].sum())
            )
            if (entries := entries + len(within)) > _CUT_ENTRIES_PER_ROUND:
                break
        return bool(sets)

    def tours(self, driven: Floats) -> list[Ints]:
        links, tours = self._links(driven), []
        links = links + links.T if self.problem.is_symmetric else links
        while links[0].any():
            rows = [0]
            while len(rows) == 1 or rows[-1]:
                rows.append(int(links[rows[-1]].argmax()))
                links[rows[-2], rows[-1]] -= 1
                links[rows[-1], rows[-2]] -= self.problem.is_symmetric
            tours.append(np.array(rows[1:-1]) - 1)
        return tours

    def _links(self, driven: Floats) -> Floats:
        links = np.zeros(self._exists.shape)
        links[self._exists] = driven
        return links


def _assignment_bound(problem: RoutingProblem) -> float:
    """Give every stop and every truck's depot a successor. Trucks beyond those needed may stay at home."""
    needed = int(problem.trucks_needed(problem.loads.sum()))
    rows = np.append(np.zeros(problem.trucks, dtype=int), np.arange(1, problem.stops + 1))
    costs = problem.distances[np.ix_(rows, rows)]
    costs[: problem.trucks, : problem.trucks] = np.inf
    np.fill_diagonal(costs, np.inf)
    spare = np.arange(needed, problem.trucks)
    costs[spare, spare] = 0
    return float(costs[scipy.optimize.linear_sum_assignment(costs)].sum())
