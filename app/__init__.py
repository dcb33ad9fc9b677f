"""The command line and the dashboard."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .dashboard.live import LiveCharts
    from .dashboard.page import Dashboard
    from .server import serve

__all__ = ["Dashboard", "LiveCharts", "serve"]
_MODULES = {"Dashboard": ".dashboard.page", "LiveCharts": ".dashboard.live", "serve": ".server"}


def __getattr__(name: str) -> Any:
    """Import Solara and Mesa only when they are needed."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
