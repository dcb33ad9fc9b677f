"""A continuous game in formulas."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Ints
from ..continuous.constraints import SHARED
from .graph import Node, add_all, total
from .rewriting import Deviations


@dataclass(frozen=True, eq=False)
class Rows:
    """A formula with a number for each of its rows: the player that it belongs to, or the column of a price."""

    formula: Node
    numbers: Ints


@dataclass(frozen=True, eq=False)
class FormulaGame:
    """What players maximise and what they must keep, as graphs over the `PROFILE` input and any parameters.

    It holds no parameter values, so whatever is derived from it serves a whole sweep.

    Attributes:
        owners: The player who fills each column of a profile; -1 for a price.
        utilities: What each player maximises.
        earnings: The total that `joint` maximises.
        constraints: Excesses that must not be above 0, by owner, in the order of the game's `Constraints`.
        equal: Which of all these must be exactly 0.
        clearing: The excess demand at each price.
        derived: Room for what solvers build from the formulas.
    """

    owners: Ints
    utilities: Sequence[Rows]
    earnings: Sequence[Rows]
    constraints: Sequence[Rows]
    equal: Bools
    clearing: Sequence[Rows]
    derived: dict[Any, Any] = field(default_factory=dict)

    @cached_property
    def constraint_owners(self) -> Ints:
        """The owner of each constraint."""
        return np.concatenate([np.empty(0, dtype=int), *(rows.numbers for rows in self.constraints)])

    @cached_property
    def deviations(self) -> Deviations:
        """Rewrites its formulas for players who deviate alone."""
        return Deviations(self.owners)

    @cached_property
    def of_planner(self) -> "FormulaGame":
        """The problem of one player who takes all decisions, for the highest total, under all constraints."""
        earned = add_all([total(rows.formula, len(rows.numbers)) for rows in self.earnings])
        constraints = [Rows(rows.formula, 0 * rows.numbers) for rows in self.constraints]
        utilities = [Rows(earned, np.array([0]))]
        return replace(self, owners=0 * self.owners, utilities=utilities, constraints=constraints, derived={})

    def numbered_constraints(self) -> list[tuple[Rows, Ints]]:
        """Each group of constraints with their places among all."""
        ends = np.cumsum([0, *(len(rows.numbers) for rows in self.constraints)])
        return [(rows, np.arange(ends[group], ends[group + 1])) for group, rows in enumerate(self.constraints)]

    @property
    def has_shared(self) -> bool:
        """Whether any constraint binds all players together."""
        return bool((self.constraint_owners == SHARED).any())
