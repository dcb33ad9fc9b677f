"""What a market states about the stocks and memories that it carries from round to round."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..agents.rules.fixed import as_number
from ..games.arrays import Floats, Ints
from ..games.errors import InputError
from .policy import Terms
from .roles import Actions

EconomyType = TypeVar("EconomyType")

STOCKS = "stocks"
"""The entry of a state, and the input of formulas, that holds the levels of all stocks."""


class BeyondSolverError(InputError):
    """No solver covers this form of game, but its agents can play it."""


@dataclass(frozen=True)
class Comparison:
    """A decision, and the series against whose variance its own is set. Both are columns of the history."""

    player: str
    decision: str
    reference: str

    @property
    def metric(self) -> str:
        """The name of the ratio."""
        return f"variance_ratio_{self.player}_{self.decision}"


@dataclass(frozen=True)
class Stocks:
    """The market's state is a mapping of (copies, columns) arrays, one of them under `STOCKS`.

    Attributes:
        names: Of each column of the stocks.
        columns: For each stock, the columns of its members.
        recorded: For each stock, the metrics that record it.
        is_random: Whether chance drives the series that are compared.
        time_step: How much time a round takes, if the stocks move continuously.
    """

    names: Sequence[str]
    columns: Mapping[str, Ints]
    recorded: Mapping[str, Sequence[str]]
    comparisons: Sequence[Comparison]
    is_random: bool
    time_step: float | None

    def __contains__(self, name: str) -> bool:
        return name in self.columns or name in self.names

    def started(self, levels: Floats, given: Mapping[str, Any]) -> Floats:
        """(..., columns) levels with those that are given by name. A member's own goes before that of all members."""
        levels = np.array(levels)
        for name in sorted(given, key=lambda name: name not in self.columns):
            columns = self.columns[name] if name in self.columns else self.names.index(name)
            levels[..., columns] = as_number(name, given[name], ())
        return levels


def with_state(economy: EconomyType, state: Any, profiles: Floats) -> EconomyType:
    """The economy as agents see it in this state, after these (copies, V) decisions."""
    seen: Any = economy
    if seen.market.named_stocks is None:
        return economy
    present = profiles.mean(axis=0)
    market = seen.market.at_state(state, Actions(seen.layout, present, Terms(economy, present)))
    if market is not seen.market:  # agents keep their best replies for as long as the economy is the same object
        seen = copy(seen)
        seen.market = market
    return seen
