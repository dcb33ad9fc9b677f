"""Expectations of graphs with random quantities, as graphs without them.

Sums and independent factors are taken apart exactly. What remains is integrated by Gauss-Legendre rules on pieces that
end at the kinks. The ends move with the decisions, so the result is smooth and its derivatives are right too.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy

from ..arrays import Ints
from ..errors import InputError
from .graph import COMPARISONS, Node, add_all, apply, constant, in_order, read, reduce_runs, require_rows, take
from .laws import Law, clipped
from .rewriting import Rewriter

DRAW = "draw "
"""Opens the name of an input that holds one round's uniform draws."""

_MOST_INTEGRATED = 3
_MOST_SAMPLED = 1000
_SAMPLES = 4096
_MOST_PIECES = 24
_MOST_COMPARED = 4
_SECANT_STEPS = 8


def random_quantity(name: str, law: Law, size: int, surprise: Node | None = None) -> Node:
    """`size` independent quantities: the law's quantiles at the round's draws, times a `surprise` that nobody expects."""
    drawn = law.quantile(read(DRAW + name, np.arange(size)))
    return Node("random", (drawn if surprise is None else drawn * surprise,), size, (name, law))


def draws_in(node: Node) -> frozenset[str]:
    """The random inputs that a node depends on."""
    return frozenset(name for name in node.inputs if name.startswith(DRAW))


class Expectations:
    """Takes expectations, each only once.

    Attributes:
        caveats: Where an expectation is not exact to about ten digits, why.
        integrands: For each node that integrates numerically, what it is the expectation of.
    """

    def __init__(self) -> None:
        self.caveats: dict[str, None] = {}
        self.integrands: dict[Node, Node] = {}
        self._known: dict[Node, Node] = {}

    def of(self, node: Node) -> Node:
        """The expectation in each row."""
        if not draws_in(node):
            return node
        if node not in self._known:
            self._known[node] = self._taken_apart(node) or self._integral(node)
        return self._known[node]

    def _integral(self, node: Node) -> Node:
        integral = _Integral(node, self.caveats).value()
        self.integrands[integral] = node
        return integral

    def _taken_apart(self, node: Node) -> Node | None:
        draws = [draws_in(part) for part in node.parts]
        if node.op == "random":
            return node.data[1].expectation()
        if node.op == "take":
            return take(self.of(node.parts[0]), node.data)
        if node.op == "sum of":
            return reduce_runs(node.op, self.of(node.parts[0]), np.diff(node.data))
        is_linear = node.op in ("+", "-") or (node.op == "/" and not draws[1]) or (node.op == "if" and not draws[0])
        if is_linear or (node.op == "*" and not draws[0] & draws[1]):
            return apply(node.op, *map(self.of, node.parts))
        return None


@dataclass(frozen=True, eq=False)
class _Variable:
    """One variable of integration: in each row of the integrand, one element of a random quantity."""

    quantity: Node
    elements: Ints

    def law(self, origin: Ints) -> Law:
        law: Law = self.quantity.data[1]
        return law.with_arguments([take(argument, self.elements[origin]) for argument in law.arguments])


@dataclass(frozen=True, eq=False)
class _Kink:
    """A place in the integrand where a branch is chosen by the sign of `switch`, with its row for each of the integrand's."""

    switch: Node
    rows: Ints


@dataclass
class _Grid:
    """Points of integration: the row of the integrand that each belongs to, and the values that variables have there."""

    origin: Ints
    values: dict[_Variable, Node] = field(default_factory=dict)

    def repeated(self, times: int) -> tuple["_Grid", Ints]:
        require_rows(float(len(self.origin)) * times)
        parent = np.repeat(np.arange(len(self.origin)), times)
        return _Grid(self.origin[parent], {name: take(value, parent) for name, value in self.values.items()}), parent


class _Survey(Rewriter):
    """Walks an integrand, and notes which random elements and kinks each row meets."""

    def __init__(self, node: Node, rows: Ints) -> None:
        super().__init__(draws_in(node))
        self.elements: dict[Node, list[Ints]] = {}
        self.kinks: list[_Kink] = []
        self.misses_kinks = False
        self._size = len(rows)
        self.at(node, rows, np.arange(len(rows)))

    def rewritten(self, node: Node, rows: Ints, tags: Ints) -> Node:
        if node.op == "random":
            self.elements.setdefault(node, []).append(tags * node.size + rows)
            return node.parts[0] if node.size == 1 else take(node.parts[0], rows)
        made = super().rewritten(node, rows, tags)
        if node.op in ("min", "max", "abs", *COMPARISONS):
            switch = node.parts[0] if node.op == "abs" else node.parts[0] - node.parts[1]
            self._note(switch, rows, tags)
        elif node.op in ("min of", "max of"):
            counts = np.diff(node.data)[rows]
            self.misses_kinks |= counts.max() > _MOST_COMPARED
            for first, second in itertools.combinations(range(min(counts.max(), _MOST_COMPARED)), 2):
                ends = node.data[1:] - 1
                terms = (take(node.parts[0], np.clip(node.data[:-1] + k, 0, ends)) for k in (first, second))
                self._note(apply("-", *terms), rows, tags)
        return made

    def _note(self, switch: Node, rows: Ints, tags: Ints) -> None:
        met = _by_row(tags, rows, self._size).T
        self.misses_kinks |= len(met) > _MOST_PIECES
        self.kinks += [_Kink(switch, own) for own in met[:_MOST_PIECES]]

    def variables(self) -> list[_Variable]:
        return [
            _Variable(quantity, elements)
            for quantity, met in self.elements.items()
            for elements in _by_row(*np.divmod(np.unique(np.concatenate(met)), quantity.size), self._size).T
        ]


