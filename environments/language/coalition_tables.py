"""Tables of what every coalition earns or pays."""

import re
from collections.abc import Sequence

import numpy as np

from ...games.coalition.game import MOST_EXACT_PLAYERS
from ...games.errors import InputError
from ..files.names import clean, name_key
from ..files.numbers import FULL_WIDTH, is_number
from ..files.reading import counted, record, remark
from ..files.tables import Table
from ..files.vocabulary import is_plain_total, meanings
from .spec import CoalitionSpec

_COALITION_TITLES = ("coalition", "coalitions", "members", "subset", "alliance")
_WORTH_TITLES = (
    "value",
    "worth",
    "profit",
    "saving",
    "savings",
    "payoff",
    "revenue",
    "gain",
    "v",
    "v(s)",
    "coalition value",
)
_COST_TITLES = ("cost", "costs", "c(s)", "total cost")
_EMPTY = ("", "∅", "ø", "φ", "ϕ", "empty", "empty set", "none", "nobody", "-", "空集")
_EVERYONE = ("n", "all", "everyone", "grand", "grand coalition", "大联盟", "全体")
_SEPARATORS = (r"\+", "[,;\u3001]", r"&|\u222a|\||/| and ")
_MEMBER_MARKS = {"1": True, "x": True, "yes": True, "true": True, "0": False, "": False, "no": False, "false": False}


def is_coalition_header(cells: Sequence[str]) -> bool:
    """Whether a row names a column of coalitions, or has S and v(S)."""
    keys = {key for cell in cells if cell for key in meanings(cell)}
    return sum(map(bool, cells)) > 1 and bool(keys.intersection(_COALITION_TITLES) or keys & {"v(s)", "c(s)"})


def names_a_worth(cells: Sequence[str]) -> bool:
    """Whether a row names a column of values or costs."""
    return any(meanings(cell).intersection(_WORTH_TITLES + _COST_TITLES) for cell in cells)


def is_membership_header(cells: Sequence[str]) -> bool:
    """Whether a row may name the players and then the value, above rows of 1 and 0."""
    return len(cells) > 2 and all(cells) and bool(meanings(cells[-1]).intersection(("value", "worth", "cost")))


def has_memberships(table: Table) -> bool:
    """Whether all columns but the last say who is in the coalition."""
    return all(cell.casefold() in _MEMBER_MARKS for cells in table.rows for cell in cells[:-1])


def read_coalitions(table: Table) -> CoalitionSpec:
    """Every coalition must be given once; the empty one may be."""
    cost_column = table.find(*_COST_TITLES)
    if cost_column is not None and table.find(*_WORTH_TITLES) is not None:
        raise table.error(None, "there is both a value and a cost column. Keep one.")
    column = table.column(*_WORTH_TITLES) if cost_column is None else cost_column
    listed = table.find(*_COALITION_TITLES, "s")
    if listed is None or (len(table.header) > 2 and column == len(table.header) - 1 and has_memberships(table)):
        if not has_memberships(table):
            table.column(*_COALITION_TITLES)
        members = [
            [name for name, cell in zip(table.header[:-1], cells, strict=False) if _MEMBER_MARKS[cell.casefold()]]
            for cells in table.rows
        ]
    else:
        members = _members(table.cells(listed))
        table.mark_as_words(listed)
        if unused := [title for c, title in enumerate(table.header) if c not in (listed, column)]:
            remark(table.path, f"these columns are not used: {', '.join(unused)}.")
    amounts = table.numbers(column, units=True)
    players: dict[str, tuple[int, str]] = {}
    rows: dict[int, int] = {}
    for row, names in enumerate(members):
        if not names:
            if amounts[row] != 0:
                raise table.error(
                    row, f"the empty coalition must have 0, not {amounts[row]:g}. Name its members, or remove the row."
                )
            continue
        bits = {players.setdefault(name_key(name), (len(players), name))[0] for name in names}
        if "" in names or len(bits) < len(names):
            raise table.error(row, f"'{'+'.join(names)}' has an empty or repeated member. Write it like North+South.")
        if len(players) > MOST_EXACT_PLAYERS:
            raise table.error(row, f"a table of coalitions takes up to {MOST_EXACT_PLAYERS} players.")
        index = sum(1 << bit for bit in bits)
        if rows.setdefault(index, row) != row:
            raise table.error(
                row,
                f"the coalition {'+'.join(names)} is given twice, first on line {table.lines[rows[index]]}. Keep one.",
            )
    missing = next((index for index in range(1, max(2 ** len(players), 2)) if index not in rows), None)
    if missing is not None:
        absent = "+".join(name for bit, name in players.values() if missing >> bit & 1)
        raise InputError(f"{table.path}: the coalition {absent} is missing. Add it, or mend a misspelt name.")
    values = np.zeros(2 ** len(players))
    values[list(rows)] = amounts[list(rows.values())]
    spelled = tuple(name for _, name in players.values())
    record(table.path).facts["size"] = (
        f"{counted(len(spelled), 'player')} ({', '.join(spelled)}), {counted(len(rows), 'coalition')}"
    )
    return CoalitionSpec(table.path.name, spelled, values, cost_column is not None)


def _members(cells: Sequence[str]) -> list[list[str]]:
    """Members stand between plus signs, commas or the like, in any brackets, or are written together as in AB."""
    bare = [_without_brackets(cell) for cell in cells]
    separator = next((pattern for pattern in _SEPARATORS if any(re.search(pattern, text) for text in bare)), None)
    members = [
        [] if name_key(text) in _EMPTY else list(map(clean, re.split(separator, text))) if separator else [text]
        for text in bare
    ]
    if separator:
        players = list({name_key(name): name for names in members if len(names) > 1 for name in names}.values())
    else:
        players = []
        for text in sorted(dict.fromkeys(names[0] for names in members if names), key=len):
            if (
                len(players) <= MOST_EXACT_PLAYERS
                and _parts(text, players) is None
                and not (players[1:] and _is_everyone(text))
            ):
                players.append(text)
        members = [names and (_parts(names[0], players) or names) for names in members]
    keys = set(map(name_key, players))
    singles = [names[0] for names in members if len(names) == 1 and not _is_everyone(names[0])]
    everyone = list({name_key(name): name for name in (*singles, *players)}.values())
    return [
        everyone if len(names) == 1 and _is_everyone(names[0]) and name_key(names[0]) not in keys else names
        for names in members
    ]


def _is_everyone(text: str) -> bool:
    return name_key(text) in _EVERYONE or is_plain_total(text)


def _without_brackets(cell: str) -> str:
    text = re.sub(r"^[vc] ?(?=[({])", "", cell.translate(FULL_WIDTH) if not is_number(cell) else cell)
    while len(text) > 1 and text[0] + text[-1] in ("{}", "()", "[]"):
        text = text[1:-1].strip()
    return text


def _parts(text: str, players: Sequence[str]) -> list[str] | None:
    """The players whose names, joined by nothing, spaces or hyphens, make up the text. Longer names go first."""
    rest, found = name_key(text), []
    keys = sorted(((name_key(player), player) for player in players), key=lambda pair: -len(pair[0]))
    while rest:
        key, player = next(
            ((key, player) for key, player in keys if rest.startswith(key) and player not in found), ("", "")
        )
        if not key:
            return None
        found.append(player)
        rest = rest[len(key) :].lstrip()
    return found
