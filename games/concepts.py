"""One function for each solution concept that applies to more than one kind of game."""

from .continuous import cooperation, equilibrium
from .continuous.game import ContinuousGame
from .evolution.game import PopulationGame
from .finite import nash as finite_nash
from .finite import pure
from .finite.game import FiniteGame
from .result import Result


def nash(game: FiniteGame | PopulationGame | ContinuousGame) -> Result:
    """Nash equilibria, with everyone moving at once."""
    return equilibrium.nash(game) if isinstance(game, ContinuousGame) else finite_nash.nash(game)


def stackelberg(game: ContinuousGame) -> Result:
    """Equilibria in which earlier movers foresee the answers of later ones."""
    return equilibrium.stackelberg(game)


def joint_optimum(game: FiniteGame | ContinuousGame) -> Result:
    """The play that maximises the sum of all payoffs."""
    return cooperation.joint_optimum(game) if isinstance(game, ContinuousGame) else pure.joint_optimum(game)
