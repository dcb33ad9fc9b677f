"""The built-in rules."""

from .fixed import Fixed
from .hindsight import Gradient, RegretMatching
from .imitation import DeathBirth, Fermi, ProportionalImitation
from .reinforcement import QLearning, RothErev
from .replies import AnticipatingLeader, BestResponse, FictitiousPlay, Logit
from .rule import Rule
from .stocking import CostAware, Shortfall, TwoSided

BUILT_IN: tuple[type[Rule], ...] = (
    Fixed,
    BestResponse,
    AnticipatingLeader,
    Gradient,
    FictitiousPlay,
    Logit,
    ProportionalImitation,
    Fermi,
    DeathBirth,
    RothErev,
    QLearning,
    RegretMatching,
    Shortfall,
    TwoSided,
    CostAware,
)
