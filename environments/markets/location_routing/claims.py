"""Claims to sites are honoured in the operators' order. A claim is a site's rank from 1, or 0 for staying out."""

from dataclasses import dataclass

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from .candidates import Candidates


@dataclass(frozen=True, eq=False)
class ClaimRegister:
    """The outcome of one list of claims.

    Attributes:
        held: Each operator's claim if it is honoured, else 0.
        open_until: For each claim, the last operator who could have made it good against those before it.
    """

    held: Ints
    open_until: Ints

    @classmethod
    def of(cls, candidates: Candidates, claims: Floats, permits: int) -> "ClaimRegister":
        """Honour each claim that keeps its distance from those honoured before it, while permits last."""
        register = cls.empty(candidates, len(claims), permits)
        for operator, claim in enumerate(np.rint(claims).astype(int).tolist()):
            register.file(candidates, operator, claim, permits)
        return register

    @classmethod
    def empty(cls, candidates: Candidates, operators: int, permits: int) -> "ClaimRegister":
        """Before anybody has claimed."""
        return cls(np.zeros(operators, dtype=int), np.full(candidates.count + 1, operators if permits else -1))

    @property
    def sites(self) -> Ints:
        """The open sites, by rank from 0."""
        return self.held[self.held > 0] - 1

    def file(self, candidates: Candidates, operator: int, claim: int, permits: int) -> None:
        """Enter the next operator's claim."""
        if claim and self.open_until[claim] >= operator:
            self.held[operator] = claim
            closed = slice(None) if np.count_nonzero(self.held) == permits else candidates.ruled_out_by(claim - 1) + 1
            self.open_until[closed] = np.minimum(self.open_until[closed], operator)

    def best_claim(self, operator: int, worth: Floats, low: float, high: float) -> int:
        """The allowed claim that earns an operator most. It enters if indifferent, and prefers the better rank."""
        first = max(int(low), 1)
        is_open: Bools = self.open_until[first : int(high) + 1] >= operator
        gains = np.where(is_open, worth[first - 1 : int(high)], -np.inf)
        if gains.max(initial=-np.inf) >= 0:
            return first + int(gains.argmax())
        if low == 0:
            return 0
        return first + int(gains.argmax() if is_open.all() else is_open.argmin())
