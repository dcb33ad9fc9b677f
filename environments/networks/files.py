"""Networks from files, with any names as nodes, and from networkx."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...games.errors import InputError
from ..files.reading import hint, line_numbers, record
from ..files.sheets import WORKBOOK_SUFFIXES, Sheet, choose_sheet, read_sheets, text_sheet
from ..files.tables import TABLE_SUFFIXES
from ..files.text import read_text
from .graph_formats import GRAPH_SUFFIXES, read_graph
from .link_lists import find_link_header, read_link_list, read_neighbour_list
from .link_matrices import find_matrix, is_bare_matrix, read_bare_matrix, read_named_matrix
from .network import Network

NETWORK_SUFFIXES = (*TABLE_SUFFIXES, ".edges", ".edgelist", ".adjlist", ".mtx", *GRAPH_SUFFIXES)
_ATTRIBUTES = re.compile(r"""[ \t,;]"?\{(?:\}|['"].*\})"?\s*$""")
_WEIGHT = re.compile(r"""['"]weight['"]+: (?:np\.\w+\()?([-+.\de]+)""")
_COMMENT = re.compile(r"\s*(?:%|//|#(?! ?\d+ ?[^\W\d].*[,;\t]|[A-Z/0]+[!?,;\t]))")
_ARROW = re.compile(" *(?:<?--?>|--|[→↔]) *(?=[^-\\s])")
_INLINE_COMMENT = re.compile(r"\s+(?:#|%|//)(?:\s.*|[^\W\d][^,;\t]*)?$")


def read_network(path: Path) -> Network:
    """Read a network, telling the kind of file by its ending and layout. Links have no direction and no weight."""
    if path.suffix.lower() in GRAPH_SUFFIXES:
        return read_graph(path)
    if path.suffix.lower() in (*WORKBOOK_SUFFIXES, ".xls", ".ods"):
        sheet = choose_sheet(read_sheets(path), lambda sheet: find_link_header(sheet.rows) is not None, names_a_network)
    else:
        sheet = _without_comments(path)
    rows, layout = sheet.rows, hint(path, "layout")
    if layout == "neighbours" or (path.suffix.lower() == ".adjlist" and not layout):
        return read_neighbour_list(sheet, rows)
    if layout != "links" and not hint(path, "ends") and (layout == "matrix" or find_link_header(rows) is None):
        if is_bare_matrix(rows) and path.suffix.lower() not in (".edges", ".edgelist", ".mtx"):
            return read_bare_matrix(sheet, rows)
        if (start := find_matrix(rows)) is not None:
            return read_named_matrix(sheet, rows, start)
        if layout == "matrix":
            raise InputError(
                f"{path}: this is no matrix. Name the nodes along the top and the side, with numbers between."
            )
    return read_link_list(sheet, rows)


def names_a_network(sheet: Sheet) -> bool:
    """Whether a sheet has the header of a list of links, or is a matrix with names."""
    return find_link_header(sheet.rows) is not None or find_matrix(sheet.rows) is not None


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


def _without_comments(path: Path) -> Sheet:
    """A text file's cells. Of the attributes that networkx writes in braces, the weight becomes a third column."""
    lines, comments = read_text(path).split("\n"), []
    is_matrix_market = lines[0].startswith("%%MatrixMarket")
    for index, line in enumerate(lines):
        if _COMMENT.match(line):
            lines[index] = ""
            comments.append(index + 1)
        elif is_matrix_market and line.strip():  # its first line gives the sizes
            lines[index], is_matrix_market = "", False
        elif len(line) < 2000 and not line.replace(" ", "").isdigit():
            line = _INLINE_COMMENT.sub("", line) if '"' not in line else line
            if attributes := _ATTRIBUTES.search(line):
                if attributes[0][0] == " " and len(line[: attributes.start()].split()) > 2:
                    raise InputError(
                        f"{path}, line {index + 1}: spaces stand both within and between the names. Separate them by tabs."
                    )
                weight = _WEIGHT.search(attributes[0])
                line = line[: attributes.start() + 1] + (weight[1] if weight else "1")
            lines[index] = line if re.search("[,;\t]", line) else _ARROW.sub("\t", line, count=1)
    if comments:
        record(path).facts["comments"] = f"skipped the comments on {line_numbers(comments)}"
    head = [line for line in lines[:200] if line.strip()]
    separator = max(",;\t|", key=lambda sign: (sum(sign in line for line in head), sign != ","))
    if (
        sum(separator in line for line in head)
        <= sum(" " in line.strip() and separator not in line for line in head)
        > 0
        and path.suffix.lower() != ".csv"
    ):
        separator = " "
    elif not any(separator in line for line in head):
        separator = " " if all(len(line.split()) == len(head[0].split()) for line in head) else ""
    sheet = text_sheet(path, "\n".join(lines), separator if separator in (" ", ",") else None)
    if not sheet.rows:
        raise InputError(f"{path}: the network has no nodes.")
    return sheet
