"""Mesa agents by role, and their strategy and learning rules."""

from typing import TYPE_CHECKING, Any

from .rules import (
    AnticipatingLeader,
    BestResponse,
    CostAware,
    DeathBirth,
    Fermi,
    FictitiousPlay,
    Fixed,
    Gradient,
    Logit,
    ProportionalImitation,
    QLearning,
    RegretMatching,
    RothErev,
    Rule,
    Shortfall,
    TwoSided,
)
from .view import View

if TYPE_CHECKING:
    from .roles import (
        Buyer,
        Government,
        Headquarters,
        LogisticsFirm,
        Manufacturer,
        Player,
        Port,
        Reseller,
        Retailer,
        SalesOffice,
        Ship,
        Supplier,
    )

__all__ = [
    "AnticipatingLeader",
    "BestResponse",
    "Buyer",
    "CostAware",
    "DeathBirth",
    "Fermi",
    "FictitiousPlay",
    "Fixed",
    "Government",
    "Gradient",
    "Headquarters",
    "LogisticsFirm",
    "Logit",
    "Manufacturer",
    "Player",
    "Port",
    "ProportionalImitation",
    "QLearning",
    "RegretMatching",
    "Reseller",
    "Retailer",
    "RothErev",
    "Rule",
    "SalesOffice",
    "Ship",
    "Shortfall",
    "Supplier",
    "TwoSided",
    "View",
]


def __getattr__(name: str) -> Any:
    """Import Mesa only when an agent class is asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .roles import CLASS_OF_KIND

    return CLASS_OF_KIND[name]
