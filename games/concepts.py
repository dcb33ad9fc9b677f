"""One function for each solution concept that applies to more than one kind of game."""

from collections.abc import Sequence

from .continuous import cooperation, equilibrium
from .continuous.game import ContinuousGame
from .errors import InputError
from .evolution.game import PopulationGame
from .finite import nash as finite_nash
from .finite import pure
from .finite.commitment import commitment
from .finite.game import FiniteGame
from .result import Result


def nash(game: FiniteGame | PopulationGame | ContinuousGame) -> Result:
    """Nash equilibria, with everyone moving at once."""
    return equilibrium.nash(game) if isinstance(game, ContinuousGame) else finite_nash.nash(game)


def stackelberg(game: FiniteGame | ContinuousGame, stages: Sequence[Sequence[str]] | None = None) -> Result:
    """Outcomes in which earlier movers foresee the answers of later ones.

    A continuous game carries its own stages. In a finite one the first player leads unless `stages` says otherwise.
    """
    if isinstance(game, ContinuousGame):
        if stages is not None:
            raise InputError("A continuous game takes its stages when it is made.")
        return equilibrium.stackelberg(game)
    stages = [stage for stage in stages or [game.players[:1], game.players[1:]] if stage]
    if sorted(player for stage in stages for player in stage) != sorted(game.players):
        raise InputError(f"The stages must name each of {', '.join(game.players)} exactly once.")
    return commitment(game, [[game.players.index(player) for player in stage] for stage in stages])


def joint_optimum(game: FiniteGame | ContinuousGame) -> Result:
    """The play that maximises the sum of all payoffs."""
    return cooperation.joint_optimum(game) if isinstance(game, ContinuousGame) else pure.joint_optimum(game)
