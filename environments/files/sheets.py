"""A CSV file or a workbook as rows of trimmed cells, before any of them has a meaning."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ...games.errors import InputError, unknown_name
from .names import clean, name_key
from .numbers import is_number
from .reading import hint, record, remark, settle
from .text import read_text
from .workbooks import MOST_CELLS, workbook_cells

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " ", "none": "\0"}
_RULE = re.compile(r"```\w*|[-=_:+| ]*[-=_]{3}[-=_:+| ]*")
_OPENING, _CLOSING = "([{\uff08", ")]}\uff09"

Row = tuple[int, list[str]]


class Stacked(str):
    """A cell that was written on several lines."""

    lines: list[str]


@dataclass(eq=False)
class Sheet:
    """The rows that hold anything, with their line numbers and without trailing empty cells."""

    path: Path
    title: str
    rows: list[Row]
    separator: str = ""

    @property
    def likely_mark(self) -> str:
        """The decimal mark that usually goes with the separator."""
        return {",": ".", ";": ","}.get(self.separator, "")


def read_sheets(path: Path) -> list[Sheet]:
    """The visible sheets that hold anything. A text file is one sheet."""
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: this kind of workbook is not read. Save it as xlsx or CSV.")
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        sheets = [Sheet(path, title, _trimmed(sorted(rows.items()))) for title, rows in workbook_cells(path).items()]
    else:
        sheets = [text_sheet(path, read_text(path))]
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path}: the file holds no table.")
    return [sheet for sheet in sheets if sheet.rows]


def named_sheet(sheets: Sequence[Sheet]) -> Sheet | None:
    """The sheet that the user asked for, by name or by number."""
    wanted = hint(sheets[0].path, "sheet") if sheets[0].title else None
    if wanted is None:
        return None
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    found = (by_number | {name_key(sheet.title): sheet for sheet in sheets}).get(name_key(wanted))
    if found is None:
        raise InputError(f"{sheets[0].path}: {unknown_name('sheet', wanted, [sheet.title for sheet in sheets])}")
    return found


def choose_sheet(sheets: Sequence[Sheet], *tests: Callable[[Sheet], bool]) -> Sheet:
    """The one sheet that passes the first test that any passes. Sheets of notes lose against tables."""
    chosen = named_sheet(sheets)
    if chosen is None:
        passing = (list(filter(test, sheets)) for test in (*tests, _looks_like_a_table))
        fitting = list(sheets) if len(sheets) == 1 else next(filter(None, passing), list(sheets))
        if len(fitting) > 1:
            raise several_sheets(fitting)
        chosen = fitting[0]
        if others := [sheet.title for sheet in sheets if sheet is not chosen]:
            remark(chosen.path, f"the sheet '{chosen.title}' is read, and not {', '.join(map(repr, others))}.")
    if chosen.title:
        record(chosen.path).manner["sheet"] = chosen.title
    return chosen


def several_sheets(sheets: Sequence[Sheet]) -> InputError:
    """The refusal to choose among them."""
    titles = [sheet.title for sheet in sheets]
    advice = settle("sheet", *titles[:4])
    return InputError(f"{sheets[0].path}: the sheets {', '.join(titles)} all hold data. {advice}.")


def text_sheet(path: Path, text: str, usual_separator: str | None = None) -> Sheet:
    """Split a text into cells."""
    declared = re.match(r'"?sep=(.)"?[ ,;]*\n', text, re.IGNORECASE)
    if declared:
        text = "\n" + text[declared.end() :]
    named = _SEPARATORS.get(hint(path, "separator") or "")
    if not text.isascii() and "," not in text and not re.search("[;\t|]", text):
        text = text.replace("\uff0c", ",")
    separator = named or (declared and declared[1]) or usual_separator or _separator(path, text)
    if text.count(separator) + text.count("\n") > MOST_CELLS:
        raise InputError(f"{path}: the table has more than {MOST_CELLS:,} cells.")
    record(path).manner["separator"] = next(
        (name for name, sign in _SEPARATORS.items() if sign == separator), separator
    )
    if separator == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator.replace("\0", "\x1f"), skipinitialspace=True)
    rows: list[Row] = []
    try:
        line = 1
        for cells in reader:
            if reader.line_num - line > 1 and any(
                cell.count("\n") > 1 and cell.count(separator) > 1 and cell.endswith("\n") for cell in cells
            ):
                raise InputError(f"{path}, line {line}: a quote opens here and is not closed.")
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Check for a quote that is not closed.") from error
    if separator in ",;" and any(bracket in text for bracket in _OPENING):
        rows = [(line, _rejoined(cells, separator)) for line, cells in rows]
    return Sheet(path, "", _trimmed(rows), separator)


def _trimmed(raw: Iterable[Row]) -> list[Row]:
    rows = []
    for line, cells in raw:
        cells = [cell if type(cell) is not str else _stacked(cell) if "\n" in cell else clean(cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (_RULE.fullmatch(cells[-1]) and all(not cell or _RULE.fullmatch(cell) for cell in cells)):
            rows.append((line, cells))
    return rows


def _stacked(text: str) -> str:
    cell = Stacked(clean(text))
    cell.lines = list(filter(None, map(clean, text.split("\n"))))
    return cell


def _rejoined(cells: list[str], separator: str) -> list[str]:
    """Typed by hand, (3, 2) and {A, B} have no quotes around them."""
    joined: list[str] = []
    start, depth = 0, 0
    for end, cell in enumerate(cells, 1):
        depth += sum(map(cell.count, _OPENING)) - sum(map(cell.count, _CLOSING))
        if depth <= 0:
            joined.append(f"{separator} ".join(cells[start:end]))
            start, depth = end, 0
    return joined + cells[start:]


def _separator(path: Path, text: str) -> str:
    """The separator that splits most lines into the same number of cells; commas, which numbers also hold, lose ties."""
    head = [line.strip(" ") for line in text[:200_000].split("\n")[:200] if line.strip()]
    lines = [re.sub(r'"[^"]*"|\([^()]*\)|\{[^{}]*\}', "x", line) for line in head]

    def regularity(separator: str) -> tuple[int, bool]:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        return max(counts.values(), default=0), separator != ","

    best = max(",;\t|", key=regularity)
    if not regularity(best)[0] and any(re.fullmatch(r'"[^"]*,[^"]*"', line) for line in head):
        # Quotes around just the cells with commas: the writer separates by commas.
        return "," if any(not line.startswith('"') for line in head) else "\0"
    numbers = [line for line in lines if is_number(line)]
    start = lines.index(numbers[0]) if numbers else 0
    is_titled_in_one_cell = start == 0 or not re.match(r"(?!#).*,|#[^,]*,\S", lines[start - 1])
    rest = [line for line in lines[start:] if not is_number(line)]
    if (
        best == ","
        and numbers
        and is_titled_in_one_cell
        and not any(re.search(r",\s*[-+.]?\d[\d.]*$", line) and ":" not in line for line in rest)
    ):
        _refuse_numbered_rows(path, numbers)
        return "\0"
    if 2 * regularity(best)[0] >= len(lines) or (regularity(best)[0] and not numbers):
        return best
    widths = Counter(len(line.split()) for line in lines)
    width, count = widths.most_common(1)[0]
    if not numbers and width > 1 and count >= max(2, len(lines) - 1) and not is_number(lines[-1]):
        return " "
    return best if regularity(best)[0] > 1 else "\0"


def _refuse_numbered_rows(path: Path, lines: Sequence[str]) -> None:
    """1,120 above 2,130 and 3,140 may be one column or, as the first parts count up, two."""
    pairs = [re.fullmatch(r"([0-9]+),([0-9.]+)", line) for line in lines]
    if len(pairs) < 2 or not all(pairs) or hint(path, "decimal"):
        return
    firsts, seconds = zip(*(pair.groups() for pair in pairs if pair), strict=True)
    counts_up = all(int(b) - int(a) == 1 for a, b in pairwise(firsts)) and max(map(len, seconds)) > 1
    # Decimals are written either all to one length, or without final zeros.
    are_no_decimals = len(set(map(len, seconds))) > 1 and any(len(part) > 1 and part[-1] == "0" for part in seconds)
    if counts_up or are_no_decimals:
        raise InputError(
            f"{path}: '{lines[0]}', '{lines[1]}' may be one number each, or the rows {firsts[0]} and {firsts[1]} with the "
            f"values {seconds[0]} and {seconds[1]}. For two columns, give each a title or use --read separator=comma. "
            f"For one: {settle('decimal', 'point', 'comma')}."
        )


def _looks_like_a_table(sheet: Sheet) -> bool:
    head = [list(filter(None, cells)) for _, cells in sheet.rows[:100]]
    return sum(len(cells) > 1 or is_number(cells[0]) for cells in head) > 1
