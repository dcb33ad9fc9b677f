"""From the values of a model's graphs to the accounts and outcome that a market returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...games.arrays import Floats
from ...games.expressions.graph import Node
from ..outcome import Account, Constraint, Outcome
from .model import Limits, Model, RoleModel

Reshape = Callable[[Floats], Floats]


def account_nodes(role: RoleModel, resolve: Callable[[Node], Node]) -> list[Node]:
    """What `read_account` needs, in its order. `resolve` takes expectations, or leaves the round's draws in."""
    utility = [] if role.utility is None else [role.utility - role.transfers]
    return [*map(resolve, [role.profit, *utility, *role.flows.values()]), *limit_nodes(role.constraints)]


def limit_nodes(limits: list[Limits]) -> list[Node]:
    """Both sides of each."""
    return [side for own in limits for side in (own.smaller, own.larger)]


def outcome_nodes(model: Model, resolve: Callable[[Node], Node]) -> list[Node]:
    """What `read_outcome` needs, in its order."""
    accounts = [node for role in model.roles.values() for node in account_nodes(role, resolve)]
    return [
        *accounts,
        *limit_nodes(model.shared),
        *limit_nodes(model.clearing),
        *(resolve(node) for _, node in model.metrics),
    ]


@dataclass
class ValueReader:
    """Takes values in the order of the nodes."""

    values: Iterator[Floats]

    def account(self, role: RoleModel) -> Account:
        """One role's account."""
        profit, utility = next(self.values), None if role.utility is None else next(self.values)
        flows = {name: next(self.values) for name in role.flows}
        return Account(profit, flows, utility, self.limits(role.constraints, role.domain.size))

    def limits(self, limits: list[Limits], members: int | None) -> dict[str, Constraint]:
        """Constraints by name, with an axis for the members if they have any."""
        found: dict[str, Constraint] = {}
        for own in limits:
            sides = [_by_name(next(self.values), len(own.names), members) for _ in range(2)]
            found |= {
                name: Constraint(left, right, own.equal) for name, left, right in zip(own.names, *sides, strict=True)
            }
        return found

    def outcome(self, model: Model) -> Outcome:
        """The whole outcome."""
        accounts = {name: self.account(role) for name, role in model.roles.items()}
        shared, clearing = self.limits(model.shared, None), self.limits(model.clearing, None)
        metrics = {
            name: value
            for names, _ in model.metrics
            for name, value in zip(names, _by_name(next(self.values), len(names), None), strict=True)
        }
        surplus, damage = metrics.pop("consumer_surplus", None), metrics.pop("damage", 0.0)
        return Outcome(accounts, surplus, damage, metrics=metrics, shared=shared, clearing=clearing)


def _by_name(values: Floats, names: int, members: int | None) -> list[Floats]:
    if values.shape[-1] == 1 or not names:
        return [values if members else values[..., 0]] * names
    return list(
        np.moveaxis(values.reshape(*values.shape[:-1], names, members), -2, 0)
        if members
        else np.moveaxis(values, -1, 0)
    )
