"""The values of a payoff table's symbols: on a sheet of their own, beside the table, or in cells such as R = 5."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..files.footnotes import is_note
from ..files.names import split_unit
from ..files.numbers import is_number
from ..files.reading import record
from ..files.sheets import Row, Sheet
from ..files.tables import Table
from ..files.vocabulary import in_english
from .formulas import Formula, is_symbol
from .payoff_cells import is_amount, read_payoffs
from .syntax import symbol_name

_NAME_TITLES = ("symbol", "symbols", "notation", "parameter", "parameters", "variable", "name")
_VALUE_TITLES = ("value", "values", "baseline", "default", "base value", "initial value")
_SHEET_TITLE = re.compile(r"(?i)param|symbol|input|assumption|values|参数|參數|赋值")
_ASSIGNMENT = re.compile(r"([^\W\d]\w*) ?[=\uff1d] ?(.+)")

Entry = tuple[int, str, str]
"""A line, a symbol and its value as written."""


@dataclass
class Symbols:
    """Symbols with numbers, and those that are formulas in others."""

    values: dict[str, float] = field(default_factory=dict)
    definitions: dict[str, Formula] = field(default_factory=dict)


def take_parameters(sheets: Sequence[Sheet]) -> tuple[Symbols, list[Sheet]]:
    """The symbols that the sheets give values to, and the sheets without those cells."""
    entries: list[Entry] = []
    rest = []
    for sheet in sheets:
        found, rows = _under_a_header(sheet.rows)
        if not found and len(sheets) > 1 and _SHEET_TITLE.search(sheet.title):
            found = _without_a_header(sheet.rows)
            rows = [] if found else rows
        assigned, rows = _assignments(rows)
        entries += found + assigned
        if (found or assigned) and sheet.title:
            record(sheet.path).manner["parameters"] = f"on the sheet {sheet.title}"
        is_only_a_heading = found and len(sheets) > 1 and all(sum(map(bool, cells)) == 1 for _, cells in rows)
        if rows and not is_only_a_heading:
            rest.append(replace(sheet, rows=rows))
    return _read(sheets[0], entries), rest


def _read(sheet: Sheet, entries: Sequence[Entry]) -> Symbols:
    symbols = Symbols()
    if not entries:
        return symbols
    lines, names = [line for line, _, _ in entries], [symbol_name(name) for _, name, _ in entries]
    table = Table(sheet.path, ["value"], lines[0], [[value] for _, _, value in entries], lines, sheet.likely_mark)
    for row, name in enumerate(names):
        if not is_symbol(name):
            raise table.error(
                row, f"the parameter '{name}' cannot be used in formulas. Use letters, digits and _, a letter first."
            )
    ((numbers, formulas),) = read_payoffs(table, [0], names, one_unit=False)
    for row, name in enumerate(names):
        if name in symbols.values or name in symbols.definitions:
            raise table.error(row, f"the parameter {name} is given twice. Keep one.")
        if row in formulas:
            symbols.definitions[name] = formulas[row]
        else:
            symbols.values[name] = float(numbers[row])
    return symbols


def _under_a_header(rows: Sequence[Row]) -> tuple[list[Entry], list[Row]]:
    """The block under titles such as parameter and value, which may stand above, below or beside the payoffs."""
    for start, (_, cells) in enumerate(rows):
        if len(cells) > 200 or any(cell[:1].isdigit() for cell in cells[-1:]):
            continue
        titles = [in_english(cell) for cell in cells]
        name = next((titles.index(title) for title in _NAME_TITLES if title in titles), None)
        value = next((titles.index(title) for title in _VALUE_TITLES if title in titles), None)
        if name is None or value is None:
            continue
        left = right = name
        while left and titles[left - 1]:
            left -= 1
        while right < len(titles) and titles[right]:
            right += 1
        entries, rest = list[Entry](), [*rows[:start], (rows[start][0], _blanked(cells, left, right))]
        for index, (line, own) in enumerate(rows[start + 1 :], start + 1):
            padded = own + [""] * (max(right, value + 1) - len(own))
            is_apart = line > rows[index - 1][0] + 1 and not (
                is_symbol(symbol_name(padded[name])) and is_number(padded[value])
            )
            if not padded[name] or is_apart or is_note(padded[name]):
                return entries, [row for row in [*rest, *rows[index:]] if row[1]]
            if padded[value]:
                entries.append((line, _symbol_in(padded[name]), padded[value]))
            rest.append((line, _blanked(own, left, right)))
        return entries, [row for row in rest if row[1]]
    return [], list(rows)


def _symbol_in(cell: str) -> str:
    """R from "R", "Revenue (R)" and "R (EUR)"."""
    name, bracketed = split_unit(cell)
    return min(filter(is_symbol, (name, bracketed)), key=len, default=cell)


def _without_a_header(rows: Sequence[Row]) -> list[Entry]:
    """A symbol and its value in each row, or a row of symbols above a row of values."""
    filled = [(line, own) for line, cells in rows if len(own := list(filter(None, cells))) > 1]
    if len(filled) == 2 and len(filled[0][1]) == len(filled[1][1]) and all(map(is_number, filled[1][1])):
        return [(filled[1][0], _symbol_in(name), value) for name, value in zip(filled[0][1], filled[1][1], strict=True)]
    values = [next(filter(is_number, cells[1:]), cells[1]) for _, cells in filled]
    entries = [(line, _symbol_in(cells[0]), value) for (line, cells), value in zip(filled, values, strict=True)]
    return entries[1:] if entries and not is_number(entries[0][2]) else entries


def _assignments(rows: Sequence[Row]) -> tuple[list[Entry], list[Row]]:
    """Rows of cells such as "R = 5", unless a symbol comes twice, as in the captions "z = 1" and "z = 2"."""
    candidates = {}
    for line, cells in rows:
        if "=" in cells[-1] or "\uff1d" in cells[-1]:
            parts = [part.strip() for cell in filter(None, cells) for part in re.split(r"[,;] |[\uff0c\uff1b]", cell)]
            matches = [_ASSIGNMENT.fullmatch(part) for part in parts]
            if all(match and is_amount(match[2]) for match in matches):
                candidates[line] = [(line, match[1], match[2]) for match in matches if match]
    if not candidates:
        return [], list(rows)
    entries = [entry for own in candidates.values() for entry in own]
    if len({name for _, name, _ in entries}) < len(entries) or not any(is_number(value) for _, _, value in entries):
        return [], list(rows)
    return entries, [row for row in rows if row[0] not in candidates]


def _blanked(cells: list[str], left: int, right: int) -> list[str]:
    rest = ["" if left <= column < right else cell for column, cell in enumerate(cells)]
    while rest and not rest[-1]:
        rest.pop()
    return rest
