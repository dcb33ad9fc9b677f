"""A report as a formatted workbook. Numbers stay numbers with all their digits, and text stays text."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from .advice import Section
from .report import Report
from .rounding import Change, Share, rounded_cell
from .vocabulary import capitalized
from .wording import cell, filled_columns

MOST_CELLS_IN_A_SHEET = 20_000
_MOST_CHARACTERS_IN_A_CELL = 32_767
_WIDEST_COLUMN = 48
_TEXT_WIDTH = 110
_LINE_HEIGHT = 15
_WRAPPED = Alignment(wrap_text=True, vertical="top")
_HEADING = {"font": Font(bold=True, color="FFFFFF"), "fill": PatternFill("solid", fgColor="0072B2")}


def workbook_bytes(report: Report) -> bytes:
    """A sheet for the answer, one for the options, and one for each table of the appendix."""
    book = Workbook()
    _answer_sheet(book.active, report)
    tables = [section for part in report.parts for section in part.sections]
    if report.advice.table is not None:
        _table_sheet(book.create_sheet("Options"), report.advice.table)
    for section in [*tables, report.parameters]:
        if section.rows:
            _table_sheet(book.create_sheet(_sheet_name(section.title, book.sheetnames)), section)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _answer_sheet(sheet: Worksheet, report: Report) -> None:
    sheet.title = "Answer"
    headline, *rest = report.advice.sentences
    lines = [(report.title, Font(bold=True, size=15)), (report.study.question, Font(italic=True)), ("", Font())]
    lines += [(headline, Font(bold=True)), *((sentence, Font()) for sentence in rest), ("", Font())]
    lines += [("Assumptions", Font(bold=True)), *((sentence, Font()) for sentence in report.assumptions)]
    for row, (text, font) in enumerate(lines, start=1):
        font.name, font.sz = "Calibri", font.sz or 11
        _put(sheet, row, 1, text, font=font, alignment=_WRAPPED)
        sheet.row_dimensions[row].height = _LINE_HEIGHT * font.sz / 11 * (1 + len(text) * font.sz / 11 // _TEXT_WIDTH)
    sheet.column_dimensions["A"].width = _TEXT_WIDTH
    sheet.sheet_view.showGridLines = False
    _fit_to_page(sheet)


def _table_sheet(sheet: Worksheet, section: Section) -> None:
    columns = list(filled_columns(section.rows))
    rows = section.rows[: MOST_CELLS_IN_A_SHEET // max(len(columns), 1)]
    for column, name in enumerate(columns, start=1):
        _put(sheet, 1, column, capitalized(name.replace("_", " ")), alignment=_WRAPPED, **_HEADING)
        sheet.column_dimensions[get_column_letter(column)].width = _width(name, rows)
        for row, values in enumerate(rows, start=2):
            _put(sheet, row, column, values.get(name), alignment=_WRAPPED)
    notes = list(section.sentences)
    if len(rows) < len(section.rows):
        notes.append(f"These are the first {len(rows):,} of {len(section.rows):,} rows. The CSV files have all.")
    for row, note in enumerate(notes, start=len(rows) + 3):
        _put(sheet, row, 1, note)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    if columns:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(rows) + 1}"
    _fit_to_page(sheet)


def _put(sheet: Worksheet, row: int, column: int, value: Any, **style: Any) -> None:
    target = sheet.cell(row, column)
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        target.value, target.number_format = float(value), _number_format(value)
    elif text := cell(value):
        target.value = ILLEGAL_CHARACTERS_RE.sub(" ", text)[:_MOST_CHARACTERS_IN_A_CELL]
        # The type keeps "=..." from being stored as a formula, and the prefix from becoming one when it is edited.
        target.data_type, target.quotePrefix = "s", True
    for name, look in style.items():
        setattr(target, name, look)


def _number_format(value: float) -> str:
    """Three significant digits, and all before the point."""
    if isinstance(value, Change):
        return "+0.0%;-0.0%;0%"
    if isinstance(value, Share):
        return "0.0%"
    if value == round(value) or abs(value) >= 100:
        return "#,##0"
    return "0.00E+00" if abs(value) < 1e-4 else "0." + "0" * (2 - math.floor(math.log10(abs(value))))


def _width(name: str, rows: Sequence[Mapping[str, Any]]) -> int:
    longest = max((len(rounded_cell(row.get(name))) for row in rows), default=0)
    return 4 + min(_WIDEST_COLUMN, max(longest, min(len(name), 18)))


def _sheet_name(title: str, taken: Sequence[str]) -> str:
    """Within what spreadsheets allow: 31 characters, few signs, and no name twice."""
    stem = re.sub(r"[^\w ,.\-]+", " ", title)[:28].strip() or "Table"
    name, number = stem, 1
    while name.lower() in map(str.lower, [*taken, "History"]):
        number += 1
        name = f"{stem} {number}"
    return name


def _fit_to_page(sheet: Worksheet) -> None:
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
