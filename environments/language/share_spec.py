"""A game file in which shares move by more than a fixed table: typed equations, `share(...)`, a delay or noise."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...games.arrays import Floats
from ...games.errors import InputError
from ...games.shares.dynamics import Disturbances
from ..evolution import Evolution
from .formulas import Formula
from .spec import GameSpec

_JUST_INSIDE = 1e-12


class Equation(NamedTuple):
    """How one typed share changes, and where it starts."""

    rate: Formula
    start: Formula


@dataclass(frozen=True, eq=False)
class ShareSpec(GameSpec):
    """It has either `players`, or `equations` and metrics that are formulas.

    Attributes:
        shares: For each name that stands for a call of `share` in the formulas, the number of its player and strategy.
        has_jumps: Some formula tests a condition on the shares.
    """

    equations: Mapping[str, Equation] = field(default_factory=dict)
    shares: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    delay: Formula | None = None
    noise: Formula | None = None
    has_jumps: bool = False

    def evolution(self, values: Mapping[str, Any], **parts: Any) -> Evolution:
        """The delay and noise at these parameter values, with further parts of an `Evolution`."""
        delay, noise = (0.0 if own is None else float(own.evaluate(values)) for own in (self.delay, self.noise))
        try:
            disturbances = Disturbances(delay, noise, self.has_jumps)
        except InputError as error:
            raise InputError(f"{self.name}, dynamics: {error}") from None
        return Evolution(disturbances, states_delay=self.delay is not None, **parts)


def up_to_the_bounds(evaluate: Callable[[Mapping[str, Floats]], Floats], shares: Mapping[str, Floats]) -> Floats:
    """Amounts at some shares. What is not defined at a share of 0 or 1, such as prize / share, is taken just inside."""
    with np.errstate(all="ignore"):
        amounts = evaluate(shares)
        if np.isfinite(amounts).all():
            return amounts
        inside = {name: np.clip(share, _JUST_INSIDE, 1 - _JUST_INSIDE) for name, share in shares.items()}
        return np.where(np.isfinite(amounts), amounts, evaluate(inside))


def shares_in_words(shares: Mapping[str, Floats], place: tuple[int, ...]) -> str:
    """The shares at one place of a batch, for an error message."""
    return ", ".join(f"{name} = {np.asarray(share)[place]:.4g}" for name, share in list(shares.items())[:8])
