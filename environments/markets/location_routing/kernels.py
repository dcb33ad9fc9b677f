"""Compiled routing loops. In every distance matrix row 0 is the depot, and stop k is row k + 1."""

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.compiling import kernel

_MOST_PASSES = 4


@kernel()
def shortest_tours(distances: Floats, loads: Floats, capacity: float) -> tuple[Floats, Floats]:
    """For every set of stops, its shortest tour (infinite if too heavy) and the shortest paths that end at each."""
    stops = len(loads)
    tours, paths = np.full(1 << stops, np.inf), np.full((1 << stops, stops), np.inf)
    tours[0] = 0
    for subset in range(1, 1 << stops):
        load = 0.0
        for stop in range(stops):
            load += loads[stop] * (subset >> stop & 1)
        if load > capacity:
            continue
        for last in range(stops):
            if subset >> last & 1:
                before = subset ^ (1 << last)
                best = np.inf if before else distances[0, last + 1]
                for stop in range(stops):
                    best = min(best, paths[before, stop] + distances[stop + 1, last + 1])
                paths[subset, last] = best
                tours[subset] = min(tours[subset], best + distances[last + 1, 0])
    return tours, paths


@kernel()
def add_truck(tours: Floats, others: Floats, unlimited: bool) -> tuple[Floats, Ints]:
    """For every set, the least length of one tour with its first stop plus `others` for the rest; and that tour.

    If `unlimited`, the rest takes any number of trucks.
    """
    lengths, first_tours = np.full(len(tours), np.inf), np.zeros(len(tours), np.int64)
    lengths[0] = 0
    remainder = lengths if unlimited else others
    for subset in range(1, len(tours)):
        rest = subset & (subset - 1)
        left = 0
        while True:
            length = tours[subset ^ left] + remainder[left]
            if length < lengths[subset] * (1 - 1e-13):
                lengths[subset], first_tours[subset] = length, subset ^ left
            if left == rest:
                break
            left = (left - rest) & rest
    return lengths, first_tours


@kernel()
def anneal(
    distances: Floats, is_symmetric: bool, start: float, cooling: float, stages: int, moves: int, seed: int
) -> Ints:
    """The best tour met while reversing random segments, as rows from the depot to the depot."""
    np.random.seed(seed)
    stops = len(distances) - 1
    tour = np.zeros(stops + 2, np.int64)
    for place in range(1, stops + 1):
        tour[place] = place
    best, excess, temperature = tour.copy(), 0.0, start
    for _ in range(stages if stops > 1 else 0):
        for _ in range(moves):
            one, other = 1 + int(np.random.random() * stops), 1 + int(np.random.random() * stops)
            low, high = min(one, other), max(one, other)
            change = distances[tour[low - 1], tour[high]] + distances[tour[low], tour[high + 1]]
            change -= distances[tour[low - 1], tour[low]] + distances[tour[high], tour[high + 1]]
            for place in range(low, low if is_symmetric else high):
                change += distances[tour[place + 1], tour[place]] - distances[tour[place], tour[place + 1]]
            if change <= 0 or (change < 40 * temperature and np.random.random() < np.exp(-change / temperature)):
                for step in range((high - low + 1) // 2):
                    tour[low + step], tour[high - step] = tour[high - step], tour[low + step]
                excess += change
                if excess < 0:
                    best, excess = tour.copy(), 0.0
        temperature *= cooling
    return best


@kernel()
def insert(distances: Floats, loads: Floats, capacity: float, trucks: int, rows: Ints) -> tuple[float, Ints, Ints]:
    """Put each row in turn where it adds least, then move rows while that helps.

    Returns the length (infinite if a row finds no room), each truck's first row, and each row's next.
    """
    following, truck_of = np.zeros(len(distances), np.int64), np.full(len(distances), -1)
    firsts, carried = np.zeros(trucks, np.int64), np.zeros(trucks)
    length, used = 0.0, 0
    for _ in range(_MOST_PASSES):
        before_pass = length
        for row in rows:
            if truck_of[row] >= 0:
                truck, previous = truck_of[row], 0
                if firsts[truck] == row:
                    firsts[truck] = following[row]
                else:
                    previous = firsts[truck]
                    while following[previous] != row:
                        previous = following[previous]
                    following[previous] = following[row]
                length -= _detour(distances, previous, row, following[row])
                carried[truck] -= loads[row - 1]
            least, best_truck, best_previous = np.inf, -1, 0
            for truck in range(min(used + 1, trucks)):
                previous, ahead = 0, firsts[truck]
                while carried[truck] + loads[row - 1] <= capacity:
                    detour = _detour(distances, previous, row, ahead)
                    if detour < least:
                        least, best_truck, best_previous = detour, truck, previous
                    if ahead == 0:
                        break
                    previous, ahead = ahead, following[ahead]
            if best_truck < 0:
                return np.inf, firsts, following
            if best_previous == 0:
                following[row], firsts[best_truck] = firsts[best_truck], row
            else:
                following[row], following[best_previous] = following[best_previous], row
            truck_of[row], used, length = best_truck, max(used, best_truck + 1), length + least
            carried[best_truck] += loads[row - 1]
        if abs(length - before_pass) <= 1e-12 * length:
            break
    return length, firsts, following


@kernel()
def insertion_lengths(
    distances: Floats, loads: Floats, capacity: float, trucks: int, rows: Ints, groups: Bools
) -> Floats:
    """The length that `insert` finds for each of the (groups, stops) memberships, taking the rows in this order."""
    lengths = np.empty(len(groups))
    for group in range(len(groups)):
        lengths[group] = insert(distances, loads, capacity, trucks, rows[groups[group][rows - 1]])[0]
    return lengths


@kernel(inline="always")
def _detour(distances: Floats, previous: int, row: int, ahead: int) -> float:
    return distances[previous, row] + distances[row, ahead] - distances[previous, ahead]
