"""One function for each command. Every answer has `to_dict`, `to_frame`, `plot` and `save`."""

from .analysis.simulated import simulate
from .analysis.solved import solve
from .commands.analyses import compare, optimize, sensitivity, sweep, tip
from .commands.catalogue import describe
from .commands.catalogue import list_all as list
from .commands.derive import derive
from .commands.export import export
from .commands.fixation import fixation
from .commands.replicate import replicate
from .commands.run import run
from .execution.folder import load

__all__ = [
    "compare",
    "derive",
    "describe",
    "export",
    "fixation",
    "list",
    "load",
    "optimize",
    "replicate",
    "run",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
    "tip",
]
