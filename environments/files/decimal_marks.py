"""Whether 1,200 is twelve hundred: the decimal mark of a column, decided once from all the evidence."""

import re
from collections.abc import Callable, Iterable, Sequence

from .numbers import Typed, parse_amount
from .reading import settle

_SURELY_A_POINT = re.compile(r"-?(?:[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,15})|0\.[0-9]+)")
_DOLLARS_OR_THE_LIKE = re.compile(r"(?<!R)[$£¥￥] ?\(?-?[0-9]+,|,[0-9]{3} ?[万元]")


class UnclearMarkError(Exception):
    """A column leaves two readings. The arguments are the row that shows it, and the words that follow its cell."""


def proven_marks(cells: Sequence[str]) -> dict[str, int]:
    """The marks that some cell can only be read with, each with the first such row."""
    marks: dict[str, int] = {}
    for row, text in enumerate(cells):
        if not _has_mark(text):
            continue
        if _SURELY_A_POINT.fullmatch(text):
            marks.setdefault(".", row)
        elif len(fitting := [mark for mark in ".," if parse_amount(text, mark)]) == 1:
            marks.setdefault(fitting[0], row)
    return marks


def decimal_mark(cells: Sequence[str], elsewhere: Callable[[], Iterable[str]], likely: str) -> str:
    """The mark of a column; "" if its cells use both and yet each can be read in one way only.

    Args:
        elsewhere: Gives the marks that the file's other columns prove.
        likely: "." if commas separate the file's cells, so that they are hardly its decimal mark as well.
    """
    proven = proven_marks(cells)
    if len(proven) == 1:
        return next(iter(proven))
    doubtful = [row for row, text in enumerate(cells) if _has_two_values(text)]
    if proven and (doubtful or any(re.search("[.,][0-9]+[.,]", text) for text in cells)):
        first, second = sorted(proven.values())
        raise UnclearMarkError(second, f"has another decimal mark than '{cells[first]}' above it. Write them alike.")
    if proven or not doubtful:
        return "" if proven else "."
    others = set(elsewhere())
    if len(others) == 1:
        return others.pop()
    with_comma = [cells[row] for row in doubtful if "." not in cells[row] and "\uff0e" not in cells[row]]
    if (
        not others
        and len(with_comma) == len(doubtful)
        and (likely == "." or any(map(_DOLLARS_OR_THE_LIKE.search, with_comma)))
    ):
        return "."
    # 950 beside 1.200 is how thousands look, whatever separates the cells.
    if likely == "." and not with_comma and not any(re.fullmatch(r"\D*[0-9]{3}\D*", text) for text in cells):
        return "."
    point, comma = (f"{amount.value:.12g}" for mark in ".," if (amount := parse_amount(cells[doubtful[0]], mark)))
    raise UnclearMarkError(
        doubtful[0],
        f"may be {point} or {comma}, as the decimal mark is a point or a comma. {settle('decimal', 'point', 'comma')}, "
        "or write the numbers without a thousands mark.",
    )


def _has_mark(text: str) -> bool:
    return ("." in text or "," in text or "\uff0c" in text or "\uff0e" in text) and not isinstance(text, Typed)


def _has_two_values(text: str) -> bool:
    if not _has_mark(text):
        return False
    point, comma = parse_amount(text, "."), parse_amount(text, ",")
    return point is not None and comma is not None and point != comma
