"""Square zones and the trips between them, hour by hour."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....games.arrays import Floats, Ints
from .laws import Counted, PoissonCounts

WEEK = 168
MOST_ZONE_HOURS = 40_000_000


@dataclass(frozen=True, eq=False)
class City:
    """A history of whole days. Hour 0 begins at midnight.

    Attributes:
        cells: (zones, 2) each zone's column and row on the grid.
        cell_size: The side of a zone in km.
        first_weekday: Of hour 0, with Monday as 0.
        trips: (trips, 3) the hour, origin and destination of each.
        destinations: (zones, zones) the chances of where a ride from each zone ends.
        rates: (hours, zones) the means from which the trips were drawn; None for a user's table.
    """

    cells: Ints
    cell_size: float
    hours: int
    first_weekday: int
    trips: Ints
    destinations: Floats
    rates: Floats | None = None

    @property
    def zones(self) -> int:
        """How many there are."""
        return len(self.cells)

    @property
    def centres(self) -> Floats:
        """(zones, 2) km east and north."""
        return (self.cells + 0.5) * self.cell_size

    @cached_property
    def distances(self) -> Floats:
        """(zones, zones) km between centres."""
        return distances_between(self.centres)

    @cached_property
    def borders(self) -> Ints:
        """(pairs, 2) zones that share a side."""
        index = {(column, row): zone for zone, (column, row) in enumerate(self.cells.tolist())}
        pairs = [(zone, index[n]) for (x, y), zone in index.items() for n in ((x + 1, y), (x, y + 1)) if n in index]
        return np.array(pairs, dtype=int).reshape(-1, 2)

    def counts(self, kind: str = "pick-ups") -> Floats:
        """(hours, zones) pick-ups or drop-offs, both in the hour in which the trip starts."""
        places = self.trips[:, 0].astype(int) * self.zones + self.trips[:, 1 if kind == "pick-ups" else 2]
        return np.bincount(places, minlength=self.hours * self.zones).reshape(self.hours, -1).astype(float)

    def return_distance(self, start: int) -> float:
        """The km for each ride that undo every hour's rides from `start` on, after opposite ones have cancelled."""
        left = self.counts()[start:]
        return float(moving_distance(left @ self.destinations, left, self.distances).sum() / max(left.sum(), 1))

    def demand(self, start: int, kind: str = "pick-ups") -> PoissonCounts | Counted:
        """The law of the (hours, zones) counts from an hour on."""
        if self.rates is None:
            return Counted(self.counts(kind)[start:])
        return PoissonCounts(self.rates[start:] if kind == "pick-ups" else self.rates[start:] @ self.destinations)


def distances_between(points: Floats) -> Floats:
    """Straight-line distances between all pairs of points."""
    east, north = points.T
    return np.hypot(east[:, None] - east, north[:, None] - north)


def moving_distance(before: Floats, after: Floats, distances: Floats) -> Floats:
    """The km that turn (..., zones) stocks into others of the same total, if each surplus is shared among all deficits."""
    surplus, deficit = np.maximum(before - after, 0), np.maximum(after - before, 0)
    moved = deficit.sum(axis=-1)
    return ((surplus @ distances) * deficit).sum(axis=-1) / np.where(moved > 0, moved, 1)
