"""All that one frame of the live charts is drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass

from pandas import DataFrame

from ...environments.ledger import in_levels
from ...environments.simulation.model import MarketModel
from ...experiments.output.plots.simulated import SolutionValues
from ...experiments.output.vocabulary import Vocabulary
from .comparison import Comparison
from .overlay import SolverOverlay


@dataclass(frozen=True, eq=False)
class Frame:
    """The histories are in levels.

    Attributes:
        without: The history of the run without the policy.
        comparison: The agents' or, before they have played, the solver's.
    """

    model: MarketModel
    words: Vocabulary
    history: DataFrame
    overlay: SolverOverlay | None = None
    without: DataFrame | None = None
    pinned: DataFrame | None = None
    comparison: Comparison | None = None

    @property
    def solutions(self) -> Sequence[SolutionValues]:
        """The solver's, by column."""
        return self.overlay.levels if self.overlay else ()


def levelled(history: DataFrame) -> DataFrame:
    """A history in levels, also where the market reports changes from a benchmark."""
    if "welfare_alone" not in history:
        return history
    return DataFrame(in_levels(dict(zip(history.columns, history.to_numpy().T, strict=True))), history.index)
