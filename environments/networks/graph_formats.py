"""GraphML, GEXF, GML and Pajek files, through networkx. Other programs' dialects are first brought into its form."""

import io
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...games.errors import InputError
from ..files.names import name_key
from ..files.reading import record, remark
from ..files.text import read_text
from .links import Links
from .network import Network

GRAPH_SUFFIXES = (".graphml", ".xml", ".gexf", ".gml", ".net", ".paj", ".pajek")
_MOST_PAJEK_NODES = 5_000_000


def read_graph(path: Path) -> Network:
    """Nodes go by their labels if those are distinct, and else by their ids."""
    text, suffix = read_text(path), path.suffix.lower()
    kind = (
        "GML"
        if suffix == ".gml"
        else "Pajek"
        if suffix in (".net", ".paj", ".pajek")
        else "GEXF"
        if "<gexf" in text[:2000]
        else "GraphML"
    )
    record(path).manner["format"] = kind
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entities are not read. Save the file without a DOCTYPE.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about attributes, which are not used
            graph = {"GML": _gml, "Pajek": _pajek, "GEXF": _gexf, "GraphML": _graphml}[kind](text)
    except Exception as error:  # the XML parser and networkx raise many kinds
        raise InputError(f"{path}: this is not readable {kind}: {error}.") from error
    labels = {node: str(data.get("label") or data.get("name") or node) for node, data in graph.nodes(data=True)}
    if repeated := [key for key, count in Counter(map(name_key, labels.values())).items() if count > 1]:
        remark(path, f"several nodes are labelled '{repeated[0]}', so nodes go by their ids.")
        labels = {node: str(node) for node in graph}
        if len(set(map(name_key, labels.values()))) < len(labels):
            labels = {node: f"{node} ({number})" for number, node in enumerate(graph, 1)}
    links = Links(path)
    for label in labels.values():
        links.node(label)
    for first, second, weight in graph.edges(data="weight", default=1):
        links.add(labels[first], labels[second], weight=_weight(weight))
    if graph.is_directed() and links.has_one_way_links:
        remark(path, "links have no direction here; each holds both ways.")
    return links.network()


def _weight(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return 1.0


def _xml(text: str, namespace: str) -> ElementTree.Element:
    """The tree with all its tags in one namespace, since writers disagree about its name."""
    root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text, count=1, flags=re.DOTALL))
    own = root.tag[: root.tag.find("}") + 1]
    for element in root.iter():
        if element.tag.startswith(own) and (own or "}" not in element.tag):
            element.tag = f"{{{namespace}}}{element.tag.removeprefix(own)}"
    return root


def _graphml(text: str) -> Any:
    import networkx

    namespace = "http://graphml.graphdrawing.org/xmlns"
    root = _xml(text, namespace)
    if len(root.findall(f"{{{namespace}}}graph")) > 1:
        raise ValueError("it holds several graphs. Keep one")
    declared = {key.get("id", ""): key for key in root.iter(f"{{{namespace}}}key")}
    for name in {data.get("key", "") for data in root.iter(f"{{{namespace}}}data")} - declared.keys():
        declared[name] = ElementTree.SubElement(root, f"{{{namespace}}}key", id=name)
    for name, key in declared.items():
        key.attrib |= {"attr.name": key.get("attr.name", name).lower(), "attr.type": "string"}
    return networkx.read_graphml(io.BytesIO(ElementTree.tostring(root)), force_multigraph=True)


def _gexf(text: str) -> Any:
    import networkx

    root = _xml(text, "http://www.gexf.net/1.2draft")
    for element in root.iter():
        if element.tag.endswith("}edge"):
            element.attrib.pop("type", None)  # networkx refuses a mix of directed and undirected ones
    return networkx.read_gexf(io.BytesIO(ElementTree.tostring(root)))


def _gml(text: str) -> Any:
    import networkx

    if not re.search(r"\bmultigraph\s+1", text):  # otherwise a repeated link is an error
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", re.sub(r"\bmultigraph\s+0", "", text), count=1)
    return networkx.parse_gml(text, label=None)


def _pajek(text: str) -> Any:
    """networkx wants a line for every vertex and one section of links, and would merge vertices of one label."""
    import networkx

    labels: dict[str, str] = {}
    pairs, section, matrix_row, first_side = [], "", 0, 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]
        if not words or line.startswith(("%", "#")):
            continue
        if line.startswith("*"):
            section, matrix_row = words[0].lower(), 0
            if section in ("*partition", "*vector"):
                break
            if section == "*vertices":
                if labels or not 0 < int(words[1]) <= _MOST_PAJEK_NODES:
                    raise ValueError(f"line {number}: one network of up to {_MOST_PAJEK_NODES:,} vertices is read")
                labels, first_side = (
                    {str(n): str(n) for n in range(1, int(words[1]) + 1)},
                    int(words[2]) if words[2:] else 0,
                )
            continue
        if section == "*matrix":
            matrix_row += 1
            new = [[str(matrix_row), str(first_side + n), word] for n, word in enumerate(words, 1) if float(word)]
        elif section in ("*edges", "*arcs"):
            new = [words[:3]]
        elif section in ("*edgeslist", "*arcslist"):
            new = [[words[0], word] for word in words[1:]]
        elif section == "*vertices" and words[0] in labels:
            labels[words[0]], new = words[min(1, len(words) - 1)], []
        else:
            raise ValueError(f"line {number} belongs to no list of vertices or links")
        if any(len(pair) < 2 or pair[0] not in labels or pair[1] not in labels for pair in new):
            raise ValueError(f"line {number} does not link two of the {len(labels):,} vertices")
        pairs += [" ".join(pair) for pair in new]
    graph = networkx.parse_pajek([f"*vertices {len(labels)}", *(f"{n} {n}" for n in labels), "*edges", *pairs])
    networkx.set_node_attributes(graph, labels, "label")
    return graph
