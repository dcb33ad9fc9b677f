"""A system with named states that gives paths: all that the command `paths` needs to know of a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..games.arrays import Floats
from ..games.errors import InputError

StateByName = Mapping[str, float]


@dataclass
class TimePath:
    """What follows from one start. Every array has a row for each time and a column for each of the system's `names`.

    Attributes:
        values: The path or, under noise, the mean of the runs.
        ending: How it ends, in a few words.
        band: Under noise, the 5% and 95% quantiles of the runs.
        sample: Under noise, the first run.
        chances: Under noise, the outcomes, each with `outcome`, `chance` and `interval`.
    """

    values: Floats
    ending: str
    band: tuple[Floats, Floats] | None = None
    sample: Floats | None = None
    chances: list[dict[str, Any]] = field(default_factory=list)


class PathSystem(ABC):
    """States that move through time.

    Attributes:
        names: Of all states.
        shown: Those that figures show, and that a start without names sets, in order.
        quantity: What the states are, as the label of an axis.
        bounds: The range of every state, if they share one.
        in_rounds: Time passes in whole rounds.
        follows_agents: Agents make the paths, and so meet temporary instruments.
        notes: What a reader of any path must know.
    """

    names: Sequence[str]
    shown: Sequence[str]
    quantity: str = "level"
    bounds: tuple[float, float] | None = None
    in_rounds: bool = False
    follows_agents: bool = False
    notes: Sequence[str] = ()

    @abstractmethod
    def start(self, given: StateByName) -> dict[str, float]:
        """A whole start from the states that are given. The others take the model's own."""

    @abstractmethod
    def horizon(self, starts: Sequence[StateByName]) -> float:
        """A span of time that shows what happens from these starts."""

    @abstractmethod
    def paths(self, starts: Sequence[StateByName], times: Floats, runs: int, seed: int) -> list[TimePath]:
        """One path for each whole start. `runs` and `seed` matter only under noise."""

    def spread_starts(self, count: int) -> list[dict[str, float]]:
        """So many starts, spread over all states."""
        raise InputError("These states have no range to spread starts over. Give each start with --start.")
