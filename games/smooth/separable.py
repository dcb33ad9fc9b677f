"""The optimality conditions of one stage with any number of movers, in time and memory that grow with the formulas.

Every sum becomes an unknown of its own. What remains between sums is the same small function in each row, which CasADi
differentiates once.
"""

from collections import deque

import casadi
import numpy as np

from ..arrays import Ints
from ..expressions.graph import ELEMENTWISE, PROFILE, TRIAL, Node
from .conditions import Conditions, Order, Places
from .kernels import GivenValues, Kernel, NoDerivativesError, Symbols, symbolic


def separable_conditions(order: Order, others_stay: bool = False) -> Conditions:
    """The conditions of the order's last stage. If `others_stay`, those of each mover's best reply to the profile."""
    return _Builder(order, others_stay).conditions()


class _Builder:
    def __init__(self, order: Order, others_stay: bool) -> None:
        self.order, self.places, self.given = order, Places(len(order.stages)), GivenValues()
        self.unknown_inputs = frozenset([TRIAL] if others_stay else [TRIAL, PROFILE])
        self.columns = np.flatnonzero(order.moves)
        self.index_of_column = np.cumsum(order.moves) - 1
        self.leaf_of_column = np.where(order.moves, Places.unknown(self.index_of_column), self.places.profile)
        self._low = [np.full(len(self.columns), np.nan)]
        self._sums: dict[Node, tuple[Ints, Ints | None]] = {}
        self._waiting: deque[Node] = deque()
        self._kernels: list[Kernel] = []

    def conditions(self) -> Conditions:
        order, formulas = self.order, self.order.formulas
        kept = np.flatnonzero(order.constraint_stages == order.first)
        shadow_prices = np.zeros(len(formulas.equal), dtype=np.intp)
        shadow_prices[kept] = self._new_unknowns(np.where(formulas.equal[kept], -np.inf, 0))
        utilities, constraints = order.own_terms()
        for node, count in utilities:
            self._add(node, np.full(count, self.places.weight), 1)
        for node, places in constraints:
            self._add(node, Places.unknown(shadow_prices[places]), -1, shadow_prices[places])
        for rows in formulas.clearing:
            if order.moves[rows.numbers].all():
                self._add(rows.formula, None, 0, self.index_of_column[rows.numbers])
        while self._waiting:
            node = self._waiting.popleft()
            (values, adjoints), run = self._sums[node], np.repeat(np.arange(node.size), np.diff(node.data))
            self._add(node.parts[0], None if adjoints is None else Places.unknown(adjoints[run]), 1, values[run])
        if not self._kernels:
            raise NoDerivativesError("no decision matters")
        low = np.concatenate(self._low)
        return Conditions(
            low,
            np.full(len(low), np.inf),
            (self.columns, np.arange(len(self.columns))),
            (kept, shadow_prices[kept]),
            self._kernels,
            self.given,
            [(node, values) for node, (values, _) in self._sums.items()],
            np.arange(len(self.columns) + len(kept), len(low)),
        )

    def lifted(self, node: Node) -> tuple[Ints, Ints | None]:
        """The unknowns that stand for a sum and, if the mover's own decisions enter it, for their multipliers."""
        if node not in self._sums:
            free = np.full(node.size, -np.inf)
            self._sums[node] = self._new_unknowns(free), self._new_unknowns(free) if TRIAL in node.inputs else None
            self._waiting.append(node)
        return self._sums[node]

    def _new_unknowns(self, low: np.ndarray) -> Ints:
        first = sum(map(len, self._low))
        self._low.append(low)
        return first + np.arange(len(low))

    def _add(self, node: Node, multipliers: Ints | None, sign: int, equations: Ints | None = None) -> None:
        """Add sign * multiplier * node to the movers' Lagrangians, and subtract the node from the residuals `equations`."""
        count = len(equations if multipliers is None else multipliers)  # type: ignore[arg-type]
        term = _Term(self, count)
        value = term.written(node, np.arange(count))
        outputs, targets = ([], []) if equations is None else ([-value], [equations])
        if multipliers is not None and term.own:
            factor = term.variable(multipliers)
            slopes = casadi.gradient(value, casadi.vertcat(*(symbol for symbol, _ in term.own)))
            outputs += casadi.vertsplit(-sign * factor * slopes)
            targets += [residuals for _, residuals in term.own]
        if outputs:
            term.variable(np.full(count, self.places.weight))  # so that there is always something to differentiate by
            symbols, leaves = zip(*term.variables, *term.parameters, strict=True)
            inputs, written = casadi.vertcat(*symbols), casadi.vertcat(*outputs)
            self._kernels.append(
                Kernel(inputs, len(term.variables), written, np.column_stack(leaves), np.column_stack(targets))
            )


class _Term:
    """One row of a formula in scalar symbols, with the places that its symbols stand for in all rows.

    Attributes:
        own: The symbols that the mover can change, each with the residuals that its slope goes to.
    """

    def __init__(self, builder: _Builder, count: int) -> None:
        self._builder, self._count = builder, count
        self._smoothing = casadi.SX.sym("smoothing")
        self.variables: list[tuple[Symbols, Ints]] = []
        self.parameters = [(self._smoothing, np.full(count, builder.places.smoothing))]
        self.own: list[tuple[Symbols, Ints]] = []
        self._known: dict[tuple[Node, bytes], Symbols] = {}

    def variable(self, leaves: Ints, residuals: Ints | None = None) -> Symbols:
        self.variables.append((casadi.SX.sym("variable"), leaves))
        if residuals is not None:
            self.own.append((self.variables[-1][0], residuals))
        return self.variables[-1][0]

    def written(self, node: Node, rows: Ints) -> Symbols:
        key = node, b"" if node.size == 1 else rows.tobytes()
        if key not in self._known:
            self._known[key] = self._write(node, np.zeros(self._count, dtype=np.intp) if node.size == 1 else rows)
        return self._known[key]

    def _write(self, node: Node, rows: Ints) -> Symbols:
        builder = self._builder
        if node.op == "constant" and node.size == 1:
            return casadi.SX(node.data[0])
        if node.op == "take":
            return self.written(node.parts[0], node.data[rows])
        if not node.inputs & builder.unknown_inputs:
            self.parameters.append((casadi.SX.sym("given"), builder.places.given + builder.given.places(node)[rows]))
            return self.parameters[-1][0]
        if node.op == "input":
            name, columns = node.data[0], node.data[1][rows]
            residuals = np.maximum(builder.index_of_column[columns], 0) if name == TRIAL else None
            return self.variable(builder.leaf_of_column[columns], residuals)
        if node.op == "sum of":
            values, adjoints = builder.lifted(node)
            return self.variable(Places.unknown(values[rows]), None if adjoints is None else adjoints[rows])
        if node.op not in ELEMENTWISE:
            raise NoDerivativesError(node.op)
        return symbolic(node.op, [self.written(part, rows) for part in node.parts], self._smoothing)
