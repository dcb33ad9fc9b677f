"""One function for each command. Every answer has `to_dict`, `to_frame`, `plot` and `save`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .commands.bifurcation import bifurcation
    from .commands.check import check
    from .commands.compare import compare
    from .commands.derive import derive
    from .commands.describe import describe
    from .commands.export import export
    from .commands.fit import fit
    from .commands.fixation import fixation
    from .commands.list import list_all as list
    from .commands.load import load
    from .commands.new import new
    from .commands.optimize import optimize
    from .commands.paths import paths
    from .commands.replicate import replicate
    from .commands.run import run
    from .commands.sensitivity import sensitivity
    from .commands.simulate import simulate
    from .commands.solve import solve
    from .commands.sweep import sweep
    from .commands.tip import tip

__all__ = [
    "bifurcation",
    "check",
    "compare",
    "derive",
    "describe",
    "export",
    "fit",
    "fixation",
    "list",
    "load",
    "new",
    "optimize",
    "paths",
    "replicate",
    "run",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
    "tip",
]


def __getattr__(name: str) -> Any:
    """Import a command, and the analyses behind it, only when it is asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".commands.{name}", __name__), "list_all" if name == "list" else name)


def __dir__() -> Any:
    return sorted({*globals(), *__all__})
