"""The cells of an xlsx workbook, as text."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from pathlib import Path
from typing import Any

from ...games.errors import InputError
from .numbers import Typed
from .text import MOST_BYTES, read_bytes

MOST_CELLS = 20_000_000
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^>]*?ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_NEVER_CALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


class Uncalculated(str):
    """A spreadsheet's formula that was saved without its value."""

    __slots__ = ()


def workbook_cells(path: Path) -> dict[str, dict[int, list[str]]]:
    """For each visible sheet, its rows by their numbers."""
    import openpyxl

    content = read_bytes(path)
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 2 * MOST_BYTES:
            raise InputError(f"{path}: the workbook unpacks to more than {2 * MOST_BYTES // 2**20} MiB.")
        sheets, room = {}, _Room(path)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which hold no data
            for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
                if sheet.sheet_state != "visible":
                    continue
                rows = sheets[sheet.title] = _rows(sheet, room)
                with sheet._get_source() as source:  # the streaming reader offers merged ranges in no other way
                    markup = source.read()
                if _NEVER_CALCULATED.search(markup):
                    formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)[sheet.title]
                    _add_uncalculated(rows, formulas)
                _fill_merged(rows, [found.decode() for found in _MERGED.findall(markup)], room)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"{path}: this is not a readable xlsx workbook ({error}). Save it again.") from error
    return sheets


class _Room:
    """How many more cells may be read."""

    def __init__(self, path: Path) -> None:
        self.path, self.left = path, MOST_CELLS

    def take(self, cells: int) -> None:
        self.left -= cells
        if self.left < 0:
            raise InputError(f"{self.path}: the workbook has more than {MOST_CELLS:,} cells.")


def _rows(sheet: Any, room: _Room) -> dict[int, list[str]]:
    sheet.reset_dimensions()  # the stored size is often wrong
    rows = {}
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        room.take(len(values) + 1)
        if any(value is not None for value in values):
            rows[line] = [
                Typed(value) if type(value) in (int, float) else "" if value is None else str(value) for value in values
            ]
    return rows


def _add_uncalculated(rows: dict[int, list[str]], formulas: Any) -> None:
    formulas.reset_dimensions()
    for line, cells in enumerate(formulas.iter_rows(), 1):
        for column, cell in enumerate(cells):
            # A formula that gives empty text has no stored value either.
            if cell.data_type == "f" and '""' not in str(cell.value):
                row = rows.setdefault(line, [])
                row += [""] * (column + 1 - len(row))
                row[column] = row[column] or Uncalculated(cell.value)


def _fill_merged(rows: dict[int, list[str]], ranges: list[str], room: _Room) -> None:
    """A merged cell holds for each of its rows. Text is not repeated sideways, or a title would look like a header."""
    from openpyxl.utils import range_boundaries

    lines = sorted(rows)
    for left, top, right, bottom in map(range_boundaries, ranges):
        value = "".join(rows.get(top, [])[left - 1 : left]) and rows[top][left - 1]
        right = right if isinstance(value, Typed) else left
        for line in lines[bisect_left(lines, top) : bisect_right(lines, bottom)] if value else ():
            room.take(right - left + 1 + max(right - len(rows[line]), 0))
            rows[line] += [""] * (right - len(rows[line]))
            rows[line][left - 1 : right] = [value] * (right - left + 1)
