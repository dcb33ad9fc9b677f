"""The nodes of an expression graph. Each stands for a vector; one of size 1 is the same in every row."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Ints
from ..errors import InputError

PROFILE = "profile"
"""The input that holds all decisions."""

TRIAL = "trial"
"""The input that holds, in the same columns, the decisions that each player tries while all others keep theirs."""

MOST_ROWS = 30_000_000

ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "square": np.square,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "<": lambda left, right: 1.0 * (left < right),
    "<=": lambda left, right: 1.0 * (left <= right),
    "==": lambda left, right: 1.0 * (left == right),
    "if": lambda condition, then, otherwise: np.where(condition != 0, then, otherwise),
    "random": lambda value: value,
    "normal_cdf": lambda score: scipy.special.ndtr(score),
    "normal_quantile": lambda chance: scipy.special.ndtri(chance),
    "gamma_cdf": lambda shape, level: scipy.special.gammainc(shape, level),
    "gamma_quantile": lambda shape, chance: scipy.special.gammaincinv(shape, chance),
    "log_gamma": lambda shape: scipy.special.gammaln(shape),
    "ceil": np.ceil,
}
COMPARISONS = ("<", "<=", "==")
REDUCTIONS: dict[str, tuple[Any, float]] = {
    "sum of": (np.add, 0.0),
    "product of": (np.multiply, 1.0),
    "min of": (np.minimum, np.inf),
    "max of": (np.maximum, -np.inf),
}
"""Each with its value over nothing."""


class TooLargeError(InputError):
    """A formula would expand to more terms than fit."""


class Node:
    """One operation. Arithmetic on nodes builds further ones.

    Attributes:
        op: A key of `ELEMENTWISE` or `REDUCTIONS`, or "constant", "input" or "take".
        data: A constant's values; an input's name and columns; the rows to take; where each of a reduction's runs
            of rows begins, and the last one ends; the law and name of a random quantity.
        inputs: The names of all inputs that it depends on.
    """

    __slots__ = ("data", "inputs", "op", "parts", "size")
    __array_ufunc__ = None

    def __init__(self, op: str, parts: tuple["Node", ...], size: int, data: Any = None) -> None:
        self.op, self.parts, self.size, self.data = op, parts, size, data
        own = frozenset([data[0]] if op == "input" else ())
        self.inputs: frozenset[str] = own.union(*(part.inputs for part in parts))

    def __add__(self, other: "Operand") -> "Node":
        return apply("+", self, other)

    def __radd__(self, other: "Operand") -> "Node":
        return apply("+", other, self)

    def __sub__(self, other: "Operand") -> "Node":
        return apply("-", self, other)

    def __rsub__(self, other: "Operand") -> "Node":
        return apply("-", other, self)

    def __mul__(self, other: "Operand") -> "Node":
        return apply("*", self, other)

    def __rmul__(self, other: "Operand") -> "Node":
        return apply("*", other, self)

    def __truediv__(self, other: "Operand") -> "Node":
        return apply("/", self, other)

    def __rtruediv__(self, other: "Operand") -> "Node":
        return apply("/", other, self)

    def __pow__(self, other: "Operand") -> "Node":
        return apply("^", self, other)

    def __neg__(self) -> "Node":
        return apply("-", 0, self)

    def is_number(self, value: float) -> bool:
        """Whether it is this constant in every row."""
        return self.op == "constant" and self.size == 1 and bool(self.data[0] == value)


Operand = Node | ArrayLike


def constant(values: ArrayLike) -> Node:
    """Fixed numbers."""
    values = np.array(values, dtype=float, ndmin=1)
    values = values[:1] if len(values) > 1 and (values == values[0]).all() else values
    return Node("constant", (), len(values), values)


def read(name: str, columns: ArrayLike) -> Node:
    """Some columns of an input."""
    columns = np.array(columns, dtype=np.intp, ndmin=1)
    columns = columns[:1] if len(columns) > 1 and (columns == columns[0]).all() else columns
    return Node("input", (), len(columns), (name, columns))


def apply(op: str, *operands: Operand) -> Node:
    """An operation row by row, worked out at once where nothing in it can vary."""
    parts = tuple(operand if isinstance(operand, Node) else constant(operand) for operand in operands)
    if all(part.op == "constant" for part in parts):
        with np.errstate(all="ignore"):
            return constant(ELEMENTWISE[op](*(part.data for part in parts)))
    first, last = parts[0], parts[-1]
    if op == "if" and first.op == "constant" and first.size == 1:
        return parts[1] if first.data[0] else last
    if (op in ("+", "-") and last.is_number(0)) or (op in ("*", "/", "^") and last.is_number(1)):
        return first
    if (op == "+" and first.is_number(0)) or (op == "*" and first.is_number(1)):
        return last
    if op == "^" and last.is_number(2):
        op, parts = "square", (first,)
    return Node(op, parts, max(part.size for part in parts))


def take(node: Node, rows: Ints) -> Node:
    """Some rows of a node, in any order and with repeats."""
    if node.size == 1 or (len(rows) == node.size and np.array_equal(rows, np.arange(node.size))):
        return node
    if not len(rows):
        return constant(0)
    if node.op == "constant":
        return constant(node.data[rows])
    if node.op == "input":
        return read(node.data[0], node.data[1][rows])
    if node.op == "take":
        return take(node.parts[0], node.data[rows])
    rows = rows[:1] if (rows == rows[0]).all() else rows
    return Node("take", (node,), len(rows), rows)


def spread(node: Node, size: int) -> Node:
    """The node with exactly this many rows, also if it is the same in all."""
    if node.size == size:
        return node
    if node.op == "constant":
        return Node("constant", (), size, np.full(size, node.data[0]))
    return Node("take", (node,), size, np.zeros(size, dtype=np.intp))


def reduce_runs(op: str, node: Node, counts: Ints) -> Node:
    """A reduction of each run of consecutive rows. `counts` holds the runs' lengths, which may be 0."""
    total = int(counts.sum())
    if not total:
        return constant(REDUCTIONS[op][1])
    if op == "sum of" and node.size == 1:
        return apply("if", counts > 0, node * counts, 0)
    if counts.max() == 1:
        return apply("if", counts > 0, take(node, np.maximum(np.cumsum(counts) - 1, 0)), REDUCTIONS[op][1])
    ends = np.concatenate([[0], np.cumsum(counts)])
    if node.op == "constant":
        return constant(reduced(op, spread(node, total).data, ends))
    return Node(op, (spread(node, total),), len(counts), ends)


