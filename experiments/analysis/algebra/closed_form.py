"""The closed form of a continuous game's equilibrium, by backward induction on first-order conditions.

A numerical solution says which branch of each min, max and abs applies, which bounds hold and which root is meant.
The formulas therefore hold for parameters at which those stay the same.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from ....environments.language.spec import GameSpec
from .expressions import SYMBOLIC, symbol, symbolic_scope, value_of, written

_NEAR = 1e-5


def derive_equilibrium(
    spec: GameSpec,
    values: Mapping[str, float],
    stages: Sequence[Sequence[str]],
    as_team: bool,
    decisions: Mapping[str, float],
    trials: Sequence[Mapping[str, float]],
) -> dict[str, Any]:
    """Formulas for decisions and payoffs, with their values at each of the `trials` of parameters; or the reason for none."""
    scope = symbolic_scope(spec, decisions)
    at = {symbol(name): value for name, value in {**values, **decisions}.items()}
    assumed: list[Any] = []
    payoffs = {p.name: _smooth(p.payoff.evaluate(scope, SYMBOLIC), at, assumed) for p in spec.players}
    if any(abs(value_of(margin, at)) <= _NEAR * _size(margin, at) for margin in assumed):
        return {
            "kind": "continuous",
            "reason": "The solution lies on a kink of a min, max or abs, where slopes do not decide.",
        }
    solved: dict[Any, Any] = {}
    for stage in reversed(stages):
        movers = [player for player in spec.players if player.name in stage]
        bounded: dict[Any, Any] = {}
        for name, bounds in (entry for player in movers for entry in player.decisions.items()):
            low, high = (bound.evaluate(scope, SYMBOLIC) for bound in bounds)
            reach = 1e-9 * abs(value_of(high - low, at))
            bounded |= {symbol(name): end for end in (low, high) if abs(value_of(end, at) - decisions[name]) <= reach}
        slopes = {
            symbol(name): (sympy.Add(*payoffs.values()) if as_team else payoffs[player.name])
            .xreplace(solved)
            .diff(symbol(name))
            for player in movers
            for name in player.decisions
            if symbol(name) not in bounded
        }
        roots = (
            sympy.solve([slope.xreplace(bounded) for slope in slopes.values()], list(slopes), dict=True)
            if slopes
            else [{}]
        )
        root = next((r for r in roots if r.keys() == slopes.keys() and all(_agrees(r[v], v, at) for v in r)), None)
        if root is None:
            return {
                "kind": "continuous",
                "reason": "No root of the first-order conditions singles out the numerical solution.",
            }
        solved = {name: formula.xreplace(root | bounded) for name, formula in solved.items()} | root | bounded
    formulas = {f"{p.name}.{name}": solved[symbol(name)] for p in spec.players for name in p.decisions}
    formulas |= {f"{name}.payoff": payoff.xreplace(solved) for name, payoff in payoffs.items()}
    formulas = {name: sympy.factor(sympy.simplify(formula)) for name, formula in formulas.items()}
    points = [{symbol(name): value for name, value in trial.items()} for trial in trials]
    margins = dict.fromkeys(sympy.factor(margin.xreplace(solved)) for margin in assumed)
    return {
        "kind": "continuous",
        "formulas": {name: written(formula) for name, formula in formulas.items()},
        "assumes_positive": [written(margin) for margin in margins if margin.free_symbols],
        "values": [{name: value_of(formula, point).real for name, formula in formulas.items()} for point in points],
    }


def _size(expression: Any, at: Mapping[Any, float]) -> float:
    return sum(abs(value_of(term, at)) for term in sympy.Add.make_args(expression))


def _agrees(formula: Any, decision: Any, at: Mapping[Any, float]) -> bool:
    return abs(value_of(formula, at) - at[decision]) <= _NEAR * max(abs(at[decision]), _size(formula, at), 1e-4)


def _smooth(expression: Any, at: Mapping[Any, float], assumed: list[Any]) -> Any:
    """Keep the branch that applies, and add to `assumed` what must stay positive for that."""

    def branch(node: Any) -> Any:
        options = [node.args[0], -node.args[0]] if isinstance(node, sympy.Abs) else list(node.args)
        sign = -1 if isinstance(node, sympy.Min) else 1
        chosen = max(options, key=lambda option: sign * value_of(option, at).real)
        assumed.extend(sign * (chosen - option) for option in options if option is not chosen)
        return chosen

    return expression.replace(lambda node: isinstance(node, sympy.Max | sympy.Min | sympy.Abs), branch)
