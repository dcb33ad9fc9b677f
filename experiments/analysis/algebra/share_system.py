"""The equations of motion of a finite game, or of typed shares, as SymPy expressions."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ....environments.language.share_spec import ShareSpec
from ....environments.language.spec import GameSpec, PlayerSpec
from .expressions import SYMBOLIC, cell, symbol, symbolic_scope

Support = Sequence[Sequence[int]]
"""For each population, the strategies in use."""


@dataclass
class ShareSystem:
    """Each population's last strategy takes the remaining share. A typed share x has the strategies x = 1 and x = 0.

    Attributes:
        strategies: For each population by name, the names of its strategies.
        variables: For each population, the symbols of its other shares.
        velocities: The rate of change of each symbol.
        fitness: What each strategy earns, up to a constant in each population; None unless they are replicator equations.
    """

    strategies: Mapping[str, Sequence[str]]
    variables: list[list[Any]]
    velocities: list[Any]
    fitness: list[list[Any]] | None

    @property
    def shares(self) -> list[Any]:
        """All symbols, population after population."""
        return [share for own in self.variables for share in own]

    def on_face(self, support: Support) -> dict[Any, Any]:
        """The substitution that confines the shares to a face. The last strategy in use takes the remaining share."""
        substitution = {}
        for own, used in zip(self.variables, support, strict=True):
            for strategy, share in enumerate(own):
                if strategy == used[-1]:
                    substitution[share] = sympy.Integer(1) - sum(own[other] for other in used[:-1])
                elif strategy not in used:
                    substitution[share] = sympy.Integer(0)
        return substitution


def share_system(spec: GameSpec, one_population: bool) -> ShareSystem:
    """One population plays the first player's payoffs."""
    if isinstance(spec, ShareSpec) and spec.equations:
        return _typed_system(spec)
    populations = spec.players[:1] if one_population else spec.players
    variables = _variables(populations, {*spec.parameters, *spec.definitions})
    mixes = [[*own, sympy.Integer(1) - sum(own)] for own in variables] * (len(spec.players) // len(populations))
    places = spec.shares if isinstance(spec, ShareSpec) else {}
    given = {name: mixes[player][strategy] for name, (player, strategy) in places.items()}
    scope = spec.scope({name: symbol(name) for name in spec.parameters} | given, SYMBOLIC)
    profiles = list(itertools.product(*(range(len(player.strategies)) for player in spec.players)))
    flat, velocities, fitness = [share for own in variables for share in own], [], []
    for position, (player, own) in enumerate(zip(populations, variables, strict=True)):
        earned = [sympy.Integer(0)] * (len(own) + 1)
        for at, profile in enumerate(profiles):
            chance = math.prod(mixes[p][s] for p, s in enumerate(profile) if p != position)
            earned[profile[position]] += cell(player.payoff, at, scope) * chance
        leads = [_grouped(payoff - earned[-1], flat) for payoff in earned[:-1]]
        fitness.append([*leads, sympy.Integer(0)])
        for share, lead in zip(own, leads, strict=True):
            rivals = sum(other * theirs for other, theirs in zip(own, leads, strict=True) if other != share)
            velocities.append(share * ((1 - share) * lead - rivals))
    strategies = {"population" if one_population else player.name: player.strategies for player in populations}
    return ShareSystem(strategies, variables, velocities, fitness)


def _typed_system(spec: ShareSpec) -> ShareSystem:
    scope = symbolic_scope(spec, spec.equations)
    shares = [scope[name] for name in spec.equations]
    rates = [equation.rate.evaluate(scope, SYMBOLIC) for equation in spec.equations.values()]
    pairs = list(zip(shares, rates, strict=True))
    fitness = None
    if all(sympy.simplify(rate.subs(share, bound)) == 0 for share, rate in pairs for bound in (0, 1)):
        fitness = [[_without_own_factor(rate, share), sympy.Integer(0)] for share, rate in pairs]
    strategies = {name: (f"{name} = 1", f"{name} = 0") for name in spec.equations}
    return ShareSystem(strategies, [[share] for share in shares], rates, fitness)


def _without_own_factor(rate: Any, share: Any) -> Any:
    quotient = rate / share / (1 - share)
    is_reduced = all(sympy.denom(quotient).subs(share, bound) != 0 for bound in (0, 1))
    return quotient if is_reduced else sympy.cancel(quotient)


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
    """Multiplied out, with one coefficient for each product of shares, if it is a polynomial in them."""
    if not expression.is_polynomial(*shares):
        return expression
    terms = sympy.Poly(sympy.expand(expression), *shares, domain="EX").terms()
    return sympy.Add(*(math.prod(map(pow, shares, powers)) * coefficient for powers, coefficient in terms))
