"""Tables from CSV and xlsx files, as people save them."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from ...games.arrays import Floats
from ...games.errors import InputError, unknown_name
from .numbers import FULL_WIDTH, decimal_marks, is_number, parse_number
from .text import MOST_BYTES, InputWarning, read_bytes, read_text
from .validation import shorten

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
MOST_CELLS = 20_000_000
_DELIMITERS = ",;\t|"
_ROWS_SEARCHED_FOR_HEADER = 30
_TOTAL = re.compile("(grand )?(total|sum)s?:?")
_REMARK = re.compile("# |```")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\xad"))

Row = tuple[int, list[str]]


def clean(text: str) -> str:
    """A cell without invisible characters and with single plain spaces."""
    return " ".join((text if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE)).split())


def name_key(text: str) -> str:
    """What two spellings of one name have in common: letter case, spaces, hyphens and underscores do not count."""
    return re.sub(r"[\s_\-]+", " ", clean(text).translate(FULL_WIDTH).casefold()).strip()


@dataclass
class Table:
    """A header and rows of trimmed text, all of one width.

    Attributes:
        lines: Where each row stands in the file.
        likely_mark: The decimal mark that the file's kind suggests where its numbers do not tell.
    """

    path: Path
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    likely_mark: str

    def error(self, row: int | None, message: str) -> InputError:
        """An error that names the file and the line of a row, or of the header."""
        return InputError(f"{self.path}, line {self.header_line if row is None else self.lines[row]}: {message}")

    def find(self, *names: str) -> int | None:
        """The column with one of these names."""
        keys = {name_key(name) for name in names}
        found = [column for column, title in enumerate(self.header) if name_key(title) in keys]
        if len(found) > 1:
            raise self.error(None, f"the column '{names[0]}' is given twice. Keep one.")
        return found[0] if found else None

    def column(self, *names: str) -> int:
        """Like `find`, but the column must be there."""
        found = self.find(*names)
        if found is None:
            raise self.error(
                None, f"a column is missing. {unknown_name('column', names[0], filter(None, self.header))}"
            )
        return found

    def texts(self, column: int) -> list[str]:
        """A column's cells, none of them empty."""
        cells = [row[column] for row in self.rows]
        if "" in cells:
            raise self.error(cells.index(""), f"the cell under '{self.header[column]}' is empty. Fill it in.")
        return cells

    def names(self, column: int) -> list[str]:
        """A column of names, each in the spelling in which it first occurs."""
        spellings: dict[str, str] = {}
        return [spellings.setdefault(name_key(cell), cell) for cell in self.texts(column)]

    def unique_names(self, column: int) -> list[str]:
        """A column of names that may each occur once."""
        first_rows: dict[str, int] = {}
        for row, name in enumerate(self.names(column)):
            if first_rows.setdefault(name, row) != row:
                raise self.error(
                    row, f"'{name}' is given twice, first on line {self.lines[first_rows[name]]}. Keep one."
                )
        return list(first_rows)

    def number(self, row: int, column: int) -> float:
        """One cell as a finite number."""
        text, place = self.rows[row][column], f"under '{self.header[column]}'"
        readings = {mark: parse_number(text, mark) for mark in self._possible_marks}
        values = {value for value in readings.values() if value is not None}
        if len(values) == 1:
            return values.pop()
        if not values:
            what = f"{shorten(text)} {place} is not a number" if text else f"the cell {place} is empty"
            raise self.error(row, f"{what}. Write one like 1234.5, with one decimal mark throughout the file.")
        if (self.likely_mark == "," and "." not in text) or (self.likely_mark == "." and "," not in text):
            return readings[self.likely_mark]  # type: ignore[return-value]
        raise self.error(
            row,
            f"'{text}' {place} may be {min(values):g} or {max(values):g}. "
            "Write it without a thousands mark, or with more decimals.",
        )

    def numbers(self, column: int) -> Floats:
        """A column as finite numbers."""
        return np.array([self.number(row, column) for row in range(len(self.rows))])

    @cached_property
    def _possible_marks(self) -> set[str]:
        return decimal_marks(cell for row in self.rows for cell in row) or {".", ","}


