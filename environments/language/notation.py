"""Formulas as papers print them, such as 2x, a(1-b) and [q - D]^+, brought into the signs of the grammar."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from pathlib import Path

from ..files.reading import remark
from .tokens import FormulaError, Token, symbol_name

_FUNCTIONS = ("min", "max", "abs", "exp", "log", "ln", "sqrt", "if", "expect")
_KEYWORDS = ("for", "in", "if", "and", "or", "not")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_GREEK = re.compile(
    "(?i)alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|rho|sigma|tau|phi|chi|psi|omega"
)
_LONGEST_PRODUCT = 24
_MOST_LOOKED_AHEAD = 500


@dataclass(frozen=True, eq=False)
class Names:
    """What a file declares. It tells a(1-b) from a call, a[1-b] from an index, and bq from a name.

    Attributes:
        plain: Names of single numbers.
        indexed: Names that take an index.
        others: Functions, sets, indexes and players.
        are_open: Whether any other name is a number too, as in the cells of a payoff table.
        file: Where readings that the user should confirm are remarked on.
    """

    plain: Collection[str] = ()
    indexed: Collection[str] = ()
    others: Collection[str] = ()
    are_open: bool = False
    file: Path | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.plain or name in self.indexed or name in self.others

    def note(self, reading: str) -> None:
        """Tell the user how something was read."""
        if self.file is not None:
            remark(self.file, f"{reading}.")

    def is_number(self, name: str) -> bool:
        """Whether a name stands for one number. Among open names, a word such as sin is more likely a function."""
        return name in self.plain or (self.are_open and name not in self and not is_word(name))


def is_word(name: str) -> bool:
    """Whether a name reads as a word, and not as a symbol such as c, Rs, q1 or alpha."""
    return (
        name.isalpha()
        and len(name) > (2 if name.isascii() else 1)
        and not _GREEK.fullmatch(name)
        and not re.search("[\u0370-\u03ff]", name)
    )


def in_plain_notation(tokens: Sequence[Token], names: Names) -> list[Token]:
    """The tokens with every product spelt out, round brackets for all groups, and square ones for indexes only."""
    indexes = {symbol_name(token.text) for token, after in pairwise(tokens) if after.text == "in"}
    parts = []
    for token, after in zip(tokens, [*tokens[1:], None], strict=False):
        parts += [token] if token.text in indexes else _parts(token, after, names)
    return _Rewriting(parts, names).tokens()


def _parts(token: Token, after: Token | None, names: Names) -> list[Token]:
    """A token, or those that it stands for."""
    if token.kind == "number":
        _check_exponent(token, after, names)
    name = symbol_name(token.text)
    if token.kind != "name" or name in names or name in (*_FUNCTIONS, *_KEYWORDS):
        return [token]
    opens = after is not None and after.text in _CLOSERS
    if opens and name.lower() in _FUNCTIONS:
        return [token._replace(text=name.lower())]
    if opens and name == "E" and not names.are_open and "expect" not in names:
        return [token._replace(text="expect")]
    if name == "e" and after and after.text == "^" and names.plain and not names.are_open:
        return [Token("number", "2.718281828459045", token.at, token.end)]
    ways = _factorings(name, names, may_end_indexed=after is not None and after.text == "[")
    if len(ways) > 1:
        raise FormulaError(
            f"{name} may be {'*'.join(ways[0])} or {'*'.join(ways[1])}. Write the * that is meant.", token.at
        )
    if not ways or (opens and is_word(name)):  # such as sum(...) beside the parameters s, u and m
        return [token]
    names.note(f"{name} is read as {'*'.join(ways[0])}")
    return [Token("name", factor, token.at, token.end if factor == ways[0][-1] else token.at) for factor in ways[0]]


def _factorings(name: str, names: Names, may_end_indexed: bool) -> list[tuple[str, ...]]:
    """Up to two ways to spell a name with declared ones. A factor that comes twice is more likely a slip."""

    @cache
    def ways(start: int) -> list[tuple[str, ...]]:
        rest = name[start:]
        found: list[tuple[str, ...]] = (
            [(rest,)] if rest in (names.indexed if may_end_indexed and rest in names.indexed else names.plain) else []
        )
        for end in range(start + 1, len(name)):
            if (first := name[start:end]) in names.plain:
                found += [(first, *others) for others in ways(end) if first not in others]
        return found[:2]

    return ways(0) if len(name) <= _LONGEST_PRODUCT else []


def _check_exponent(number: Token, after: Token | None, names: Names) -> None:
    """2E1 is twenty, unless the file has an E1."""
    found = re.fullmatch(r"([0-9.]+)([eE])([-+]?)([0-9]+)", number.text)
    if found is None or found[1] == "1":
        return
    tail = after.text if after and after.kind == "name" and after.at == number.end else ""
    if not found[3] and (name := found[2] + found[4] + tail) in names:
        raise FormulaError(
            f"{number.text} may be {float(number.text):g}, or {found[1]} times {name}. "
            f"Write {found[1]}*{name}, or plain digits.",
            number.at,
        )
    if found[3] and found[2] in names:
        names.note(
            f"{number.text} is read as {float(number.text):g}, not as {found[1]}*{found[2]} {found[3]} {found[4]}"
        )


@dataclass
class _Group:
    """What lies between a pair of brackets, or the whole formula.

    Attributes:
        start: Where its last operand begins in the result.
        after: The signs / and ^ that its last operand stands behind.
    """

    closer: str = ""
    written: str = ")"
    function: str = ""
    start: int = 0
    after: str = ""
    commas: list[int] = field(default_factory=list)


class _Rewriting:
    def __init__(self, tokens: list[Token], names: Names) -> None:
        self._given, self._names = tokens, names
        self._result: list[Token] = []
        self._groups = [_Group()]
        self._has_operand = False

    def tokens(self) -> list[Token]:
        for place, token in enumerate(self._given):
            if token.kind == "sign" and token.text in _CLOSERS:
                self._open(place)
            elif token.kind == "sign" and token.text == self._groups[-1].closer:
                self._close(token)
            elif token.kind == "sign" or self._is_keyword(place):
                self._operator(place)
            else:
                self._begin_operand(place)
                self._result.append(token)
                self._has_operand = True
        return self._result

    def _peek(self, place: int) -> Token:
        return self._given[place] if 0 <= place < len(self._given) else Token("end", "", -1, -1)

    def _is_keyword(self, place: int) -> bool:
        text, following = self._given[place].text, self._peek(place + 1)
        opens_operand = following.kind in ("name", "number", "text") or following.text in _CLOSERS
        is_prefix = text in ("not", "for") or (text == "in" and self._peek(place - 1).text == "not")
        return text in _KEYWORDS and (self._has_operand or (is_prefix and opens_operand and text not in self._names))

    def _begin_operand(self, place: int) -> None:
        """Put a * between two operands, unless the product could be read in two ways."""
        token, before, group = self._given[place], self._peek(place - 1), self._groups[-1]
        if self._has_operand and token.kind not in ("number", "text") and before.kind != "text":
            touches = before.end == token.at
            if before.text in _FUNCTIONS and before.text not in self._names:
                raise FormulaError(f"put what {before.text} applies to in brackets: {before.text}(...).", token.at)
            if (
                self._names.are_open
                and not touches
                and any(
                    t.kind == "name" and is_word(t.text) and t.text not in (*_FUNCTIONS, *self._names.plain)
                    for t in (before, token)
                )
            ):
                raise FormulaError("this is neither a number nor a formula. To multiply, write *.", token.at)
            is_fraction = (
                not touches and [own.kind for own in self._given[max(place - 3, 0) : place : 2]] == ["number"] * 2
            )
            if "/" in group.after and not (is_fraction and group.after == "/"):
                raise FormulaError(
                    "as in 1/2x, this factor may multiply or divide. Write (1/2)*x or 1/(2*x).", token.at
                )
            if "^" in group.after and touches and token.kind == "name" and before.text not in _CLOSERS.values():
                raise FormulaError(
                    "as in e^2x, this factor may be part of the exponent. Write e^2*x or e^(2*x).", token.at
                )
            self._result.append(Token("sign", "*", token.at, token.at))
            group.after = ""
        group.start = len(self._result)

    def _open(self, place: int) -> None:
        token, before = self._given[place], self._peek(place - 1)
        name = symbol_name(before.text) if before.kind == "name" and self._has_operand else ""
        if name and not self._multiplies(name, place):
            is_index = token.text == "[" and (name not in _FUNCTIONS or name in self._names)
            group = _Group(_CLOSERS[token.text], "]" if is_index else ")", name)
        else:
            self._begin_operand(place)
            group = _Group(_CLOSERS[token.text])
        self._groups.append(group)
        self._result.append(token._replace(text="[" if group.written == "]" else "("))
        self._has_operand = False

    def _multiplies(self, name: str, place: int) -> bool:
        """Whether the bracket after a name holds a factor. D(p), c[i - 1] and f(x, y) do not."""
        if name in _FUNCTIONS or not self._names.is_number(name):
            return False
        depth, inside = 0, []
        for ahead in range(place, min(place + _MOST_LOOKED_AHEAD, len(self._given))):
            token = self._given[ahead]
            depth += (token.text in _CLOSERS) - (token.text in _CLOSERS.values())
            if depth == 0:
                break
            if depth == 1 and ahead > place:
                inside.append(token)
        if (len(inside) == 1 and inside[0].kind != "sign") or any(token.text in (",", "for") for token in inside):
            return False
        used = [symbol_name(token.text) for token in inside if token.kind == "name"]
        has_no_index = all(own in self._names.plain or own in self._names.indexed or own in _FUNCTIONS for own in used)
        return self._given[place].text != "[" or self._names.are_open or has_no_index

    def _close(self, token: Token) -> None:
        group = self._groups.pop()
        if group.function in ("min", "max") and len(group.commas) > 1:
            is_spaced = any(self._given[place].end < self._peek(place + 1).at for place in group.commas)
            for place in filter(self._is_within_digits, group.commas):
                left, right = self._given[place - 1].text, self._given[place + 1].text
                is_thousands = re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}(\.[0-9]*)?", f"{left},{right}")
                if is_thousands and not is_spaced and self._peek(place - 2).text not in (",", "("):
                    self._names.note(f"{left},{right} is read as the end of one value and the start of another")
                elif is_thousands or (is_spaced and "." not in left + right):
                    raise self._comma_in_number(
                        place, f", or put a space after the comma if {group.function} has two values there"
                    )
        self._result.append(token._replace(text=group.written))
        self._has_operand = True

    def _is_within_digits(self, place: int) -> bool:
        before, comma, after = (self._peek(place + step) for step in (-1, 0, 1))
        return before.kind == after.kind == "number" and before.end == comma.at and comma.end == after.at

    def _comma_in_number(self, place: int, remedy: str = "") -> FormulaError:
        left, right = self._given[place - 1].text, self._given[place + 1].text
        spellings = (
            f"{left}{right} or {left}.{right}"
            if re.match(r"[0-9]{3}(?![0-9])", right) and left != "0"
            else f"{left}.{right}"
        )
        return FormulaError(
            f"a number holds no comma. For {left},{right} write {spellings}{remedy}.", self._given[place].at
        )

    def _operator(self, place: int) -> None:
        token, group = self._given[place], self._groups[-1]
        if token.text == "%" and self._peek(place - 1).kind == "number" and self._peek(place + 1).kind != "number":
            self._result[-1] = self._result[-1]._replace(text=repr(float(self._result[-1].text) / 100))
            return
        if token.text == "+" and self._is_positive_part(place):
            self._result.pop()
            self._result[group.start : group.start] = [
                token._replace(kind="name", text="max"),
                token._replace(text="("),
            ]
            self._result += [
                token._replace(text=","),
                token._replace(kind="number", text="0"),
                token._replace(text=")"),
            ]
            self._has_operand, group.after = True, group.after.removesuffix("^")
            return
        if token.text == ",":
            if not group.function and self._is_within_digits(place):
                raise self._comma_in_number(place)
            group.commas.append(place)
        if self._has_operand:
            group.after = "/" if token.text == "/" else group.after + "^" if token.text == "^" else ""
        self._result.append(token)
        self._has_operand = False

    def _is_positive_part(self, place: int) -> bool:
        """As in (q - D)^+, where no exponent follows the plus."""
        following = self._peek(place + 1)
        if self._peek(place - 1).text != "^" or self._peek(place - 2).text not in _CLOSERS.values():
            return False
        if following.text in ("+", "-"):
            return self._peek(place - 1).end == self._given[place].at < following.at - 1
        return (
            following.kind == "end"
            or following.text == "for"
            or (following.kind == "sign" and following.text not in _CLOSERS)
        )
