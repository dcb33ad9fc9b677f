"""Comments among a table's rows, and footnotes under them."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from .numbers import is_number
from .reading import hint, remark
from .sheets import Row
from .validation import shorten

_ERROR_VALUE = re.compile(r"#{3,}$|#[A-ZÄÖÜ¡¿/0_]{2,}[!?]$|#N/?[AVDB]$|#NV$|#[A-Z]+_[A-Z]+$")
_NOTE = re.compile(
    r"(?:(?:data )?sources?|notes?|n\.?b\.?|remarks?|comments?|legend|key|units?|quelle|anmerkung|hinweis|fuente|nota|fonte|bron"
    r"|remarque|источник|примечание|(?:资料|資料|数据|數據)?[来來]源|[备備]?[注註]释?|[说說]明|[单單]位|出所|出典)\s?\d?\s?[:\uff1a]",
    re.IGNORECASE,
)
_NOTE_SIGN = re.compile(
    r"[*†‡※©¹²³]|\(?[0-9a-z]\) |\[[0-9a-z]\] |(?:generated|exported|printed|last updated|page \d)\b", re.IGNORECASE
)
_MOST_FOOTNOTES = 50


def is_comment(cell: str) -> bool:
    """Whether a row's first cell begins like a comment. A spreadsheet's #N/A does not."""
    return cell.startswith(("#", "//")) and not is_error_value(cell)


def is_error_value(cell: str) -> bool:
    """Whether a cell is one such as #N/A or #DIV/0!, in any of a spreadsheet's languages."""
    return _ERROR_VALUE.match(cell) is not None


def is_note(cell: str) -> bool:
    """Whether a cell begins like "Source:" or "Note:"."""
    return _NOTE.match(cell) is not None


def without_notes(path: Path, rows: Sequence[Row], fits: Callable[[Sequence[str]], bool]) -> list[Row]:
    """The rows that are data; the others are remarked on. `fits` tells whether cells have the shape of a row of data."""
    kept, left_out, doubtful = [], [], []
    for row in rows:
        if not is_comment(row[1][0]):
            kept.append(row)
        elif fits(row[1]):
            kept.append(row)
            doubtful.append(row[0])
        else:
            left_out.append(row)
    if doubtful:
        remark(path, "a row that begins with # is read as data, since it is filled in like the others.", doubtful)
    _say(path, left_out, "comment")
    start = _first_footnote(kept, fits)
    if start < len(kept) and hint(path, "summary") == "keep" and not is_note(_text(kept[start])):
        return kept
    _say(path, kept[start:], "footnote")
    return kept[:start]


def _first_footnote(rows: Sequence[Row], fits: Callable[[Sequence[str]], bool]) -> int:
    start = len(rows)
    for index in range(len(rows) - 1, max(len(rows) - _MOST_FOOTNOTES, 0), -1):
        (line, cells), text = rows[index], _text(rows[index])
        if is_note(text):
            start = index
        elif fits(cells) or is_number(text):
            break
        elif _NOTE_SIGN.match(text) or _is_prose(cells, stands_apart=line > rows[index - 1][0] + 1):
            start = index
    return start


def _is_prose(cells: Sequence[str], stands_apart: bool) -> bool:
    filled = list(filter(None, cells))
    if any(map(is_number, filled)) and not stands_apart:
        return False
    words = len(filled[0].split())
    is_sentence = re.search(r"[:\uff1a\u3002\uff0c\uff1b]\D|\u3002$", filled[0]) is not None
    return is_sentence or words >= (3 if stands_apart else 5) or (words >= 3 and filled[-1].endswith("."))


def _text(row: Row) -> str:
    return next(filter(None, row[1]))


def _say(path: Path, rows: Sequence[Row], kind: str) -> None:
    if rows:
        others = f" and {len(rows) - 1:,} more are" if len(rows) > 1 else " is"
        remark(path, f"the {kind} {shorten(_text(rows[0]))}{others} left out.", (line for line, _ in rows))
