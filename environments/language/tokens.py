"""A formula's text as numbers, names, quoted texts and signs."""

import re
import unicodedata
from typing import NamedTuple

from ...games.errors import InputError
from ..files.numbers import FULL_WIDTH, plain_minus

NAME = r"[^\W\d]\w*"
_TEXT = r""""[^"]*"|'[^']*'"""
_QUOTES = str.maketrans("\u201c\u201d", '""')
_TYPOGRAPHY = FULL_WIDTH | str.maketrans(
    dict.fromkeys("\xd7\xb7\u22c5\u2217\u2219", "*")
    | {"\xf7": "/", "\xb2": "^2 ", "\xb3": "^3 ", "\u207a": "^+ ", "\u221a": " sqrt ", "\xbd": "(1/2)", "\xbc": "(1/4)"}
    | {"\u2264": "<=", "\u2265": ">=", "\u2260": "!=", "\u3010": "[", "\u3011": "]", "\u3014": "[", "\u3015": "]"}
)
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    rf"|(?P<text>{_TEXT})|(?P<sign>\*\*|[<>=!]=|\S))"
)


class Token(NamedTuple):
    """`kind` is "number", "name", "text", "sign" or "end". It stands from `at` up to `end`."""

    kind: str
    text: str
    at: int
    end: int


class FormulaError(InputError):
    """A mistake at a place in a formula. Whoever knows the file and key adds those."""

    def __init__(self, message: object, at: int) -> None:
        super().__init__(str(message))
        self.at = at


def symbol_name(text: str) -> str:
    """A name as formulas know it, in which look-alikes such as the micro sign and Greek mu are one."""
    return unicodedata.normalize("NFKC", text.strip())


def plain_text(text: str) -> str:
    """A formula with typographic and full-width signs replaced, except in quotes. Places are counted in this text."""
    parts = re.split(f"({_TEXT})", text.translate(_QUOTES))
    return "".join(
        part if odd % 2 else plain_minus(part).translate(_TYPOGRAPHY) for odd, part in enumerate(parts)
    ).rstrip()


def tokens_of(text: str) -> list[Token]:
    """The tokens of a plain text."""
    matches = [(match.lastgroup or "", match) for match in _TOKEN.finditer(text)]
    return [Token(kind, "^" if match[kind] == "**" else match[kind], *match.span(kind)) for kind, match in matches]
