"""The algebra of continuous games, handed over piece by piece so that a time limit loses only what is unfinished."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from ....environments.setting import Setting
from ....games.result import Solution
from .at_numbers import numeric, vanishes
from .branches import NoFormulaError
from .changes import Lever
from .closed_form import BackwardInduction, Problem, Requirement
from .conditions import Conditions, derivative_of
from .expressions import Written, inequality, written
from .factoring import tidy, upright
from .symbolic_game import SymbolicGame
from .worker import NO_METHOD

Part = dict[str, Any]
"""Some keys of a derivation. Lists and dicts add to those of earlier parts."""

_STEPS = (2e-3, 1e-4)
_DIRECTIONS = 500
_ROUNDING = 1e-10


def derive_game(setting: Setting, solution: Solution, levers: Sequence[Lever], in_full: bool) -> Iterator[Part]:
    """The formulas and, if `in_full`, the steps to them, their conditions and their derivatives."""
    try:
        derivation = _Derivation(SymbolicGame(setting, solution, levers), solution.details["isolated"], in_full)
        yield from derivation.stages()
        yield from derivation.equilibrium()
        if in_full:
            yield from derivation.statics()
    except NoFormulaError as error:
        yield {"reason": str(error)}
    except (NotImplementedError, RecursionError, MemoryError, sympy.polys.polyerrors.BasePolynomialError):
        yield {"reason": NO_METHOD}


def merged(parts: Iterable[Part]) -> Part:
    """All parts in one."""
    whole: Part = {}
    for part in parts:
        for key, value in part.items():
            if isinstance(value, list):
                value = whole.get(key, []) + value
            elif isinstance(value, dict):
                value = whole.get(key, {}) | value
            whole[key] = value
    return whole


class _Derivation:
    """`claims` are (name, expression) for the solver to confirm: a quantity's value or, without a name, 0."""

    def __init__(self, game: SymbolicGame, is_isolated: bool, in_full: bool) -> None:
        self._is_isolated = is_isolated
        self._game, self._in_full, self._induction = game, in_full, BackwardInduction(game)
        self._parameters = {symbol: game.at[symbol] for symbol in game.levers.values()}
        self._formulas: dict[str, Any] = {}
        self._requirements: list[Requirement] = []
        self._trials: list[dict[Any, float]] = []

    def stages(self) -> Iterator[Part]:
        game, induction = self._game, self._induction
        symbols = game.names | {symbol: lever for lever, symbol in game.levers.items()}
        yield {"symbols": symbols, "held": game.held} | self._choose_trials()
        for stage in reversed(range(len(game.stages))):
            problems = induction.problems(stage)
            if self._in_full:
                yield from self._first_order(stage, problems)
            root = induction.solve(problems)
            if stage > 0 and self._in_full:
                yield self._reactions(stage, "stage", root)

    def _first_order(self, stage: int, problems: list[Problem]) -> Iterator[Part]:
        for problem in problems:
            equations = [(name, own) for name, own in problem.equations if self._can_be_shown(own)]
            rows = [
                {"stage": stage + 1, "player": problem.who, "for": name, **self._written(own)}
                for name, own in equations
            ]
            yield {"first_order": rows, "claims": [(None, own) for _, own in equations]}
            minors = self._induction.concavity(problem)
            self._induction.requirements += minors
            yield {"local_concavity": [self._local(own) for own in minors if self._can_be_shown(own.margin)]}
            if len(problems) > 1 and any(problem.who == mover.name for mover in self._game.stages[stage]):
                yield self._reactions(stage, "player", self._induction.best_reply(problem))

    def _local(self, requirement: Requirement) -> dict[str, Any]:
        value = float(numeric(requirement.margin, self._game.at))
        return {
            "kind": requirement.kind,
            "about": requirement.about,
            "value": value,
            **self._positive(requirement.margin),
        }

    def _can_be_shown(self, expression: Any) -> bool:
        return bool(expression.free_symbols <= self._game.at.keys())

    def _reactions(self, stage: int, of: str, root: dict[Any, Any]) -> Part:
        names = self._game.names
        shown = {own: root[own] for own in names if own in root and self._can_be_shown(root[own])}
        rows = [
            {"stage": stage + 1, "of": of, "quantity": names[own], "symbol": written(own), **self._written(formula)}
            for own, formula in shown.items()
        ]
        return {"reactions": rows, "claims": [(names[own], formula) for own, formula in shown.items()]}

    def equilibrium(self) -> Iterator[Part]:
        game, induction = self._game, self._induction
        quantities = [*((name, symbol) for symbol, name in game.names.items()), *game.pinned.items(), *game.outcomes()]
        for requirement in (*induction.requirements, *induction.further_requirements()):
            self._require(requirement)
        yield self._choose_trials()
        for name, expression in quantities:
            formula = None if expression is None else tidy(induction.at_solution(expression))
            if formula is not None and formula.free_symbols & game.names.keys():
                if not self._is_isolated:
                    yield {"undetermined": [name]}
            elif formula is not None and np.isfinite(numeric(formula, self._parameters)):
                self._formulas[name] = formula
                yield {"formulas": {name: self._written(formula)}, "expressions": {name: formula}}
        if not self._formulas:
            raise NoFormulaError("The solver finds no isolated solution to put into a formula.")
        branches = dict.fromkeys(own.margin for own in self._requirements if own.kind == "branch")
        yield {"assumes_positive": [self._written(margin) for margin in branches if margin.free_symbols]}

    def _require(self, requirement: Requirement) -> None:
        margin = tidy(self._induction.at_solution(requirement.margin))
        if margin.has(*self._game.branches.weights.values()) or margin.has(sympy.nan, sympy.zoo):
            raise NoFormulaError("The solution lies on a kink of a min, max or abs, where slopes do not decide.")
        if requirement.kind == "concavity" and vanishes(margin, self._game.at, _ROUNDING):
            margin = sympy.S.Zero
        is_telling = requirement.kind == "concavity" or (margin.free_symbols and not margin.is_infinite)
        is_known = requirement.kind == "branch" and any(margin == own.margin for own in self._requirements)
        if is_telling and not is_known and margin.free_symbols <= self._parameters.keys():
            self._requirements.append(replace(requirement, margin=margin))

    def _choose_trials(self) -> Part:
        """The parameters, and two more points on a line from there along which all requirements hold."""
        rng, fixed = np.random.default_rng(0), self._game.branches.fixed
        margins = [own.margin for own in self._requirements if own.margin != 0]
        for step in _STEPS:
            ends = {}
            for symbol, value in self._parameters.items():
                signs = rng.choice([-1, 1], _DIRECTIONS) if value else 1
                moves = step * rng.uniform(0.3, 1, _DIRECTIONS) * signs * (value or 1)
                ends[symbol] = value + moves * (symbol not in fixed)
            holds = np.ones(_DIRECTIONS, dtype=bool)
            for margin in margins:
                holds &= numeric(margin, ends) > 0
            if holds.any():
                break
        else:
            raise NoFormulaError("The solution is a borderline case: no formula for it holds at parameters close by.")
        self._trials = [
            {own: value + share * float(ends[own][holds.argmax()] - value) for own, value in self._parameters.items()}
            for share in (0, 0.5, 1)
        ]
        return {
            "trials": tuple(
                {lever: own[symbol] for lever, symbol in self._game.levers.items()} for own in self._trials
            ),
            "fixed": tuple(lever.name for lever, symbol in self._game.levers.items() if symbol in fixed),
            "on_edge": any(vanishes(margin, self._parameters, _ROUNDING) for margin in margins),
        }

    def statics(self) -> Iterator[Part]:
        conditions = Conditions(self._requirements, self._parameters, self._trials[-1])
        rows = [
            {"kind": own.kind, "about": own.about, "value": float(numeric(own.margin, self._parameters))}
            | self._positive(own.margin)
            | {"given": conditions.needed_for(own.margin)[0]}
            for own in self._requirements
        ]
        yield {"conditions": conditions.records(), "requirements": rows}
        levers = {lever: own for lever, own in self._game.levers.items() if own not in self._game.branches.fixed}
        for name, formula in self._formulas.items():
            derivatives = {lever: derivative_of(formula, symbol) for lever, symbol in levers.items()}
            rows = [
                {"quantity": name, "parameter": lever.name} | conditions.effect(derivatives[lever]) for lever in levers
            ]
            change = sum(self._change(derivatives[lever], symbol) for lever, symbol in levers.items())
            yield {"statics": rows, "changes": {name: change}}

    def _change(self, derivative: Any, symbol: Any) -> float:
        """What a derivative adds up to between the first trial and the last, by Simpson's rule."""
        first, middle, last = (float(numeric(derivative, trial)) for trial in self._trials)
        return (first + 4 * middle + last) / 6 * (self._trials[-1][symbol] - self._trials[0][symbol])

    def _written(self, expression: Any) -> Written:
        return written(upright(expression, self._game.at))

    def _positive(self, margin: Any) -> Written:
        return {"text": "0 = 0", "latex": "0 = 0"} if margin == 0 else inequality(upright(margin, self._game.at))
