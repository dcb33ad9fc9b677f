"""Which ships call at which ports, and who competes with whom."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...market import Market
from ...networks import Network
from .parameters import PortParameters

_MOST_SHIPS_AT_SEVERAL_PORTS = 2000


@dataclass(frozen=True, eq=False)
class Routes:
    """A ship's cargo passes every port that it calls at, and its price falls with its rivals' cargo.

    Attributes:
        calls: (ports, ships) 1 where a ship calls.
        rivals: On a network of ships, that network; with several ports, the ships that share one.
    """

    calls: Floats
    rivals: Network
    port_names: Sequence[str] | None = None
    ship_names: Sequence[str] | None = None

    @classmethod
    def of(cls, market: Market[PortParameters]) -> "Routes":
        """Read the market's network as one among ships or, if it is two-sided, as ports followed by ships."""
        ports, ships, source = market.parameters.ports, market.parameters.players, market.network_source
        if ports == 1 and not (source and source.is_two_sided):
            rivals = market.connect(ship=ships)
            return cls(np.ones((1, ships)), rivals, ship_names=rivals.names)
        if source is None or not (source.is_two_sided or source.given):
            raise InputError(
                "With several ports, say which ships call where: use the network bipartite, pairs or a file."
            )
        if ships > _MOST_SHIPS_AT_SEVERAL_PORTS:
            raise InputError(f"A port-ship network takes up to {_MOST_SHIPS_AT_SEVERAL_PORTS:,} ships; got {ships:,}.")
        network = market.connect(port=ports, ship=ships)
        calls = network.adjacency[:ports, ports:].toarray()
        if calls.sum() < len(network.edges):
            raise InputError(
                f"The network's first {ports} nodes are the ports; every edge must join a port and a ship."
            )
        if not (calls.any(axis=0).all() and calls.any(axis=1).all()):
            raise InputError("Every ship needs a port and every port a ship. Add edges, or raise `players`.")
        names = (network.names[:ports], network.names[ports:]) if network.names else (None, None)
        return cls(calls, Network(ships, np.argwhere(calls.T @ calls)), *names)

    @property
    def are_pairs(self) -> bool:
        """Whether each port has one ship to itself."""
        return bool(self.calls.sum() == len(self.calls) == self.calls.shape[1])

    def total_by_ship(self, values: Floats) -> Floats:
        """Sum (..., ports) values over each ship's ports."""
        return values if len(self.calls) == 1 else values @ self.calls

    def mean_by_ship(self, values: Floats) -> Floats:
        """Average (..., ports) values over each ship's ports."""
        return values if len(self.calls) == 1 else values @ self.calls / self.calls.sum(axis=0)

    def total_by_port(self, values: Floats) -> Floats:
        """Sum (..., ships) values over each port's ships."""
        return values.sum(axis=-1, keepdims=True) if len(self.calls) == 1 else values @ self.calls.T
