"""Networks as lists: a link in each row, or a node and its neighbours."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from ...games.errors import InputError, unknown_name
from ..files.footnotes import is_error_value, without_notes
from ..files.names import name_key
from ..files.numbers import is_number
from ..files.reading import hint, record, remark, settle
from ..files.sheets import Row, Sheet
from ..files.tables import skip_titles
from ..files.vocabulary import in_english, is_plain_total
from .link_matrices import link_weight
from .links import Links
from .network import Network

_FIRST, _SECOND = (
    ("from", "source", "src", "origin", "start", "tail"),
    ("to", "target", "dst", "dest", "destination", "end", "head"),
)
_ROLES = "node|vertex|firm|company|player|partner|neighbou?r|supplier|seller|vendor|manufacturer|buyer|customer|retailer|port|ship"
_ROLES += "|exporter|importer|shipper|carrier|sender|receiver|distributor|wholesaler|owner|renter"
_END_TITLE = re.compile(
    rf"(?P<end>{'|'.join(_FIRST + _SECOND)}|{_ROLES})(?: ?(?:node|firm|company))?"
    r"(?: ?(?P<which>[12ab]))?(?: ?(?P<kind>id|code|no|name|label))?"
)
_WEIGHT_TITLES = (
    "weight",
    "weights",
    "link",
    "linked",
    "connected",
    "tie",
    "edge",
    "strength",
    "value",
    "volume",
    "flow",
    "count",
)
_ROWS_SAMPLED = 1000


@dataclass
class _Layout:
    """The index of the first row of links, the header above it, and the columns of both ends."""

    start: int
    titles: list[str]
    ends: tuple[int, int]


def find_link_header(rows: Sequence[Row]) -> int | None:
    """The row that names both ends of a link, such as from,to or Id,Source,Target."""
    return next((index for index, (_, cells) in enumerate(rows[:30]) if _titled_ends(cells, rows[index + 1 :])), None)


def read_link_list(sheet: Sheet, rows: Sequence[Row]) -> Network:
    """A row with one name is a node without links."""
    path, layout = sheet.path, _layout(sheet, rows)
    first, second = layout.ends
    skip_titles(path, rows[: layout.start - bool(layout.titles)])
    body = [row for row in rows[layout.start :] if row[1] != layout.titles]
    if len(body) < len(rows) - layout.start:
        remark(
            path,
            "the header is repeated, and left out.",
            (line for line, cells in rows[layout.start :] if cells == layout.titles),
        )
    body = without_notes(path, body, partial(_is_link, layout, Counter(cell for _, cells in body for cell in cells)))
    if body and _is_total(body, layout) and hint(path, "summary") != "keep":
        remark(path, "the row of totals is left out. If it is data, use --read summary=keep.", [body.pop()[0]])
    width = max((len(cells) for _, cells in body), default=0)
    others = [
        column
        for column in range(width)
        if column not in layout.ends and any(cells[column:][:1] not in ([], [""]) for _, cells in body)
    ]
    weight_column = _weight_column(layout.titles, body, others, second)
    if unused := [
        "".join(layout.titles[column : column + 1]) or f"column {column + 1}"
        for column in others
        if column != weight_column
    ]:
        remark(path, f"links have no attributes here, so these columns are not used: {', '.join(unused[:10])}.")
    body = [(line, cells + [""] * (max(width, first + 1, second + 1) - len(cells))) for line, cells in body]
    prefixes = _sides(sheet, layout, body)
    links = Links(path)
    if prefixes is not None:
        for _, cells in body:
            if cells[first]:
                links.node(prefixes[0] + cells[first])
    before = prefixes or ("", "")
    for line, cells in body:
        if not cells[first] or is_error_value(cells[first]) or is_error_value(cells[second]):
            raise InputError(
                f"{path}, line {line}: a link needs two names. For a node without links, give the first alone."
            )
        weight = link_weight(cells[weight_column]) if weight_column is not None and cells[weight_column] else 1.0
        if not cells[second]:
            links.node(before[0] + cells[first])
        elif weight is None:
            raise InputError(f"{path}, line {line}: the weight '{cells[weight_column or 0]}' is not a number.")
        else:
            links.add(before[0] + cells[first], before[1] + cells[second], line, weight)
    record(path).manner["layout"] = f"a link in each row, between columns {first + 1} and {second + 1}"
    return links.network(in_order_of_numbers=True)


def read_neighbour_list(sheet: Sheet, rows: Sequence[Row]) -> Network:
    """Each row has a node and then its neighbours."""
    links, named = Links(sheet.path), hint(sheet.path, "header")
    for line, (node, *neighbours) in rows:
        if named and named != "none" and line <= int(named):
            continue
        if not node:
            raise InputError(f"{sheet.path}, line {line}: the row does not begin with a node.")
        links.node(node)
        for neighbour in filter(None, neighbours):
            links.add(node, neighbour, line)
    record(sheet.path).manner["layout"] = "a node and its neighbours in each row"
    return links.network(in_order_of_numbers=True)


def _is_link(layout: _Layout, mentions: Counter[str], cells: Sequence[str]) -> bool:
    """A footnote with a comma in it has two cells too, but they are long and name no other link's node."""
    if cells[0].startswith("#") or len(cells) <= max(layout.ends):
        return _is_named_by_number(cells)
    return len(cells[0].split()) < 4 or any(mentions[cells[column]] > 1 for column in layout.ends)


