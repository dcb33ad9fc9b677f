"""Networks as matrices: nodes against themselves, or suppliers against retailers."""

from collections.abc import Sequence

from ...games.errors import InputError
from ..files.footnotes import without_notes
from ..files.names import name_key
from ..files.numbers import is_number, parse_amount
from ..files.reading import hint, record, remark, settle
from ..files.sheets import Row, Sheet
from ..files.tables import skip_titles
from ..files.vocabulary import is_plain_total
from .links import Links
from .network import Network

_MARKS = dict.fromkeys(("", "-", "\u2013", "\u2014", ".", "/", "\\", "no", "n", "false", "否", "无"), 0.0)
_MARKS |= dict.fromkeys(("x", "yes", "y", "true", "✓", "✔", "√", "●", "是", "有"), 1.0)


def link_weight(cell: str) -> float | None:
    """What a cell says about a link: 0 for none, and None if it says nothing. Only the sign of a number matters."""
    if cell.casefold() in _MARKS:
        return _MARKS[cell.casefold()]
    amount = parse_amount(cell, ".") or parse_amount(cell, ",")
    return amount and amount.value


def is_bare_matrix(rows: Sequence[Row]) -> bool:
    """Whether the rows are a square of numbers without names, which no list of links would be."""
    size = len(rows)
    if size < 3 or not all(len(cells) == size and all(map(is_number, cells)) for _, cells in rows):
        return False
    weights = [[link_weight(cell) for cell in cells] for _, cells in rows]
    return all(weight in (0, 1) for row in weights for weight in row) or not any(weights[n][n] for n in range(size))


def read_bare_matrix(sheet: Sheet, rows: Sequence[Row]) -> Network:
    """Its nodes are called 1 to n."""
    names = [str(number + 1) for number in range(len(rows))]
    return read_matrix(
        sheet, (0, ["", *names]), [(line, [name, *cells]) for name, (line, cells) in zip(names, rows, strict=True)]
    )


def find_matrix(rows: Sequence[Row]) -> int | None:
    """The row of column names above rows that have a name and then only entries."""
    for start, (_, titles) in enumerate(rows[:30]):
        if sum(map(bool, titles)) < 2:
            continue
        body = [cells[len(titles) - len(_without_margin(titles)) :] for _, cells in rows[start + 1 : start + 31]]
        fitting = [
            cells for cells in body if len(cells) > 1 and all(link_weight(cell) is not None for cell in cells[1:])
        ]
        if (
            not fitting
            or 2 * len(fitting) < sum(len(cells) > 1 for cells in body)
            or max(map(len, fitting)) > len(titles) + 1
        ):
            continue
        names, columns = [name_key(cells[0]) for cells in body if cells], set(map(name_key, filter(None, titles)))
        is_named = not any(map(is_number, titles[1:])) and not all(map(is_number, names))
        if len(set(names)) == len(names) and len(titles) > 2 and (not titles[0] or is_named):
            return start
        if not is_number(titles[0]) and len(columns & set(names)) >= max(2, min(len(names), len(columns)) - 1):
            return start
    return None


def looks_like_a_matrix(rows: Sequence[Row]) -> bool:
    """Whether the rows are surely a network and no other table: they name the same nodes twice, or hold only 0 and 1."""
    start = find_matrix(rows)
    if start is None:
        return is_bare_matrix(rows)
    body = [cells for _, cells in rows[start + 1 :] if len(cells) > 1]
    shares_names = {name_key(cells[0]) for cells in body} & set(map(name_key, filter(None, rows[start][1])))
    return bool(shares_names) or all(link_weight(cell) in (0, 1) for cells in body for cell in cells[1:])


def read_named_matrix(sheet: Sheet, rows: Sequence[Row], start: int) -> Network:
    """The matrix whose column names are in that row."""
    skip_titles(sheet.path, rows[:start])
    line, titles = rows[start]
    margin = len(titles) - len(_without_margin(titles))
    body = without_notes(
        sheet.path,
        rows[start + 1 :],
        lambda cells: len(cells) > 1 and all(link_weight(cell) is not None for cell in cells[margin + 1 :]),
    )
    titles = titles[margin:]
    if titles[0] and body and max(len(cells) for _, cells in body) == margin + len(titles) + 1:
        titles = ["", *titles]  # R writes no corner cell
    return read_matrix(sheet, (line, titles), [(line, cells[margin:] or [""]) for line, cells in body])


