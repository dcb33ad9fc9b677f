"""The replicator equations of a finite game, their Jacobian, and the conditions for each corner to be an ESS."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from ....environments.language.spec import GameSpec, PlayerSpec
from .expressions import cell, symbol, symbolic_scope, value_of, written


def derive_dynamics(spec: GameSpec, values: Mapping[str, float], one_population: bool) -> dict[str, Any]:
    """Each population's last strategy takes the remaining share. One population plays the first player's payoffs."""
    scope = symbolic_scope(spec)
    populations = spec.players[:1] if one_population else spec.players
    variables = _variables(populations, set(scope))
    mixes = [[*own, 1 - sum(own)] for own in variables] * (len(spec.players) // len(populations))
    profiles = list(itertools.product(*(range(len(player.strategies)) for player in spec.players)))
    tables = [
        {profile: cell(player.payoff, at, scope) for at, profile in enumerate(profiles)} for player in populations
    ]
    flat = [share for own in variables for share in own]
    velocities = []
    for position, (table, own) in enumerate(zip(tables, variables, strict=True)):
        fitness = [sympy.Integer(0)] * (len(own) + 1)
        for profile, payoff in table.items():
            fitness[profile[position]] += payoff * math.prod(
                mixes[p][s] for p, s in enumerate(profile) if p != position
            )
        leads = [_grouped(earned - fitness[-1], flat) for earned in fitness[:-1]]
        for share, lead in zip(own, leads, strict=True):
            rivals = sum(other * theirs for other, theirs in zip(own, leads, strict=True) if other != share)
            velocities.append(share * ((1 - share) * lead - rivals))
    numbers = {symbol(name): value for name, value in values.items()}
    corners = [profile for profile in profiles if not one_population or profile[0] == profile[1]]
    return {
        "kind": "finite",
        "variables": [
            {"symbol": written(share), "population": "population" if one_population else player.name, "strategy": name}
            for player, own in zip(populations, variables, strict=True)
            for share, name in zip(own, player.strategies, strict=False)
        ],
        "equations": [written(velocity) for velocity in velocities],
        "jacobian": [[written(sympy.factor_terms(velocity.diff(share))) for share in flat] for velocity in velocities],
        "corners": [_corner(populations, tables, corner, numbers) for corner in corners],
    }


def _variables(populations: Sequence[PlayerSpec], taken: set[str]) -> list[list[Any]]:
    def unused(name: str) -> Any:
        while name in taken:
            name += "_s"
        return symbol(name)

    free = [letter for letter in "xyzuvw" if letter not in taken]
    letters = (
        free if len(populations) <= min(3, len(free)) else [f"x{number + 1}" for number in range(len(populations))]
    )
    return [
        [unused(letter if len(p.strategies) == 2 else f"{letter}_{s + 1}") for s in range(len(p.strategies) - 1)]
        for letter, p in zip(letters, populations, strict=False)
    ]


def _grouped(expression: Any, shares: Sequence[Any]) -> Any:
    """Multiplied out, with one coefficient for each product of shares."""
    terms = sympy.Poly(sympy.expand(expression), *shares, domain="EX").terms()
    return sympy.Add(*(math.prod(map(pow, shares, powers)) * coefficient for powers, coefficient in terms))


def _corner(
    populations: Sequence[PlayerSpec],
    tables: Sequence[Mapping[tuple[int, ...], Any]],
    corner: tuple[int, ...],
    numbers: Mapping[Any, float],
) -> dict[str, Any]:
    """At a corner the Jacobian is triangular, and each eigenvalue is what a mutant would gain."""
    eigenvalues = [
        sympy.expand(table[(*corner[:position], mutant, *corner[position + 1 :])] - table[corner])
        for position, (player, table) in enumerate(zip(populations, tables, strict=True))
        for mutant in range(len(player.strategies))
        if mutant != corner[position]
    ]
    opposed = any(first + second == 0 for first, second in itertools.combinations(eigenvalues, 2))
    possible = not opposed and not any(value.is_nonnegative for value in eigenvalues)
    conditions = [_condition(value) for value in dict.fromkeys(eigenvalues) if not value.is_negative]
    now = [value_of(value, numbers).real for value in eigenvalues]
    return {
        "strategies": [player.strategies[choice] for player, choice in zip(populations, corner, strict=False)],
        "point": [
            int(choice == s)
            for p, choice in zip(populations, corner, strict=False)
            for s in range(len(p.strategies) - 1)
        ],
        "eigenvalues": [written(value) for value in eigenvalues],
        "conditions": conditions if possible else None,
        "values": now,
    }


def _condition(eigenvalue: Any) -> dict[str, str]:
    """The condition "eigenvalue < 0", with every term on the side where it is positive."""
    gains = sympy.Add(*(term for term in sympy.Add.make_args(eigenvalue) if not term.could_extract_minus_sign()))
    smaller, larger = written(gains), written(gains - eigenvalue)
    return {form: f"{smaller[form]} < {larger[form]}" for form in smaller}
