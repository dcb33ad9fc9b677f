"""What a user gives as a network, before the market says how many nodes it needs."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...games.errors import InputError, unknown_name
from ..files.names import name_key
from ..files.reading import InputWarning, Reading, reading
from ..files.validation import split_spec, validate
from .files import NETWORK_SUFFIXES, from_networkx, read_network
from .generators import KINDS, TWO_SIDED, WITHOUT_DEGREE, Recipe
from .network import Network

_LIKE_A_SIZE = 10

NetworkLike = Any
"""A spec such as "small-world:degree=8", a file, a networkx graph, or a NetworkSource."""


class NodeCountError(InputError):
    """A given graph does not fit the market, whose first `others` nodes are not of the role that it multiplies."""

    def __init__(self, message: str, others: int = 0) -> None:
        super().__init__(message)
        self.others = others


@dataclass(frozen=True, eq=False)
class NetworkSource:
    """A recipe that fits any number of players, or one given graph."""

    text: str
    recipe: Recipe | None = None
    given: Network | None = None
    file: Path | None = None
    readings: tuple[Reading, ...] = ()

    @classmethod
    def read(cls, network: NetworkLike) -> "NetworkSource":
        """Check what the user gave."""
        if isinstance(network, NetworkSource):
            return network
        if hasattr(network, "nodes") and hasattr(network, "edges"):
            return cls(f"a graph of {len(network)} nodes", given=from_networkx(network))
        if is_network_file(network):
            with reading() as readings:
                given = read_network(Path(network))
            return cls(Path(network).name, given=given, file=Path(network), readings=tuple(readings))
        if Path(str(network)).suffix and Path(str(network)).is_file():
            raise InputError(f"{network}: a network file ends in {', '.join(NETWORK_SUFFIXES)}.")
        kind, options = split_spec(str(network), first_option="degree")
        if kind not in KINDS:
            raise unknown_name("network", kind, KINDS)
        return cls(str(network), recipe=validate(Recipe, {**options, "kind": kind}, f"Network '{network}'"))

    @property
    def is_two_sided(self) -> bool:
        """Whether it is a kind that links one group of nodes to another."""
        return self.recipe is not None and self.recipe.kind in TWO_SIDED

    def build(self, sides: tuple[int, ...], seed: int, names: Sequence[str] | None = None) -> Network:
        """The network over these groups of players. `names`, if known, are those of the last group."""
        if self.recipe is not None:
            network = self.recipe.generate(sides, seed)
            if doubt := self._doubt(self.recipe, sum(sides)):
                warnings.warn(f"Network '{self.text}': {doubt}", InputWarning, stacklevel=1)
            return network
        assert self.given is not None
        if names is not None and self.given.names is not None:
            known = set(map(name_key, names))
            first_groups = [name for name in self.given.names if name_key(name) not in known][: sum(sides[:-1])]
            if len(first_groups) + len(names) == sum(sides):
                return self.given.ordered([*first_groups, *names], self.text)
        if self.given.size != sum(sides):
            raise NodeCountError(
                f"The network ({self.text}) has {self.given.size:,} nodes but the market needs {sum(sides):,}. "
                "Set `players` to match, or leave it unset.",
                sum(sides[:-1]),
            )
        return self.given

    def _doubt(self, recipe: Recipe, size: int) -> str | None:
        """Where an option has no effect, or probably means something else than the user thinks."""
        remedy = f"The {size:,} nodes are the market's players; set their number as a parameter, such as `players`."
        if recipe.degree is not None and recipe.kind in WITHOUT_DEGREE:
            return f"this kind takes no degree, so the {recipe.degree:,} is not used. {remedy}"
        if "rewire" in recipe.model_fields_set and recipe.kind != "small-world":
            return "only a small world is rewired, so `rewire` is not used."
        if recipe.degree is not None and recipe.degree >= size:
            return f"the {recipe.degree:,} is the number of neighbours, and no node can have that many. {remedy}"
        if recipe.degree is not None and "degree" not in self.text and recipe.degree >= max(size / 10, _LIKE_A_SIZE):
            return f"the {recipe.degree:,} is the number of neighbours of each node, not of nodes. {remedy}"
        return None


def is_network_file(network: NetworkLike) -> bool:
    """Whether the user means a file and not a kind of network."""
    return isinstance(network, Path) or str(network).lower().endswith(NETWORK_SUFFIXES)
