"""The values of coalitions, from a table or a formula, as a market."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from ...games.arrays import Bools, Floats, Ints
from ..coalitions import Arrangement, Coalitions
from ..market import Market
from ..outcome import Account, Outcome
from ..policy import Terms
from ..roles import Actions, Role
from .model_market import ModelMarket
from .spec import CoalitionSpec


class CoalitionMarket(Market[Any]):
    """Members who decide nothing but whom to join. Costs become negative payoffs, and the one flow is being with others."""

    concepts = ("coalition",)
    flows: ClassVar = {"cooperation": "Players in a coalition with others"}
    headline = ("profits",)

    @abstractmethod
    def profit(self, members: Bools) -> Floats:
        """What each of (C, n) coalitions earns."""

    def expected(self, actions: Actions) -> Outcome:
        return self._arrange(np.arange(self.layout.player_count)).outcome

    def coalitions(self, terms: Terms) -> Coalitions:
        return Coalitions(("member",), _Worth(self, terms.rate("member", "cooperation")), self._arrange)

    def _arrange(self, groups: Ints) -> Arrangement:
        together = groups[:, None] == groups
        sizes = together.sum(axis=1)
        return Arrangement(
            Outcome({"member": Account(self.profit(together) / sizes, {"cooperation": 1.0 * (sizes > 1)})})
        )


class CoalitionTableMarket(CoalitionMarket):
    """Every coalition's value stands in a table."""

    spec: ClassVar[CoalitionSpec]

    def declare_roles(self) -> list[Role]:
        self.names = self.spec.players
        self.connect(member=len(self.names))
        return [Role("member", count=len(self.names), names=self.names)]

    def profit(self, members: Bools) -> Floats:
        return (-1 if self.spec.costs else 1) * self.spec.values[members @ (1 << np.arange(members.shape[1]))]


class CoalitionFormulaMarket(CoalitionMarket, ModelMarket):
    """A formula gives every coalition's value."""

    def declare_roles(self) -> list[Role]:
        self.compile()
        members = self.model.scope.coalition_of
        assert members is not None
        self.network_over(members)
        return [Role("member", count=members.size, names=members.names)]

    def profit(self, members: Bools) -> Floats:
        return self.worth(members)


class _Worth:
    def __init__(self, market: CoalitionMarket, rates: Floats) -> None:
        self.market, self.rates = market, rates

    def __call__(self, members: Bools) -> Floats:
        return self.market.profit(members) + (members.sum(axis=1) > 1) * (members @ self.rates)
