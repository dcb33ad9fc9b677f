"""One function for each command. Every answer has `to_dict`, `to_frame`, `plot` and `save`."""

from .analyses import compare, optimize, sensitivity, sweep, tip
from .catalogue import describe
from .catalogue import list_all as list
from .deriving import derive
from .exporting import export
from .fixating import fixation
from .lab.folder import load
from .replicating import replicate
from .running import run
from .simulating import simulate
from .solving import solve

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
