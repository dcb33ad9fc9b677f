"""All of a market's constraints, or its clearing conditions, in one flat order."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..games.arrays import Floats
from ..games.continuous.constraints import SHARED
from ..games.errors import InputError
from .outcome import Constraint, Outcome
from .roles import Layout

SHADOW_PRICE = "shadow_price_"
"""Opens the name of the metric that holds a constraint's shadow price."""


class ConstraintTable:
    """The players' constraints role by role, name by name and member by member, and then the shared ones.

    Attributes:
        names: With the member's name added where a role has several.
        owners: The player whom each binds, or `SHARED`.
        equal: Which are equations.
        has_utilities: Some role maximises something other than its payoff.
    """

    def __init__(self, layout: Layout, outcome: Outcome) -> None:
        self._layout, self.shared_names = layout, list(outcome.shared)
        self.has_utilities = any(account.utility is not None for account in outcome.accounts.values())
        self.names: list[str] = []
        owners, equal = [np.empty(0, dtype=int)], [np.empty(0, dtype=bool)]
        for role, name, constraint, count in self._entries(outcome):
            if role is not None and not layout.roles[role].decisions:
                raise InputError(
                    f"{role} takes no decision, so it cannot keep the constraint '{name}'. Make that a shared one."
                )
            members = range(count) if role is not None and count > 1 else ()
            self.names += [f"{name}_{_suffix(layout, role or '', member)}" for member in members] or [name]
            owners.append(np.full(1, SHARED) if role is None else layout.players[role].start + np.arange(count))
            equal.append(np.full(count, constraint.equal))
        self.owners, self.equal = np.concatenate(owners), np.concatenate(equal)
        if len(set(self.names)) < len(self.names):
            self.names = [
                name if owner == SHARED else f"{layout.names[owner]}_{name}"
                for name, owner in zip(self.names, self.owners.tolist(), strict=True)
            ]

    def __len__(self) -> int:
        return len(self.names)

    def sides(self, outcome: Outcome, batch: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The (..., K) smaller and larger sides."""
        sides, at = np.empty((2, *batch, len(self))), 0
        for role, _, constraint, count in self._entries(outcome):
            place = at if role is None else slice(at, at + count)
            sides[0, ..., place], sides[1, ..., place] = constraint.smaller, constraint.larger
            at += count
        return sides[0], sides[1]

    def _entries(self, outcome: Outcome) -> Iterator[tuple[str | None, str, Constraint, int]]:
        for role in self._layout.roles.values():
            own = outcome.accounts[role.name].constraints if role.name in outcome.accounts else {}
            for name, constraint in own.items():
                yield role.name, name, constraint, role.count
        for name, constraint in outcome.shared.items():
            yield None, name, constraint, 1


def stacked_sides(constraints: Mapping[str, Constraint], shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The smaller and the larger sides of some constraints, each with this shape and one more axis."""
    sides = np.empty((2, *shape, len(constraints)))
    for place, constraint in enumerate(constraints.values()):
        sides[0, ..., place], sides[1, ..., place] = constraint.smaller, constraint.larger
    return sides[0], sides[1]


def _suffix(layout: Layout, role: str, member: int) -> str:
    return layout.roles[role].member_name(member).removeprefix(f"{role}_")
