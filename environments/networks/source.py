"""What a user gives as a network, before the market says how many nodes it needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...games.errors import InputError, unknown_name
from ..validation import split_spec, validate
from .generators import KINDS, TWO_SIDED, Recipe
from .network import Network

NetworkLike = Any
"""A spec such as "small-world:degree=8", a file, a networkx graph, or a NetworkSource."""


@dataclass(frozen=True, eq=False)
class NetworkSource:
    """A recipe that fits any number of players, or one given graph."""

    text: str
    recipe: Recipe | None = None
    given: Network | None = None

    @classmethod
    def read(cls, network: NetworkLike) -> "NetworkSource":
        """Check what the user gave."""
        if isinstance(network, NetworkSource):
            return network
        if hasattr(network, "nodes") and hasattr(network, "edges"):
            return cls(f"a graph of {len(network)} nodes", given=_from_networkx(network))
        kind, options = split_spec(str(network), first_option="degree")
        if kind not in KINDS:
            raise unknown_name("network", kind, KINDS)
        return cls(str(network), recipe=validate(Recipe, {**options, "kind": kind}, f"Network '{network}'"))

    @property
    def is_two_sided(self) -> bool:
        """Whether it is a kind that links one group of nodes to another."""
        return self.recipe is not None and self.recipe.kind in TWO_SIDED

    def build(self, sides: tuple[int, ...], seed: int) -> Network:
        """The network over these groups of players."""
        if self.recipe is not None:
            return self.recipe.generate(sides, seed)
        assert self.given is not None
        if self.given.size != sum(sides):
            raise InputError(
                f"The network ({self.text}) has {self.given.size:,} nodes but the market needs {sum(sides):,}. "
                "Set `players` to match."
            )
        return self.given


def _from_networkx(graph: Any) -> Network:
    if not len(graph):
        raise InputError("The network has no nodes.")
    is_numbered = set(graph.nodes) == set(range(len(graph)))
    index = {node: node if is_numbered else number for number, node in enumerate(graph.nodes)}
    names = None if is_numbered else [str(node) for node in graph.nodes]
    if names and len(set(names)) < len(names):
        raise InputError("Two nodes of the network have the same name when written as text. Rename one.")
    return Network(len(graph), np.array([(index[a], index[b]) for a, b in graph.edges()], dtype=int), names)
