"""Slopes and curvature of a weighted sum of formulas in the `TRIAL` decisions, worked out apart from the solver's.

A sum is shown to be concave if its quadratic part is, and every other term is a known concave function of something linear.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..arrays import Bools, Floats, Ints
from ..expressions.evaluation import Evaluator, Inputs
from ..expressions.graph import PROFILE, TRIAL, Node, TooLargeError, in_order, ranges

_MOST_ENTRIES = 4_000_000
_MOST_DENSE = 2000
_ROUNDING = 1e-11

_SLOPES: dict[str, Callable[..., tuple[Any, ...]]] = {
    "+": lambda value, a, b: (1.0, 1.0),
    "-": lambda value, a, b: (1.0, -1.0),
    "*": lambda value, a, b: (b, a),
    "/": lambda value, a, b: (1 / b, -value / b),
    "^": lambda value, a, b: (b * a ** (b - 1), value * np.log(a)),
    "square": lambda value, a: (2 * a,),
    "exp": lambda value, a: (value,),
    "log": lambda value, a: (1 / a,),
    "sqrt": lambda value, a: (0.5 / value,),
    "abs": lambda value, a: (np.sign(a),),
    "min": lambda value, a, b: (1.0 * (a <= b), 1.0 * (a > b)),
    "max": lambda value, a, b: (1.0 * (a >= b), 1.0 * (a < b)),
    "if": lambda value, condition, a, b: (0.0, 1.0 * (condition != 0), 1.0 * (condition == 0)),
}
_BENDS = {"exp": 1, "abs": 1, "max": 1, "log": -1, "sqrt": -1, "min": -1}


class NotShownError(Exception):
    """The rules here do not cover the formula."""


class _Linear(NamedTuple):
    """The coefficients of a linear node, sorted by row."""

    rows: Ints
    columns: Ints
    factors: Floats


class Lagrangian:
    """The sum of some nodes, each row with its weight, at one profile."""

    def __init__(
        self, terms: Sequence[tuple[Node, Floats]], profile: Floats, inputs: Inputs, evaluators: dict[Any, Any]
    ) -> None:
        self._terms, self._profile = terms, profile
        key = tuple(node for node, _ in terms)
        if key not in evaluators:
            nodes = in_order(key, lambda node: TRIAL in node.inputs)
            evaluators[key] = nodes, Evaluator(nodes)
        nodes, evaluator = evaluators[key]
        self._values = dict(
            zip(nodes, map(np.ravel, evaluator({**inputs, PROFILE: profile, TRIAL: profile})), strict=True)
        )
        self._nodes = [node for node in nodes if TRIAL in node.inputs]
        with np.errstate(all="ignore"):
            self._slopes = {node: self._slopes_of(node) for node in self._nodes}

    def gradient(self) -> tuple[Floats, Floats]:
        """The slope in each column, and the sum of the sizes of the terms that make it up."""
        gradient = np.zeros((2, len(self._profile)))
        weights = self._start(lambda weight: np.array([weight, np.abs(weight)]))
        for node in reversed(self._nodes):
            if node.op == "input":
                gradient += [np.bincount(node.data[1], own, len(self._profile)) for own in weights[node]]
            else:
                self._pass_on(node, weights, lambda slope: np.array([slope, np.abs(slope)]).reshape(2, -1))
        return gradient[0], gradient[1]

    def bending(self, low: Floats, high: Floats) -> tuple[Floats, Bools]:
        """The second derivative of the quadratic part in each column, and in which the sum is strictly concave.

        Raises NotShownError unless the sum is concave within the bounds.
        """
        linear, weights = self._linear_parts(), self._start(lambda weight: weight[None])
        entries, is_strict = [], np.zeros(len(self._profile), dtype=bool)
        for node in reversed(self._nodes):
            if node in linear or node not in weights or not (weight := weights[node][0]).any():
                continue
            varying = [part for part in node.parts if TRIAL in part.inputs]
            if self._is_linear(node):
                self._pass_on(node, weights, lambda slope: np.reshape(slope, (1, -1)))
            elif not all(part in linear for part in varying):
                raise NotShownError
            elif node.op in ("*", "square"):
                first, second = (_spread(linear[part], part, node.size) for part in (varying[0], varying[-1]))
                entries.append(_product(first, second, weight))
            else:
                base = _spread(linear[varying[0]], varying[0], node.size)
                bend = weight * self._bend(node, base, low, high)
                if not (bend <= 0).all():
                    raise NotShownError
                is_alone = np.bincount(base.rows, base.factors != 0, node.size) == 1
                if node.op not in ("abs", "min", "max"):
                    is_strict[base.columns[(is_alone & (bend < 0))[base.rows] & (base.factors != 0)]] = True
        diagonal, definite = _definiteness(entries, len(self._profile))
        return diagonal, is_strict | definite

    def _slopes_of(self, node: Node) -> tuple[Any, ...]:
        if node.op in ("input", "take", "sum of"):
            return ()
        if node.op not in _SLOPES:
            raise NotShownError
        return _SLOPES[node.op](self._values[node], *(self._values[part] for part in node.parts))

    def _start(self, stacked: Callable[[Floats], Floats]) -> dict[Node, Floats]:
        weights: dict[Node, Floats] = {}
        for node, weight in self._terms:
            _add(weights, node, stacked(weight))
        return weights

    def _pass_on(self, node: Node, weights: dict[Node, Floats], stacked: Callable[[Any], Floats]) -> None:
        weight, part = weights[node], node.parts[0]
        if node.op == "take":
            _add(weights, part, np.array([np.bincount(node.data, own, part.size) for own in weight]))
        elif node.op == "sum of":
            _add(weights, part, np.repeat(weight, np.diff(node.data), axis=1))
        for part, slope in zip(node.parts, self._slopes[node], strict=False):
            if TRIAL in part.inputs:
                with np.errstate(all="ignore"):
                    _add(weights, part, np.where(weight != 0, weight * stacked(slope), 0))

    @staticmethod
    def _is_linear(node: Node) -> bool:
        varies = [TRIAL in part.inputs for part in node.parts]
        limits = {"*": all(varies), "/": varies[-1], "if": varies[0]}
        return node.op in ("+", "-", "take", "sum of") or not limits.get(node.op, True)

    def _linear_parts(self) -> dict[Node, _Linear]:
        linear: dict[Node, _Linear] = {}
        for node in self._nodes:
            if node.op == "input":
                linear[node] = _Linear(np.arange(node.size), node.data[1], np.ones(node.size))
            elif self._is_linear(node) and all(part in linear for part in node.parts if TRIAL in part.inputs):
                linear[node] = self._combined(node, linear)
        return linear

    def _combined(self, node: Node, linear: dict[Node, _Linear]) -> _Linear:
        if node.op == "take":
            return _taken(linear[node.parts[0]], node.data)
        if node.op == "sum of":
            own = linear[node.parts[0]]
            return own._replace(rows=np.searchsorted(node.data, own.rows, side="right") - 1)
        scaled = []
        for part, slope in zip(node.parts, self._slopes[node], strict=True):
            if TRIAL in part.inputs:
                own = _spread(linear[part], part, node.size)
                scaled.append(own._replace(factors=own.factors * (slope[own.rows] if np.size(slope) > 1 else slope)))
        if len(scaled) == 1:
            return scaled[0]
        rows, columns, factors = map(np.concatenate, zip(*scaled, strict=True))
        if len(rows) > _MOST_ENTRIES:
            raise NotShownError
        order = np.argsort(rows, kind="stable")
        return _Linear(rows[order], columns[order], factors[order])

    def _bend(self, node: Node, base: _Linear, low: Floats, high: Floats) -> Any:
        """1 where a function of something linear is convex, -1 where it is concave, and NaN where it is neither."""
        if node.op in _BENDS:
            return _BENDS[node.op]
        first, second = (self._values[part] for part in node.parts)
        varies = [TRIAL in part.inputs for part in node.parts]
        if all(varies) or node.op == "if":
            raise NotShownError
        if node.op == "^" and varies[1]:
            return np.where(first > 0, 1, np.nan)
        room = np.where(base.factors > 0, low[base.columns], high[base.columns]) - self._profile[base.columns]
        falls = np.bincount(base.rows, np.where(base.factors != 0, room, 0) * base.factors, node.size)
        present = second if node.op == "/" else first
        stays_positive = present + falls >= -_ROUNDING * np.abs(present)
        if node.op == "/":
            return np.where(stays_positive, np.sign(first), np.nan)
        is_defined = stays_positive | (second % 1 != 0) | ((second > 0) & (second % 2 == 0)) | (second == 1)
        return np.where(is_defined, np.sign(second * (second - 1)), np.nan)


def _add(weights: dict[Node, Floats], node: Node, weight: Floats) -> None:
    weight = weight.sum(axis=1, keepdims=True) if node.size == 1 else np.broadcast_to(weight, (len(weight), node.size))
    weights[node] = weights[node] + weight if node in weights else weight


def _matches(own: _Linear, rows: Ints) -> tuple[Ints, Ints]:
    """For each entry of `own` in each of these rows: the place among the rows, and the entry."""
    first = np.searchsorted(own.rows, rows)
    counts = np.searchsorted(own.rows, rows, side="right") - first
    try:
        if counts.sum(dtype=float) > _MOST_ENTRIES:
            raise NotShownError
        return np.repeat(np.arange(len(rows)), counts), ranges(first, counts)
    except TooLargeError:
        raise NotShownError from None


def _taken(own: _Linear, rows: Ints) -> _Linear:
    places, entries = _matches(own, rows)
    return _Linear(places, own.columns[entries], own.factors[entries])


def _spread(own: _Linear, node: Node, size: int) -> _Linear:
    return own if node.size == size else _taken(own, np.zeros(size, dtype=np.intp))


def _product(first: _Linear, second: _Linear, weight: Floats) -> tuple[Ints, Ints, Floats]:
    left, right = _matches(second, first.rows)
    return (
        first.columns[left],
        second.columns[right],
        (weight[first.rows] * first.factors)[left] * second.factors[right],
    )


def _definiteness(entries: list[tuple[Ints, Ints, Floats]], width: int) -> tuple[Floats, Bools]:
    """The diagonal of a quadratic form's Hessian, which must be negative semidefinite, and where it is definite."""
    if not entries:
        return np.zeros(width), np.zeros(width, dtype=bool)
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    if not np.isfinite(values).all():
        raise NotShownError
    on_diagonal = rows == columns
    diagonal = 2 * np.bincount(rows[on_diagonal], values[on_diagonal], width)
    size = np.bincount(rows, np.abs(values), width) + np.bincount(columns, np.abs(values), width)
    # Gershgorin's discs settle most cases at once.
    highest = diagonal + size - 2 * np.bincount(rows[on_diagonal], np.abs(values[on_diagonal]), width)
    if not (highest < -_ROUNDING * size)[size > 0].all():
        half = scipy.sparse.csr_array((values, (rows, columns)), shape=(width, width))
        hessian = half + half.T
        _, blocks = scipy.sparse.csgraph.connected_components(hessian != 0, directed=False)
        counts = np.bincount(blocks)
        highest = np.where(counts[blocks] == 1, diagonal, highest)
        for block in np.unique(blocks[(highest >= -_ROUNDING * size) & (counts[blocks] > 1)]):
            if len(own := np.flatnonzero(blocks == block)) > _MOST_DENSE:
                raise NotShownError
            unit = 1 / np.sqrt(size[own])
            highest[own] = np.linalg.eigvalsh(hessian[own][:, own].toarray() * unit * unit[:, None])[-1] * size[own]
    if (highest > _ROUNDING * size).any():
        raise NotShownError
    return diagonal, highest < -_ROUNDING * size
