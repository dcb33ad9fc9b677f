"""One function for each command. Every answer has `to_dict`, `to_frame`, `plot` and `save`."""

from .catalogue import describe
from .catalogue import list_all as list
from .deriving import derive
from .exporting import export
from .replicating import replicate
from .running import run
from .simulating import simulate
from .solving import solve

__all__ = ["derive", "describe", "export", "list", "replicate", "run", "simulate", "solve"]
