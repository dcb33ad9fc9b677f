"""Local solutions of a game in formulas, and the shortcuts that they give to followers and agents."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..continuous.constraints import INFEASIBLE
from ..continuous.game import ContinuousGame, Move
from ..continuous.induction import Induction
from ..expressions.evaluation import Inputs
from ..expressions.game import FormulaGame
from ..expressions.graph import TooLargeError
from .conditions import Conditions, ExactSystem, Order
from .kernels import NoDerivativesError
from .newton import solve_complementarity, sum_into
from .programme import Programme
from .proof import concavity
from .separable import separable_conditions
from .stacked import WrittenOut, stacked_conditions

Built = TypeVar("Built")

_MOST_WRITTEN_OUT, _MOST_IN_STAGES = 64, 500
_NUMBERS_PER_BATCH = 1_500_000
_STARTS_WITHOUT_CONCAVITY = 10
_RESIDUE = 1e-24  # what Newton's method leaves of a zero
CASADI_LOCK = threading.RLock()
"""CasADi's symbols and solvers may not be used by two threads at once."""


@dataclass(frozen=True, eq=False)
class Derivatives:
    """A game with its formulas. `inputs` gives their parameters and rates at (B, V) profiles.

    With `inertia`, a last mover's reply also weighs the squared distance from its present decisions, by that share of
    its payoff's curvature. Replies then stay put between equally good suppliers, and do not jump with the least change of price.
    """

    game: ContinuousGame
    formulas: FormulaGame
    inputs: Callable[[Floats], Inputs]
    inertia: float = 0

    def with_shortcuts(self) -> ContinuousGame:
        """The game in which stages are answered by Newton's method, wherever that is likely to find the best replies."""
        game, last = self.game, len(self.game.stages) - 1
        subgames = {}
        for stage in range(last, 0, -1):
            is_lone_number = [move.columns.size for move in game.stages[stage]] == [1]
            if not self.covers(stage) or (game.ties < 0 and not self.last_stage_concavity[1]):
                break
            if stage < last and self.last_stage_concavity == (True, False):  # replies then jump, and slopes mislead
                break
            if stage < last or not is_lone_number or self.last_stage_concavity[0]:
                subgames[stage] = partial(self.play_from, stage)
        stages = list(game.stages)
        if self.covers(last) and not self.formulas.has_shared:
            stages[last] = tuple(replace(move, reply=self._reply_shortcut(move)) for move in stages[last])
        return replace(game, stages=tuple(stages), subgames=subgames)

    def covers(self, stage: int) -> bool:
        """Whether all decisions from a stage on are continuous, and taken by players of the formulas."""
        columns = np.concatenate([move.columns.ravel() for moves in self.game.stages[stage:] for move in moves])
        return columns.max() < len(self.formulas.owners) and not self.game.integer[columns].any()

    @cached_property
    def last_stage_concavity(self) -> tuple[bool, bool]:
        """Whether the last movers' problems are concave, and strictly so, at a few profiles spread over the window."""
        box, order = self.game.box, Order.of(self.game, self.formulas, len(self.game.stages) - 1)
        samples = box.window_low + box.span * np.random.default_rng(0).uniform(0.02, 0.98, (4, len(box.span)))
        samples[:2] = box.window_low + box.span * np.array([[0.01], [0.99]])
        samples = np.where(box.integer, np.round(samples), samples)[: 4 if len(box.span) < 5000 else 2]
        return concavity(self.game, order, self.inputs(self.game.start[None]), samples)

    def conditions(self, order: Order, others_stay: bool = False) -> Conditions | None:
        """The optimality conditions from the order's first stage on; None if the formulas do not yield them."""

        def build() -> Conditions:
            is_one_stage, unknowns = order.first == order.stages.max(), order.moves.sum()
            if is_one_stage and (others_stay or unknowns > _MOST_WRITTEN_OUT or len(order.moves) > _MOST_IN_STAGES):
                return separable_conditions(order, others_stay)
            if not 0 < unknowns <= _MOST_IN_STAGES:
                raise NoDerivativesError("no or too many decisions")
            return stacked_conditions(WrittenOut(order))

        return self._once(("conditions", order.key, others_stay), build)

    def programme(self, order: Order) -> Programme | None:
        """The problem of the order's lone first mover."""
        fits = 0 < order.moves.sum() <= _MOST_IN_STAGES
        return self._once(("programme", order.key), lambda: Programme(WrittenOut(order))) if fits else None

    def solve(
        self, conditions: Conditions, starts: Floats, inertia: float = 0, guesses: Floats | None = None
    ) -> tuple[Floats, Floats, Bools]:
        """From each of (B, V) starts: the profile where Newton's method ends, the shadow prices, and whether it succeeded.

        With `guesses`, the starts only say what is given, and the unknown decisions begin at the guesses.
        """
        size = len(conditions.low)
        cost = 3 * starts.shape[1] + conditions.given.size + len(conditions.entries[1][0]) + min(size, 150) ** 2
        parts = []
        batches = min(len(starts), 1 + len(starts) * cost // _NUMBERS_PER_BATCH)
        for rows in np.array_split(np.arange(len(starts)), batches):
            batch, (columns, places) = starts[rows], conditions.columns
            with CASADI_LOCK:
                system = ExactSystem(conditions, self.game, batch, self.inputs(batch), len(self.formulas.owners))
                if guesses is not None:
                    system.start[:, places] = guesses[np.ix_(rows, columns)]
                unknowns, solved = solve_complementarity(
                    _WithInertia(system, inertia) if inertia else system, system.start
                )
            profiles = np.nan_to_num(system.profiles(unknowns))
            profiles = np.clip(np.where(np.abs(profiles) < _RESIDUE, 0, profiles), self.game.low, self.game.high)
            parts.append((profiles, system.multipliers(unknowns, len(self.formulas.equal)), solved))
        profiles, multipliers, solved = map(np.concatenate, zip(*parts, strict=True))
        return profiles, multipliers, solved

    def is_monotone(self, conditions: Conditions) -> bool:
        """Whether the conditions have one Jacobian at two unrelated points, and its symmetric part is semidefinite."""
        size, start = len(conditions.low), self.game.start[None]
        if conditions.sums or size > 2 * _MOST_WRITTEN_OUT:
            return False
        with CASADI_LOCK, np.errstate(all="ignore"):
            system = ExactSystem(conditions, self.game, start, self.inputs(start), len(self.formulas.owners))
            points = system.start + np.sqrt(np.arange(2, 2 + 2 * size)).reshape(2, size)
            entries = system(np.zeros(2, dtype=int), points, np.zeros(2))[1]
        jacobian, other = sum_into(system.pattern[0] * size + system.pattern[1], entries, size * size).reshape(
            2, size, size
        )
        rounding = 1e-12 * np.abs(jacobian).max()
        return bool(
            np.abs(jacobian - other).max() <= rounding and np.linalg.eigvalsh(jacobian + jacobian.T)[0] >= -rounding
        )

    def play_from(self, stage: int, profiles: Floats) -> tuple[Floats, Bools]:
        """A `Subgame`. A lone mover whose problem may have several peaks takes the best of those reached from several starts."""
        game, order = self.game, self._orders[stage]
        if (conditions := self.conditions(order)) is None:
            return profiles.copy(), np.zeros(len(profiles), dtype=bool)
        movers = np.concatenate([move.players for move in game.stages[stage]])
        is_last = stage == len(game.stages) - 1
        is_concave = is_last and self.last_stage_concavity[0]
        count = _STARTS_WITHOUT_CONCAVITY if is_last and len(movers) == 1 and not is_concave else 1
        unit = np.random.default_rng(0).random((count, len(game.start)))
        starts = np.vstack([game.start, game.box.window_low + game.box.span * unit[1:]])
        moves = np.pad(order.moves, (0, len(game.start) - len(order.moves)))
        starts = np.where(moves, starts, profiles[:, None]).reshape(-1, len(moves))
        if not is_last:
            starts = self.play_from(stage + 1, starts)[0]
        played, _, solved = self.solve(conditions, starts)
        if count == 1 and (solved.all() or not game.constraints):
            return played, solved
        payoffs = game.payoffs(played)
        scores = payoffs[:, movers].min(axis=1)
        if game.constraints and (is_concave or count > 1):
            # The method then fails only where no reply is feasible, or barely one. A leader cannot choose such a point.
            played[np.ix_(~solved & (scores > INFEASIBLE) & is_concave, moves)] = np.nan
            solved |= (scores < INFEASIBLE) | is_concave
        leaders = np.concatenate([move.players for move in game.stages[stage - 1]])
        ties = 1e-10 * game.ties * np.clip(payoffs[:, leaders].sum(axis=1), -1e3, 1e3)
        best = np.arange(len(profiles)) * count + (scores + ties).reshape(-1, count).argmax(axis=1)
        return played[best], np.asarray(solved.reshape(-1, count).any(axis=1))

    @cached_property
    def _orders(self) -> list[Order]:
        return [Order.of(self.game, self.formulas, stage) for stage in range(len(self.game.stages))]

    def _reply_shortcut(self, move: Move) -> Callable[[Floats], Floats | None] | None:
        """A search serves better for single numbers without constraints, and for ties that are to be broken."""
        is_plain = move.columns.shape[1] == 1 and not len(self.formulas.equal) and not self.inertia
        if is_plain:
            return None
        alone = replace(self.game, stages=(*self.game.stages[:-1], (move,)))
        order = Order.of(alone, self.formulas, len(alone.stages) - 1)
        if self.last_stage_concavity[int(bool(self.game.ties) and len(self.game.stages) > 1)]:
            return partial(self._best_replies, order, move)
        return partial(self._best_local_replies, order, move) if self._is_hard_to_search(move) else None

    def _is_hard_to_search(self, move: Move) -> bool:
        return move.columns.shape[1] > 2 and len(self.formulas.equal) > 0 and len(self.game.stages) == 1

    def _best_local_replies(self, order: Order, move: Move, profiles: Floats) -> Floats | None:
        """For each mover, the best of the replies that Newton's method reaches from several starts."""
        if (conditions := self.conditions(order, others_stay=True)) is None:
            return None
        box, count, (members, width) = self.game.box, _STARTS_WITHOUT_CONCAVITY, move.columns.shape
        starts = box.window_low + box.span * np.random.default_rng(0).random((count, len(box.span))) ** 3
        starts = np.where(np.arange(count)[:, None] > 0, starts, profiles[:, None]).reshape(-1, len(box.span))
        replied, _, solved = self.solve(conditions, np.repeat(profiles, count, axis=0), guesses=starts)
        by_start = replied[:, move.columns].reshape(len(profiles), count, members, width)
        trials = by_start.swapaxes(1, 2).reshape(-1, count, width)
        rows, movers = np.divmod(np.arange(len(trials)), members)
        values = Induction(self.game).foresee(0, move, profiles, rows, movers, trials)
        values = np.where(solved.reshape(-1, count)[rows], values, -np.inf)
        if not (values.max(axis=1) > INFEASIBLE).all():
            return None
        return trials[np.arange(len(trials)), values.argmax(axis=1)].reshape(len(profiles), members, width)

    def _best_replies(self, order: Order, move: Move, profiles: Floats) -> Floats | None:
        if (conditions := self.conditions(order, others_stay=True)) is None:
            return None
        replied, _, solved = self.solve(conditions, profiles, self.inertia)
        if solved.all():
            return replied[:, move.columns]
        return self._best_local_replies(order, move, profiles) if self._is_hard_to_search(move) else None

    def _once(self, key: Any, build: Callable[[], Built]) -> Built | None:
        with CASADI_LOCK:
            if key not in self.formulas.derived:
                try:
                    self.formulas.derived[key] = build()
                except (NoDerivativesError, TooLargeError, RecursionError):
                    self.formulas.derived[key] = None
            return self.formulas.derived[key]


class _WithInertia:
    def __init__(self, system: ExactSystem, inertia: float) -> None:
        self._system, self._inertia, self._decisions = system, inertia, system.conditions.columns[1]
        self.low, self.high = system.low, system.high
        self.pattern = np.append(system.pattern[0], self._decisions), np.append(system.pattern[1], self._decisions)

    def __call__(self, problems: Ints, unknowns: Floats, smoothing: Floats) -> tuple[Floats, Floats]:
        residual, entries = self._system(problems, unknowns, smoothing)
        residual[:, self._decisions] += self._inertia * (unknowns - self._system.start[problems])[:, self._decisions]
        return residual, np.hstack([entries, np.full((len(problems), len(self._decisions)), self._inertia)])