def _is_named_by_number(cells: Sequence[str]) -> bool:
    """A firm may be called "#1 Logistics"."""
    return len(cells) > 1 and re.match(r"# ?\d+ ?[^\W\d]", cells[0]) is not None


def _titled_ends(titles: Sequence[str], below: Sequence[Row]) -> tuple[int, int] | None:
    found: dict[tuple[str, str | None], dict[str, int]] = {}
    for column, title in enumerate(titles):
        if match := _END_TITLE.fullmatch(in_english(title.lstrip("#% "))):
            kind = "name" if match["kind"] in ("name", "label") else "id"
            found.setdefault((match["end"], match["which"]), {}).setdefault(kind, column)
    ends = [next((own for (end, _), own in found.items() if end in words), None) for words in (_FIRST, _SECOND)]
    if not all(ends):
        if len(found) != 2:
            return None
        ends = list(found.values())
    first, second = (own or {} for own in ends)
    ids = first.get("id", first.get("name", 0)), second.get("id", second.get("name", 0))
    names = first.get("name", ids[0]), second.get("name", ids[1])
    keys = {name_key(titles[column]) for column in ids}
    sample = [cells for _, cells in below[:_ROWS_SAMPLED] if cells != titles]
    if any(name_key(cell) in keys for cells in sample for cell in cells):  # "firm 1" may be a node
        return None
    if names == ids:
        return ids
    full = [cells for _, cells in below if len(cells) > max(*ids, *names)]
    pairs = {(cells[number], cells[name]) for cells in full for number, name in zip(ids, names, strict=True)}
    are_distinct = len(pairs) == len({name for _, name in pairs if name})
    return names if are_distinct else ids


def _layout(sheet: Sheet, rows: Sequence[Row]) -> _Layout:
    path, named = sheet.path, hint(sheet.path, "header")
    start = None if named else find_link_header(rows)
    if named and named != "none":
        start = next((index for index, (line, _) in enumerate(rows) if line == int(named)), None)
        if start is None:
            raise InputError(f"{path}: line {named} is empty, so it cannot be the header.")
    if start is None:
        start = next((index for index, (_, cells) in enumerate(rows[:30]) if sum(map(bool, cells)) > 1), 0)
        if named or not _is_header(sheet, rows, start):
            first_row = start if start and not all(is_number(cells[-1]) for _, cells in rows[:start]) else 0
            return _Layout(first_row, [], _named_ends(sheet, []) or _untitled_ends(sheet, rows[start:]))
    titles, below = rows[start][1], rows[start + 1 :]
    record(path).manner["header"] = f"line {rows[start][0]}"
    ends = _named_ends(sheet, titles) or _titled_ends(titles, below) or _untitled_ends(sheet, below)
    if "weight" in map(in_english, titles[: ends[1] + 1][ends[0] :]) and ends[1] - ends[0] == 1:
        raise InputError(f"{path}, line {rows[start][0]}: a column is missing. A link needs both from and to.")
    return _Layout(start + 1, titles, ends)


def _is_header(sheet: Sheet, rows: Sequence[Row], start: int) -> bool:
    """Words above numbers are a header. Names that come again are a link."""
    line, cells = rows[start]
    first, below = list(filter(None, cells)), [list(filter(None, cells)) for _, cells in rows[start + 1 :]]
    if all(map(is_number, first)):
        sizes = [str(len({cell for cells in below for cell in cells[:2]})), str(len(below))]
        if first == sizes and len(below) > 2 and sheet.separator == " ":
            raise InputError(
                f"{sheet.path}, line {line}: '{' '.join(first)}' may be a link, or the numbers of nodes and links. "
                f"{settle('header', str(line), 'none')}."
            )
        return False
    sample = [cells for cells in below[:_ROWS_SAMPLED] if len(cells) == len(first)]
    if sample and any(
        not is_number(cell) and all(is_number(row[column]) for row in sample) for column, cell in enumerate(first)
    ):
        return True
    names = [name_key(cell) for cell in first if not is_number(cell)][:2]
    if any(name_key(cell) in names for cells in below for cell in cells[:3]) or any(map(is_number, first)):
        return False
    raise InputError(
        f"{sheet.path}, line {line}: cannot tell whether '{', '.join(first[:4])}' is a header or a link. "
        f"{settle('header', str(line), 'none')}, or begin the list with the line from,to."
    )