def read_table(path: str | PathLike[str], is_header: Callable[[Sequence[str]], bool] | None = None) -> Table:
    """Read a table, skipping titles above it and empty rows and columns.

    The header is the first row that `is_header` accepts, or else the first that is as wide as the table.
    """
    path = Path(path)
    rows, likely_mark = read_rows(path)
    head = rows[:_ROWS_SEARCHED_FOR_HEADER]
    start = next((index for index, (_, cells) in enumerate(head) if is_header and is_header(cells)), None)
    start = first_full_row(rows) if start is None else start
    header_line, header = rows[start]
    body = [(line, cells) for line, cells in rows[start + 1 :] if cells != header]
    if body and _TOTAL.fullmatch(name_key(next(filter(None, body[-1][1])))):
        warnings.warn(f"{path}, line {body.pop()[0]}: the row of totals is not used.", InputWarning, stacklevel=2)
    if not body:
        raise InputError(f"{path}: there are no rows under the header on line {header_line}.")
    for line, cells in body:
        if len(cells) > len(header):
            raise InputError(
                f"{path}, line {line}: the row has {len(cells)} cells but the header on line {header_line} has "
                f"{len(header)}. Name every column, and quote cells that hold the separator."
            )
    padded = [cells + [""] * (len(header) - len(cells)) for _, cells in body]
    used = [column for column, title in enumerate(header) if title or any(cells[column] for cells in padded)]
    if len(used) < len(header):
        header, padded = [header[column] for column in used], [[cells[column] for column in used] for cells in padded]
    return Table(path, header, header_line, padded, [line for line, _ in body], likely_mark)


def read_rows(path: Path) -> tuple[list[Row], str]:
    """The rows that hold anything, with their line numbers and without trailing empty cells; and the likely mark."""
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: this kind of workbook is not read. Save it as xlsx or CSV.")
    raw, mark = (_workbook_rows(path), ".") if path.suffix.lower() in (".xlsx", ".xlsm") else _text_rows(path)
    rows = []
    for line, cells in raw:
        cells = [clean(cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (_REMARK.match(cells[0]) or (cells[0].startswith("#") and len(cells) == 1)):
            rows.append((line, cells))
    if not rows:
        raise InputError(f"{path}: the file holds no table.")
    return rows, mark


def first_full_row(rows: Sequence[Row]) -> int:
    """The first row that is no title. In a single column that is the last text above the numbers."""
    width = Counter(len(cells) for _, cells in rows[:1000][::-1]).most_common(1)[0][0]
    if width == 1:
        return max(next((index for index, (_, cells) in enumerate(rows) if is_number(cells[0])), 1) - 1, 0)
    filled = [sum(map(bool, cells)) if len(cells) >= width else 0 for _, cells in rows[:_ROWS_SEARCHED_FOR_HEADER]]
    return next((index for index, count in enumerate(filled) if count >= 2), 0)


def _text_rows(path: Path) -> tuple[list[Row], str]:
    text = read_text(path)
    if declared := re.match(r'"?sep=(.)"?[ ]*\n', text, re.IGNORECASE):
        delimiter, text = declared[1], "\n" + text[declared.end() :]
    else:
        delimiter = _delimiter(text)
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise InputError(f"{path}: the table has more than {MOST_CELLS:,} cells.")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, cells) for cells in reader], {",": ".", ";": ","}.get(delimiter, "")
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check for a quote that is not closed.") from error


def _delimiter(text: str) -> str:
    """The separator that splits most lines into the same number of cells; commas, which numbers also hold, lose ties."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text[:200_000].split("\n")[:200] if line.strip()]

    def regularity(delimiter: str) -> tuple[int, bool]:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        return max(counts.values(), default=0), delimiter != ","

    best = max(_DELIMITERS, key=regularity)
    if best == "," and all(is_number(line) for line in lines[1:]) and "," not in lines[0]:
        return ";"  # one column of numbers with decimal commas
    return best if regularity(best)[0] else ","


def _workbook_rows(path: Path) -> list[Row]:
    import openpyxl

    content = io.BytesIO(read_bytes(path))
    try:
        if sum(member.file_size for member in zipfile.ZipFile(content).infolist()) > 2 * MOST_BYTES:
            raise InputError(f"{path}: the workbook unpacks to more than {2 * MOST_BYTES // 2**20} MiB.")
        sheets: dict[str, list[Row]] = {}
        cells_read = 0
        for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # the stored size is often wrong
            for line, values in enumerate(
                sheet.iter_rows(values_only=True) if sheet.sheet_state == "visible" else (), 1
            ):
                if (cells_read := cells_read + len(values) + 1) > MOST_CELLS:
                    raise InputError(f"{path}: the workbook has more than {MOST_CELLS:,} cells.")
                if any(value is not None for value in values):
                    sheets.setdefault(sheet.title, []).append((line, ["" if v is None else str(v) for v in values]))
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"{path}: this is not a readable xlsx workbook ({error}). Save it again.") from error
    tables = {title: rows for title, rows in sheets.items() if len(rows) > 1} or sheets
    if len(tables) > 1:
        raise InputError(f"{path}: the sheets {', '.join(tables)} all hold data. Keep one, or hide the others.")
    return next(iter(tables.values()), [])
