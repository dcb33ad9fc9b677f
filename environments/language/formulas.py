"""Parsed formulas that know where they stand, and the values of those that hold only single numbers."""

import math
import operator
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ...games.errors import InputError, unknown_name
from ...games.expressions.graph import TooLargeError
from .notation import Names
from .syntax import Syntax, parse_formula
from .tokens import NAME, FormulaError, plain_text

LARGEST_EXPONENT = 1000

NUMERIC: Mapping[str, Callable[..., Any]] = {
    "number": np.float64,
    "^": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "if": lambda condition, then, otherwise: np.asarray(np.where(condition, then, otherwise))[()],
    "truth": lambda holds: 1.0 * holds,
}
ARGUMENTS = {"min": None, "max": None, "abs": 1, "exp": 1, "log": 1, "ln": 1, "sqrt": 1, "if": 3}
"""The functions of plain numbers, with how many each takes; None for two or more."""

_SIGNS: Mapping[str, Callable[[Any, Any], Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"=": operator.eq, "==": operator.eq, "!=": operator.ne},
}
_SHOWN_AROUND = 24


@dataclass(frozen=True)
class Formula:
    """A parsed formula. `where` names its file and key."""

    text: str
    tree: Syntax
    where: str = "The formula"

    @classmethod
    def parse(
        cls,
        source: str | float,
        where: str = "The formula",
        functions: Collection[str] = (),
        names: Names | None = None,
    ) -> "Formula":
        """Read a formula of single numbers, which may also call the named `functions`. Without `names`, any may occur."""
        formula = cls.parse_any(source, where, names or Names(others=functions, are_open=True))
        with formula.blamed():
            for part in formula.tree.walk():
                if part.kind == "index" or part.loops or (part.kind == "compare" and {"in", "not in"} & {*part.value}):
                    raise FormulaError("indices and sums over sets belong to games with `decisions`.", part.at)
                if part.kind == "call" and part.value not in functions:
                    require_arguments(part, functions)
                if part.kind != "call" and any(inner.kind == "text" for inner in (*part.parts, formula.tree)):
                    raise FormulaError("text in quotes is no number.", part.at)
        return formula

    @classmethod
    def parse_any(cls, source: str | float, where: str, names: Names | None = None) -> "Formula":
        """Read a plain number, or any formula of the game language. Its names are checked when it is compiled."""
        if not isinstance(source, str):
            return cls(repr(source), Syntax("number", 0, float(source)), where)
        with blamed(source, where):
            tree = parse_formula(source, names or Names())
            _constant(tree)
        return cls(source, tree, where)

    @property
    def names(self) -> frozenset[str]:
        """The names that it uses."""
        return self.tree.names

    def evaluate(self, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]] = NUMERIC) -> Any:
        """The value for NumPy numbers or arrays or, with other `operations`, for symbols."""
        return _evaluate(self.tree, values, operations)

    def blamed(self) -> Any:
        """A block in which mistakes are reported at their place in this formula."""
        return blamed(self.text, self.where)


@contextmanager
def blamed(text: str, where: str) -> Iterator[None]:
    """Add the file, the key and the place in the text to the mistakes of a block."""
    try:
        yield
    except TooLargeError as error:
        raise InputError(f"{where}: {error}") from None
    except FormulaError as error:
        text, start, end = plain_text(text), max(error.at - _SHOWN_AROUND, 0), error.at + _SHOWN_AROUND
        shown = f"{'...' if start else ''}{text[start : error.at]}>>{text[error.at : end]}{'...' if text[end:] else ''}"
        raise InputError(f"{where}: {error} At character {error.at + 1}: {' '.join(shown.split())}") from None


def is_symbol(text: str) -> bool:
    """Whether a formula can refer to this name."""
    return re.fullmatch(NAME, text) is not None


def require_arguments(call: Syntax, others: Collection[str] = ()) -> None:
    """Refuse a call that is not one of a function of plain numbers with as many arguments as that takes."""
    name = call.value
    if name not in ARGUMENTS:
        unknown = unknown_name("function", name, dict.fromkeys([*ARGUMENTS, *others]))
        raise FormulaError(f"{unknown} To multiply, write {name} * (...).", call.at)
    if len(call.parts) != ARGUMENTS[name] if ARGUMENTS[name] else len(call.parts) < 2:
        wanted = {None: "two or more values", 1: "one value", 3: "a condition, a value if it holds and one if not"}
        raise FormulaError(f"{name} takes {wanted[ARGUMENTS[name]]}.", call.at)


def _evaluate(node: Syntax, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]]) -> Any:
    if node.kind == "number":
        return operations["number"](node.value)
    if node.kind in ("name", "text"):
        return values[node.value] if node.kind == "name" else node.value
    return _combined(node, [_evaluate(part, values, operations) for part in node.parts], operations)


def _combined(node: Syntax, parts: list[Any], operations: Mapping[str, Callable[..., Any]]) -> Any:
    if node.kind == "chain":
        return reduce(
            lambda result, step: _SIGNS[step[0]](result, step[1]), zip(node.value, parts[1:], strict=True), parts[0]
        )
    if node.kind == "negate":
        return -parts[0]
    if node.kind == "compare":
        pairs = zip(node.value, pairwise(parts), strict=True)
        return math.prod(operations["truth"](_SIGNS[sign](*pair)) for sign, pair in pairs)
    if node.kind in ("and", "or", "not"):
        fails = [operations["if"](part, 0, 1) for part in parts]
        return (
            math.prod(1 - own for own in fails) if node.kind == "and" else abs((node.kind == "or") - math.prod(fails))
        )
    name = {"^": "^", "ln": "log"}.get(node.value or node.kind, node.value)
    return reduce(operations[name], parts) if name in ("min", "max") else operations[name](*parts)


def _constant(node: Syntax) -> Any:
    """The value of a part that holds only numbers, which must be finite; otherwise None."""
    if node.kind == "number":
        return np.float64(node.value)
    parts = [_constant(part) for part in node.parts]
    if node.kind == "^" and abs(parts[1] or 0) > LARGEST_EXPONENT:
        raise FormulaError(f"the exponent {parts[1]:g} is beyond the limit of {LARGEST_EXPONENT}.", node.parts[1].at)
    is_plain_call = node.kind == "call" and ARGUMENTS.get(node.value) == 1 == len(parts) and not node.loops
    if not (node.kind in ("chain", "negate", "^") or is_plain_call) or any(part is None for part in parts):
        return None
    with np.errstate(all="ignore"):
        value = _combined(node, parts, NUMERIC)
    if not np.isfinite(value):
        raise FormulaError("a part of it is too large, or not defined.", node.at)
    return value
