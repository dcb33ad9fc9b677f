"""Observed demands from a table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from os import PathLike

from ...games.arrays import Floats
from .numbers import is_number
from .reading import counted, hint, record, remark, settle, span
from .tables import Table, read_table
from .vocabulary import in_english, meanings

_NAMES = ("demand", "sales", "quantity", "units", "orders")
_TIMES = ("date", "day", "week", "month", "quarter", "year", "period", "time", "id")
_MENTION = re.compile(r"\b(?:demand|sales|qty|quantity|units|orders)\b|需求|销量|銷量")


def read_demand_history(path: str | PathLike[str]) -> Floats:
    """The column named demand (or sales, quantity, units, orders), or the only one that holds amounts."""
    table = _upright(read_table(path, is_demand_header))
    column = _demand_column(table)
    demands = table.numbers(column, units=True)
    if demands.min() < 0:
        raise table.error(int(demands.argmin()), f"the demand {demands.min():g} is negative.")
    facts = record(table.path).facts
    facts["size"] = counted(len(demands), "observation")
    if not table.header_line:
        facts[f"column {table.header[column]}"] = span("demand", demands.min(), demands.max())
    return demands


def is_demand_header(cells: Sequence[str]) -> bool:
    """Whether a row names a column of demands."""
    return any(meanings(cell).intersection(_NAMES) for cell in cells) and not any(map(is_number, cells[1:]))


def _upright(table: Table) -> Table:
    """A history may run along a row that begins with its name."""
    rows = [table.header, *table.rows] if table.header_line else table.rows
    across = [row for row in rows if meanings(row[0]).intersection(_NAMES) and len(row) > 2 and is_number(row[1])]
    if len(across) != 1:
        return table
    line = ([table.header_line, *table.lines] if table.header_line else table.lines)[rows.index(across[0])]
    title, *cells = across[0]
    return replace(table, header=[title], header_line=line, rows=[[cell] for cell in cells], lines=[line] * len(cells))


def _demand_column(table: Table) -> int:
    if named := hint(table.path, "column"):
        is_place = named.isdecimal() and table.find(named) is None and 1 <= int(named) <= len(table.header)
        return int(named) - 1 if is_place else table.column(named)
    if len(table.header) == 1 and in_english(table.header[0]) not in _TIMES:
        return 0
    column = table.find("demand")
    if column is not None:
        return column
    amounts = [
        column for column in range(len(table.header)) if table.holds_numbers(column) and not _counts_time(table, column)
    ]
    fitting = [column for column, title in enumerate(table.header) if meanings(title).intersection(_NAMES)]
    fitting = fitting or [column for column in amounts if _MENTION.search(in_english(table.header[column]))]
    if not fitting and len(amounts) == 1 and table.header_line:
        remark(
            table.path,
            f"no column is called demand, so '{table.header[amounts[0]]}' is read, the only one with amounts.",
        )
    fitting = fitting or amounts
    if len(fitting) > 1:
        titles = " or ".join(f"'{table.header[column]}'" for column in fitting[:4])
        raise table.error(None, f"the demand may be {titles}. {settle('column', *(str(c + 1) for c in fitting[:4]))}.")
    return fitting[0] if fitting else table.column(*_NAMES)


def _counts_time(table: Table, column: int) -> bool:
    cells = table.cells(column)
    is_whole = all(cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in cells)
    counts_up = column == 0 and is_whole and all(int(b) - int(a) == 1 for a, b in pairwise(cells))
    return counts_up or in_english(table.header[column]) in _TIMES
