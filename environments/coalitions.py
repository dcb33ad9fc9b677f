"""How a market declares what a group can earn or save."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ..games.arrays import Bools, Floats, Ints
from ..games.coalition.game import MOST_EXACT_PLAYERS, Worth
from .outcome import Outcome


@dataclass
class Arrangement:
    """What happens when the players are split into given coalitions: the outcome, without batch axes, and decisions."""

    outcome: Outcome
    actions: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


@dataclass
class Coalitions:
    """A market's coalitional game. If the market's network lies over exactly these roles, it restricts who may join.

    Attributes:
        roles: Whose members take part, in this order.
        worth: From (C, n) memberships to each group's best total payoff, per-unit taxes and subsidies included and
            lump sums left out. A cost is a negative payoff.
        arrange: From each player's coalition number to what then happens. It gives the metrics.
        proportional: The market's own proportional rule, from one membership to every player's payoff.
        most_exact: The most players for whom every coalition is evaluated.
    """

    roles: tuple[str, ...]
    worth: Worth
    arrange: Callable[[Ints], Arrangement]
    proportional: Callable[[Bools], Floats] | None = None
    most_exact: int = MOST_EXACT_PLAYERS