def _named_ends(sheet: Sheet, titles: Sequence[str]) -> tuple[int, int] | None:
    named = hint(sheet.path, "ends")
    if named is None:
        return None
    columns = {str(number + 1): number for number in range(max(len(cells) for _, cells in sheet.rows))}
    columns |= {name_key(title): column for column, title in enumerate(titles) if title}
    parts = [name_key(part) for part in named.split(",")]
    if len(set(parts)) != 2 or len(parts) != 2:
        raise InputError(f"--read ends takes two columns, such as 2,3; got '{named}'.")
    for part in parts:
        if part not in columns:
            raise InputError(f"{sheet.path}: {unknown_name('column', part, columns)}")
    return columns[parts[0]], columns[parts[1]]


def _untitled_ends(sheet: Sheet, rows: Sequence[Row]) -> tuple[int, int]:
    """The first two columns that hold anything, unless the first numbers the rows."""
    margin = min((next(column for column, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    wide = [(line, cells[margin:]) for line, cells in rows if len(cells) > margin + 2]
    if not wide or hint(sheet.path, "layout") == "links":
        return margin, margin + 1
    firsts = [cells[0] for _, cells in wide]
    counts_up = all(re.fullmatch("[0-9]{1,9}", cell) for cell in firsts) and all(
        int(b) - int(a) == 1 for a, b in pairwise(firsts)
    )
    if counts_up and not any(is_number(cell) for _, cells in wide for cell in cells[1:3]):
        return margin + 1, margin + 2
    line, cells = wide[0]
    seconds, thirds = ({cells[column] for _, cells in wide} for column in (1, 2))
    are_numbers = all(map(is_number, thirds))
    if (
        counts_up
        and len(wide) > 1
        and sheet.separator != " "
        and seconds & thirds
        and all(cell.isdigit() for cell in thirds)
    ):
        raise InputError(
            f"{sheet.path}, line {line}: '{', '.join(cells[:3])}' may link {cells[0]} and {cells[1]}, or be row {cells[0]} "
            f"that links {cells[1]} and {cells[2]}. {settle('ends', f'{margin + 1},{margin + 2}', f'{margin + 2},{margin + 3}')}."
        )
    nodes = {cell for _, cells in rows for cell in cells[margin : margin + 2]}
    is_ragged = len({len(cells) for _, cells in rows if len(cells) > margin + 1}) > 1
    if thirds & nodes and (is_ragged or not are_numbers):
        raise InputError(
            f"{sheet.path}, line {line}: '{', '.join(cells[:4])}' may be one link with attributes, or {cells[0]} and all its "
            f"neighbours. {settle('layout', 'links', 'neighbours')}."
        )
    return margin, margin + 1


def _weight_column(titles: Sequence[str], body: Sequence[Row], others: Sequence[int], second: int) -> int | None:
    if titles:
        keys = {in_english(titles[column]): column for column in reversed(others) if column < len(titles)}
        others = [keys[title] for title in _WEIGHT_TITLES if title in keys]
        if "weight" in keys:
            return keys["weight"]
    else:
        others = [column for column in others if column == second + 1]
    return next(
        (c for c in others if all(link_weight(cell) is not None for _, cells in body for cell in cells[c : c + 1])),
        None,
    )


def _is_total(body: Sequence[Row], layout: _Layout) -> bool:
    """A last row that is called total and names no second node."""
    cells = body[-1][1]
    label, second = next(filter(None, cells)), "".join(cells[layout.ends[1] : layout.ends[1] + 1])
    seconds_are_names = not any(
        is_number(cell) for _, own in body[:-1][:_ROWS_SAMPLED] for cell in own[layout.ends[1] :][:1]
    )
    return (
        is_plain_total(label)
        and len(cells) > 1
        and (not second or second == label or (is_number(second) and seconds_are_names))
    )


def _sides(sheet: Sheet, layout: _Layout, body: Sequence[Row]) -> tuple[str, str] | None:
    """For suppliers and retailers, what to put before their names to tell them apart. None for one kind of node."""
    roles = [
        _END_TITLE.fullmatch(in_english(title))
        for column in layout.ends
        for title in layout.titles[column : column + 1]
    ]
    words = [
        match["end"]
        for match in roles
        if match and match["end"] not in (*_FIRST, *_SECOND, "partner", "neighbor", "neighbour")
    ]
    named = hint(sheet.path, "layout")
    if named != "two-sided" and (len(set(words)) < 2 or named):
        return None
    firsts, seconds = ({name_key(cells[column]) for _, cells in body} - {""} for column in layout.ends)
    if firsts.isdisjoint(seconds):
        return "", ""
    if named:
        return (f"{words[0]} ", f"{words[1]} ") if len(set(words)) == 2 else ("from ", "to ")
    shared = min(firsts & seconds)
    if all(map(is_number, firsts | seconds)):
        raise InputError(
            f"{sheet.path}: {words[0]} {shared} and {words[1]} {shared} may be one node or two. "
            f"{settle('layout', 'links', 'two-sided')}."
        )
    return None
