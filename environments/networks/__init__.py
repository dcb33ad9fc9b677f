"""Networks among players: generated, read from a file, or handed over as networkx graphs."""

from .network import Network
from .source import NetworkLike, NetworkSource

__all__ = ["Network", "NetworkLike", "NetworkSource"]
