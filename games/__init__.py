"""Games and their solvers. Nothing here knows of Mesa or of supply chains."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .kernel_cache import ensure_writable_cache

if TYPE_CHECKING:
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
_MODULES = {
    "allocations": ".coalition.analysis",
    "best_partition": ".coalition.core",
    "is_convex": ".coalition.core",
    "least_core": ".coalition.core",
    "least_subsidy": ".coalition.core",
    "strongest_objection": ".coalition.core",
    "CoalitionGame": ".coalition.game",
    "nucleolus": ".coalition.nucleolus",
    "passes_kohlberg": ".coalition.nucleolus",
    "prenucleolus": ".coalition.nucleolus",
    "proportional": ".coalition.sharing",
    "shapley": ".coalition.sharing",
    "joint_optimum": ".concepts",
    "nash": ".concepts",
    "stackelberg": ".concepts",
    "nash_bargaining": ".continuous.cooperation",
    "ContinuousGame": ".continuous.game",
    "DifferentialGame": ".differential.game",
    "InputError": ".errors",
    "ess": ".evolution.ess",
    "RareMutations": ".evolution.finite_populations",
    "fixation_on_graph": ".evolution.finite_populations",
    "stationary_distribution": ".evolution.finite_populations",
    "PopulationGame": ".evolution.game",
    "replicator": ".evolution.replicator",
    "rest_points": ".evolution.rest_points",
    "Population": ".evolution.state_space",
    "FiniteGame": ".finite.game",
    "pure_nash": ".finite.pure",
    "Certificate": ".result",
    "Result": ".result",
    "Solution": ".result",
}

ensure_writable_cache()


def __getattr__(name: str) -> Any:
    """Import a solver, and NumPy with it, only when it is asked for."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> Any:
    return sorted({*globals(), *__all__})