class _Substitution(Rewriter):
    """Puts the variables' values at the points of a grid in place of the random quantities."""

    def __init__(self, draws: frozenset[str], origin: Ints, values: Mapping[_Variable, Node]) -> None:
        super().__init__(draws)
        self._origin, self._values = origin, values

    def rewritten(self, node: Node, rows: Ints, tags: Ints) -> Node:
        if node.op != "random":
            return super().rewritten(node, rows, tags)
        terms, is_open = [], np.ones(len(rows), dtype=bool)
        for variable, value in self._values.items():
            if (
                variable.quantity is node
                and (matches := is_open & (variable.elements[self._origin[tags]] == rows)).any()
            ):
                terms.append(take(value, tags) * matches)
                is_open &= ~matches
        return add_all(terms)


class _Integral:
    def __init__(self, integrand: Node, caveats: dict[str, None]) -> None:
        self._integrand, self._caveats = integrand, caveats
        self._rows = np.arange(integrand.size)
        survey = _Survey(integrand, self._rows)
        self._variables, self._kinks = survey.variables(), survey.kinks
        self._names = ", ".join(dict.fromkeys(variable.quantity.data[0] for variable in self._variables))
        if survey.misses_kinks and len(self._variables) <= _MOST_INTEGRATED:
            self._note_too_many_kinks()

    def _note_too_many_kinks(self) -> None:
        self._caveats[f"Expectations over {self._names} have too many kinks to be exact."] = None

    def value(self) -> Node:
        if len(self._variables) > _MOST_INTEGRATED:
            return self._sampled()
        return self._integrated(_Grid(self._rows), self._variables)

    def _at(self, node: Node, rows: Ints, grid: _Grid, more: Mapping[_Variable, Node]) -> Node:
        substitution = _Substitution(draws_in(node), grid.origin, {**grid.values, **more})
        return substitution.at(node, rows[grid.origin], np.arange(len(grid.origin)))

    def _integrated(self, grid: _Grid, variables: list[_Variable]) -> Node:
        if not variables:
            return self._at(self._integrand, self._rows, grid, {})
        variable, *inner = variables
        law = variable.law(grid.origin)
        ends = [law.to_base(end) for end in self._ends(grid, variable, inner)]
        points = {1: 32, 2: 24, 3: 14}[len(self._variables)] // (2 if law.is_bounded else 1)
        is_exact = not any("kink" in caveat for caveat in self._caveats)
        if is_exact and not inner and law.is_bounded and _degree(self._integrand, variable.quantity) <= 1:
            points = 2  # a line times a density that is a line
        if len(self._variables) == 3:
            self._caveats[
                f"Expectations over three random values at once ({self._names}) hold to about five digits."
            ] = None
        places, weights = np.polynomial.legendre.leggauss(points)
        finer, parent = grid.repeated((len(ends) - 1) * points)
        piece, point = np.divmod(np.arange(len(parent)) % ((len(ends) - 1) * points), points)
        share = (places[point] + 1) / 2
        # Each point's place and weight are linear in the ends of its own piece.
        base = add_all(
            [take(end, parent) * ((piece == k) * (1 - share) + (piece == k - 1) * share) for k, end in enumerate(ends)]
        )
        halves = weights[point] / 2
        width = add_all(
            [take(end, parent) * (halves * (piece == k - 1) - halves * (piece == k)) for k, end in enumerate(ends)]
        )
        finer.values[variable], density = variable.law(finer.origin).from_base(base)
        return reduce_runs("sum of", width * density * self._integrated(finer, inner), np.bincount(parent))

    def _ends(self, grid: _Grid, variable: _Variable, inner: list[_Variable]) -> list[Node]:
        """The rising levels of a variable between which the integrand, with the inner variables integrated, is smooth."""
        ends = variable.law(grid.origin).corners()
        for kink in self._kinks:
            survey = _Survey(kink.switch, kink.rows)
            met = survey.variables()
            if not _is_among(variable, met):
                continue
            degree = _degree(kink.switch, variable.quantity)
            if degree > 1:
                self._caveats[f"A kink is not linear in {self._names}; its expectation is approximate."] = None
            levels = [
                self._marks(other.law(grid.origin), bool(survey.kinks)) if _is_among(other, met) else []
                for other in inner
            ]
            for chosen in itertools.product(*(own or [constant(0)] for own in levels)):
                others = dict(zip(inner, chosen, strict=True))
                pieces = list(itertools.pairwise(ends)) if survey.kinks else [(ends[0], ends[-1])]
                if len(ends) + len(pieces) > _MOST_PIECES + 1:
                    self._note_too_many_kinks()
                    return ends
                roots = [self._root(kink, grid, variable, others, *piece, degree) for piece in pieces]
                ends = _interleaved(ends, roots) if survey.kinks else _inserted(ends, roots[0])
        return ends

    @staticmethod
    def _marks(law: Law, has_inner_kinks: bool) -> list[Node]:
        """The levels of an inner variable at which a kink that moves with it changes the shape of its integral."""
        if law.is_bounded:
            return law.corners()
        return [law.corners()[0], law.corners()[-1]] if has_inner_kinks else [law.expectation()]

    def _root(
        self,
        kink: _Kink,
        grid: _Grid,
        variable: _Variable,
        others: dict[_Variable, Node],
        low: Node,
        high: Node,
        degree: int,
    ) -> Node:
        def switch(level: Node) -> Node:
            return self._at(kink.switch, kink.rows, grid, others | {variable: level})

        before, root = 0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high
        value_before = switch(before)
        for _ in range(1 if degree <= 1 else _SECANT_STEPS):
            value = switch(root)
            is_level = apply("==", value, value_before)
            step = value * (root - before) / apply("if", is_level, 1, value - value_before)
            before, value_before, root = root, value, clipped(root - apply("if", is_level, 0, step), low, high)
        return root

    def _sampled(self) -> Node:
        if len(self._variables) > _MOST_SAMPLED:
            raise InputError(
                f"one term depends on {len(self._variables):,} random values at once; the limit is {_MOST_SAMPLED:,}."
            )
        self._caveats[
            f"Expectations over {len(self._variables)} random values at once ({self._names}) are means of {_SAMPLES:,} "
            "evenly spread draws, and hold to about three digits."
        ] = None
        chances = scipy.stats.qmc.Sobol(len(self._variables), seed=0).random(_SAMPLES)
        grid, parent = _Grid(self._rows).repeated(_SAMPLES)
        for variable, own in zip(self._variables, chances.T, strict=True):
            grid.values[variable] = variable.law(grid.origin).quantile(constant(np.tile(own, len(self._rows))))
        return reduce_runs("sum of", self._at(self._integrand, self._rows, grid, {}), np.bincount(parent)) / _SAMPLES


