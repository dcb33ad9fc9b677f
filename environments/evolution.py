"""What a market states about how shares move, beyond a fixed table of payoffs."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, TypeVar

from ..games.arrays import Floats
from ..games.errors import InputError
from ..games.shares.dynamics import Disturbances

EconomyType = TypeVar("EconomyType")


@dataclass(frozen=True)
class Equations:
    """Equations for shares that stand in the place of payoffs.

    Attributes:
        starts: Each share's name and its start.
        rates: Maps (B, n) shares to their rates of change.
        metrics: Maps (n,) shares to the market's metrics.
    """

    starts: Mapping[str, float]
    rates: Callable[[Floats], Floats]
    metrics: Callable[[Floats], dict[str, float]]


@dataclass(frozen=True)
class Evolution:
    """The part of a market that concerns the dynamics of its shares.

    Attributes:
        states_delay: The market has a delay to set, even if it is 0 now.
        market_at: Where payoffs depend on shares: maps {role: (..., strategies) shares} to the market that takes them
            as given. Its amounts have those leading axes before the axes of the profiles.
        equations: Where there are no payoffs at all.
    """

    disturbances: Disturbances
    states_delay: bool = False
    market_at: Callable[[Mapping[str, Floats]], Any] | None = None
    equations: Equations | None = None

    @property
    def unmet(self) -> str:
        """The delay and noise in force, in words, for methods that leave them out; empty if there are none."""
        amounts = {"delay": self.disturbances.delay, "noise": self.disturbances.noise}
        return " and ".join(f"the {name} of {amount:g}" for name, amount in amounts.items() if amount)


def with_shares_given(economy: EconomyType, shares: Mapping[str, Floats]) -> EconomyType:
    """An economy whose payoffs depend on shares, at these shares by role."""
    given: Any = copy(economy)
    given.market = given.market.evolution.market_at(shares)
    return given


def require_fixed_payoffs(name: str, evolution: Evolution | None, purpose: str) -> None:
    """Refuse a market that has no one table of payoffs."""
    if evolution and evolution.equations:
        raise no_payoffs(name, f"{purpose} needs")
    if evolution and evolution.market_at:
        raise InputError(f"{purpose} needs a fixed table of payoffs, and in {name} they depend on the shares.")


def no_payoffs(name: str, need: str) -> InputError:
    """The error for asking typed equations for what only payoffs can give."""
    return InputError(
        f"{name} gives equations for shares and has no payoffs, which {need}. Use solve, paths, bifurcation, derive "
        "or sweep, with a policy as a parameter; or write the game as a table of payoffs."
    )
