"""The buyers' independent demands."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ...demand import DemandLaw, Observed, law_with_moments
from ...files.demand_history import read_demand_history
from .parameters import SwapParameters

MOST_OBSERVED_VALUES = 2000


@dataclass(frozen=True, eq=False)
class Demands:
    """One law for all, with a centre and a standard deviation for each buyer.

    Attributes:
        sample: The observed demands, which `centre` scales.
    """

    name: str
    centre: Floats
    sd: Floats
    sample: Floats | None = None

    @classmethod
    def of(cls, p: SwapParameters) -> "Demands":
        """The demands that the parameters describe."""
        scale = p.each("demand_scale", p.players) * np.where(np.arange(p.players), p.partner_scale, 1)
        if p.demand_history is not None:
            sample = read_demand_history(p.demand_history)
            if not 2 <= (distinct := len(np.unique(sample))) <= MOST_OBSERVED_VALUES:
                raise InputError(
                    f"demand_history ({p.demand_history}) needs 2 to {MOST_OBSERVED_VALUES:,} different demands and "
                    f"has {distinct:,}. " + ("Round them." if distinct > 1 else "Add observations.")
                )
            return cls("observed", scale, scale * sample.std(), sample)
        low, high = p.each("demand_low", p.players), p.each("demand_high", p.players)
        centre, sd = (low + high) / 2, (high - low) / np.sqrt(24 if p.demand_law == "triangular" else 12)
        if p.demand_sd is not None:
            sd = p.each("demand_sd", p.players)
            if (sd > centre).any():
                raise InputError("demand_sd may be at most the mean, (demand_low + demand_high) / 2.")
        return cls(p.demand_law, scale * centre, scale * sd)

    def __len__(self) -> int:
        return len(self.sd)

    def take(self, buyers: Ints) -> "Demands":
        """The demands of some buyers."""
        return replace(self, centre=self.centre[buyers], sd=self.sd[buyers])

    @cached_property
    def law(self) -> DemandLaw:
        """Of all buyers at once, buyers last."""
        if self.sample is not None:
            return Observed(self.sample, self.centre)
        return law_with_moments(self.name, self.centre, self.sd)

    @cached_property
    def kinds(self) -> Ints:
        """A number for each buyer, the same for those with the same demand."""
        return np.unique(np.column_stack([self.centre, self.sd]), axis=0, return_inverse=True)[1].ravel()

    def span(self, tail: float) -> tuple[Floats, Floats]:
        """The range of each demand; where it has no end, the range that leaves out this chance on either side."""
        tail = 0.0 if self.name in ("uniform", "triangular", "observed") else tail
        return self.law.quantile(np.array(tail)), self.law.quantile(np.array(1 - tail))
