"""Tables from CSV and xlsx files, as people save them."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np

from ...games.arrays import Floats
from ...games.errors import InputError, unknown_name
from .decimal_marks import UnclearMarkError, decimal_mark, proven_marks
from .footnotes import is_comment, is_error_value, without_notes
from .names import clean, name_key, split_unit
from .numbers import MARKS, Amount, is_multiple, is_number, is_unit, parse_amount
from .reading import counted, hint, line_numbers, record, remark, span
from .sheets import WORKBOOK_SUFFIXES, Row, Sheet, choose_sheet, read_sheets
from .summaries import summary_rows
from .validation import shorten
from .vocabulary import in_english, meanings
from .workbooks import Uncalculated

__all__ = ["TABLE_SUFFIXES", "Row", "Table", "clean", "find_header", "name_key", "read_rows", "read_table", "table_in"]

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)
_ROWS_SEARCHED_FOR_HEADER = 30
_ROWS_SAMPLED = 200
_TITLES_OF_LABELS = ("date", "day", "week", "month", "year", "period", "time", "id", "name", "version")

HeaderTest = Callable[[Sequence[str]], bool]


@dataclass
class Table:
    """A header and rows of trimmed text, all of one width.

    Attributes:
        header_line: 0 if the file has no header, and the columns are called "column 1" and so on.
        lines: Where each row stands in the file.
        likely_mark: The decimal mark that the file's separator suggests.
    """

    path: Path
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    likely_mark: str
    _marks: dict[int, str] = field(default_factory=dict, init=False, repr=False)
    _worded: set[int] = field(default_factory=set, init=False, repr=False)

    def error(self, row: int | None, message: str) -> InputError:
        """An error that names the file and the line of a row, or of the header."""
        line = (self.header_line or self.lines[0]) if row is None else self.lines[row]
        return InputError(f"{self.path}, line {line}: {message}")

    def find(self, *names: str) -> int | None:
        """The column with one of these names or, failing that, with one followed by a unit or in another language."""
        keys = {name_key(name) for name in names}
        found = [column for column, title in enumerate(self.header) if name_key(title) in keys]
        found = found or [column for column, title in enumerate(self.header) if keys & meanings(title)]
        if len(found) > 1:
            titles = " and ".join(f"'{self.header[column]}'" for column in found)
            raise self.error(None, f"the column '{names[0]}' is given twice, as {titles}. Keep one.")
        return found[0] if found else None

    def column(self, *names: str) -> int:
        """Like `find`, but the column must be there."""
        found = self.find(*names)
        if found is None:
            raise self.error(
                None, f"a column is missing. {unknown_name('column', names[0], filter(None, self.header))}"
            )
        return found

    def require_unit(self, column: int, *units: str) -> None:
        """Refuse a column whose title names another unit than these."""
        unit = split_unit(self.header[column])[1]
        if unit and unit.casefold() not in units:
            raise self.error(None, f"'{self.header[column]}' must be in {units[0]}. Convert the column.")

    def cells(self, column: int) -> list[str]:
        """A column's cells as they are."""
        return [row[column] for row in self.rows]

    def mark_as_words(self, column: int) -> None:
        """Say that a column's cells, such as the coalition 1,2, are no evidence of how numbers are written."""
        self._worded.add(column)

    def texts(self, column: int) -> list[str]:
        """A column's cells, none of them empty."""
        cells = self.cells(column)
        self.mark_as_words(column)
        if "" in cells:
            raise self.error(cells.index(""), f"the cell under '{self.header[column]}' is empty. Fill it in.")
        if (row := next((row for row, cell in enumerate(cells) if is_error_value(cell)), None)) is not None:
            raise self.error(row, f"'{cells[row]}' under '{self.header[column]}' is a spreadsheet's error. Mend it.")
        return cells

    def names(self, column: int) -> list[str]:
        """A column of names, each in the spelling in which it first occurs."""
        spellings: dict[str, str] = {}
        cells = self.texts(column)
        spelled = {cell: spellings.setdefault(name_key(cell), str(cell)) for cell in dict.fromkeys(cells)}
        return [spelled[cell] for cell in cells]

    def unique_names(self, column: int) -> list[str]:
        """A column of names that may each occur once."""
        first_rows: dict[str, int] = {}
        for row, name in enumerate(self.names(column)):
            if first_rows.setdefault(name, row) != row:
                raise self.error(
                    row, f"'{name}' is given twice, first on line {self.lines[first_rows[name]]}. Keep one."
                )
        return list(first_rows)

    def holds_numbers(self, column: int) -> bool:
        """Whether most of a column's first cells are numbers."""
        cells = [row[column] for row in self.rows[:_ROWS_SAMPLED] if row[column]]
        return 2 * sum(map(is_number, cells)) > len(cells)

    def number(self, row: int, column: int, units: bool = False) -> float:
        """One cell as a finite number."""
        return self._amount(row, column, units).value

    def numbers(self, column: int, units: bool = False) -> Floats:
        """A column as finite numbers, in one currency. With `units`, they may all be followed by one such as kg."""
        title, values = self.header[column], np.empty(len(self.rows))
        first_rows: dict[tuple[str, str], int] = {}
        for row in range(len(self.rows)):
            values[row], currency, unit = self._amount(row, column, units)
            if currency or unit:
                first_rows.setdefault((currency, unit), row)
        for part, kind in enumerate(("currency", "unit")):
            kinds = {written[part]: row for written, row in reversed(first_rows.items()) if written[part]}
            if len(kinds) > 1:
                first, second = sorted(kinds.values())[:2]
                cells = f"'{self.rows[second][column]}' under '{title}' is in another {kind} than '{self.rows[first][column]}'"
                raise self.error(second, f"{cells} on line {self.lines[first]}. Convert them to one.")
        if metres := [row for (_, unit), row in first_rows.items() if unit == "m"]:
            cell = self.rows[metres[0]][column]
            raise self.error(
                metres[0], f"'{cell}' under '{title}' may be in metres or millions. Write the plain number."
            )
        if is_multiple(unit := split_unit(title)[1]) and not any("%" in cell for cell in self.cells(column)):
            remark(self.path, f"the numbers under '{title}' are taken as they stand, and not scaled by '{unit}'.")
        record(self.path).facts[f"column {title}"] = span(title, values.min(), values.max())
        return values

    def _amount(self, row: int, column: int, units: bool) -> Amount:
        text, mark = self.rows[row][column], self._mark(column)
        amount = parse_amount(text, mark) if mark else parse_amount(text, ".") or parse_amount(text, ",")
        if amount is not None and (units or not amount.unit):
            return amount
        place = f"under '{self.header[column]}'"
        if isinstance(text, Uncalculated):
            raise self.error(
                row, f"the formula {shorten(text)} {place} has no stored value. Open the workbook and save it."
            )
        if not text:
            raise self.error(row, f"the cell {place} is empty. Fill it in, or remove the row.")
        if amount is not None:
            raise self.error(
                row, f"{shorten(text)} {place} has a unit, and units are not converted. Write the number alone."
            )
        raise self.error(
            row,
            f"{shorten(text)} {place} is not a number. Write one like 1234{mark or '.'}5, with one decimal mark throughout.",
        )

    def _mark(self, column: int) -> str:
        if column not in self._marks:
            try:
                named = MARKS.get(hint(self.path, "decimal") or "")
                mark = named or decimal_mark(self.cells(column), self._marks_of_the_file, self.likely_mark)
            except UnclearMarkError as unclear:
                row, words = unclear.args
                raise self.error(row, f"'{self.rows[row][column]}' under '{self.header[column]}' {words}") from None
            self._marks[column] = mark
            manner = record(self.path).manner
            manner["decimal mark"] = "comma" if mark == "," else manner.get("decimal mark", "point")
        return self._marks[column]

    def _marks_of_the_file(self) -> set[str]:
        """Dates such as 01.02 and names such as 1,2 prove nothing."""
        marks: set[str] = set()
        for column, title in enumerate(self.header):
            if column not in self._worded and in_english(title) not in _TITLES_OF_LABELS and self.holds_numbers(column):
                cells = self.cells(column)
                if not any(re.match(r"0\d", cell) for cell in cells):
                    marks.update(proven_marks(cells))
        return marks


