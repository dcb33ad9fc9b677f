"""Games from CSV and xlsx: payoff matrices, lists of profiles, and coalition values."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import numpy as np

from ...games.arrays import Ints
from ...games.errors import InputError
from ...games.finite.game import require_table_fits
from ..files.reading import hint, record, remark, span
from ..files.sheets import Sheet, choose_sheet, named_sheet, read_sheets
from ..files.tables import Table, find_header, table_in
from .coalition_tables import has_memberships, is_coalition_header, is_membership_header, names_a_worth, read_coalitions
from .descriptions import describe_players
from .formulas import Formula
from .grid_blocks import find_blocks
from .parameter_sheets import Symbols, take_parameters
from .payoff_cells import read_payoffs
from .payoff_grids import read_grid
from .payoff_lists import in_standard_form, is_list_header, no_game_table
from .spec import Cells, CoalitionSpec, GameSpec, PlayerSpec
from .syntax import Syntax

_MOST_SYMBOLS = 1000
_MOST_NAMED = 12


def read_table_game(path: Path) -> GameSpec | CoalitionSpec:
    """Tell the kinds apart by their header; a matrix has none."""
    all_sheets = read_sheets(path)
    symbols, sheets = take_parameters(all_sheets)
    if not sheets:
        raise InputError(f"{path}: the file has parameters, but no payoffs.")
    if named := named_sheet(sheets):
        sheets = [named]
    headed = [sheet for sheet in sheets if _has_header(sheet)]
    if headed and len(sheets) > 1 and not named:
        choose_sheet(sheets, lambda sheet: sheet in headed or _has_matrix(sheet))
    if headed:
        sheet = choose_sheet(headed)
        if find_header(sheet.rows, is_coalition_header) is not None:
            return read_coalitions(table_in(sheet, is_coalition_header, summaries_by_label_only=True))
        return _finite_game(in_standard_form(table_in(sheet, is_list_header, summaries_by_label_only=True)), symbols)
    if len(sheets) == 1 and find_header(sheets[0].rows, is_membership_header) is not None:
        table = table_in(sheets[0], is_membership_header, summaries_by_label_only=True)
        if has_memberships(table):
            return read_coalitions(table)
    grid = read_grid(sheets)
    if grid is None:
        raise no_game_table(table_in(choose_sheet(sheets), summaries_by_label_only=True))
    return _finite_game(grid, symbols, is_zero_sum=hint(path, "payoffs") == "zero-sum")


def looks_like_a_game(sheet: Sheet) -> bool:
    """Whether a sheet has the header of a game, or a matrix with several payoffs in a cell."""
    return _has_header(sheet) or _has_matrix(sheet)


def _has_header(sheet: Sheet) -> bool:
    if (start := find_header(sheet.rows, is_coalition_header)) is not None:  # a strategy may be called coalition
        return names_a_worth(sheet.rows[start][1]) or not _has_matrix(sheet)
    start = find_header(sheet.rows, is_list_header)
    if start is None:
        return False
    cells = sheet.rows[start][1]
    # Under a matrix's strategies the players' names may be repeated too, but not from the first column of the rows on.
    margin = next(column for column, cell in enumerate(cells) if cell)
    return len(set(cells[margin:])) == len(cells[margin:]) or not any(
        any(own[:margin]) for _, own in sheet.rows[start + 1 :]
    )


def _has_matrix(sheet: Sheet) -> bool:
    return any(block.has_tuples and block.row_levels and block.column_levels for block in find_blocks(sheet))


def _finite_game(table: Table, symbols: Symbols, is_zero_sum: bool = False) -> GameSpec:
    """From a table with the players' strategies in its first columns, and their payoffs in the same order after them."""
    count = len(table.header) // 2
    played = [table.names(column) for column in range(count)]
    strategies = [tuple(dict.fromkeys(names)) for names in played]
    shape = [len(names) for names in strategies]
    try:
        require_table_fits(shape)
    except InputError as error:
        raise table.error(None, str(error)) from None
    order = _rows_in_order(table, played, strategies)
    positions = np.argsort(order)
    payoffs = read_payoffs(table, range(count, 2 * count), [*symbols.values, *symbols.definitions])
    if is_zero_sum:
        payoffs[1] = (
            0.0 - payoffs[0][0],
            {
                row: Formula(f"-({own.text})", Syntax("negate", 0, None, (own.tree,)))
                for row, own in payoffs[0][1].items()
            },
        )
    players = tuple(
        PlayerSpec(
            name,
            Cells(numbers[order].reshape(shape), {int(positions[row]): own for row, own in formulas.items()}),
            names,
        )
        for name, names, (numbers, formulas) in zip(table.header, strategies, payoffs, strict=False)
    )
    facts = record(table.path).facts
    for key in [key for key in facts if key.startswith("column ")]:
        del facts[key]
    facts["size"] = describe_players(players)
    if not any(formulas for _, formulas in payoffs):
        facts["payoffs"] = span("payoffs", min(own.min() for own, _ in payoffs), max(own.max() for own, _ in payoffs))
    return _with_symbols(table.path, GameSpec(table.path.name, players), symbols)


def _rows_in_order(table: Table, played: Sequence[list[str]], strategies: Sequence[tuple[str, ...]]) -> Ints:
    rows: dict[tuple[str, ...], int] = {}
    for row, profile in enumerate(zip(*played, strict=True)):
        if rows.setdefault(profile, row) != row:
            raise table.error(
                row, f"({', '.join(profile)}) is given twice, first on line {table.lines[rows[profile]]}. Keep one."
            )
    missing = next((profile for profile in itertools.product(*strategies) if profile not in rows), None)
    if missing is not None:
        raise InputError(
            f"{table.path}: the row for ({', '.join(missing)}) is missing. Add it, or mend a misspelt strategy."
        )
    return np.array([rows[profile] for profile in itertools.product(*strategies)])


def _with_symbols(path: Path, spec: GameSpec, symbols: Symbols) -> GameSpec:
    """Every symbol is a parameter. Those that the file gives no value are left for the user to set."""
    formulas = [
        *(own for player in spec.players for own in player.payoff.formulas.values()),
        *symbols.definitions.values(),
    ]
    used = list(dict.fromkeys(name for formula in formulas for name in sorted(formula.names)))
    if len(used) > _MOST_SYMBOLS:
        raise InputError(f"{path}: the payoffs hold {len(used):,} symbols; the limit is {_MOST_SYMBOLS:,}.")
    if idle := [name for name in (*symbols.values, *symbols.definitions) if name not in used]:
        remark(path, f"no payoff uses {', '.join(idle[:_MOST_NAMED])}.")
    needs = {name: sorted(formula.names & symbols.definitions.keys()) for name, formula in symbols.definitions.items()}
    try:
        definitions = {name: symbols.definitions[name] for name in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        raise InputError(
            f"{path}: the parameters depend on each other in a circle: {' -> '.join(error.args[1])}."
        ) from None
    unset = [name for name in used if name not in symbols.values and name not in definitions]
    facts = record(path).facts
    if symbols.values:
        facts["parameters"] = ", ".join(
            f"{name} = {value:,.10g}" for name, value in list(symbols.values.items())[:_MOST_NAMED]
        )
        facts["parameters"] += ", ..." if len(symbols.values) > _MOST_NAMED else ""
    if unset:
        facts["unset"] = (
            f"the symbols {', '.join(unset[:_MOST_NAMED])}{', ...' if unset[_MOST_NAMED:] else ''} without values"
        )
    return replace(spec, parameters=symbols.values | dict.fromkeys(unset, np.nan), definitions=definitions)
