"""The optimality conditions of several stages in one system, with every formula written out number by number.

A mover foresees later stages by taking their conditions as constraints, with multipliers of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import casadi
import numpy as np

from ..arrays import Ints
from ..continuous.constraints import SHARED
from ..expressions.game import Rows
from ..expressions.graph import ELEMENTWISE, PROFILE, Node, in_order
from .conditions import Conditions, Order, Places
from .kernels import GivenValues, Kernel, NoDerivativesError, Symbols, smooth_max, symbolic

_MOST_TERMS = 300_000
_MOST_UNKNOWNS = 3000
_NOTHING = casadi.SX(0, 1)


@dataclass(frozen=True, eq=False)
class Unknown:
    """One unknown with its residual. A decision has its `column`, and a shadow price its `constraint`; a bound may be None."""

    symbol: Symbols
    residual: Symbols
    low: Symbols | None = None
    high: Symbols | None = None
    column: int = -1
    constraint: int = -1


class WrittenOut:
    """A game's formulas in CasADi's scalar symbols.

    Attributes:
        utilities: By player.
        excess: Over each constraint.
    """

    def __init__(self, order: Order) -> None:
        self.order, formulas, width = order, order.formulas, len(order.stages)
        self.profile, self.low, self.high = (casadi.SX.sym(name, width) for name in ("profile", "low", "high"))
        self.weight, self.smoothing = casadi.SX.sym("weight"), casadi.SX.sym("smoothing")
        self.given, self._given_symbols = GivenValues(), [_NOTHING]
        self._values: dict[Node, Symbols] = {}
        every = [*formulas.utilities, *formulas.constraints, *formulas.clearing]
        nodes = in_order([rows.formula for rows in every], lambda node: PROFILE in node.inputs)
        if sum(node.size for node in nodes) > _MOST_TERMS:
            raise NoDerivativesError("too many terms")
        for node in nodes:
            self._values[node] = self._written(node)
        self.utilities = self._by_number(formulas.utilities)
        self.excess = casadi.vertcat(_NOTHING, *map(self._rows, formulas.constraints))
        self._clearing = self._by_number(formulas.clearing)

    def unknowns_from(self, first: int) -> list[Unknown]:
        """The conditions of a stage, followed by those of all later stages as equations."""
        unknowns: list[Unknown] = []
        for stage in reversed(range(first, int(self.order.stages.max()) + 1)):
            later = [self._as_equation(unknown) for unknown in unknowns]
            unknowns = [*self._stage(stage, later), *later]
            if len(unknowns) > _MOST_UNKNOWNS:
                raise NoDerivativesError("too many unknowns")
        return unknowns

    def parameters(self) -> tuple[Symbols, Ints]:
        """All symbols that are no unknowns, and their places in the flat vector."""
        places, held = Places(len(self.order.stages)), np.flatnonzero(~self.order.moves)
        held_symbols = self.profile[held.tolist()] if len(held) else _NOTHING
        symbols = casadi.vertcat(held_symbols, self.low, self.high, self.weight, self.smoothing, *self._given_symbols)
        return symbols, np.concatenate([held, np.arange(places.low[0], places.given + self.given.size)])

    def _stage(self, stage: int, later: list[Unknown]) -> list[Unknown]:
        order, formulas = self.order, self.order.formulas
        kept = np.flatnonzero(order.constraint_stages == stage).tolist()
        prices = {k: casadi.SX.sym("shadow_price") for k in kept}
        charges: dict[int, Symbols] = {}
        for k, price in prices.items():
            owner = int(formulas.constraint_owners[k])
            charges[owner] = charges.get(owner, 0) + price * self.excess[k]
        unknowns, adjoints = [], []
        columns = np.flatnonzero((order.stages == stage) & order.moves)
        later_symbols = casadi.vertcat(_NOTHING, *(unknown.symbol for unknown in later))
        later_residuals = casadi.vertcat(_NOTHING, *(unknown.residual for unknown in later))
        for player in np.unique(formulas.owners[columns]).tolist():
            own = columns[formulas.owners[columns] == player].tolist()
            if player < 0:
                slopes = [self._clearing[column] for column in own]
            else:
                adjoint = casadi.SX.sym("adjoint", len(later))
                lagrangian = self.weight * self.utilities[player] - charges.get(player, 0) - charges.get(SHARED, 0)
                lagrangian += casadi.dot(adjoint, later_residuals)
                slopes = casadi.vertsplit(casadi.gradient(lagrangian, casadi.vertcat(self.profile[own], later_symbols)))
                adjoints += [Unknown(adjoint[k], slope) for k, slope in enumerate(slopes[len(own) :])]
            unknowns += [self.decision(column, -slope) for column, slope in zip(own, slopes, strict=False)]
        for k, price in prices.items():
            unknowns.append(Unknown(price, -self.excess[k], None if formulas.equal[k] else 0.0, constraint=k))
        return [*unknowns, *adjoints]

    def decision(self, column: int, residual: Symbols) -> Unknown:
        """A column of the profile as an unknown within its bounds."""
        low = self.low[column] if self.order.has_low[column] else None
        return Unknown(
            self.profile[column], residual, low, self.high[column] if self.order.has_high[column] else None, column
        )

    def _as_equation(self, unknown: Unknown) -> Unknown:
        """An unknown meets its condition where a step against its residual, cut off at the bounds, leaves it in place."""
        if unknown.low is None and unknown.high is None:
            return unknown
        stepped = unknown.symbol - unknown.residual
        if unknown.high is not None:
            stepped = -smooth_max(-stepped, -unknown.high, self.smoothing)
        if unknown.low is not None:
            stepped = smooth_max(stepped, unknown.low, self.smoothing)
        return Unknown(unknown.symbol, unknown.symbol - stepped, column=unknown.column, constraint=unknown.constraint)

    def _rows(self, rows: Rows) -> Symbols:
        return casadi.repmat(self._values[rows.formula], len(rows.numbers) // rows.formula.size)

    def _by_number(self, groups: Sequence[Rows]) -> dict[int, Symbols]:
        return {
            number: value
            for rows in groups
            for number, value in zip(rows.numbers.tolist(), casadi.vertsplit(self._rows(rows)), strict=True)
        }

    def _written(self, node: Node) -> Symbols:
        if node.op == "constant":
            return casadi.SX(casadi.DM(node.data))
        if PROFILE not in node.inputs:
            self.given.places(node)
            self._given_symbols.append(casadi.SX.sym("given", node.size))
            return self._given_symbols[-1]
        if node.op == "input":
            return _picked(self.profile, node.data[1])
        parts = [self._values[part] for part in node.parts]
        if node.op == "take":
            return _picked(parts[0], node.data)
        if node.op in ELEMENTWISE:
            return symbolic(node.op, parts, self.smoothing)
        runs = casadi.vertsplit(parts[0], node.data.tolist())
        if node.op == "sum of":
            return casadi.vertcat(*map(casadi.sum1, runs))
        op, neutral = {"product of": ("*", 1), "min of": ("min", np.inf), "max of": ("max", -np.inf)}[node.op]

        def combined(run: Symbols) -> Symbols:
            terms: list[Symbols] = list(casadi.vertsplit(run)) or [casadi.SX(neutral)]
            return reduce(lambda a, b: symbolic(op, [a, b], self.smoothing), terms)

        return casadi.vertcat(*map(combined, runs))


def stacked_conditions(written: WrittenOut) -> Conditions:
    """The conditions of all stages of the order, from its first on."""
    unknowns = written.unknowns_from(written.order.first)
    parameters, places = written.parameters()
    symbols, every = casadi.vertcat(*(unknown.symbol for unknown in unknowns)), np.arange(len(unknowns))
    residuals = casadi.vertcat(*(unknown.residual for unknown in unknowns))
    leaves = np.concatenate([Places.unknown(every), places])
    kernel = Kernel(casadi.vertcat(symbols, parameters), len(unknowns), residuals, leaves[None], every[None])
    is_bounded = np.array([unknown.low is not None or unknown.high is not None for unknown in unknowns])
    columns, constraints = np.array([(unknown.column, unknown.constraint) for unknown in unknowns]).T
    is_first = (columns >= 0) & (written.order.stages[columns] == written.order.first)
    low = np.where(is_first, np.nan, np.where(is_bounded, 0, -np.inf))
    return Conditions(
        low,
        np.full(len(unknowns), np.inf),
        (columns[columns >= 0], every[columns >= 0]),
        (constraints[constraints >= 0], every[constraints >= 0]),
        [kernel],
        written.given,
        [],
        every[:0],
    )


def _picked(values: Symbols, rows: Ints) -> Symbols:
    return values[rows.tolist()].reshape((len(rows), 1))
