"""A set of players in a game file as members with values of their own, who can come and go."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...games.arrays import Floats
from ...games.errors import InputError
from ...games.expressions.evaluation import evaluate
from ..networks import NetworkSource
from .compiler import Quantity
from .indexing import IndexSet
from .model_market import ModelMarket
from .parameter_values import MemberNames


def own_values(market: ModelMarket, role: str) -> dict[str, Floats]:
    """The parameters over a role's set, with that set's axis first. Formulas and laws are worked out."""
    domain, own = market.model.roles[role].domain, {}
    for name, quantity in _over(market, domain.sets[0]) if len(domain.sets) == 1 else ():
        if _is_a_block(quantity, domain.sets[0]):
            sets = quantity.domain.sets
            values = np.broadcast_to(evaluate(quantity.node, market.inputs), quantity.domain.size)
            block = np.moveaxis(values.reshape([each.size for each in sets]), sets.index(domain.sets[0]), 0)
            own[name] = block[domain.indexes[0].positions]
    return own


def resized(
    market: ModelMarket, role: str, names: Sequence[str], own: Mapping[str, Floats], network: NetworkSource | None
) -> ModelMarket:
    """The market in which a role's set has these members. Their values become explicit lists."""
    spec, domain = market.spec, market.model.roles[role].domain
    if len(domain.sets) != 1 or domain.size != domain.sets[0].size:
        raise InputError('Only players that are declared over one whole set can, as with for = "i in firms".')
    members, values = domain.sets[0], market.parameters.as_dict()
    if size := spec.size_parameter(members.name):
        values[size] = len(names)
    elif not isinstance(spec.sets[members.name], tuple):
        raise InputError(f"The size of {members.name} is a formula. Make it a number, or one parameter.")
    for name, quantity in _over(market, members):
        if name not in own:
            raise InputError(f"The parameter '{name}' is not one value, or one full row, for each of them.")
        values[name] = np.moveaxis(own[name], 0, quantity.domain.sets.index(members)).ravel().tolist()
    labels = MemberNames(names)
    labels.of = members.name
    changed = type(market)(market.parameters.read(values, market.name), network, market.seed, labels)
    if changed.model.scope.index_set(members.name) in changed.model.scope.told_apart:
        raise InputError(
            f"The file tells the members of {members.name} apart by their number or name, or has a decision, price or "
            "shared limit for each. Put what sets a member apart into a parameter over the set."
        )
    if _other_sizes(changed, members.name) != _other_sizes(market, members.name):
        raise InputError(f"Another set would change its size with {members.name}.")
    return changed


def _over(market: ModelMarket, members: IndexSet) -> Iterator[tuple[str, Quantity]]:
    for name in market.spec.parameters:
        quantity = market.model.scope.quantity(name)
        if quantity is not None and members in quantity.domain.sets:
            yield name, quantity


def _is_a_block(quantity: Quantity, members: IndexSet) -> bool:
    sets = quantity.domain.sets
    return sets.count(members) == 1 and quantity.domain.size == np.prod([each.size for each in sets])


def _other_sizes(market: ModelMarket, resized_set: str) -> list[Any]:
    others = (market.model.scope.index_set(name) for name in market.spec.sets if name != resized_set)
    return [each and each.size for each in others]
