"""The paper's observations, recomputed by the solver."""

import math
from itertools import pairwise
from typing import Any

from ..published import Solver


def _metric(solve: Solver, metric: str, **changes: Any) -> float:
    return solve(**changes).solutions[0].metrics[metric]


def _contracts_of_office_2(solve: Solver, **changes: Any) -> float:
    return solve(**changes).solutions[0].actions["office_2"]["long_term_effort"]


def neither_method_dominates(solve: Solver) -> bool:
    """Observation 1."""
    cheap, dear = (
        _metric(solve, "revenue", PL=(price, 0.5)) - _metric(solve, "revenue", PL=(price, 0.5), method="decentralized")
        for price in (0.1, 0.9)
    )
    return cheap > 0 > dear


def defence_costs_revenue(solve: Solver) -> bool:
    """Observation 2."""
    defends = _contracts_of_office_2(solve) > _contracts_of_office_2(solve, method="decentralized")
    return defends and _metric(solve, "revenue") < _metric(solve, "revenue", method="decentralized")


def pool_grows_with_noise(solve: Solver) -> bool:
    """Observation 3, for the smallest of the best pools."""
    pools = [_metric(solve, "pool", spot_noise_range=noise) for noise in (2, 4, 6, 8, 10)]
    return all(smaller < larger for smaller, larger in pairwise(pools))


def pool_size_matters(solve: Solver, blocks: list[float]) -> bool:
    """Whether revenue changes when office 1's block joins the pool."""
    kept, pooled = (_metric(solve, "revenue", blocks=split) for split in (blocks, [0, blocks[1]]))
    return not math.isclose(kept, pooled, rel_tol=1e-7)


def office_1_first_gives_the_tables(solve: Solver) -> bool:
    """Whether office 2 makes about Table 5's long-term effort of 2.9 when office 1 commits first."""
    return abs(_contracts_of_office_2(solve, leader="office_1") - 2.9) < 1
