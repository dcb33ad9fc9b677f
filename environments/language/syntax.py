"""The grammar of formulas. Users' text is parsed here into trees, and never handed to `eval`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..files.validation import shorten
from .notation import Names, in_plain_notation
from .tokens import FormulaError, Token, plain_text, symbol_name, tokens_of

MOST_CHARACTERS = 10_000
MOST_NESTING = 50

_RELATIONS = ("<", "<=", ">", ">=", "=", "==", "!=")
_WORDS = ("for", "in", "if", "and", "or")
_ADVICE = {
    "if": " A condition is written if(condition, value if it holds, value if not).",
    ".": " Write a name alone, without its player before it, and declare a range such as 1..N under [sets].",
}


class Loop(NamedTuple):
    """`index in over`, with any `if condition` after it."""

    name: str
    over: "Syntax"
    condition: "Syntax | None"
    at: int


@dataclass(frozen=True, eq=False)
class Syntax:
    """One part of a formula.

    Attributes:
        kind: "number", "text" or "name", with that `value`; "index" or "call", with the name as `value`; "chain" of
            sums or of products, or "compare", with the signs between the parts as `value`; "^", "negate", "not", "and", "or".
        at: Where it begins in the text.
        loops: Of a call such as sum(... for ... in ...).
    """

    kind: str
    at: int
    value: Any = None
    parts: tuple["Syntax", ...] = ()
    loops: tuple[Loop, ...] = ()

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that it uses, other than those of functions and of its own loops."""
        used = frozenset([self.value] if self.kind in ("name", "index") else ()).union(
            *(part.names for part in self.parts)
        )
        for loop in reversed(self.loops):
            used = (used | (loop.condition.names if loop.condition else frozenset())) - {loop.name} | loop.over.names
        return used

    def walk(self) -> list["Syntax"]:
        """Itself and all that it contains."""
        inner = [*self.parts, *(part for loop in self.loops for part in (loop.over, loop.condition) if part)]
        return [self, *(found for part in inner for found in part.walk())]


def parse_formula(text: str, names: Names) -> Syntax:
    """The tree of a formula."""
    parser = _Parser(text, names)
    return parser.ended(parser.expression(), "an operator such as + or *")


def parse_loops(text: str) -> tuple[Loop, ...]:
    """Read "i in firms, m in markets", where each loop may end in `if condition`."""
    parser = _Parser(text)
    parser.take_word("for")
    return parser.ended(parser.loops(), "a comma and a further INDEX in SET")


