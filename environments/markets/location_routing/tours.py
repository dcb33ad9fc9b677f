"""A capacitated routing problem, and an answer to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError

_ROUNDING = 1e-9


class NoRoutes(InputError):
    """The trucks cannot serve the sites, or no way was found."""


@dataclass(frozen=True, eq=False)
class RoutingProblem:
    """Visit each stop once on tours from the depot.

    Attributes:
        distances: In metres. Row 0 is the depot, and stop k is row k + 1.
        fleet: The most tours; None for any number.
    """

    distances: Floats
    loads: Floats
    capacity: float = np.inf
    fleet: int | None = None

    @property
    def stops(self) -> int:
        """How many there are."""
        return len(self.loads)

    @property
    def trucks(self) -> int:
        """The most tours that could be of use."""
        return max(1, min(self.fleet or self.stops, self.stops))

    @property
    def room(self) -> float:
        """The capacity, with an allowance for rounding in sums of loads."""
        return self.capacity * (1 + _ROUNDING)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether every drive is as long as the way back."""
        return bool(np.allclose(self.distances, self.distances.T, rtol=1e-12, atol=0))

    def trucks_needed(self, load: Floats | float) -> Floats:
        """The fewest trucks that could hold a load."""
        return np.maximum(np.ceil(load / self.room), 1)

    def among(self, stops: Ints, loads: Floats | None = None) -> "RoutingProblem":
        """The problem of some stops only, with their own loads or with others."""
        rows = np.append(0, stops + 1)
        own = self.loads[stops] if loads is None else loads
        return RoutingProblem(self.distances[np.ix_(rows, rows)], own, self.capacity, self.fleet)

    def length(self, tours: Sequence[Ints]) -> float:
        """Of tours, each of which lists its stops in order."""
        return float(sum(self.distances[np.append(0, tour + 1), np.append(tour + 1, 0)].sum() for tour in tours))

    def is_served_by(self, tours: Sequence[Ints]) -> bool:
        """Whether these tours meet every requirement."""
        visited = sorted(stop for tour in tours for stop in tour.tolist())
        fit = all(self.loads[tour].sum() <= self.room for tour in tours)
        return fit and len(tours) <= self.trucks and visited == list(range(self.stops))

    def require_capacity(self, names: Sequence[str]) -> None:
        """Refuse loads that plainly do not fit."""
        if self.stops and self.loads.max() > self.room:
            raise NoRoutes(
                f"The vehicle capacity cannot be met: site '{names[int(self.loads.argmax())]}' has a load of "
                f"{self.loads.max():.6g} and a truck holds {self.capacity:g}. Raise vehicle_capacity."
            )
        if (needed := self.trucks_needed(self.loads.sum())) > self.trucks:
            raise NoRoutes(
                f"The fleet limit cannot be met: a load of {self.loads.sum():.6g} needs at least {needed:g} trucks of "
                f"{self.capacity:g}, and n_vehicles is {self.fleet}. Raise n_vehicles or vehicle_capacity."
            )

    def cannot_be_packed(self) -> NoRoutes:
        """The error for loads that are proven not to fit, although their sum does."""
        return NoRoutes(
            f"The fleet limit cannot be met: no split of the sites among {self.fleet} trucks keeps each within "
            f"{self.capacity:g}. Raise n_vehicles or vehicle_capacity."
        )

    def not_found(self, search: str, remedy: str) -> NoRoutes:
        """The error for a search that failed without proving anything."""
        return NoRoutes(
            f"{search} found no routes that keep {self.trucks} trucks within the vehicle capacity of "
            f"{self.capacity:g}, though some may exist. Raise n_vehicles or vehicle_capacity, or {remedy}."
        )


@dataclass(frozen=True, eq=False)
class Routes:
    """Tours and their total length in metres.

    Attributes:
        bound: No routes are shorter; None where the method proves nothing.
        timed_out: The time limit ended the search, so another run may give other routes.
    """

    tours: Sequence[Ints]
    length: float
    method: str
    bound: float | None = None
    timed_out: bool = False
