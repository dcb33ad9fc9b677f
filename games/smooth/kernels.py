"""Expression graphs as CasADi functions, which give exact derivatives and run on NumPy's memory."""

import math
import operator
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from ..arrays import Floats, Ints
from ..expressions.graph import Node

Symbols = Any
"""A column of CasADi's scalar expressions."""

_MOST_INSTRUCTIONS_MERGED = 30_000  # beyond this, finding common subexpressions takes longer than it saves
_BATCHES = (2048, 128, 8, 1)
_OPERATIONS: dict[str, Callable[..., Symbols]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": casadi.power,
    "square": lambda value: value * value,
    "exp": casadi.exp,
    "log": casadi.log,
    "sqrt": casadi.sqrt,
    "<": casadi.lt,
    "<=": casadi.le,
    "==": casadi.eq,
    "if": casadi.if_else,
    "ceil": casadi.ceil,
    "normal_cdf": lambda score: (1 + casadi.erf(score / math.sqrt(2))) / 2,
    "normal_quantile": lambda chance: math.sqrt(2) * casadi.erfinv(2 * chance - 1),
}


class NoDerivativesError(Exception):
    """A formula is of a kind or size that only the search can handle."""


def symbolic(op: str, parts: list[Symbols], smoothing: Symbols) -> Symbols:
    """One elementwise operation, with kinks rounded off over the width `smoothing`."""
    if op == "abs":
        return smooth_max(parts[0], -parts[0], smoothing)
    if op == "max":
        return smooth_max(parts[0], parts[1], smoothing)
    if op == "min":
        return -smooth_max(-parts[0], -parts[1], smoothing)
    if op not in _OPERATIONS:
        raise NoDerivativesError(op)
    return _OPERATIONS[op](*parts)


def smooth_max(first: Symbols, second: Symbols, width: Symbols) -> Symbols:
    """The larger of two numbers plus at most `width`; exactly the larger one if that is 0."""
    lead = first - second
    rounded = (first + second + casadi.sqrt(lead * lead + 4 * width * width)) / 2
    return casadi.if_else(width > 0, rounded, casadi.fmax(first, second))


class Kernel:
    """A function of a few numbers that is applied to R rows of them, with its Jacobian in the first `variables`.

    Args:
        leaves: (R, inputs) where each row finds its inputs in a flat vector.
        targets: (R, outputs) the residual to which each output is added.
    """

    def __init__(self, inputs: Symbols, variables: int, outputs: Symbols, leaves: Ints, targets: Ints) -> None:
        jacobian = casadi.jacobian(outputs, inputs[:variables])
        rows, columns = (np.array(part, dtype=np.intp) for part in jacobian.sparsity().get_triplet())
        self.leaves, self.targets = leaves, targets.ravel()
        self.pattern = targets[:, rows].ravel(), leaves[:, columns].ravel()
        self._widths = outputs.numel(), len(rows)
        together = casadi.vertcat(casadi.densify(outputs), jacobian.nz[:].reshape((len(rows), 1)))
        function = casadi.Function("kernel", [inputs], [together])
        if function.n_instructions() <= _MOST_INSTRUCTIONS_MERGED:
            function = casadi.Function("kernel", [inputs], [together], {"cse": True})
        self._mapped: dict[int, Any] = {1: function}

    def __call__(self, vectors: Floats) -> tuple[Floats, Floats]:
        """For (B, length) vectors, the outputs in the order of `targets` and the entries in that of `pattern`."""
        inputs = np.ascontiguousarray(vectors.take(self.leaves, axis=1)).reshape(-1, self.leaves.shape[1])
        results, done = np.empty((len(inputs), sum(self._widths))), 0
        for size in _BATCHES:
            if len(inputs) - done >= size:
                if size not in self._mapped:
                    self._mapped[size] = self._mapped[1].map(size)
                buffer, run = self._mapped[size].buffer()
                while len(inputs) - done >= size:
                    buffer.set_arg(0, inputs[done : done + size].reshape(-1).data)
                    buffer.set_res(0, results[done : done + size].reshape(-1).data)
                    run()
                    done += size
        outputs, entries = results[:, : self._widths[0]], results[:, self._widths[0] :]
        return outputs.reshape(len(vectors), -1), entries.reshape(len(vectors), -1)


class GivenValues:
    """The parts of formulas that no unknown enters. NumPy works them out, and kernels read them as numbers."""

    def __init__(self) -> None:
        self.starts: dict[Node, int] = {}
        self.size = 0

    def places(self, node: Node) -> Ints:
        """Where a node's rows stand among all given values."""
        if node not in self.starts:
            self.starts[node], self.size = self.size, self.size + node.size
        return self.starts[node] + np.arange(node.size)
