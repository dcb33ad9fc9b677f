"""The network of players, coloured by what each does."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import networkx
import numpy as np
import scipy
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ....environments.economy import Economy
from ....environments.networks import Network
from ....games.arrays import Floats, Ints
from .style import MARKERS, colour, readable, styled

MOST_NODES_DRAWN = 400
_MOST_NODES_NAMED = 24
_MOST_EDGES_DRAWN = 3000


@lru_cache(maxsize=4)
def arrangement(network: Network) -> tuple[Ints, Floats, Ints]:
    """The nodes to draw (a connected patch of a large network), their positions, and the edges among them."""
    if network.is_complete:
        nodes = np.arange(min(network.size, MOST_NODES_DRAWN))
        graph = networkx.complete_graph(len(nodes)) if len(nodes) <= 30 else networkx.empty_graph(len(nodes))
        positions = networkx.circular_layout(graph)
    else:
        nodes = np.arange(network.size)
        if network.size > MOST_NODES_DRAWN:
            near = scipy.sparse.csgraph.breadth_first_order(network.adjacency, 0, return_predecessors=False)
            near = near[:MOST_NODES_DRAWN]
            nodes = np.sort([*near, *np.setdiff1d(nodes[: 2 * MOST_NODES_DRAWN], near)[: MOST_NODES_DRAWN - len(near)]])
        graph = networkx.from_scipy_sparse_array(network.adjacency[nodes][:, nodes])
        positions = networkx.spring_layout(graph, pos=networkx.circular_layout(graph), iterations=60, seed=0)
    edges = np.array(graph.edges, dtype=int).reshape(-1, 2)[:_MOST_EDGES_DRAWN]
    return nodes, np.array([positions[node] for node in range(len(nodes))]), edges


@styled
def network_figure(economy: Economy, profile: Floats, groups: Ints | None = None, edges: Ints | None = None) -> Figure:
    """Every player on its node, coloured by its first decision or, if `groups` are given, by its coalition."""
    market, network = economy.market, economy.market.network
    assert network is not None
    # Where every node holds one agent of several roles, each role gets a panel.
    others = [
        r.name for r in market.roles if r.name not in market.linked_roles and market.peer_network(r.name) is network
    ]
    layers = [*([name] for name in others[:3]), list(market.linked_roles)]
    figure = Figure(figsize=(4.2 * len(layers), 4.6) if others else (6.8, 5.4), layout="constrained")
    drawn = network if edges is None else Network(network.size, edges)
    for place, roles in enumerate(layers, start=1):
        axes = figure.add_subplot(1, len(layers), place)
        _draw(axes, economy, drawn, roles, profile, groups)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    return figure


def _draw(
    axes: Any, economy: Economy, network: Network, roles: Sequence[str], profile: Floats, groups: Ints | None
) -> None:
    """Draw onto existing axes. `groups` has one number for each of the market's players."""
    layout = economy.layout
    nodes, positions, edges = arrangement(network)
    axes.add_collection(LineCollection(list(positions[edges]), colors="#c9cdd3", linewidths=0.7, zorder=1))
    size, first = float(np.clip(7000 / len(nodes), 16, 260)), 0
    for shape, name in enumerate(roles):
        role = layout.roles[name]
        own = (nodes >= first) & (nodes < first + role.count)
        members, places, first = nodes[own] - first, positions[own], first + role.count
        look = {"s": size, "marker": MARKERS[shape], "edgecolors": "white", "linewidths": 0.6, "zorder": 2}
        if groups is not None:
            axes.scatter(*places.T, c=group_colours(groups, layout.players[name].start + members), **look)
        elif not role.decisions:
            axes.scatter(*places.T, color="#555555", label=name, **look)
        elif role.decisions[0].strategies:
            values = profile[layout.columns[name, role.decisions[0].name]][members]
            for index, strategy in enumerate(role.decisions[0].strategies):
                axes.scatter(*places[values == index].T, color=colour(index), label=strategy, **look)
        else:
            values = profile[layout.columns[name, role.decisions[0].name]][members]
            margin = 0.01 * np.abs(values).max(initial=0) + 1e-12
            dots = axes.scatter(
                *places.T, c=values, cmap="viridis", vmin=values.min() - margin, vmax=values.max() + margin, **look
            )
            axes.figure.colorbar(dots, ax=axes, shrink=0.7, label=readable(f"{name}: {role.decisions[0].name}"))
        for member, place in zip(members, places, strict=True) if len(nodes) <= _MOST_NODES_NAMED else ():
            axes.annotate(role.member_name(member), place, (0, 11), textcoords="offset points", ha="center", fontsize=8)
    part = f" ({len(nodes)} of {network.size:,})" if len(nodes) < network.size else ""
    axes.set(
        title=("Coalitions (grey: alone)" if groups is not None else f"{', '.join(roles)}, last round") + part,
        aspect="equal",
    )
    axes.margins(0.1)
    axes.axis("off")


def group_colours(groups: Ints, players: Ints) -> Sequence[str]:
    """A colour for each player's coalition; grey for one who is alone."""
    _, number, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    rank = np.cumsum(sizes > 1) - 1
    return [colour(rank[group] % 7) if sizes[group] > 1 else "#c9cdd3" for group in number[players]]
