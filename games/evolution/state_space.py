"""Populations, and their shares as one flat array."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import InputError


@dataclass(frozen=True)
class Population:
    """A population and its strategies. `seats` of its members are drawn for each encounter, one play of the game."""

    name: str
    strategies: tuple[str, ...]
    seats: int = 1


class StateSpace:
    """A product of simplices. A state is one flat array of shares, population after population.

    Attributes:
        owners: The population of each strategy.
    """

    def __init__(self, populations: Sequence[Population]) -> None:
        self.populations = tuple(populations)
        self.offsets = np.cumsum([0, *(len(population.strategies) for population in populations)])
        self.slices = [slice(start, end) for start, end in itertools.pairwise(self.offsets.tolist())]
        self.owners: Ints = np.repeat(np.arange(len(self.populations)), np.diff(self.offsets))

    def split(self, state: Floats) -> list[Floats]:
        """A flat state as one array for each population."""
        return [state[..., part] for part in self.slices]

    def name_shares(self, state: Floats) -> dict[str, dict[str, float]]:
        """A flat state as {population: {strategy: share}}."""
        pairs = zip(self.populations, self.split(state), strict=True)
        return {p.name: dict(zip(p.strategies, shares.tolist(), strict=True)) for p, shares in pairs}

    def state(self, shares: Sequence[ArrayLike] | ArrayLike) -> Floats:
        """Check one list of shares for each population (or one flat list) and join them."""
        try:
            flat = np.concatenate([np.ravel(part) for part in shares]).astype(float)  # type: ignore[union-attr]
        except (TypeError, ValueError) as error:
            raise InputError("A start is one list of shares for each population.") from error
        if len(flat) != self.offsets[-1]:
            raise InputError(f"A start needs {np.diff(self.offsets).tolist()} shares; got {len(flat)} in all.")
        for population, part in zip(self.populations, self.split(flat), strict=True):
            if not (part.min() >= 0 and abs(part.sum() - 1) <= 1e-6):
                raise InputError(
                    f"The start of '{population.name}', {part.tolist()}, sums to {part.sum():g}. "
                    "Shares must be non-negative and sum to 1."
                )
        return flat
