"""The rule that never learns."""

from typing import ClassVar

from pydantic import ConfigDict

from ...games.arrays import Floats
from ...games.errors import InputError, unknown_name
from ..view import View
from .rule import Rule


class Fixed(Rule):
    """Keep the starting decisions, or hold the named ones: `Fixed(fee=20)`, `Fixed(sharing="share")`."""

    model_config = ConfigDict(extra="allow")
    name: ClassVar[str] = "fixed"

    @property
    def held(self) -> dict[str, float | str]:
        """The decisions that were named."""
        return self.model_extra or {}

    def decide(self, view: View) -> Floats:
        actions = view.actions.copy()
        for axis, (decision, strategies) in enumerate(zip(view.menu.names, view.menu.strategies, strict=True)):
            if decision in self.held:
                actions[:, axis] = as_number(decision, self.held[decision], tuple(strategies))
        return actions


def as_number(decision: str, value: float | str, strategies: tuple[str, ...]) -> float:
    """A decision's value as it is stored: a number, or the index of a strategy."""
    if strategies:
        if value not in strategies:
            raise unknown_name(f"strategy for {decision}", value, strategies)
        return strategies.index(str(value))
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = float("nan")
    if not abs(number) < float("inf"):
        raise InputError(f"The decision '{decision}' must be a finite number; got {value!r}.")
    return number
