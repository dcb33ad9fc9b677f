"""A table of coalition values as a market."""

from typing import ClassVar

import numpy as np

from ...games.arrays import Bools, Floats, Ints
from ..coalitions import Arrangement, Coalitions
from ..market import Market
from ..outcome import Account, Outcome
from ..parameters import Parameters
from ..policy import Terms
from ..roles import Actions, Role
from .spec import CoalitionSpec


class CoalitionFileMarket(Market[Parameters]):
    """Costs become negative payoffs. The one flow is being in a coalition with others."""

    spec: ClassVar[CoalitionSpec]
    concepts = ("coalition",)
    flows: ClassVar = {"cooperation": "Players in a coalition with others"}
    headline = ("profits",)

    def declare_roles(self) -> list[Role]:
        self.names = self.spec.players
        self.connect(member=len(self.names))
        return [Role("member", count=len(self.names), names=self.names)]

    def expected(self, actions: Actions) -> Outcome:
        return self._arrange(np.arange(len(self.spec.players))).outcome

    def coalitions(self, terms: Terms) -> Coalitions:
        return Coalitions(("member",), _Worth(self, terms.rate("member", "cooperation")), self._arrange)

    def profit(self, members: Bools) -> Floats:
        """The table's entry for each membership."""
        return (-1 if self.spec.costs else 1) * self.spec.values[members @ (1 << np.arange(members.shape[1]))]

    def _arrange(self, groups: Ints) -> Arrangement:
        together = groups[:, None] == groups
        sizes = together.sum(axis=1)
        return Arrangement(
            Outcome({"member": Account(self.profit(together) / sizes, {"cooperation": 1.0 * (sizes > 1)})})
        )


class _Worth:
    def __init__(self, market: CoalitionFileMarket, rates: Floats) -> None:
        self.market, self.rates = market, rates

    def __call__(self, members: Bools) -> Floats:
        return self.market.profit(members) + (members.sum(axis=1) > 1) * (members @ self.rates)