def _by_row(tags: Ints, items: Ints, size: int) -> Ints:
    """The items under each of `size` rising tags as a matrix. A row with fewer repeats one."""
    first, counts = np.searchsorted(tags, np.arange(size)), np.bincount(tags, minlength=size)
    places = first[:, None] + np.minimum(np.arange(counts.max()), np.maximum(counts - 1, 0)[:, None])
    return items[np.minimum(places, len(items) - 1)]


def _is_among(variable: _Variable, met: list[_Variable]) -> bool:
    return any(other.quantity is variable.quantity and (other.elements == variable.elements).any() for other in met)


def _degree(switch: Node, quantity: Node) -> int:
    """1 if a formula is linear in a random quantity between its own kinks, and otherwise more."""
    degrees: dict[Node, int] = {}
    for node in in_order([switch], lambda part: part.op != "random" and bool(draws_in(part))):
        parts = [degrees.get(part, 0) for part in node.parts] if node.op != "random" else []
        if not any(parts) or node.op in COMPARISONS:
            degrees[node] = int(node is quantity)
        elif node.op in ("+", "-", "min", "max", "abs", "if", "take", "sum of", "min of", "max of"):
            degrees[node] = max(parts)
        else:
            degrees[node] = sum(parts) if node.op == "*" or (node.op == "/" and not parts[1]) else 2
    return degrees[switch]


def _inserted(ends: list[Node], root: Node) -> list[Node]:
    """The rising ends with one more that lies anywhere between the first and the last."""
    if len(ends) == 2:
        return [ends[0], root, ends[1]]
    return [ends[0], *(clipped(root, low, high) for low, high in itertools.pairwise(ends)), ends[-1]]


def _interleaved(ends: list[Node], roots: list[Node]) -> list[Node]:
    return [*itertools.chain.from_iterable(zip(ends, roots, strict=False)), ends[-1]]
