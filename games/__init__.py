"""Games and their solvers. Nothing here knows of Mesa or of supply chains."""

from .coalition.analysis import allocations
from .coalition.core import best_partition, is_convex, least_core, least_subsidy, strongest_objection
from .coalition.game import CoalitionGame
from .coalition.nucleolus import nucleolus, passes_kohlberg, prenucleolus
from .coalition.sharing import proportional, shapley
from .concepts import joint_optimum, nash, stackelberg
from .continuous.cooperation import nash_bargaining
from .continuous.game import ContinuousGame
from .differential.game import DifferentialGame
from .errors import InputError
from .evolution.ess import ess
from .evolution.finite_populations import RareMutations, fixation_on_graph, stationary_distribution
from .evolution.game import PopulationGame
from .evolution.replicator import replicator
from .evolution.rest_points import rest_points
from .evolution.state_space import Population
from .finite.game import FiniteGame
from .finite.pure import pure_nash
from .kernel_cache import ensure_writable_cache
from .result import Certificate, Result, Solution

__all__ = [
    "Certificate",
    "CoalitionGame",
    "ContinuousGame",
    "DifferentialGame",
    "FiniteGame",
    "InputError",
    "Population",
    "PopulationGame",
    "RareMutations",
    "Result",
    "Solution",
    "allocations",
    "best_partition",
    "ess",
    "fixation_on_graph",
    "is_convex",
    "joint_optimum",
    "least_core",
    "least_subsidy",
    "nash",
    "nash_bargaining",
    "nucleolus",
    "passes_kohlberg",
    "prenucleolus",
    "proportional",
    "pure_nash",
    "replicator",
    "rest_points",
    "shapley",
    "stackelberg",
    "stationary_distribution",
    "strongest_objection",
]

ensure_writable_cache()
