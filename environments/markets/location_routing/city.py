"""What the planner knows of a city."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ....games.arrays import Floats, Ints
from .streets import Streets

TRANSIT = ("bus", "subway")
SHOPS = ("convenience", "cafe", "food_truck", "park")


@dataclass(frozen=True, eq=False)
class City:
    """Streets, and what lies at their nodes. Arrays other than `candidates` have one entry for each node.

    Attributes:
        candidates: The nodes at which a site may open. Between equal scores the earlier one wins.
        loads: The mean load that arises in a round, where it is known.
        scores: Given by the user in place of population and features.
        features: The nodes of each type of feature.
        positions: (nodes, 2) in metres, NaN where unknown.
        drives: A routing instance's own distances in metres. Its candidates must then all be served.
        capacity, fleet: That instance's trucks.
        notes: What a reader must know about how the input was read.
    """

    streets: Streets
    names: Sequence[str]
    depot: int
    candidates: Ints
    population: Floats
    positions: Floats
    loads: Floats | None = None
    scores: Floats | None = None
    features: Mapping[str, Ints] = field(default_factory=dict)
    drives: Floats | None = None
    capacity: float | None = None
    fleet: int | None = None
    notes: Sequence[str] = ()
