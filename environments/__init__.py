"""Markets, networks and policy instruments, and the Mesa model that runs them."""

from typing import TYPE_CHECKING, Any

from .market import ClosedForm, Market
from .outcome import Account, Outcome
from .parameters import Parameters, PerPlayer, parameter
from .policy import Instrument
from .roles import Actions, Decision, Role

if TYPE_CHECKING:
    from .simulation.model import MarketModel

__all__ = [
    "Account",
    "Actions",
    "ClosedForm",
    "Decision",
    "Instrument",
    "Market",
    "MarketModel",
    "Outcome",
    "Parameters",
    "PerPlayer",
    "Role",
    "parameter",
]


def __getattr__(name: str) -> Any:
    """Import Mesa only when the model is asked for."""
    if name != "MarketModel":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .simulation.model import MarketModel

    return MarketModel
