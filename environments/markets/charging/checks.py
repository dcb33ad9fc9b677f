"""The paper's tables and claims, recomputed by the generic solver."""

from typing import Any

import numpy as np

from ....games import replicator
from ...solving.finite import population_game
from ..published import Solver
from . import analytic

# The paper's E1 to E8.
_CORNERS = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1)]


def _corner_eigenvalues(solve: Solver) -> np.ndarray:
    points = solve().details["rest_points"]
    by_corner = {tuple(next(iter(mix.values())) for mix in p["shares"].values()): p["eigenvalues"] for p in points}
    return np.array([by_corner[corner] for corner in _CORNERS])[..., 0]


def stable_corners(solve: Solver) -> list[str]:
    """Every ESS as the paper writes it."""
    shares = [[next(iter(mix.values())) for mix in solution.actions.values()] for solution in solve().solutions]
    return sorted("(" + ",".join(f"{share:g}" for share in corner) + ")" for corner in shares)


def formulas_that_hold(solve: Solver) -> int:
    """How many of Table 3's eigenvalue formulas equal the Jacobian's."""
    parameters = solve.setting().economy.market.parameters
    printed = [analytic.corner_eigenvalues(parameters, corner) for corner in _CORNERS]
    return int(np.isclose(_corner_eigenvalues(solve), printed, rtol=1e-9, atol=1e-9).sum())


def signs_that_hold(solve: Solver, signs: str) -> int:
    """How many signs of a stability table hold; "*" stands for either."""
    found = np.where(_corner_eigenvalues(solve).ravel() > 0, "+", "-")
    return sum(printed in ("*", sign) for printed, sign in zip(signs.replace(" ", ""), found, strict=True))


def is_the_only_ess(solve: Solver, corner: str) -> bool:
    """The paper's claim for each scenario's conditions."""
    return stable_corners(solve) == [corner]


def has_an_ess(solve: Solver) -> bool:
    """Whether any state is evolutionarily stable."""
    return bool(solve().solutions)


def lone_sharers_subsidy(solve: Solver) -> float:
    """What promoting adds to a lone sharer's payoff, read off the eigenvalues at E2 and E1."""
    eigenvalues = _corner_eigenvalues(solve)
    return float(eigenvalues[1, 1] - eigenvalues[0, 1])


def shares_sooner(solve: Solver, firm: int, **changes: Any) -> bool:
    """Whether a firm's sharing rate reaches 0.99 from the centre sooner after these changes."""
    return time_to_share(solve, **changes)[firm] < time_to_share(solve)[firm]


def time_to_share(solve: Solver, **changes: Any) -> list[float]:
    """When each firm's sharing rate reaches 0.99, starting from the centre."""
    game = population_game(solve.setting(**changes).economy, most_dimensions=3)
    assert game is not None
    path = replicator(game, [0.5] * 6, np.linspace(0, 1, 2001))
    return [float(np.interp(0.99, np.maximum.accumulate(path.states[:, share]), path.times)) for share in (2, 4)]
