"""The players' network as a Mesa space."""

import inspect
from typing import Any, NoReturn

import networkx
import numpy as np
from mesa.discrete_space import Cell, Network

from ...agents.roles import Player
from ...games.arrays import Ints
from ...games.errors import InputError
from ..economy import Economy
from .membership import first_node
from .resizing import Resizing

MOST_NODES, MOST_LINKS = 200_000, 2_000_000


class Places:
    """The node of each player. Those who are not on the market's network follow its nodes, and have no links.

    In a market without a network all players are linked.
    """

    def __init__(self, economy: Economy) -> None:
        self.layout, self.network = economy.layout, economy.market.network
        self.size = 0 if self.network is None else self.network.size
        self.first: dict[str, int] = {}
        for name, role in self.layout.roles.items():
            first = first_node(economy.market, name)
            self.first[name] = self.size if first is None else first
            if first is None:
                self.size += role.count

    def linked(self, node: int) -> Ints:
        """The nodes that are linked to one."""
        if self.network is None:
            return np.delete(np.arange(self.size), node)
        return self.network.neighbours(node) if node < self.network.size else np.empty(0, dtype=int)

    def players(self, nodes: Ints) -> list[tuple[str, int]]:
        """The role and number of each player on these nodes."""
        return [
            (role, node - first)
            for role, first in self.first.items()
            for node in nodes.tolist()
            if first <= node < first + self.layout.roles[role].count
        ]

    def edges(self) -> Ints:
        """(E, 2) linked nodes."""
        linked = self.size if self.network is None else self.network.size
        links = linked * (linked - 1) // 2 if self.network is None else int(self.network.degrees.sum()) // 2
        if self.size > MOST_NODES or links > MOST_LINKS:
            raise InputError(
                f"A Mesa space takes up to {MOST_NODES:,} nodes and {MOST_LINKS:,} links; this one would have "
                f"{self.size:,} and {links:,}. An agent's `neighbours` work at any size."
            )
        return np.column_stack(np.triu_indices(linked, 1)) if self.network is None else self.network.edges


class MarketSpace(Network):
    """Its cells are numbered from 0 and follow the market. Adding or removing a connection changes the market's network."""

    _cells: dict[int, Cell]

    def __init__(self, model: Any) -> None:
        self._model, self._places = model, model.places
        graph = networkx.empty_graph(self._places.size)
        graph.add_edges_from(self._places.edges().tolist())
        # Mesa 3.5 would run a slow layout from NumPy's global random stream, which its renderer does not use.
        layout: dict[str, Any] = {"layout": None} if "layout" in inspect.signature(Network.__init__).parameters else {}
        super().__init__(graph, random=model.random, **layout)
        self._seat_players()

    def add_connection(self, cell1: Cell, cell2: Cell) -> None:
        self._model.relink(cell1.coordinate, cell2.coordinate, linked=True)

    def remove_connection(self, cell1: Cell, cell2: Cell) -> None:
        self._model.relink(cell1.coordinate, cell2.coordinate, linked=False)

    def add_cell(self, cell: Cell) -> NoReturn:
        raise InputError("A cell comes with its player. Use model.add_player.")

    def remove_cell(self, cell: Cell) -> NoReturn:
        raise InputError("A cell goes with its player. Use the agent's remove().")

    def follow(self, resizing: Resizing | None = None) -> None:
        """Take on the market's present members and links. Cells that remain stay the same objects."""
        cells, before, self._places = list(self._cells.values()), self._places, self._model.places
        if resizing is not None:
            first, count = before.first[resizing.role], resizing.before.roles[resizing.role].count
            staying = [cells[first + member] for member in resizing.sources[: resizing.staying]]
            for cell in set(cells[first : first + count]) - set(staying):
                for agent in cell.agents:
                    cell.remove_agent(agent)
                    agent._mesa_cell = None
            new = [Cell(0, random=self.random) for _ in resizing.sources[resizing.staying :]]
            cells[first : first + count] = staying + new
        self._cells = dict(enumerate(cells))
        self.__dict__.pop("all_cells", None)
        self.G.clear()
        self.G.add_nodes_from(self._cells)
        self.G.add_edges_from(self._places.edges().tolist())
        for node, cell in self._cells.items():
            cell.coordinate, cell.connections = node, {other: cells[other] for other in self.G[node]}
            getattr(cell, "__dict__", {}).pop("neighborhood", None)
        Cell.get_neighborhood.cache_clear()
        Cell._neighborhood.cache_clear()
        self._seat_players()

    def _seat_players(self) -> None:
        seated = {agent for cell in self._cells.values() for agent in cell.agents}
        for agent in self._model.agents:
            if isinstance(agent, Player) and agent not in seated:
                self._cells[self._places.first[agent.role] + agent.member].add_agent(agent)
