"""Payoff tables and coalition values from CSV and xlsx."""

import itertools
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...games.coalition.game import MOST_EXACT_PLAYERS
from ...games.errors import InputError
from ...games.finite.game import require_table_fits
from ..files.tables import Table, clean, name_key, read_table
from ..files.text import InputWarning
from .spec import Cells, CoalitionSpec, GameSpec, PlayerSpec

_PAYOFF_TITLE = re.compile(r"payoffs? (?:of |to |for )?\(?(.+?)\)?|(.+?)(?:'s)? payoffs?")
_COALITION_TITLES = ("coalition", "coalitions", "members")
_WORTH_TITLES = ("value", "worth", "profit", "saving", "savings")


def read_table_game(path: Path) -> GameSpec | CoalitionSpec:
    """Tell the two kinds apart by their header."""
    table = read_table(path, _is_header)
    return _payoff_table(table) if table.find(*_COALITION_TITLES) is None else _coalition_table(table)


def _payee(title: str) -> str | None:
    match = _PAYOFF_TITLE.fullmatch(name_key(title))
    return match and (match[1] or match[2])


def _is_header(cells: Sequence[str]) -> bool:
    keys = {name_key(cell) for cell in cells}
    return (len(keys) > 1 and not keys.isdisjoint(_COALITION_TITLES)) or any(_payee(cell) in keys for cell in cells)


def _payoff_table(table: Table) -> GameSpec:
    payees = {column: payee for column, title in enumerate(table.header) if (payee := _payee(title))}
    choosers = [column for column in range(len(table.header)) if column not in payees]
    if not payees or not choosers:
        raise table.error(
            None,
            "this is no game table. A payoff table has a column for each player and one named 'PLAYER payoff' for "
            f"each; a coalition table has the columns coalition and value (or cost). Found: {', '.join(table.header[:12])}.",
        )
    for payee in payees.values():
        table.column(payee)
    paid = [column for column in choosers if name_key(table.header[column]) in payees.values()]
    if paid != choosers and len({tuple(name_key(row[column]) for column in paid) for row in table.rows}) == len(
        table.rows
    ):
        unused = ", ".join(table.header[column] for column in choosers if column not in paid)
        warnings.warn(
            f"{table.path}: these columns have no payoff and are not used: {unused}.", InputWarning, stacklevel=2
        )
        choosers = paid
    payoff_columns = []
    for column in choosers:
        title = table.header[column]
        own = [payoff for payoff, payee in payees.items() if payee == name_key(title)]
        if len(own) != 1:
            raise table.error(
                None, f"the column '{title} payoff' is {'given twice' if own else 'missing'}. Every player needs one."
            )
        payoff_columns += own
    played = [table.names(column) for column in choosers]
    strategies = [{name: index for index, name in enumerate(dict.fromkeys(names))} for names in played]
    shape = [len(names) for names in strategies]
    try:
        require_table_fits(shape)
    except InputError as error:
        raise table.error(None, str(error)) from None
    rows: dict[tuple[str, ...], int] = {}
    for row, profile in enumerate(zip(*played, strict=True)):
        if rows.setdefault(profile, row) != row:
            raise table.error(
                row, f"({', '.join(profile)}) is given twice, first on line {table.lines[rows[profile]]}. Keep one."
            )
    order = []
    for profile in itertools.product(*strategies):
        if profile not in rows:
            raise InputError(
                f"{table.path}: the row for ({', '.join(profile)}) is missing. Add it, or mend a misspelt strategy."
            )
        order.append(rows[profile])
    players = tuple(
        PlayerSpec(table.header[column], Cells(table.numbers(payoffs)[order].reshape(shape)), tuple(names))
        for column, payoffs, names in zip(choosers, payoff_columns, strategies, strict=True)
    )
    return GameSpec(table.path.name, players)


def _coalition_table(table: Table) -> CoalitionSpec:
    cost_column = table.find("cost", "costs")
    if cost_column is not None and table.find(*_WORTH_TITLES) is not None:
        raise table.error(None, "there is both a value and a cost column. Keep one.")
    amounts = table.numbers(table.column(*_WORTH_TITLES) if cost_column is None else cost_column)
    cells = table.texts(table.column(*_COALITION_TITLES))
    separator = r"\+" if any("+" in cell for cell in cells) else "[,;]"
    players: dict[str, tuple[int, str]] = {}
    rows: dict[int, int] = {}
    for row, cell in enumerate(cells):
        names = [clean(name) for name in re.split(separator, cell.removeprefix("{").removesuffix("}"))]
        if names == [""] and amounts[row] == 0:
            continue
        bits = {players.setdefault(name_key(name), (len(players), name))[0] for name in names}
        if "" in names or len(bits) < len(names):
            raise table.error(row, f"'{cell}' has an empty or repeated member. Write it like North+South.")
        if len(players) > MOST_EXACT_PLAYERS:
            raise table.error(row, f"a table of coalitions takes up to {MOST_EXACT_PLAYERS} players.")
        index = sum(1 << bit for bit in bits)
        if rows.setdefault(index, row) != row:
            raise table.error(
                row, f"the coalition {cell} is given twice, first on line {table.lines[rows[index]]}. Keep one."
            )
    missing = next((index for index in range(1, max(2 ** len(players), 2)) if index not in rows), None)
    if missing is not None:
        members = "+".join(name for bit, name in players.values() if missing >> bit & 1)
        raise InputError(f"{table.path}: the coalition {members} is missing. Add it, or mend a misspelt name.")
    values = np.zeros(2 ** len(players))
    values[list(rows)] = amounts[list(rows.values())]
    return CoalitionSpec(table.path.name, tuple(name for _, name in players.values()), values, cost_column is not None)
