"""Payoff tables with a row for each profile, under the many headers that they are given."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..files.names import clean, name_key, split_unit
from ..files.numbers import is_number
from ..files.reading import record, remark
from ..files.tables import Table
from .payoff_cells import split_cell

_PAYOFF = r"(?:pay[ -]?offs?|profits?|utility|utilities|收益|支付|得益|利润|利潤|效用|auszahlung)"
_PAYOFF_TITLE = re.compile(
    rf"(?i){_PAYOFF}[ _:-]*(?:(?:of|to|for)[ _])?[(\uff08]?(.+?)[)\uff09]?"
    rf"|(.+?)(?:['\u2019]s|的)?[ _-]*{_PAYOFF}[值]?|(?:u|\u03c0|pi)[ _]?\(?(\d|(?<=[_(\u03c0])\w+)\)?"
)
_PAYOFFS = re.compile(rf"(?i){_PAYOFF}(?:组合|向量)?")
_STRATEGY_WORD = r"(?:strategy|strategies|action|choice|move|decision|策略|行动|选择)"
_STRATEGY_TITLE = re.compile(
    rf"(?i){_STRATEGY_WORD}[ _:-]*(?:(?:of|for)[ _])?(.+)|(.+?)(?:['\u2019]s|的)?[ _-]*{_STRATEGY_WORD}"
)
_PROFILE_TITLE = re.compile(r"(?i)(?:strategy )?(?:profile|combination|outcome)s?|strategies|策略组合|策略組合|策略")
_PROBABILITY = re.compile(
    r"(.+?) ?[(\uff08] ?(?:1 ?[-\u2212\uff0d] ?)?[a-z\u03b1-\u03c9][0-9]? ?[)\uff09]|(.+?) ?1 ?[-\u2212] ?[a-z]"
)


def payee(title: str) -> str | None:
    """Whose payoff a title such as "Firm payoff (EUR)" or "Payoff 1" names."""
    for text in (split_unit(title)[0], title) if len(title) < 200 else ():
        if not _PAYOFFS.fullmatch(text) and (match := _PAYOFF_TITLE.fullmatch(text)):
            return clean(match[1] or match[2] or match[3])
    return None


def without_probability(labels: Sequence[str]) -> list[str]:
    """Papers on evolutionary games label strategies "comply (x)" and "cheat (1-x)"."""
    matches = [_PROBABILITY.fullmatch(label) for label in labels]
    bare = [match[1] or match[2] for match in matches if match]
    is_complete = len(set(bare)) == len(labels) and any(re.search(r"1 ?[-\u2212\uff0d]", label) for label in labels)
    return bare if is_complete and all(match and match[1] for match in matches) else list(labels)


def is_list_header(cells: Sequence[str]) -> bool:
    """Whether a row names the columns of strategies and of payoffs."""
    titles = list(filter(None, cells))
    payees = [name for title in titles if (name := payee(title))]
    choosers = [_chooser(title) for title in titles if not payee(title)]
    if len(titles) < 2 or any(map(is_number, titles)):
        return False
    if any(_PAYOFFS.fullmatch(split_unit(title)[0]) for title in titles[1:]) and len(titles) == len(
        cells
    ) - cells.index(titles[0]):
        return True
    if payees and (any(map(_PROFILE_TITLE.fullmatch, titles)) or len(choosers) >= len(set(payees)) == len(payees) > 1):
        return True
    return any(_is_same(name, chooser) for name in payees for chooser in choosers) or _names_players_twice(
        cells[cells.index(titles[0]) :]
    )


def in_standard_form(table: Table) -> Table:
    """The table with a column for each player's strategy, and then one for each payoff in the same order."""
    if _names_players_twice(table.header):
        half = len(table.header) // 2
        table = replace(table, header=[*table.header[:half], *(f"{name} payoff" for name in table.header[:half])])
    table = _spread(table)
    payees = {column: name for column, title in enumerate(table.header) if (name := payee(title))}
    others = [column for column in range(len(table.header)) if column not in payees]
    if not payees or not others:
        raise no_game_table(table)
    pairs = _pairs(table, payees, others)
    rows = [[cells[column] for column in (*pairs, *pairs.values())] for cells in table.rows]
    filled = []
    for row in range(1, len(rows)):
        for place in range(len(pairs)):
            if not rows[row][place] and any(rows[row][: len(pairs)]):
                rows[row][place] = rows[row - 1][place]
                filled.append(table.lines[row])
    if filled:
        remark(table.path, "an empty cell is read as the strategy above it, as in merged cells.", filled)
    if unused := [column for column in others if column not in pairs]:
        if len({tuple(map(name_key, cells[: len(pairs)])) for cells in rows}) < len(rows) and not table.holds_numbers(
            unused[0]
        ):
            raise table.error(
                None, f"the column '{table.header[unused[0]]} payoff' is missing. Every player needs one."
            )
        titles = ", ".join(table.header[column] or f"column {column + 1}" for column in unused)
        remark(table.path, f"these columns have no payoff and are not used: {titles}.")
    record(table.path).manner["layout"] = "a row for each profile"
    return replace(
        table,
        header=[*(_chooser(table.header[c]) for c in pairs), *(table.header[c] for c in pairs.values())],
        rows=rows,
    )


