"""What stands in a payoff table's cells: numbers, formulas in symbols, or one of those for each player."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...games.arrays import Floats
from ...games.errors import InputError
from ..files.numbers import FULL_WIDTH, Typed, is_number
from ..files.sheets import Stacked
from ..files.tables import Table
from ..files.workbooks import Uncalculated
from .formulas import Formula
from .notation import Names

_MISSING = re.compile(r"(?i)n/?a|nan|null|none|nil|tb[acd]|unknown|missing|[-+]?inf(inity)?|true|false|无|未知")
_ARITHMETIC = re.compile(r"(?!#).*(?:[^\W\d]|[\d)] ?[-+*/^\xd7])")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_SEPARATORS = (";", "|", ", ", ",", "\u3001")
_LONGEST_PLAIN_SYMBOL = 3


@lru_cache(maxsize=4096)
def cell_formula(text: str) -> Formula | None:
    """A cell that is no number as a formula, or None if it is none."""
    try:
        return None if _MISSING.fullmatch(text) else Formula.parse(_as_formula(text))
    except InputError:
        return None


def is_amount(text: str) -> bool:
    """Whether a cell could be one payoff."""
    return bool(text) and (is_number(text) or cell_formula(text) is not None)


def is_surely_an_amount(text: str) -> bool:
    """Whether a cell is a number or arithmetic in short symbols, and so no strategy such as low-carbon."""
    if not text or is_number(text):
        return bool(text)
    formula = cell_formula(text) if re.search(r"[-+*/\u2212]", text) else None
    return formula is not None and all(
        len(name) <= (_LONGEST_PLAIN_SYMBOL if name.isascii() or not name.isalpha() else 1) or not name.isalpha()
        for name in formula.names
    )


def split_cell(text: str, count: int | None = None) -> list[str] | None:
    """The parts of "(3, 2)", "3; 2" or a cell of several lines; exactly `count` of them, if that is given."""
    if isinstance(text, Typed):
        return None
    inner = _unwrapped(text.translate(FULL_WIDTH))
    ways = [_split_outside_brackets(inner, separator) for separator in _SEPARATORS if separator in inner]
    if isinstance(text, Stacked):
        ways.append([line.strip(",;\uff0c\uff1b") for line in _unwrapped("\n".join(text.lines)).split("\n")])
    if not is_number(inner):
        ways += [parts for parts in (inner.split(" / "), inner.split()) if all(map(is_number, parts))]
    return next((parts for parts in ways if all(parts) and (len(parts) == count if count else len(parts) > 1)), None)


def read_payoffs(
    table: Table, columns: Sequence[int], declared: Collection[str] = (), one_unit: bool = True
) -> list[tuple[Floats, dict[int, Formula]]]:
    """For each column its numbers, which are 0 where a formula stands, and the formulas by row.

    Args:
        declared: Symbols that have been given values.
        one_unit: Whether a column's numbers must share their currency and unit.
    """
    formulas: dict[int, dict[int, Formula]] = {column: {} for column in columns}
    names, parsed = Names(set(declared), are_open=True, file=table.path), dict[str, Formula]()
    for column in columns:
        for row, text in enumerate(table.cells(column)):
            if (
                text
                and not isinstance(text, Uncalculated)
                and not _is_plain_amount(text)
                and not _MISSING.fullmatch(text)
                and _ARITHMETIC.match(text)
            ):
                where = f"{table.path}, line {table.lines[row]}, under '{table.header[column]}'"
                parsed[text] = formulas[column][row] = parsed.get(text) or Formula.parse(
                    _as_formula(text), where, names=names
                )
    if any(formulas.values()):
        symbols = {name for own in formulas.values() for formula in own.values() for name in formula.names}
        _refuse_hidden_products(table, columns, symbols | set(declared))
        rows = [
            [Typed(0) if row in formulas.get(column, ()) else cell for column, cell in enumerate(cells)]
            for row, cells in enumerate(table.rows)
        ]
        table = replace(table, rows=rows)
    if one_unit:
        return [(table.numbers(column, units=True), formulas[column]) for column in columns]
    return [
        (np.array([table.number(row, c, units=True) for row in range(len(table.rows))]), formulas[c]) for c in columns
    ]


def _is_plain_amount(text: str) -> bool:
    """In a game 2k and 3t are products, and not two thousand or three tonnes."""
    return is_number(text) and not re.fullmatch(r"[-+\u2212]?[\d.]+ ?[A-Za-z]", text)


def _refuse_hidden_products(table: Table, columns: Sequence[int], symbols: Collection[str]) -> None:
    for column in columns:
        for row, text in enumerate(table.cells(column)):
            found = None if isinstance(text, Typed) else re.search(r"(?<![\w.])([\d.]+)([eE]\d+|[A-Za-z]+)\b", text)
            if found and found[2] in symbols and is_number(found[0]) and len(found[2]) > 1:
                raise table.error(
                    row,
                    f"'{found[0]}' may be a number, or {found[1]} times {found[2]}. Write {found[1]}*{found[2]}, or plain digits.",
                )


def _as_formula(text: str) -> str:
    text = text.removeprefix("=")
    if not re.search(r"(?:min|max)\s*\(|,\d{3}(?!\d)", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)  # 0,5*R from a spreadsheet with decimal commas
    return text


def _unwrapped(text: str) -> str:
    """Without brackets around the whole."""
    if not text or _BRACKETS.get(text[0]) != text[-1]:
        return text
    depth = 0
    for sign in text[:-1]:
        depth += (sign in "([{") - (sign in ")]}")
        if depth == 0:
            return text
    return text[1:-1].strip()


def _split_outside_brackets(text: str, separator: str) -> list[str]:
    parts, depth = list[str](), 0
    for piece in text.split(separator):
        if depth > 0:
            parts[-1] += separator + piece
        else:
            parts.append(piece)
        depth += sum(map(piece.count, "([{")) - sum(map(piece.count, ")]}"))
    return [part.strip() for part in parts]