def read_matrix(sheet: Sheet, header: Row, body: Sequence[Row]) -> Network:
    """With the same names on both sides it is an adjacency matrix. Otherwise the rows' nodes come first."""
    path, (header_line, titles) = sheet.path, header
    columns = {column: title for column, title in enumerate(titles) if column}
    if body and columns and hint(path, "summary") != "keep":
        others = {name_key(cells[0]) for _, cells in body[:-1]} | set(map(name_key, titles[1:-1]))
        totals = [
            name for name in (titles[-1], body[-1][1][0]) if is_plain_total(name) and name_key(name) not in others
        ]
        if totals:
            remark(path, f"the sums under '{totals[0]}' are left out. If that is a node, use --read summary=keep.")
            columns = {column: title for column, title in columns.items() if title not in totals}
            body = [row for row in body if row[1][0] not in totals]
    for where, names in ((header_line, list(columns.values())), (0, [cells[0] for _, cells in body])):
        seen: set[str] = set()
        for place, name in enumerate(names):
            if not name or name_key(name) in seen:
                fault = f"'{name}' is given twice. Keep one" if name else "a node has no name. Fill it in"
                raise InputError(f"{path}, line {where or body[place][0]}: {fault}.")
            seen.add(name_key(name))
    along_side, along_top = {name_key(cells[0]) for _, cells in body}, set(map(name_key, columns.values()))
    is_two_sided = hint(path, "layout") == "two-sided" or along_side.isdisjoint(along_top)
    if not is_two_sided and along_side != along_top and hint(path, "layout") != "matrix":
        raise InputError(
            f"{path}, line {header_line}: '{min(along_side ^ along_top)}' is named along one side only, and others along "
            "both. Mend the name; or use --read layout=matrix if equal names are one node, or --read layout=two-sided if "
            "rows and columns are different nodes."
        )
    if is_two_sided and titles[0] and len(columns) == 2 and not hint(path, "layout") and _may_be_links(titles, body):
        raise InputError(
            f"{path}, line {header_line}: '{titles[1]}' and '{titles[2]}' may be two nodes, or head the far end of each link "
            f"and its weight. {settle('layout', 'two-sided', 'links')}."
        )
    side, top = ("row ", "column ") if is_two_sided and along_side & along_top else ("", "")
    links = Links(path)
    for name in [*(side + cells[0] for _, cells in body), *(top + title for title in columns.values())]:
        links.node(name)
    for line, cells in body:
        if len(cells) > len(titles):
            raise InputError(f"{path}, line {line}: the row has {len(cells)} cells but the header has {len(titles)}.")
        for column, cell in enumerate(cells):
            if cell in ("0", "") or column not in columns:
                continue
            weight = link_weight(cell)
            is_diagonal = not is_two_sided and links.node(cells[0]) == links.node(columns[column])
            if weight is None and not is_diagonal:
                raise InputError(
                    f"{path}, line {line}: '{cell}' under '{columns[column]}' is no entry. Write 1 for a link and 0 for none."
                )
            if weight and not (is_diagonal and not is_number(cell)):
                links.add(side + cells[0], top + columns[column], line, weight)
    if not is_two_sided and links.has_one_way_links:
        remark(path, "any entry above 0 is read as a link in both directions.")
    record(path).manner["layout"] = (
        f"{len(body):,} nodes in rows by {len(columns):,} others in columns" if is_two_sided else "adjacency matrix"
    )
    return links.network()


def _may_be_links(titles: Sequence[str], body: Sequence[Row]) -> bool:
    """Whether the second column may number nodes, under a title that is unlike the third's."""
    cells = [cell for _, own in body for cell in own[1:2]]
    are_alike = len(titles[1]) < 3 or titles[1][:-2] == titles[2][:-2]
    return not are_alike and all(cell.isdigit() for cell in cells) and not set(cells) <= {"0", "1"}


def _without_margin(titles: list[str]) -> list[str]:
    """The titles from the corner cell on."""
    return titles[max(next(column for column, title in enumerate(titles) if title) - 1, 0) :]
