"""Users' formulas: a small grammar of arithmetic, parsed here and never handed to `eval`."""

import math
import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ...games.errors import InputError, unknown_name
from ..files.numbers import plain_minus
from ..files.validation import shorten

MOST_CHARACTERS = 10_000
MOST_NESTING = 50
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
}
FUNCTIONS = ("min", "max", "abs", "exp", "log", "sqrt")
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_TYPOGRAPHY = str.maketrans({"\xd7": "*", "\xb7": "*", "\u22c5": "*", "\xf7": "/", "\xb2": "^2 ", "\xb3": "^3 "})
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)|(?P<name>{_NAME})|(?P<sign>\*\*|\S))"
)

Node = tuple[Any, ...]
"""("number", value), ("name", name), ("chain", first, (sign, operand), ...), or (operation, operand, ...)."""


@dataclass(frozen=True)
class Formula:
    """A parsed formula and the names that it uses."""

    text: str
    tree: Node
    names: frozenset[str]

    @classmethod
    def parse(cls, source: str | float, where: str = "The formula") -> "Formula":
        """Read a formula or a plain number. `where` opens any error message."""
        if not isinstance(source, str):
            return cls(repr(source), ("number", float(source)), frozenset())
        try:
            parser = _Parser(source)
            return cls(source, parser.whole(), frozenset(parser.names))
        except InputError as error:
            raise InputError(f"{where}: in {shorten(source)}: {error}") from None

    def evaluate(self, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]] = NUMERIC) -> Any:
        """The value for NumPy numbers or arrays or, with other `operations`, for symbols."""
        return _evaluate(self.tree, values, operations)


def symbol_name(text: str) -> str:
    """A name as formulas know it, in which look-alikes such as the micro sign and Greek mu are one."""
    return unicodedata.normalize("NFKC", text.strip())


def is_symbol(text: str) -> bool:
    """Whether a formula can refer to this name."""
    return re.fullmatch(_NAME, text) is not None


def _evaluate(node: Node, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]]) -> Any:
    kind, *parts = node
    if kind == "number":
        return operations["number"](parts[0])
    if kind == "name":
        return values[parts[0]]
    if kind == "chain":
        result = _evaluate(parts[0], values, operations)
        for sign, operand in parts[1:]:
            result = _ARITHMETIC[sign](result, _evaluate(operand, values, operations))
        return result
    operands = [_evaluate(part, values, operations) for part in parts]
    if kind == "negate":
        return -operands[0]
    return reduce(operations[kind], operands) if len(operands) > 1 else operations[kind](operands[0])


class _Parser:
    def __init__(self, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"it has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}. Use definitions.")
        matches = _TOKEN.finditer(plain_minus(text).translate(_TYPOGRAPHY).rstrip())
        self.tokens = [(m.lastgroup or "", m[m.lastgroup or 0].replace("**", "^")) for m in matches] + [("end", "")]
        self.place = self.depth = self.names_read = 0
        self.names: set[str] = set()

    def whole(self) -> Node:
        tree = self._chain("+-")
        if self.tokens[self.place][0] != "end":
            raise self._unexpected("an operator such as + or *")
        return tree

    def _take(self, signs: str) -> str | None:
        kind, text = self.tokens[self.place]
        if kind != "sign" or text not in signs:
            return None
        self.place += 1
        return text

    def _unexpected(self, wanted: str) -> InputError:
        kind, text = self.tokens[self.place]
        return InputError(f"expected {wanted} but found {'the end' if kind == 'end' else shorten(text)}.")

    def _constant(self, node: Node, names_before: int) -> float | None:
        """The value of a part without names, which must be finite."""
        if self.names_read > names_before:
            return None
        with np.errstate(all="ignore"):
            value = float(_evaluate(node, {}, NUMERIC))
        if not math.isfinite(value):
            raise InputError("a part of it is too large, or not defined.")
        return value

    def _chain(self, signs: str) -> Node:
        before, operand = self.names_read, (lambda: self._chain("*/")) if signs == "+-" else self._signed
        parts: list[Any] = [operand()]
        while sign := self._take(signs):
            parts.append((sign, operand()))
        node = parts[0] if len(parts) == 1 else ("chain", *parts)
        self._constant(node, before)
        return node

    def _signed(self) -> Node:
        self.depth += 1
        if self.depth > MOST_NESTING:
            raise InputError(f"it is nested more than {MOST_NESTING} deep. Use definitions.")
        if sign := self._take("+-"):
            node = self._signed() if sign == "+" else ("negate", self._signed())
        else:
            node = self._atom()
            if self._take("^"):
                before = self.names_read
                node = ("^", node, self._signed())
                if abs(exponent := self._constant(node[2], before) or 0) > LARGEST_EXPONENT:
                    raise InputError(f"the exponent {exponent:g} is beyond the limit of {LARGEST_EXPONENT}.")
        self.depth -= 1
        return node

    def _atom(self) -> Node:
        kind, text = self.tokens[self.place]
        if self._take("("):
            return self._closed(self._chain("+-"))
        if kind not in ("number", "name"):
            raise self._unexpected("a number, a name or (")
        self.place += 1
        if kind == "number":
            if not math.isfinite(float(text)):
                raise InputError(f"the number {shorten(text)} is too large.")
            return ("number", float(text))
        name = symbol_name(text)
        if not self._take("("):
            self.names.add(name)
            self.names_read += 1
            return ("name", name)
        if name not in FUNCTIONS:
            raise InputError(f"{unknown_name('function', name, FUNCTIONS)} To multiply, write {name} * (...).")
        arguments = [self._chain("+-")]
        while self._take(","):
            arguments.append(self._chain("+-"))
        if (len(arguments) > 1) != (name in ("min", "max")):
            raise InputError(f"{name} takes {'two or more values' if name in ('min', 'max') else 'one value'}.")
        return self._closed((name, *arguments))

    def _closed(self, node: Node) -> Node:
        if not self._take(")"):
            raise self._unexpected("an operator or )")
        return node
