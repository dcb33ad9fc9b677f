"""Links between named nodes, collected from a file of any layout."""

import re
from pathlib import Path

import numpy as np

from ...games.errors import InputError
from ..files.names import name_key
from ..files.reading import counted, record, remark
from .network import Network


class Links:
    """Nodes in the order in which they are first named, and what had to be left out to make a simple graph."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.names: list[str] = []
        self.has_weights = False
        self._by_key: dict[str, int] = {}
        self._by_spelling: dict[str, int] = {}
        self._pairs: set[tuple[int, int]] = set()
        self._left_out: dict[str, list[int]] = {"self": [], "repeat": [], "zero": []}

    def node(self, name: str) -> int:
        """The number of a node, which is added if it is new."""
        if name not in self._by_spelling:
            self._by_spelling[name] = self._by_key.setdefault(name_key(name), len(self.names))
            if len(self._by_key) > len(self.names):
                self.names.append(str(name))
        return self._by_spelling[name]

    def add(self, first: str, second: str, line: int = 0, weight: float = 1.0) -> None:
        """One link; with a weight of 0, only its nodes."""
        ends = self.node(first), self.node(second)
        if weight < 0:
            place = f"{self.path}, line {line}" if line else self.path
            raise InputError(
                f"{place}: the link {first} - {second} has a negative weight. Write 1 for a link and 0 for none."
            )
        fault = "zero" if weight == 0 else "self" if ends[0] == ends[1] else "repeat" if ends in self._pairs else None
        if fault:
            self._left_out[fault].append(line)
        else:
            self._pairs.add(ends)
            self.has_weights |= weight != 1

    def network(self, in_order_of_numbers: bool = False) -> Network:
        """The graph, with its size recorded. If asked, nodes that are all called by numbers are sorted."""
        if not self.names:
            raise InputError(f"{self.path}: the network has no nodes.")
        for fault, words in (
            ("self", "from a node to itself left out"),
            ("repeat", "given again and counted once"),
            ("zero", "of weight 0 left out"),
        ):
            if lines := self._left_out[fault]:
                remark(self.path, f"{counted(len(lines), 'link')} {words}.", filter(None, lines))
        if self.has_weights:
            remark(self.path, "links have no weight here; any weight above 0 is a link.")
        network = Network(len(self.names), np.array(list(self._pairs), dtype=int), self.names)
        if in_order_of_numbers and all(re.fullmatch("[0-9]{1,18}", name) for name in self.names):
            network = network.ordered(sorted(self.names, key=int), self.path.name)
        size = f"{counted(network.size, 'node')}, {counted(int(network.degrees.sum()) // 2, 'link')}"
        alone = int((network.degrees == 0).sum())
        record(self.path).facts["size"] = size + (f", {counted(alone, 'node')} without links" if alone else "")
        return network

    @property
    def has_one_way_links(self) -> bool:
        """Whether some link was given in one direction only."""
        return any((second, first) not in self._pairs for first, second in self._pairs)