def no_game_table(table: Table) -> Exception:
    """The refusal of a table that has none of the known layouts."""
    return table.error(
        None,
        "this is no game table. Write a matrix with strategies along the top and the side and cells like (3, 2); or a "
        "column for each player and one named 'PLAYER payoff' for each; or the columns coalition and value (or cost). "
        f"Found: {', '.join(table.header[:12])}.",
    )


def _chooser(title: str) -> str:
    match = _STRATEGY_TITLE.fullmatch(title) if len(title) < 200 else None
    name = clean(match[1] or match[2]) if match else title
    return f"player {name}" if match and name.isdigit() else name


def _is_same(paid: str, chooser: str) -> bool:
    """Payoff 1 is that of Player 1, and of P1."""
    first, second = (re.sub(r"^(?:player|p(?=\d)) ?", "", name_key(name)) or name for name in (paid, chooser))
    return first == second or (first.isdigit() and re.fullmatch(rf"\D+{first}", second) is not None)


def _names_players_twice(titles: Sequence[str]) -> bool:
    """The lower row of a header whose upper row says Strategies and Payoffs."""
    half = len(titles) // 2
    return (
        half > 1
        and list(titles[:half]) == list(titles[half:])
        and len(set(titles)) == half
        and not re.search(r"[\\/]", titles[0])
    )


def _pairs(table: Table, payees: dict[int, str], others: list[int]) -> dict[int, int]:
    """For each column of strategies, that of its payoffs."""
    pairs: dict[int, int] = {}
    for column, name in payees.items():
        exact = [
            other
            for other in others
            if name_key(name) in (name_key(table.header[other]), name_key(_chooser(table.header[other])))
        ]
        own = exact or [other for other in others if _is_same(name, _chooser(table.header[other]))]
        if not own and name.isdigit() and 1 <= int(name) <= len(payees):
            own = [other for other in others if other < min(payees)][-len(payees) :][int(name) - 1 : int(name)]
        if not own and name_key(name) in ("total", "joint", "sum", "总", "總", "average"):
            remark(table.path, f"the column '{table.header[column]}' is nobody's payoff, and is not used.")
            continue
        if len(own) != 1:
            table.column(name)
            raise table.error(None, f"cannot tell whose payoff '{table.header[column]}' is. Name it 'PLAYER payoff'.")
        if pairs.setdefault(own[0], column) != column:
            raise table.error(
                None, f"the column '{table.header[own[0]]} payoff' is given twice. Every player needs one."
            )
    if not pairs:
        raise no_game_table(table)
    return dict(sorted(pairs.items()))


def _spread(table: Table) -> Table:
    """Give each player a column where one holds "(comply, inspect)" or "(3, 2)"."""
    bare = [split_unit(title)[0] for title in table.header]
    together = next(
        (c for c, title in enumerate(bare) if _PAYOFFS.fullmatch(title) and not payee(table.header[c])), None
    )
    if together is None:
        together = next(
            (c for c, title in enumerate(bare) if _PAYOFFS.fullmatch(title) and "," in table.header[c]), None
        )
    profile = next(
        (c for c, title in enumerate(bare) if _PROFILE_TITLE.fullmatch(title) and split_cell(table.rows[0][c])), None
    )
    if together is None and profile is None:
        return table
    if together is None:
        names = [name for title in table.header if (name := payee(title))]
    elif profile is None:
        names = [_chooser(title) for title in table.header[:together]]
    else:
        count = len(split_cell(table.rows[0][profile]) or ())
        names = split_cell(split_unit(table.header[profile])[1], count) or [f"player {n + 1}" for n in range(count)]
    paid = names
    if together is not None:
        listed = split_cell(split_unit(table.header[together])[1], len(names)) or names
        paid = listed if sorted(map(name_key, listed)) == sorted(map(name_key, names)) else names
    titles = {profile: names, together: [f"{name} payoff" for name in paid]}
    rows = []
    for row, cells in enumerate(table.rows):
        parts = [
            split_cell(cell, len(names)) if c in titles and len(names) > 1 else [cell] for c, cell in enumerate(cells)
        ]
        if None in parts:
            raise table.error(
                row, f"'{cells[parts.index(None)]}' must have {len(names)} parts, one for each of {', '.join(names)}."
            )
        rows.append([part for own in parts for part in own or ()])
    header = [title for column, own in enumerate(table.header) for title in titles.get(column, [own])]
    return replace(table, header=header, rows=rows)