class _Parser:
    """Words such as `for` and `in` count as such only where no name could stand, so a parameter may have any name."""

    def __init__(self, text: str, names: Names | None = None) -> None:
        if len(text) > MOST_CHARACTERS:
            raise FormulaError(
                f"it has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}. Use definitions.", 0
            )
        text = plain_text(text)
        self._tokens = tokens_of(text) if names is None else in_plain_notation(tokens_of(text), names)
        self._tokens += [Token("end", "", len(text), len(text))] * 3
        self._place = self._depth = 0

    def ended(self, parsed: Any, wanted: str) -> Any:
        if self._next.kind != "end":
            raise self._unexpected(wanted)
        return parsed

    def expression(self) -> Syntax:
        return self._joined("or", lambda: self._joined("and", self._negation))

    def loops(self) -> tuple[Loop, ...]:
        loops = []
        while True:
            index = self._next
            if index.kind != "name" or self._tokens[self._place + 1][:2] != ("name", "in"):
                raise self._unexpected("INDEX in SET, such as i in firms,")
            self._place += 2
            over = self._atom()
            loops.append(
                Loop(symbol_name(index.text), over, self.expression() if self.take_word("if") else None, index.at)
            )
            if not (self._take(",") or self._next[:2] == ("name", "for")):
                return tuple(loops)
            self.take_word("for")

    def take_word(self, word: str) -> bool:
        found = self._next[:2] == ("name", word)
        self._place += found
        return found

    @property
    def _next(self) -> Token:
        return self._tokens[self._place]

    def _take(self, *signs: str) -> str | None:
        if self._next.kind != "sign" or self._next.text not in signs:
            return None
        self._place += 1
        return self._tokens[self._place - 1].text

    def _unexpected(self, wanted: str) -> FormulaError:
        found = "the end" if self._next.kind == "end" else shorten(self._next.text)
        return FormulaError(f"expected {wanted} but found {found}.{_ADVICE.get(self._next.text, '')}", self._next.at)

    def _joined(self, word: str, operand: Callable[[], Syntax]) -> Syntax:
        parts = [operand()]
        while self.take_word(word):
            parts.append(operand())
        return parts[0] if len(parts) == 1 else Syntax(word, parts[0].at, None, tuple(parts))

    def _negation(self) -> Syntax:
        token, following = self._tokens[self._place : self._place + 2]
        opens_operand = following.text == "(" or (
            following.kind in ("name", "number", "text") and following.text not in _WORDS
        )
        if opens_operand and self.take_word("not"):
            return Syntax("not", token.at, None, (self._deeper(self._negation),))
        return self._chain("compare", self._relation, self._sum)

    def _relation(self) -> str | None:
        if self._next[:2] == ("name", "not") and self._tokens[self._place + 1][:2] == ("name", "in"):
            self._place += 2
            return "not in"
        return "in" if self.take_word("in") else self._take(*_RELATIONS)

    def _sum(self) -> Syntax:
        return self._chain("chain", lambda: self._take("+", "-"), self._product)

    def _product(self) -> Syntax:
        return self._chain("chain", lambda: self._take("*", "/"), lambda: self._deeper(self._signed))

    def _chain(self, kind: str, sign: Callable[[], str | None], operand: Callable[[], Syntax]) -> Syntax:
        parts, signs = [operand()], []
        while found := sign():
            signs.append(found)
            parts.append(operand())
        return Syntax(kind, parts[0].at, tuple(signs), tuple(parts)) if signs else parts[0]

    def _deeper(self, parse: Callable[[], Syntax]) -> Syntax:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise FormulaError(f"it is nested more than {MOST_NESTING} deep. Use definitions.", self._next.at)
        parsed = parse()
        self._depth -= 1
        return parsed

    def _signed(self) -> Syntax:
        at = self._next.at
        if sign := self._take("+", "-"):
            operand = self._deeper(self._signed)
            return operand if sign == "+" else Syntax("negate", at, None, (operand,))
        base = self._atom()
        return Syntax("^", at, None, (base, self._deeper(self._signed))) if self._take("^") else base

    def _atom(self) -> Syntax:
        kind, text, at, _ = self._next
        if self._take("("):
            return self._closed(self.expression(), ")")
        if kind not in ("number", "name", "text"):
            raise self._unexpected("a number, a name or (")
        self._place += 1
        if kind == "text":
            return Syntax("text", at, text[1:-1])
        if kind == "number":
            if not math.isfinite(float(text)):
                raise FormulaError(f"the number {shorten(text)} is too large.", at)
            return Syntax("number", at, float(text))
        name = symbol_name(text)
        if self._take("["):
            return self._closed(Syntax("index", at, name, self._arguments()), "]")
        if not self._take("("):
            return Syntax("name", at, name)
        arguments = self._arguments(",:" if name == "discrete" else ",")
        loops = self._deeper_loops() if len(arguments) == 1 and self.take_word("for") else ()
        return self._closed(Syntax("call", at, name, arguments, loops), ")")

    def _deeper_loops(self) -> tuple[Loop, ...]:
        return self._deeper(lambda: Syntax("call", 0, loops=self.loops())).loops

    def _arguments(self, separators: str = ",") -> tuple[Syntax, ...]:
        arguments = [self.expression()]
        while self._take(*separators):
            arguments.append(self.expression())
        return tuple(arguments)

    def _closed(self, parsed: Syntax, bracket: str) -> Syntax:
        if not self._take(bracket):
            raise self._unexpected(f"an operator or {bracket}")
        return parsed
