"""A seeded city on a square street grid."""

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from .city import City
from .parameters import LocationRoutingParameters
from .streets import Streets

_FEATURES_PER_SQUARE_KM = {"bus": 14, "subway": 4, "convenience": 22, "cafe": 40, "food_truck": 4, "park": 4}
_BLOCKS_PER_HOT_SPOT = 25


def generate_city(parameters: LocationRoutingParameters, seed: int) -> City:
    """The smallest grid that holds the candidates. Population is constant within a block and peaks at hot spots."""
    p, rng = parameters, np.random.default_rng([seed, 1])
    steps = max(1, round(p.block_length_m / p.candidate_spacing_m))
    blocks = 1
    while (blocks + 1) ** 2 + 2 * blocks * (blocks + 1) * (steps - 1) < p.n_candidates:
        blocks += 1
    side, step_length = blocks * steps + 1, p.block_length_m / steps
    across, along = np.meshgrid(np.arange(0, side, steps), np.arange(side), indexing="ij")
    keys, lines = np.unique(np.vstack([across * side + along, along * side + across]), return_inverse=True)
    lines = lines.reshape(-1, side)
    cells = np.column_stack(np.divmod(keys, side))
    size = len(cells)

    # The outer ring stays two-way, so every node can be reached and left.
    number = np.tile(np.arange(blocks + 1), 2)
    one_way = (rng.random(len(lines)) < p.one_way_share) & (number > 0) & (number < blocks)
    lines = np.where((number % 2 == 1)[:, None], lines[:, ::-1], lines)
    ends = np.column_stack([lines[:, :-1].ravel(), lines[:, 1:].ravel()])
    streets = Streets(size, ends, np.full(len(ends), step_length), np.repeat(one_way, side - 1))

    population = _block_population(blocks, rng)[tuple(np.minimum(cells // steps, blocks - 1).T)]
    area = (blocks * p.block_length_m / 1000) ** 2
    odds = (population + population.mean()) / (2 * population.sum())
    features = {
        kind: rng.choice(size, max(1, round(min(density * area, size))), p=odds)
        for kind, density in _FEATURES_PER_SQUARE_KM.items()
    }
    names = [f"n{node + 1}" for node in range(size)]
    if p.depot is not None and p.depot not in names:
        raise InputError(f"depot = '{p.depot}' is not on the generated grid, whose nodes are n1 to n{size}.")
    depot = int(np.abs(cells - side // 2).sum(axis=1).argmin()) if p.depot is None else names.index(p.depot)
    candidates = np.sort(rng.permutation(size)[: p.n_candidates])
    return City(streets, names, depot, candidates, population, cells * step_length, features=features)


def _block_population(blocks: int, rng: np.random.Generator) -> Floats:
    spots = rng.uniform(0, blocks, (2, 2 + blocks**2 // _BLOCKS_PER_HOT_SPOT))
    east, north = np.exp(-((np.arange(blocks)[:, None] + 0.5 - spots[:, None]) ** 2) / 2)
    return np.round(1000 * (0.1 + east @ north.T) * rng.lognormal(0, 0.4, (blocks, blocks)))
