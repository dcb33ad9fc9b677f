"""A user's game after reading and checking, whatever file it came from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...games.arrays import Floats
from .formulas import NUMERIC, Formula


@dataclass(frozen=True, eq=False)
class Cells:
    """One amount for each profile of a finite game: numbers, and formulas at some flat positions."""

    numbers: Floats
    formulas: Mapping[int, Formula] = field(default_factory=dict)

    def evaluate(self, values: Mapping[str, Any]) -> Floats:
        """All amounts at these parameter values."""
        amounts = self.numbers.copy() if self.formulas else self.numbers
        for position, formula in self.formulas.items():
            amounts.flat[position] = formula.evaluate(values)
        return amounts


@dataclass(frozen=True, eq=False)
class PlayerSpec:
    """A player of a payoff table."""

    name: str
    payoff: Cells
    strategies: tuple[str, ...] = ()
    stage: int = 0
    flows: Mapping[str, Cells] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class GameSpec:
    """A finite game. `definitions` are in an order in which each needs only earlier ones."""

    name: str
    players: tuple[PlayerSpec, ...]
    title: str = ""
    summary: str = ""
    parameters: Mapping[str, float] = field(default_factory=dict)
    definitions: Mapping[str, Formula] = field(default_factory=dict)
    metrics: Mapping[str, Any] = field(default_factory=dict)
    populations: str = "auto"
    meanings: Mapping[str, str] = field(default_factory=dict)

    def scope(
        self, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]] = NUMERIC
    ) -> dict[str, Any]:
        """These values, and every definition that they determine."""
        known = {name: np.float64(value) if isinstance(value, float) else value for name, value in values.items()}
        for name, formula in self.definitions.items():
            if formula.names <= known.keys():
                known[name] = formula.evaluate(known, operations)
        return known


@dataclass(frozen=True, eq=False)
class CoalitionSpec:
    """What every coalition earns or, if `costs`, pays; player i is bit i of the index."""

    name: str
    players: tuple[str, ...]
    values: Floats
    costs: bool
