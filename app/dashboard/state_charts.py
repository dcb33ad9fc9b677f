"""Where the agents stand now: on the solver's picture, and on their network."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...environments.networks import Network
from ...environments.simulation.model import MarketModel
from ...experiments.output.plots.network import arrangement, group_colours
from ...experiments.output.plots.phase import coordinates, portrayed
from ...experiments.output.plots.simulated import track
from ...experiments.output.plots.style import readable
from .echarts import HIDDEN, Diagram, Option, chart, dots, line, points
from .frame import Frame
from .palette import MARKET, strategy_colour
from .portrait import on_page

_MOST_EDGES = 1200
_AGENTS = "#c2185b"
_FROM_LOW_TO_HIGH = ("#b8c6cf", "#6b8494", "#1f313c")
_portrayed = lru_cache(maxsize=4)(portrayed)


def state(frame: Frame) -> Diagram:
    """The phase portrait or the best replies, with the agents on it."""
    model, overlay, path = frame.model, frame.overlay, None
    assert overlay is not None and overlay.option is not None
    game = _portrayed(model.setting.economy) if overlay.is_portrait else None
    if game is not None and (states := track(game, model.economy, frame.history)) is not None:
        path = on_page(coordinates(game, states, np.linspace(0, 1, len(states))))
    elif overlay.columns:
        path = model.process.market_state.profiles[:, overlay.columns].mean(axis=0, keepdims=True)
    added = (
        []
        if path is None
        else [line("agents", points(*path.T), _AGENTS), dots("agents", points(*path[-1:].T), _AGENTS, 14) | {"z": 9}]
    )
    base = overlay.option
    names = [name for name in dict.fromkeys(s["name"] for s in added + base["series"]) if name not in ("", "unstable")]
    return overlay.title, chart(base["series"] + added, base["xAxis"], base["yAxis"], names)


def has_network(model: MarketModel) -> bool:
    """Whether there are links or coalitions to draw."""
    is_wanted = model.setting.network is not None or model.process.groups is not None
    return is_wanted and model.economy.market.network is not None


def network(frame: Frame) -> Diagram:
    """The players on their network, coloured by coalition or by their first decision; a sample if there are many."""
    model = frame.model
    market, layout, groups = model.economy.market, model.economy.layout, model.process.groups
    assert market.network is not None
    nodes, places, _ = arrangement(market.network)
    series, size, first = [_links(market.network)], float(np.clip(150 / len(nodes) ** 0.5, 6, 20)), 0
    for name in (name for name in market.linked_roles if name in layout.roles):
        role, own = layout.roles[name], (nodes >= first) & (nodes < first + layout.roles[name].count)
        members, first = nodes[own] - first, first + role.count
        data = [
            {"value": place, "name": role.member_name(m)}
            for place, m in zip(places[own].round(3).tolist(), members, strict=True)
        ]
        kinds, colours = _node_kinds(model, name, members)
        for kind, look in dict(sorted(zip(kinds, colours, strict=True))).items():
            chosen = [entry for entry, its in zip(data, kinds, strict=True) if its == kind]
            series.append(dots(kind, chosen, look, size) | {"tooltip": {"formatter": "{b}"}})
    shown = f" ({len(nodes)} of {market.network.size:,} shown)" if len(nodes) < market.network.size else ""
    return ("Network" if groups is None else "Coalitions") + shown, chart(series, HIDDEN, HIDDEN)


@lru_cache(maxsize=4)
def _links(network: Network) -> Option:
    """All links as one line with gaps."""
    _, places, edges = arrangement(network)
    data = [point for ends in places.round(3)[edges[:_MOST_EDGES]].tolist() for point in (*ends, [None, None])]
    return line("", data, "#d3d7dc", width=0.7) | {"silent": True}


def _node_kinds(model: MarketModel, role: str, members: Any) -> tuple[list[str], Sequence[str]]:
    layout, groups = model.economy.layout, model.process.groups
    if groups is not None:
        colours = group_colours(groups, layout.players[role].start + members)
        return [
            f"colour group {colours.index(look) + 1}" if look != "#c9cdd3" else "alone" for look in colours
        ], colours
    decision = next((own for own in layout.roles[role].decisions if own.name and own.ordered), None)
    if decision is None or not len(members):
        return [role] * len(members), [MARKET] * len(members)
    values = model.process.market_state.profiles[0, layout.columns[role, decision.name]][members]
    if decision.strategies:
        palette = [strategy_colour(layout, strategy) for strategy in decision.strategies]
        return [decision.strategies[int(value)] for value in values], [palette[int(value)] for value in values]
    low, step = values.min(), max(np.ptp(values), 0.03 * np.abs(values).max(), 1e-300) / 3
    thirds = np.minimum((values - low) // step, 2).astype(int)
    names = [
        f"{readable(decision.name)} {low + third * step:.3g} to {low + (third + 1) * step:.3g}" for third in thirds
    ]
    return names, [_FROM_LOW_TO_HIGH[third] for third in thirds]
