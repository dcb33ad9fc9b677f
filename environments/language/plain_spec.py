"""A file without any of the structure of version 2, in the form that `derive` takes."""

from graphlib import TopologicalSorter

from .model_spec import ModelSpec
from .spec import GameSpec, PlayerSpec


def plain_spec(spec: ModelSpec) -> GameSpec | None:
    """None for any other file."""
    if spec.ties is not None or not all(parameter.is_number for parameter in spec.parameters.values()):
        return None
    players = tuple(
        PlayerSpec(name, role.payoff, (), {n: (d.low, d.high) for n, d in role.decisions.items()}, role.stage or 0)  # type: ignore[misc]
        for name, role in spec.roles.items()
    )
    formulas = {name: own.formula for name, own in spec.definitions.items()}
    order = TopologicalSorter({name: own.names & formulas.keys() for name, own in formulas.items()}).static_order()
    values = {name: own.value for name, own in spec.parameters.items()}
    return GameSpec(spec.name, players, parameters=values, definitions={name: formulas[name] for name in order})  # type: ignore[arg-type]