def read_table(path: str | PathLike[str], is_header: HeaderTest | None = None) -> Table:
    """Read a table without its titles, footnotes and summary rows, and record what was left out.

    The header is the row that `is_header` accepts, or else the first that is as wide as the table.
    """
    sheets = read_sheets(Path(path))
    return table_in(choose_sheet(sheets, lambda sheet: find_header(sheet.rows, is_header) is not None), is_header)


def read_rows(path: Path) -> tuple[list[Row], str]:
    """The rows that hold anything, with their line numbers and without trailing empty cells; and the likely mark."""
    sheet = choose_sheet(read_sheets(path))
    return sheet.rows, sheet.likely_mark


def find_header(rows: Sequence[Row], is_header: HeaderTest | None) -> int | None:
    """The row that `is_header` accepts. Titles and comments may pass too, so one as wide as the table comes first."""
    if is_header is None:
        return None
    head, width = [_uncommented(cells) for _, cells in rows[:_ROWS_SEARCHED_FOR_HEADER]], _usual_width(rows)
    accepted = [index for index, cells in enumerate(head) if is_header(cells)]

    def faults(index: int) -> tuple[bool, ...]:
        is_title = len(head[index]) == 1 and index + 1 in accepted
        return len(head[index]) < width, head[index] != rows[index][1], is_title

    return min(accepted, key=faults, default=None)


