"""The values of expression graphs, for whole batches of inputs at once."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from .graph import ELEMENTWISE, REDUCTIONS, Node, in_order, reduced

_ELEMENTS_PER_NODE = 2_000_000

Inputs = Mapping[str, Floats]
"""Arrays by name. The last axis holds the columns, and the leading axes broadcast against each other."""


class Evaluator:
    """Computes some outputs. Each comes with the inputs' leading axes, as far as it depends on them, and its rows last.

    `operations` may replace NumPy's, for instance by SymPy's on arrays of symbols.
    """

    def __init__(self, outputs: Sequence[Node], operations: Mapping[str, Callable[..., Any]] = ELEMENTWISE) -> None:
        self._nodes = in_order(outputs)
        place = {node: index for index, node in enumerate(self._nodes)}
        self._outputs = [place[node] for node in outputs]
        last_use = {place[part]: index for index, node in enumerate(self._nodes) for part in node.parts}
        for output in self._outputs:
            last_use.pop(output, None)
        self._known: list[Any] = [None] * len(self._nodes)
        self._steps = []
        for index, node in enumerate(self._nodes):
            parts = [place[part] for part in node.parts]
            if node.op == "constant":
                self._known[index] = operations.get("constant", np.asarray)(node.data)
            else:
                name = node.data[0] if node.op == "input" else None
                unneeded = [part for part in set(parts) if last_use.get(part) == index]
                self._steps.append((index, name, _function(node, operations), parts, unneeded))
        self._widest = max((node.size for node in self._nodes), default=1)

    def given(self, inputs: Inputs) -> "Evaluator":
        """An evaluator that has already worked out all that depends on these inputs alone."""
        fixed, names = copy(self), frozenset(inputs)
        fixed._known, fixed._steps = list(self._known), []
        with np.errstate(all="ignore"):
            for step in self._steps:
                index, name, function, parts, _ = step
                if self._nodes[index].inputs <= names:
                    fixed._known[index] = (
                        function(inputs[name]) if name else function(*(fixed._known[p] for p in parts))
                    )
                else:
                    fixed._steps.append(step)
        return fixed

    def __call__(self, inputs: Inputs) -> list[Floats]:
        largest = max((values.size // max(values.shape[-1], 1) for values in inputs.values()), default=1)
        if largest > 1 and largest * self._widest > _ELEMENTS_PER_NODE:
            return self._in_pieces(inputs)
        values = list(self._known)
        with np.errstate(all="ignore"):
            for index, name, function, parts, unneeded in self._steps:
                values[index] = function(inputs[name]) if name else function(*[values[part] for part in parts])
                for part in unneeded:
                    values[part] = None
        return [values[output] for output in self._outputs]

    def _in_pieces(self, inputs: Inputs) -> list[Floats]:
        batch = np.broadcast_shapes(*(values.shape[:-1] for values in inputs.values()))
        axis = next(axis for axis, length in enumerate(batch) if length > 1)
        back = axis - len(batch) - 1
        pieces = min(batch[axis], math.ceil(math.prod(batch) * self._widest / _ELEMENTS_PER_NODE))
        results = [np.empty((*batch, self._nodes[output].size)) for output in self._outputs]
        ends = np.linspace(0, batch[axis], pieces + 1).astype(int)
        for start, stop in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True):
            piece: Any = (..., slice(start, stop), *[slice(None)] * (-back - 1))
            part = {name: v[piece] if v.ndim >= -back and v.shape[back] > 1 else v for name, v in inputs.items()}
            for result, value in zip(results, self(part), strict=True):
                result[piece] = value
        return results


def evaluate(node: Node, inputs: Inputs) -> Floats:
    """The value of one node."""
    return node.data if node.op == "constant" else Evaluator([node])(inputs)[0]


def _function(node: Node, operations: Mapping[str, Callable[..., Any]]) -> Callable[..., Any]:
    if node.op in ("input", "take"):
        return _picker(node.data[1] if node.op == "input" else node.data)
    if node.op in REDUCTIONS:
        return partial(operations.get("reduce", reduced), node.op, ends=node.data)
    return operations[node.op]


def _picker(columns: Ints) -> Callable[[Floats], Floats]:
    """A run of neighbouring columns is a view, which spares a copy."""
    first, last = int(columns[0]), int(columns[-1])
    if last - first == len(columns) - 1 and (np.diff(columns) == 1).all():
        return lambda values: values[..., first : last + 1]
    return lambda values: values.take(columns, axis=-1)
