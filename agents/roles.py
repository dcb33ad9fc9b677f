"""Mesa agents by role. Each is a view of one row of its model's arrays."""

from collections.abc import Mapping
from typing import Any

import mesa

from .rules.rule import Rule


class Player(mesa.Agent):
    """One decision maker in a market.

    Assign `rule` to change how it learns, or subclass it and override `decide`.

    Attributes:
        name: The player that it stands for, such as "ship_2".
        role: The market's name for its role.
        member: Its number within the role, from 0; on a network, its node.
        copy: Its number within that player's population, from 0.
        proposal: While `decide` runs, what the agent's rule would do.
    """

    model: Any

    def __init__(self, model: mesa.Model, name: str, role: str, member: int, copy: int) -> None:
        super().__init__(model)
        self.name, self.role, self.member, self.copy = name, role, member, copy
        self.proposal: dict[str, float | str] = {}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, copy={self.copy})"

    @property
    def actions(self) -> dict[str, float | str]:
        """The decisions in force: numbers, or names of strategies."""
        return self.model.process.actions_of(self)

    @actions.setter
    def actions(self, actions: Mapping[str, float | str]) -> None:
        self.model.process.set_actions(self, actions)

    @property
    def payoff(self) -> float:
        """What the last round paid, taxes and subsidies included."""
        return self.model.process.payoff_of(self)

    @property
    def rule(self) -> Rule | None:
        """The rule that revises its decisions; None if it has none to take."""
        return self.model.process.rule_of(self)

    @rule.setter
    def rule(self, rule: Rule | str) -> None:
        self.model.process.set_rule(self, rule)

    def decide(self) -> Mapping[str, float | str]:
        """Return the decisions for the next round. Those left out follow the rule."""
        return self.proposal


class Government(Player):
    """Sets or promotes policy."""


class LogisticsFirm(Player):
    """Carries or delivers goods."""


class Buyer(Player):
    """Orders goods before demand is known."""


class Retailer(Player):
    """Holds stock and sells to customers."""


class Supplier(Player):
    """Sells to buyers or retailers."""


class Headquarters(Player):
    """Shares capacity out among its offices."""


class SalesOffice(Player):
    """Sells a share of the capacity."""


class Port(Player):
    """Charges for handling cargo."""


class Ship(Player):
    """Carries cargo between ports."""


class Manufacturer(Player):
    """Makes goods."""


class Reseller(Player):
    """Buys at retail and sells on."""


CLASS_OF_KIND: dict[str, type[Player]] = {kind.__name__: kind for kind in (Player, *Player.__subclasses__())}
