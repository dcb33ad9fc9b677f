"""A finite game that each player plays with every network neighbour, as tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ..games.arrays import Floats
from .outcome import Account, Amount, Outcome


@dataclass(frozen=True)
class PairwiseGame:
    """Every node has one agent of each role. It gets the mean over its neighbours or, without any, plays at its own node.

    A table has a row for each of one's own strategies, and a column for each profile of the opponents.

    Attributes:
        accounts: By role, with a table in place of each amount.
        opponents: For each role, the roles that it meets. The last one's strategy runs fastest over the columns.
        metrics: Tables as the first role sees them.
        outcome: Makes the market's outcome of the roles' accounts and the means of those metrics.
    """

    accounts: Mapping[str, Account]
    opponents: Mapping[str, Sequence[str]]
    metrics: Mapping[str, Floats]
    outcome: Callable[[Mapping[str, Account], Mapping[str, Amount]], Outcome]
