"""Optimality conditions as a complementarity problem: their form, and their numbers at given profiles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..continuous.constraints import SHARED
from ..continuous.game import ContinuousGame
from ..expressions.evaluation import Evaluator, Inputs
from ..expressions.game import FormulaGame
from ..expressions.graph import PROFILE, TRIAL, Node
from ..expressions.rewriting import Deviations
from .kernels import GivenValues, Kernel
from .newton import sum_into


@dataclass(frozen=True, eq=False)
class Order:
    """Who moves when, from some stage on, with whole-number decisions held where they are.

    Attributes:
        stages: (V,) the stage in which each column is picked; -1 if it is given.
        first: The stage from which on conditions are wanted. Earlier ones only tell where a constraint belongs.
        moves: (V,) which columns are unknowns.
        has_low, has_high: (V,) which bounds are finite.
    """

    formulas: FormulaGame
    stages: Ints
    first: int
    moves: Bools
    has_low: Bools
    has_high: Bools

    @classmethod
    def of(cls, game: ContinuousGame, formulas: FormulaGame, first: int, clears_prices: bool = False) -> "Order":
        """The order of a game's stages. Prices are set along with the first stage."""
        width = len(formulas.owners)
        stages = np.full(len(game.low), -1)
        for stage, moves in enumerate(game.stages):
            for move in moves:
                stages[move.columns] = stage
        stages = np.where((formulas.owners < 0) & clears_prices, 0, stages[:width])
        is_unknown = (stages >= first) & ~game.integer[:width]
        return cls(formulas, stages, first, is_unknown, np.isfinite(game.low[:width]), np.isfinite(game.high[:width]))

    @property
    def key(self) -> tuple[int | bytes, ...]:
        """Equal for orders whose conditions have the same form."""
        return self.first, *(part.tobytes() for part in (self.stages, self.moves, self.has_low, self.has_high))

    @cached_property
    def constraint_stages(self) -> Ints:
        """The stage that keeps each constraint: the last that can affect it, among those in which its owner moves."""
        count, formulas = int(self.stages.max()) + 1, self.formulas
        owners = formulas.constraint_owners
        latest = np.zeros(len(owners), dtype=int)
        if count > 1:
            by_stage = Deviations(self.stages)
            for rows, places in formulas.numbered_constraints():
                for stage in range(1, count):
                    latest[places[by_stage.touched(rows.formula, stage, len(places))]] = stage
        stages = np.where(owners == SHARED, latest, -1)
        for stage in range(count):
            moves_now = np.isin(owners, formulas.owners[(self.stages == stage) & (formulas.owners >= 0)])
            stages[moves_now & ((stages < 0) | (stage <= latest))] = stage
        return stages

    def own_terms(self) -> tuple[list[tuple[Node, int]], list[tuple[Node, Ints]]]:
        """In `TRIAL` decisions: the first stage's utilities with their numbers of rows, and its constraints with their places."""
        formulas = self.formulas
        if (key := ("terms", self.key)) not in formulas.derived:
            owners = np.where(self.moves, formulas.owners, -1)
            alone = formulas.deviations if np.array_equal(owners, formulas.owners) else Deviations(owners)
            together = Deviations(np.where(owners >= 0, 0, -1))
            utilities, constraints = [], []
            for rows in formulas.utilities:
                if len(which := np.flatnonzero(np.isin(rows.numbers, owners))):
                    utilities.append((alone.at(rows.formula, which, rows.numbers[which]), len(which)))
            for rows, places in formulas.numbered_constraints():
                if len(which := np.flatnonzero(self.constraint_stages[places] == self.first)):
                    deviations = together if rows.numbers[0] == SHARED else alone
                    constraints.append(
                        (deviations.at(rows.formula, which, np.maximum(rows.numbers[which], 0)), places[which])
                    )
            formulas.derived[key] = utilities, constraints
        return formulas.derived[key]


class Places:
    """Where things stand in the flat vector that kernels read: what is given comes first, and the unknowns last."""

    def __init__(self, width: int) -> None:
        self.profile, self.low, self.high = np.arange(3 * width).reshape(3, width)
        self.weight, self.smoothing, self.given = 3 * width, 3 * width + 1, 3 * width + 2

    @staticmethod
    def unknown(index: Ints) -> Ints:
        """Unknowns are counted from the end, since kernels are made before it is known how much is given."""
        return -1 - index


