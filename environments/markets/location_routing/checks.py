"""Recompute the paper's figures and claims."""

import numpy as np

from ..published import Solver
from .annealing import annealing_stages
from .weights import USUAL_CONSISTENCY_LIMIT


def weights(solve: Solver) -> list[float]:
    """Of population, transit and shops."""
    found = solve().details["weights"]
    return [found[name] for name in ("population", "transit", "shops")]


def is_consistent(solve: Solver) -> bool:
    """Whether the comparisons pass the usual test."""
    return bool(solve().details["consistency_ratio"] <= USUAL_CONSISTENCY_LIMIT)


def composite(solve: Solver, parts: list[float]) -> float:
    """The score of these population, transit and shop scores."""
    return float(np.dot(weights(solve), parts))


def stages(solve: Solver) -> int:
    """Of the annealing schedule."""
    p = solve.setting().economy.market.parameters
    return annealing_stages(p.start_temperature, p.stop_temperature, p.cooling_rate)


def operations(solve: Solver, nodes: list[int]) -> list[float]:
    """The paper's count of annealing operations for routes of so many nodes."""
    moves = solve.setting().economy.market.parameters.moves_per_stage
    return [float(stages(solve) * (moves * count + count**2)) for count in nodes]


def mean_legs(solve: Solver, km: list[float], sites: list[int]) -> list[float]:
    """In metres. A tour has one leg more than it has sites."""
    return [1000 * length / (count + 1) for length, count in zip(km, sites, strict=True)]


def sites_on_tours(solve: Solver, km: list[float], mean_leg_m: list[float]) -> list[float]:
    """The numbers of sites that tours of these lengths and mean legs visit."""
    return [float(round(1000 * length / leg) - 1) for length, leg in zip(km, mean_leg_m, strict=True)]


def total(solve: Solver, km: list[float]) -> float:
    """The length of several tours."""
    return sum(km)


def wider_radii_give_fewer_sites(solve: Solver) -> bool:
    """On the generated city."""
    return (
        solve(min_radius_m=100, max_radius_m=200).solutions[0].metrics["sites"] < solve().solutions[0].metrics["sites"]
    )


def two_vehicles_drive_more_in_all_but_less_each(solve: Solver) -> bool:
    """On the generated city."""
    (one,), two = (
        [route["length_km"] for route in solve(routing="annealing", n_vehicles=count).details["routes"]]
        for count in (1, 2)
    )
    return bool(max(two) < one < sum(two))
