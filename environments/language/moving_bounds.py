"""A bound that depends on decisions or prices, such as a price of at least the wholesale price, is a constraint."""

from dataclasses import replace

from ...games.errors import InputError
from .formulas import Formula
from .model_spec import Indexed, ModelSpec, RoleSpec
from .syntax import Syntax


def with_moving_bounds_as_constraints(spec: ModelSpec) -> ModelSpec:
    """The same game, in which such a bound of x is its player's constraint x_low or x_high."""
    moving = {*spec.prices, *(name for role in spec.roles.values() for name in role.decisions)}
    while more := {name for name, own in spec.definitions.items() if _uses(own, moving)} - moving:
        moving |= more
    return replace(spec, roles={name: _constrained(role, moving) for name, role in spec.roles.items()})


def _uses(entry: Indexed, names: set[str]) -> bool:
    return not names.isdisjoint(entry.formula.names - {loop.name for loop in entry.over.loops})


def _constrained(role: RoleSpec, moving: set[str]) -> RoleSpec:
    decisions, constraints = dict(role.decisions), dict(role.constraints)
    for name, decision in role.decisions.items():
        indexes = [loop.name for loop in (*role.over.loops, *decision.over.loops)]
        decided = Syntax("index" if indexes else "name", 0, name, tuple(Syntax("name", 0, own) for own in indexes))
        for end, sign, bound in (("low", ">=", decision.low), ("high", "<=", decision.high)):
            if bound is None or moving.isdisjoint(bound.names - set(indexes)):
                continue
            if (key := f"{name}_{end}") in constraints:
                raise InputError(f"{bound.where}: this bound becomes the constraint '{key}'. Rename the other one.")
            limit = Formula(bound.text, Syntax("compare", 0, (sign,), (decided, bound.tree)), bound.where)
            constraints[key] = Indexed(limit, decision.over)
            decisions[name] = (
                replace(decisions[name], low=None) if end == "low" else replace(decisions[name], high=None)
            )
    return replace(role, decisions=decisions, constraints=constraints)