@dataclass(frozen=True, eq=False)
class Conditions:
    """The form of the problem.

    Attributes:
        low, high: (n,) bounds of the unknowns, with NaN where a decision's own apply.
        columns: The columns of a profile that are unknown, and their places among the unknowns.
        multipliers: The constraints whose shadow prices are unknown, and their places.
        sums: Long sums that are unknowns of their own, so that the Jacobian stays sparse, and their places.
        plain: The unknowns that enter their own residual with a factor of 1.
    """

    low: Floats
    high: Floats
    columns: tuple[Ints, Ints]
    multipliers: tuple[Ints, Ints]
    kernels: Sequence[Kernel]
    given: GivenValues
    sums: Sequence[tuple[Node, Ints]]
    plain: Ints

    @cached_property
    def evaluator(self) -> Evaluator:
        """Of the given values, and then of the sums."""
        return Evaluator([*self.given.starts, *(node for node, _ in self.sums)])

    @cached_property
    def entries(self) -> tuple[Ints, tuple[Ints, Ints], Ints]:
        """The residual of each kernel output, the Jacobian's pattern, and which kernel entries belong to it."""
        rows, leaves = (np.concatenate([kernel.pattern[side] for kernel in self.kernels]) for side in (0, 1))
        kept = np.flatnonzero(leaves < 0)
        pattern = np.concatenate([rows[kept], self.plain]), np.concatenate([-1 - leaves[kept], self.plain])
        return np.concatenate([kernel.targets for kernel in self.kernels]), pattern, kept


class ExactSystem:
    """Conditions at B profiles, which give the earlier decisions and the start."""

    def __init__(
        self, conditions: Conditions, game: ContinuousGame, profiles: Floats, inputs: Inputs, width: int
    ) -> None:
        self.conditions, self._profiles, self._places = conditions, profiles, Places(width)
        (columns, at), count = conditions.columns, len(profiles)
        self.low, self.high = conditions.low.copy(), conditions.high.copy()
        own = np.isnan(self.low[at])
        self.low[at[own]], self.high[at[own]] = game.low[columns[own]], game.high[columns[own]]
        self._targets, self.pattern, self._kept = conditions.entries
        values = conditions.evaluator({**inputs, PROFILE: profiles, TRIAL: profiles})
        given = [
            profiles[:, :width],
            game.low[:width],
            game.high[:width],
            [1.0, 0.0],
            *values[: len(conditions.given.starts)],
        ]
        self.vectors = np.empty((count, self._places.given + conditions.given.size + len(self.low)))
        start = 0
        for part in map(np.asarray, given):
            self.vectors[:, start : start + part.shape[-1]] = part
            start += part.shape[-1]
        self.start = np.zeros((count, len(self.low)))
        self.start[:, at] = profiles[:, columns]
        for (_, places), value in zip(conditions.sums, values[len(conditions.given.starts) :], strict=True):
            self.start[:, places] = value
        self.vectors[:, self._places.weight] = self._weights(at[own])

    def __call__(self, problems: Ints, unknowns: Floats, smoothing: Floats) -> tuple[Floats, Floats]:
        vectors, size = self.vectors[problems], unknowns.shape[1]
        vectors[:, self._places.smoothing], vectors[:, : -size - 1 : -1] = smoothing, unknowns
        outputs, entries = zip(*(kernel(vectors) for kernel in self.conditions.kernels), strict=True)
        plain = self.conditions.plain
        if len(outputs) == 1 and not len(plain) and len(self._kept) == entries[0].shape[1]:
            return sum_into(self._targets, outputs[0], size), entries[0]
        residual = sum_into(self._targets, np.hstack(outputs), size)
        residual[:, plain] += unknowns[:, plain]
        return residual, np.hstack([np.hstack(entries)[:, self._kept], np.ones((len(vectors), len(plain)))])

    def profiles(self, unknowns: Floats) -> Floats:
        """The profiles with the decisions among these unknowns."""
        profiles, (columns, at) = self._profiles.copy(), self.conditions.columns
        profiles[:, columns] = unknowns[:, at]
        return profiles

    def multipliers(self, unknowns: Floats, count: int) -> Floats:
        """The (B, count) shadow prices among these unknowns, in the payoffs' unit."""
        multipliers, (constraints, at) = np.zeros((len(unknowns), count)), self.conditions.multipliers
        multipliers[:, constraints] = unknowns[:, at] / self.vectors[:, self._places.weight, None]
        return multipliers

    def _weights(self, decisions: Ints) -> Floats:
        """A factor on all payoffs that brings their curvature, or else their slopes, near 1 in any unit of money."""
        with np.errstate(all="ignore"):
            residual, entries = self(np.arange(len(self.start)), self.start, np.zeros(len(self.start)))
        is_decision = np.zeros(len(self.low), dtype=bool)
        is_decision[decisions] = True
        curvature = np.abs(entries[:, is_decision[self.pattern[0]] & (self.pattern[0] == self.pattern[1])])
        slopes = np.abs(residual[:, decisions]) / np.maximum(np.abs(self.start[:, decisions]), 100)
        size = np.hstack([curvature, slopes])
        size = np.where(np.isfinite(size), size, 0).max(axis=1, initial=0)
        return 2.0 ** -np.round(np.log2(np.where(size > 1e-100, size, 1)))
