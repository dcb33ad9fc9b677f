"""Numbers as a reader of the report sees them: three significant digits."""

import math
from typing import Any

from .wording import cell

_SMALL = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_LARGE = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


class Share(float):
    """A table's cell that is shown in percent."""


class Change(float):
    """A table's cell that is shown in percent, with its sign."""


def rounded(value: float) -> str:
    """Such as 0.0123, 208, 1,230 or 1.46 million."""
    short = float(f"{value:.3g}") + 0.0
    if not 1e-4 <= abs(short) < 1e15:
        return f"{short:g}"
    for size, word in _LARGE:
        if abs(short) >= size:
            return f"{short / size:g} {word}"
    return f"{short:,g}"


def in_percent(share: float) -> str:
    """Two significant digits, and a third where two would round a part up to the whole."""
    digits = 3 if abs(share) >= 0.995 else 2
    return f"{rounded(float(f'{100 * share:.{digits}g}'))}%"


def in_words(count: int) -> str:
    """A small count as a word, so that it is not mistaken for a result."""
    return _SMALL[count] if count < len(_SMALL) else f"{count:,}"


def rounded_cell(value: Any) -> str:
    """Any value as the text of a cell in the report's tables."""
    if not isinstance(value, float) or math.isnan(value):
        return cell(value)
    if isinstance(value, Change):
        return f"+{in_percent(value)}" if value > 0 else in_percent(value)
    return in_percent(value) if isinstance(value, Share) else rounded(value)
