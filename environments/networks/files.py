"""Networks from edge lists, adjacency tables and GraphML, with any names as nodes."""

import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...games.errors import InputError
from ..files.numbers import is_number
from ..files.tables import TABLE_SUFFIXES, Row, first_full_row, name_key, read_rows, read_table
from ..files.text import InputWarning, read_text
from .network import Network

NETWORK_SUFFIXES = (*TABLE_SUFFIXES, ".edges", ".edgelist", ".graphml", ".xml")
_END_TITLE = re.compile(
    r"(from|to|source|target|origin|destination|start|end|node|vertex|firm|company|player|partner|neighbou?r"
    r"|supplier|buyer|customer|retailer|port|ship)( (node|firm|company|id|name))?( ?[12ab])?"
)


def read_network(path: Path) -> Network:
    """Read a network, telling the kind of file by its ending and layout. Links have no direction and no weight."""
    if path.suffix.lower() in (".graphml", ".xml"):
        return _graphml(path)
    rows, _ = read_rows(path)
    if all(len(cells) == 1 for _, cells in rows) and path.suffix.lower() in (".txt", ".edges", ".edgelist"):
        rows = [(line, cells[0].removesuffix("{}").split()) for line, cells in rows]
    start = next((i for i, (_, cells) in enumerate(rows[:30]) if _is_edge_header(cells, rows[i + 1 :])), None)
    if start is not None:
        return _edge_list(path, rows[start + 1 :])
    start = first_full_row(rows) if max(len(cells) for _, cells in rows) > 1 else 0
    titles, body = rows[start][1], rows[start + 1 :]
    is_square = len(titles) > 2 and len(body) == len(titles) - 1
    shares_names = {name_key(title) for title in titles[1:]} & {name_key(cells[0]) for _, cells in body}
    if is_square and shares_names and all(is_number(cell) or not cell for _, cells in body for cell in cells[1:]):
        return _adjacency(path, titles)
    recurring = {name_key(cell) for _, cells in body for cell in cells[:2]} & {name_key(cell) for cell in titles[:2]}
    if start or len(titles) > 3 or not (recurring or all(map(is_number, titles))):
        raise InputError(
            f"{path}, line {rows[start][0]}: cannot tell whether '{', '.join(titles[:4])}' is a header or a link. Begin "
            "an edge list with the line from,to; in an adjacency table name the same nodes along the top and the side."
        )
    return _edge_list(path, rows)


def from_networkx(graph: Any) -> Network:
    """A graph whose nodes are 0 to n-1 keeps them; other nodes become names, in the graph's order."""
    if not len(graph):
        raise InputError("The network has no nodes.")
    is_numbered = set(graph.nodes) == set(range(len(graph)))
    index = {node: node if is_numbered else number for number, node in enumerate(graph.nodes)}
    names = None if is_numbered else [str(node) for node in graph.nodes]
    if names and len(set(names)) < len(names):
        raise InputError("Two nodes of the network have the same name when written as text. Rename one.")
    return Network(len(graph), np.array([(index[a], index[b]) for a, b in graph.edges()], dtype=int), names)


def _is_edge_header(cells: Sequence[str], below: Sequence[Row]) -> bool:
    keys = {name_key(cell) for cell in cells[:2]}
    if len(cells) < 2 or not all(_END_TITLE.fullmatch(key) for key in keys):
        return False
    return not any(name_key(cell) in keys for _, row in below[:1000] for cell in row[:2])  # "firm 1" may be a node


def _edge_list(path: Path, rows: Sequence[Row]) -> Network:
    nodes: dict[str, tuple[int, str]] = {}
    lines: dict[tuple[int, ...], int] = {}
    for line, cells in rows:
        ends = tuple(nodes.setdefault(name_key(cell), (len(nodes), cell))[0] for cell in cells[:2])
        if not cells[0] or len(set(ends)) < len(ends):
            raise InputError(
                f"{path}, line {line}: a link needs two different names. For a node without links, give one."
            )
        if len(ends) == 2 and lines.setdefault(ends, line) != line:
            raise InputError(
                f"{path}, line {line}: the link {cells[0]} - {cells[1]} is given twice, first on line {lines[ends]}."
            )
    if not nodes:
        raise InputError(f"{path}: the network has no nodes.")
    if any(len(cells) > 2 for _, cells in rows):
        warnings.warn(f"{path}: only the first two columns are used; links have no weight.", InputWarning, stacklevel=2)
    names = [name for _, name in nodes.values()]
    network = Network(len(names), np.array(list(lines), dtype=int), names)
    if all(re.fullmatch("[0-9]{1,18}", name) for name in names):
        return network.ordered(sorted(names, key=int), path.name)
    return network


def _adjacency(path: Path, titles: list[str]) -> Network:
    table = read_table(path, lambda cells: list(cells) == titles)
    names = table.unique_names(0)
    columns = [table.column(name) for name in names]
    matrix = np.array([[table.number(r, c) if cells[c] else 0 for c in columns] for r, cells in enumerate(table.rows)])
    if (matrix < 0).any():
        raise table.error(
            int((matrix < 0).any(axis=1).argmax()), "an entry is negative. Write 1 for a link and 0 for none."
        )
    if not np.isin(matrix, (0, 1)).all() or (matrix != matrix.T).any():
        warnings.warn(f"{path}: any entry above 0 is read as a link in both directions.", InputWarning, stacklevel=2)
    return Network(len(names), np.argwhere(matrix), names)


def _graphml(path: Path) -> Network:
    import networkx

    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path), count=1, flags=re.DOTALL)
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entities are not read. Save the GraphML without a DOCTYPE.")
    try:
        graph = networkx.read_graphml(io.BytesIO(text.encode()))
    except Exception as error:  # the XML parser and networkx raise many kinds
        raise InputError(f"{path}: this is not readable GraphML: {error}.") from error
    labels = {node: str(data.get("label") or data.get("name") or node) for node, data in graph.nodes(data=True)}
    if not labels:
        raise InputError(f"{path}: the network has no nodes.")
    return from_networkx(networkx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(labels) else graph)