def header_and_body(sheet: Sheet, is_header: HeaderTest | None) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows under it. Titles above it are recorded as skipped."""
    rows, named = sheet.rows, hint(sheet.path, "header")
    start, has_header = None if named else find_header(rows, is_header), named != "none"
    if named and has_header:
        start = next((index for index, (line, _) in enumerate(rows) if line == int(named)), None)
        if start is None:
            raise InputError(f"{sheet.path}: line {named} is empty, so it cannot be the header.")
    if start is None:
        start = _first_full_row(rows)
        has_header = has_header and not _is_like_the_next(rows, start)
        if named and len(rows[start][1]) == 1 and not is_number(rows[start][1][0]) and start + 1 < len(rows):
            start += 1
    skip_titles(sheet.path, rows[:start])
    record(sheet.path).manner["header"] = f"line {rows[start][0]}" if has_header else "none"
    return ((rows[start][0], _uncommented(rows[start][1])), rows[start + 1 :]) if has_header else (None, rows[start:])


def skip_titles(path: Path, rows: Sequence[Row]) -> None:
    """Record the rows above a table. Those that hold numbers may be data, and get a remark."""
    if rows:
        record(path).facts["skipped"] = f"skipped the heading on {line_numbers(line for line, _ in rows)}"
    if numeric := [line for line, cells in rows if any(map(is_number, cells)) and not is_comment(cells[0])]:
        remark(path, "numbers above the header are left out.", numeric)


def table_in(sheet: Sheet, is_header: HeaderTest | None = None, summaries_by_label_only: bool = False) -> Table:
    """The table on one sheet."""
    path, (top, body) = sheet.path, header_and_body(sheet, is_header)
    header_line, header = top or (0, [f"column {number + 1}" for number in range(_usual_width(body))])
    if repeats := [line for line, cells in body if cells == header]:
        remark(path, "the header is repeated here, and left out.", repeats)
        body = [row for row in body if row[1] != header]
    numeric = _numeric_columns(body, len(header))
    if top and len(body) > 1 and _holds_units(body[0][1], numeric):
        remark(path, "the row of units is no data, and is left out.", [body[0][0]])
        units = [cell.strip("()[]-") for cell in body.pop(0)[1]] + [""] * len(header)
        header = [
            f"{title} ({unit})" if column in numeric and unit else title
            for column, (title, unit) in enumerate(zip(header, units, strict=False))
        ]

    def fits(cells: Sequence[str]) -> bool:
        if is_comment(cells[0]) and (len(cells) != len(header) or 0 in numeric):
            return False
        filled = [column for column in numeric if column < len(cells) and is_number(cells[column])]
        return bool(filled) if numeric else len(cells) == len(header)

    body = without_notes(path, body, fits)
    if not body:
        raise InputError(f"{path}: there are no rows under the header on line {header_line}.")
    for line, cells in body:
        if len(cells) > len(header):
            above = f"the header on line {header_line} has" if top else "the others have"
            raise InputError(
                f"{path}, line {line}: the row has {len(cells)} cells but {above} {len(header)}. Name every column, and "
                "quote cells that hold the separator. If the header is another line, use --read header=LINE."
            )
    rows, lines = [cells + [""] * (len(header) - len(cells)) for _, cells in body], [line for line, _ in body]
    gaps = [line + 1 for line, following in pairwise(lines) if following > line + 1] if len(header) == 1 else []
    if 0 < len(gaps) < len(lines) - 1:
        remark(path, "a line without a value is skipped, and not read as 0.", gaps)
    used = [column for column, title in enumerate(header) if (top and title) or any(cells[column] for cells in rows)]
    if len(used) < len(header):
        header, rows = [header[column] for column in used], [[cells[column] for column in used] for cells in rows]
    if summaries := summary_rows(path, header, rows, lines, summaries_by_label_only):
        kept = [row for row in range(len(rows)) if row not in summaries]
        rows, lines = [rows[row] for row in kept], [lines[row] for row in kept]
    record(path).facts["size"] = counted(len(rows), "row")
    return Table(path, header, header_line, rows, lines, sheet.likely_mark)


def _uncommented(cells: list[str]) -> list[str]:
    """NumPy and others write the header as a comment."""
    return [cells[0].lstrip("#% "), *cells[1:]] if cells[0].startswith(("#", "% ")) and len(cells[0]) > 1 else cells


def _usual_width(rows: Sequence[Row]) -> int:
    """Of the rows that hold numbers, if any do; titles and footnotes may outnumber a short table."""
    head = [cells for _, cells in rows[:_ROWS_SAMPLED] if not is_comment(cells[0])] or [rows[0][1]]
    counts = Counter(map(len, [cells for cells in head if any(map(is_number, cells))] or head))
    return max(counts, key=lambda width: (counts[width], width))


def _first_full_row(rows: Sequence[Row]) -> int:
    """The first row that is no title. In a single column that is the last text above the numbers."""
    width, head = _usual_width(rows), [cells for _, cells in rows[:_ROWS_SEARCHED_FOR_HEADER]]
    if all(sum(map(bool, cells)) == 1 for cells in head if len(cells) == width):
        return max(
            next((index for index, cells in enumerate(head) if is_number(cells[-1]) or is_error_value(cells[-1])), 1)
            - 1,
            0,
        )
    is_full = [
        len(cells) >= width and sum(map(bool, cells)) >= min(2, width - 1) and not is_comment(cells[0])
        for cells in head
    ]
    return is_full.index(True) if any(is_full) else 0


def _is_like_the_next(rows: Sequence[Row], start: int) -> bool:
    """Whether a row has numbers just where the next has, and so is no header. Years and 1, 2, 3 may be titles."""
    cells = rows[start][1]
    below = rows[start + 1][1] if start + 1 < len(rows) else cells
    titles = [int(cell) for cell in cells[1:] if cell.isascii() and cell.isdigit() and len(cell) < 5]
    if (
        not is_number(cells[0])
        and len(titles) == len(cells) - 1 > 1
        and titles == list(range(titles[0], titles[-1] + 1))
        and not 1 < titles[0] < 1900
    ):
        return False
    return any(map(is_number, cells)) and (
        len(cells) == 1 or list(map(is_number, cells)) == list(map(is_number, below))
    )


def _numeric_columns(body: Sequence[Row], width: int) -> set[int]:
    head = [cells for _, cells in body[:_ROWS_SEARCHED_FOR_HEADER] if any(map(is_number, cells))]
    counts = Counter(column for cells in head for column, cell in enumerate(cells[:width]) if is_number(cell))
    return {column for column, count in counts.items() if 2 * count > len(head)}


def _holds_units(cells: Sequence[str], numeric: Collection[int]) -> bool:
    under_numbers = [cell for column, cell in enumerate(cells) if column in numeric and cell.strip("-")]
    return (bool(under_numbers) or (len(cells) > 1 and not "".join(cells).strip("-"))) and all(
        is_unit(cell) or (re.fullmatch(r"\[.*\]|\(.*\)", cell) and not is_number(cell)) for cell in under_numbers
    )
