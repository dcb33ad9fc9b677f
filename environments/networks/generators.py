"""The named kinds of network."""

import math
from typing import Any, Literal, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ...games.arrays import Ints
from ...games.errors import InputError
from . import large
from .network import MOST_EDGES, Network

Kind = Literal[
    "complete",
    "ring",
    "lattice",
    "small-world",
    "scale-free",
    "random",
    "regular",
    "star",
    "bipartite",
    "pairs",
    "empty",
]
KINDS: tuple[str, ...] = get_args(Kind)
_MOST_NODES_BY_NETWORKX = 20_000
TWO_SIDED = ("bipartite", "pairs")
WITHOUT_DEGREE = ("complete", "lattice", "star", "pairs", "empty")


class Recipe(BaseModel):
    """A kind of network and its options.

    Attributes:
        degree: The mean number of neighbours. Rings and small worlds round it down to an even number.
        rewire: In a small world, the chance that an edge is moved.
        seed: By default the seed of the run.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Kind
    degree: int | None = Field(None, ge=1)
    rewire: float = Field(0.1, ge=0, le=1)
    seed: int | None = Field(None, ge=0)

    def generate(self, sides: tuple[int, ...], seed: int) -> Network:
        """The network over `sum(sides)` nodes. Two-sided kinds link the first side to the rest, or half to half."""
        size, seed = sum(sides), seed if self.seed is None else self.seed
        if self.kind == "complete" or size == 1:
            return Network(size)
        degree = min(self.degree or (2 if self.kind == "ring" else 4), size - 1)
        left = sides[0] if len(sides) > 1 else size // 2
        is_full_bipartite = self.kind == "bipartite" and self.degree is None
        edges = left * (size - left) if is_full_bipartite else size * degree // 2
        if edges > MOST_EDGES:
            raise InputError(f"This {self.kind} network would have {edges:,} edges; the limit is {MOST_EDGES:,}.")
        if self.kind in TWO_SIDED:
            return Network(size, self._between_sides(left, size - left, seed))
        if size > _MOST_NODES_BY_NETWORKX and self.kind in large.KINDS:
            return Network(size, large.edges_of(self.kind, size, degree, self.rewire, seed))
        return Network(size, np.array(self._graph(size, degree, seed).edges, dtype=int))

    def _between_sides(self, left: int, right: int, seed: int) -> Ints:
        if self.kind == "pairs":
            chosen = np.arange(right)[:, None] % left
        elif self.degree is None or self.degree >= left:
            chosen = np.tile(np.arange(left), (right, 1))
        else:
            rng = np.random.default_rng(seed)
            chosen = np.array([rng.choice(left, self.degree, replace=False) for _ in range(right)])
        return np.column_stack([chosen.ravel(), left + np.repeat(np.arange(right), chosen.shape[1])])

    def _graph(self, size: int, degree: int, seed: int) -> Any:
        import networkx as nx

        match self.kind:
            case "ring":
                return nx.circulant_graph(size, range(1, max(degree // 2, 1) + 1))
            case "lattice":
                columns = math.isqrt(size - 1) + 1
                grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(-(-size // columns), columns))
                return grid.subgraph(range(size))
            case "small-world":
                return nx.watts_strogatz_graph(size, max(degree, 2), self.rewire, seed=seed)
            case "scale-free":
                return nx.barabasi_albert_graph(size, max(degree // 2, 1), seed=seed)
            case "random":
                return nx.gnm_random_graph(size, size * degree // 2, seed=seed)
            case "regular":
                if size * degree % 2:
                    raise InputError(f"No regular network has {size} nodes of degree {degree}. Make one of them even.")
                return nx.random_regular_graph(degree, size, seed=seed)
            case "star":
                return nx.star_graph(size - 1)
        return nx.empty_graph(size)
