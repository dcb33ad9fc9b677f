"""A continuous game's equilibrium in closed form, by backward induction on first-order conditions.

A numerical solution says which bounds and constraints bind and which root is meant. The formulas therefore hold for
parameters at which those stay the same, and `Requirement`s say which these are.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import sympy

from ....games.continuous.constraints import SHARED
from .at_numbers import Point, vanishes
from .branches import NoFormulaError
from .factoring import tidy
from .roots import root_near
from .symbolic_game import Limit, Mover, SymbolicGame, Unknown


@dataclass(frozen=True)
class Requirement:
    """`margin` must be positive. The kinds are concavity, interior, bound, constraint and branch."""

    kind: str
    about: str
    margin: Any


@dataclass
class Problem:
    """The first-order conditions of one mover, or the clearing of all markets.

    Attributes:
        equations: What must be 0, by the name of the decision, price or constraint.
        bounded: The decisions that their bounds hold.
        binding: The binding constraints and kinks, by their multipliers.
    """

    who: str
    free: list[Any] = field(default_factory=list)
    equations: list[tuple[str, Any]] = field(default_factory=list)
    bounded: dict[Any, Any] = field(default_factory=dict)
    binding: dict[Any, Any] = field(default_factory=dict)
    slopes: dict[Any, Any] = field(default_factory=dict)


class BackwardInduction:
    """Call `problems` and then `solve` for each stage, from the last to the first.

    Attributes:
        solved: Each unknown of the stages solved so far, in terms of parameters and earlier decisions.
        requirements: Each in terms of the decisions of its own stage and earlier ones.
    """

    def __init__(self, game: SymbolicGame) -> None:
        self.game = game
        self.solved: dict[Any, Any] = {}
        self.requirements: list[Requirement] = []
        self._limits = [limit for limit in game.limits if limit.price is not None]
        self._kinks = dict(game.branches.weights)

    def problems(self, stage: int) -> list[Problem]:
        """Everyone takes prices as given, so markets clear along with the first stage."""
        movers = self.game.stages[stage]
        kept = {limit: keepers for limit in self._limits if (keepers := self._keepers(limit, stage))}
        self._limits = [limit for limit in self._limits if limit not in kept]
        problems = [self._problem(mover, [own for own in kept if mover.name in kept[own]]) for mover in movers]
        if stage == 0 and self.game.prices:
            problems.append(Problem("the markets"))
            for price, excess in self.game.prices.items():
                self._add_slope(problems[-1], price, self.at_solution(excess))
        for problem in problems:
            self._add_kinks(problem)
        return problems

    def concavity(self, problem: Problem) -> list[Requirement]:
        """The leading minors of the Hessian, along the directions that binding constraints leave open."""
        if not problem.free or problem.free[0] in {price.symbol for price in self.game.prices}:
            return []
        hessian = sympy.Matrix([problem.slopes[own] for own in problem.free]).jacobian(problem.free)
        hessian = hessian.xreplace(problem.bounded).applyfunc(tidy)
        about = f"{problem.who} in {', '.join(own.name for own in problem.free)}"
        if problem.binding:
            normals = sympy.Matrix(list(problem.binding.values())).jacobian(problem.free).xreplace(problem.bounded)
            if (basis := _open_directions(normals.applyfunc(tidy), self.game.at)) is None:
                return []
            hessian, about = (basis.T * hessian * basis).applyfunc(tidy), f"{about}, along what binds"
        minors = []
        for size in range(1, hessian.rows + 1):
            minor = tidy((-hessian[:size, :size]).det(method="berkowitz" if size < 5 else "domain-ge"))
            minors.append(Requirement("concavity", about + (f" (minor {size})" if hessian.rows > 1 else ""), minor))
            if minor == 0:
                break
        return minors

    def best_reply(self, problem: Problem) -> dict[Any, Any]:
        """To the others of its stage; empty where that is no function."""
        with suppress(NoFormulaError):
            shared = {limit.price for limit in self.game.limits if limit.owner == SHARED}
            binding = {own: excess for own, excess in problem.binding.items() if own not in shared}
            equations = [own.xreplace(problem.bounded) for own in (*problem.slopes.values(), *binding.values())]
            root = root_near(equations, [*binding, *problem.free], self.game.at)
            if all(own in root for own in problem.free):
                return {own: root[own] for own in problem.free} | problem.bounded
        return {}

    def solve(self, problems: list[Problem]) -> dict[Any, Any]:
        """A stage's unknowns in terms of parameters and earlier decisions."""
        bounded = {own: bound for problem in problems for own, bound in problem.bounded.items()}
        equations = dict.fromkeys(own.xreplace(bounded) for problem in problems for _, own in problem.equations)
        multipliers = dict.fromkeys(own for problem in problems for own in problem.binding)
        unknowns = [*multipliers, *(own for problem in problems for own in problem.free)]
        root = root_near(list(equations), unknowns, self.game.at) | bounded
        self.solved = {own: tidy(formula.xreplace(root)) for own, formula in self.solved.items()} | root
        return root

    def at_solution(self, expression: Any) -> Any:
        """With the formulas found so far put in."""
        return expression.xreplace(self.solved)

    def further_requirements(self) -> Iterator[Requirement]:
        """Those of constraints and branches, once all stages are solved."""
        for limit in self.game.limits:
            if limit in self._limits and tidy(self.at_solution(limit.excess)) != 0:
                raise NoFormulaError(
                    f"The constraint {limit.name} binds together with bounds, which is a borderline case."
                )
            if limit.price is None and not limit.is_equation:
                yield Requirement("constraint", f"{limit.name} is slack", -limit.excess)
            elif not limit.is_equation:
                yield Requirement("constraint", f"{limit.name} binds", limit.price)
        for margin in self.game.branches.margins:
            yield Requirement("branch", "the same branch applies", margin)

    def _keepers(self, limit: Limit, stage: int) -> list[str]:
        """A constraint falls to its owner's last move that can meet it, and failing that to those who move before."""
        moves_yet = any(mover.number == limit.owner for own in self.game.stages[: stage + 1] for mover in own)
        movers = [mover for mover in self.game.stages[stage] if mover.number == limit.owner or not moves_yet]
        excess = tidy(self.at_solution(limit.excess))
        can_meet = any(excess.has(own.symbol) and not own.side for mover in movers for own in mover.decisions)
        return [mover.name for mover in movers] if can_meet else []

    def _problem(self, mover: Mover, limits: list[Limit]) -> Problem:
        problem = Problem(mover.name, binding={own.price: tidy(self.at_solution(own.excess)) for own in limits})
        lagrangian = self.at_solution(mover.objective) - sum(price * own for price, own in problem.binding.items())
        for decision in mover.decisions:
            self._add_slope(problem, decision, lagrangian.diff(decision.symbol))
        problem.equations += [(own.name, problem.binding[own.price]) for own in limits]
        return problem

    def _add_slope(self, problem: Problem, unknown: Unknown, slope: Any) -> None:
        symbol, slope = unknown.symbol, tidy(slope)
        if slope == 0:
            if unknown.side and not self.game.is_joint:
                problem.bounded[symbol] = unknown.bound
        elif unknown.side and not vanishes(slope, self.game.at):
            problem.bounded[symbol] = unknown.bound
            about = f"{symbol.name} stays at its {'lower' if unknown.side < 0 else 'upper'} bound"
            self.requirements.append(Requirement("bound", about, unknown.side * slope))
        else:
            problem.free.append(symbol)
            problem.slopes[symbol] = slope
            problem.equations.append((symbol.name, slope))
            for side, margin in (("above its lower", symbol - unknown.low), ("below its upper", unknown.high - symbol)):
                if not margin.has(sympy.oo, -sympy.oo):
                    self.requirements.append(Requirement("interior", f"{symbol.name} is {side} bound", margin))

    def _add_kinks(self, problem: Problem) -> None:
        for switch, weight in list(self._kinks.items()):
            if any(slope.has(weight) for slope in problem.slopes.values()):
                gap = tidy(self.at_solution(switch))
                if gap.has(*problem.free):
                    del self._kinks[switch]
                    problem.binding[weight] = gap
                    problem.equations.append(("on the kink", gap))
                    about = f"{problem.who} stays on the kink"
                    self.requirements += [Requirement("branch", about, own) for own in (weight, 1 - weight)]


def _open_directions(normals: Any, at: Point) -> Any | None:
    """A basis of the null space. The decisions that enter most simply are eliminated, which keeps the minors short."""

    def difficulty(column: int) -> tuple[bool, int]:
        return any(own != 0 and vanishes(own, at) for own in normals[:, column]), sympy.count_ops(normals[:, column])

    order = sorted(range(normals.cols), key=difficulty)
    directions = normals[:, order].nullspace()
    return sympy.Matrix.hstack(*directions)[[order.index(own) for own in range(len(order))], :] if directions else None
