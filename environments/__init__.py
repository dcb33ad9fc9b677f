"""Markets, networks and policy instruments, and the Mesa model that runs them."""

from typing import TYPE_CHECKING, Any

from .charts import Chart, Series
from .coalitions import Arrangement, Coalitions
from .economy import Economy
from .market import ClosedForm, Market
from .outcome import Account, Constraint, Outcome
from .parameters import Parameters, PerPlayer, parameter
from .policy import Instrument, Terms
from .readout import solution_at
from .roles import Actions, Decision, Role, Turn

if TYPE_CHECKING:
    from .simulation.model import MarketModel

__all__ = [
    "Account",
    "Actions",
    "Arrangement",
    "Chart",
    "ClosedForm",
    "Coalitions",
    "Constraint",
    "Decision",
    "Economy",
    "Instrument",
    "Market",
    "MarketModel",
    "Outcome",
    "Parameters",
    "PerPlayer",
    "Role",
    "Series",
    "Terms",
    "Turn",
    "parameter",
    "solution_at",
]


def __getattr__(name: str) -> Any:
    """Import Mesa only when the model is asked for."""
    if name != "MarketModel":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .simulation.model import MarketModel

    return MarketModel
