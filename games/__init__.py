"""Games and their solvers. Nothing here knows of Mesa or of supply chains."""

from .concepts import joint_optimum, nash, stackelberg
from .continuous.cooperation import nash_bargaining
from .continuous.game import ContinuousGame
from .errors import InputError
from .evolution.ess import ess
from .evolution.game import Population, PopulationGame
from .evolution.replicator import replicator
from .evolution.rest_points import rest_points
from .finite.game import FiniteGame
from .finite.pure import pure_nash
from .result import Certificate, Result, Solution

__all__ = [
    "Certificate",
    "ContinuousGame",
    "FiniteGame",
    "InputError",
    "Population",
    "PopulationGame",
    "Result",
    "Solution",
    "ess",
    "joint_optimum",
    "nash",
    "nash_bargaining",
    "pure_nash",
    "replicator",
    "rest_points",
    "stackelberg",
]
