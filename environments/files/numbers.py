"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

_MINUS = str.maketrans(dict.fromkeys("\u2212\u2012\u2013\u2014\ufe63\uff0d", "-"))
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))")
_CURRENCY = re.compile(r"^([-+(]?)\s*[$€£¥]\s*|\s*[$€£¥](?=\)?$)")
_FORMS = {
    ".": re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?)([eE][-+]?[0-9]{1,4})?"),
    ",": re.compile(r"[-+]?([0-9]+,?[0-9]*|,[0-9]+|[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?)([eE][-+]?[0-9]{1,4})?"),
}
_LONGEST = 64


def plain_minus(text: str) -> str:
    """Typographic minus signs and dashes as hyphens."""
    return text.translate(_MINUS)


def parse_number(text: str, decimal_mark: str) -> float | None:
    """The value of a cell under one decimal mark, or None if it is no number that way."""
    if len(text) > _LONGEST:
        return None
    if text.isascii() and text.isdigit():
        return float(text)
    text = _CURRENCY.sub(
        lambda match: match[1] or "",
        _SPACED_THOUSANDS.sub("", plain_minus(text).translate(FULL_WIDTH).strip().lstrip("'")),
    )
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    digits = text.removesuffix("%").strip()
    if not _FORMS[decimal_mark].fullmatch(digits):
        return None
    value = float(digits.replace("," if decimal_mark == "." else ".", "").replace(",", "."))
    return (value / 100 if text.endswith("%") else value) if math.isfinite(value) else None


def is_number(text: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(parse_number(text, mark) is not None for mark in _FORMS)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be read with."""
    marks: set[str] = set()
    for text in cells:
        if ("," in text and "," not in marks) or ("." in text and "." not in marks):
            fitting = [mark for mark in _FORMS if parse_number(text, mark) is not None]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks
