"""The equations for the shares, their Jacobian, and the conditions for each corner to be stable."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from ....environments.language.spec import GameSpec
from .expressions import inequality, symbol, value_of, written
from .mixed_points import mixed_points
from .share_system import ShareSystem, share_system


def derive_dynamics(
    spec: GameSpec, values: Mapping[str, float], one_population: bool, trials: Sequence[Sequence[float]], seconds: float
) -> dict[str, Any]:
    """The whole derivation. The equations are evaluated at the `trials`; `seconds` are for the mixed rest points."""
    system = share_system(spec, one_population)
    shares, numbers = system.shares, {symbol(name): value for name, value in values.items()}
    jacobian = _jacobian(system)
    corners = itertools.product(*(range(len(names)) for names in system.strategies.values()))
    found = (_corner(system, jacobian, corner, numbers) for corner in corners)
    return {
        "kind": "finite" if spec.players else "shares",
        "variables": [
            {"symbol": written(share), "population": population, "strategy": name}
            for (population, names), own in zip(system.strategies.items(), system.variables, strict=True)
            for share, name in zip(own, names, strict=False)
        ],
        "equations": [written(velocity) for velocity in system.velocities],
        "jacobian": [[written(sympy.factor_terms(entry)) for entry in row] for row in jacobian],
        "corners": [corner for corner in found if corner is not None],
        "trial_rates": [
            [value_of(rate, numbers | dict(zip(shares, trial, strict=True))).real for rate in system.velocities]
            for trial in trials
        ],
        **mixed_points(system, numbers, seconds),
    }


def _jacobian(system: ShareSystem) -> list[list[Any]]:
    """With two strategies, a diagonal entry has the form in which papers print it."""
    rows = [[velocity.diff(share) for share in system.shares] for velocity in system.velocities]
    for own, earned in zip(system.variables, system.fitness or (), strict=False):
        if len(own) == 1:
            share, lead, place = own[0], earned[0], system.shares.index(own[0])
            rows[place][place] = (1 - 2 * share) * lead + share * (1 - share) * lead.diff(share)
    return rows


def _corner(
    system: ShareSystem, jacobian: list[list[Any]], corner: tuple[int, ...], numbers: Mapping[Any, float]
) -> dict[str, Any] | None:
    """Under replicator equations each eigenvalue is what a mutant would gain. Under others a corner need not rest."""
    there = system.on_face([[choice] for choice in corner])
    if system.fitness is not None:
        eigenvalues = [
            sympy.expand((own[mutant] - own[choice]).xreplace(there))
            for own, choice in zip(system.fitness, corner, strict=True)
            for mutant in range(len(own))
            if mutant != choice
        ]
    elif all(sympy.simplify(velocity.xreplace(there)) == 0 for velocity in system.velocities):
        eigenvalues = sympy.Matrix(jacobian).xreplace(there).eigenvals(multiple=True)
    else:
        return None
    record = {
        "strategies": [names[choice] for names, choice in zip(system.strategies.values(), corner, strict=True)],
        "point": [int(there[share]) for share in system.shares],
        "eigenvalues": [written(value) for value in eigenvalues],
        "values": [value_of(value, numbers).real for value in eigenvalues],
    }
    if any(value.has(sympy.nan, sympy.zoo) for value in eigenvalues):
        return record | {"conditions": [{"text": "not defined at the corner", "latex": r"\text{not defined}"}]}
    parts = [
        value if value.is_real or system.fitness is not None else sympy.re(value, evaluate=False)
        for value in eigenvalues
    ]
    opposed = any(first + second == 0 for first, second in itertools.combinations(parts, 2))
    possible = not opposed and not any(value.is_nonnegative for value in parts)
    conditions = [inequality(-value) for value in dict.fromkeys(parts) if not value.is_negative]
    return record | {"conditions": conditions if possible else None}