def reduced(op: str, values: Any, ends: Ints) -> Any:
    """The value of a reduction over the last axis."""
    function, neutral = REDUCTIONS[op]
    if len(ends) == 2:
        return function.reduce(values, axis=-1, keepdims=True)
    filled = ends[:-1] < ends[1:]
    if filled.all():
        return function.reduceat(values, ends[:-1], axis=-1)
    result = np.full((*values.shape[:-1], len(filled)), neutral, dtype=values.dtype)
    result[..., filled] = function.reduceat(values, ends[:-1][filled], axis=-1)
    return result


def total(node: Node, size: int) -> Node:
    """The sum over all of a node's `size` rows."""
    return reduce_runs("sum of", node, np.array([size]))


def add_all(terms: Sequence[Node]) -> Node:
    """A sum as a balanced tree, so that long ones stay shallow."""
    if len(terms) < 2:
        return terms[0] if terms else constant(0)
    return add_all(terms[: len(terms) // 2]) + add_all(terms[len(terms) // 2 :])


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The numbers from each start on, as many as its count, one range after the other."""
    require_rows(float(counts.sum(dtype=float)))
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def require_rows(rows: float) -> None:
    """Refuse before allocating."""
    if rows > MOST_ROWS:
        raise TooLargeError(f"it expands to {rows:,.0f} terms; the limit is {MOST_ROWS:,}. Use smaller sets.")


def in_order(outputs: Iterable[Node], enters: Callable[[Node], bool] = lambda _: True) -> list[Node]:
    """Every node that the outputs need, each after its parts. The parts of a node that is not entered are left out."""
    ordered: list[Node] = []
    seen: set[Node] = set()
    stack = [(node, False) for node in outputs]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            ordered.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if enters(node):
                stack.extend((part, False) for part in node.parts)
    return ordered
