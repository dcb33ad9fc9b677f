"""Mesa agents by role. Each is a view of one row of its model's arrays."""

from collections.abc import Mapping
from typing import Any, NoReturn

import mesa

from ..games.errors import InputError
from .rules.rule import Rule


class _Values(dict[str, Any]):
    """Named values that belong to the market. Changing them here would do nothing, so it is refused. Copies are plain."""

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("These values belong to the market, and cannot be changed through an agent.")

    __setitem__ = __delitem__ = __ior__ = update = setdefault = pop = popitem = clear = _refuse  # type: ignore[assignment]


class _Actions(_Values):
    """An agent's decisions as they stood when they were asked for. Assignments reach the market."""

    def __init__(self, agent: "Player") -> None:
        super().__init__(agent.model.process.actions_of(agent))
        self._agent = agent

    def __setitem__(self, name: str, value: float | str) -> None:  # type: ignore[override]
        self.update({name: value})

    def __ior__(self, actions: Any) -> "_Actions":  # type: ignore[misc,override]
        self.update(actions)
        return self

    def update(self, *arguments: Any, **keywords: Any) -> None:  # type: ignore[override]
        self._agent.actions = dict(*arguments, **keywords)
        dict.update(self, self._agent.actions)


class Player(mesa.Agent):
    """One decision maker in a market.

    Assign `rule` to change how it learns, or subclass it and override `decide` or `step`. `remove` takes it out of the market.

    Attributes:
        name: The player that it stands for, such as "ship_2".
        role: The market's name for its role.
        member: Its number within the role, from 0; on a network, its node. It falls as earlier members leave.
        copy: Its number within that player's population, from 0.
        proposal: While `decide` runs, what the agent's rule would do.
    """

    model: Any
    has_left = False

    def __init__(self, model: mesa.Model, name: str, role: str, member: int, copy: int) -> None:
        super().__init__(model)
        self.name, self.role, self.member, self.copy = name, role, member, copy
        self.proposal: dict[str, float | str] = {}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, copy={self.copy})"

    @property
    def actions(self) -> dict[str, float | str]:
        """The decisions in force: numbers, or names of strategies. One that is assigned is played in the next round."""
        self._require_present()
        return _Actions(self)

    @actions.setter
    def actions(self, actions: Mapping[str, float | str]) -> None:
        self._process.set_actions(self, actions)

    @property
    def payoff(self) -> float:
        """What the last round paid, taxes and subsidies included."""
        return self._process.payoff_of(self)

    @property
    def flows(self) -> Mapping[str, float]:
        """Its flows in the last round, such as emissions."""
        return _Values(self._process.flows_of(self))

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The market's parameters, with its own value of those that differ by player."""
        self._require_present()
        return _Values(self.model.parameters_of(self))

    @property
    def neighbours(self) -> mesa.agent.AgentSet:
        """The players linked to it. Without a network they are all others; in a population, those whom it last met."""
        self._require_present()
        return mesa.agent.AgentSet(self.model.neighbours_of(self), random=self.random)

    @property
    def cell(self) -> Any:
        """Its cell of `model.grid`; None once it has left."""
        return None if self.has_left else self.model.grid[self.model.places.first[self.role] + self.member]

    @property
    def rule(self) -> Rule | None:
        """The rule that revises its decisions; None if it has none to take."""
        return self._process.rule_of(self)

    @rule.setter
    def rule(self, rule: Rule | str) -> None:
        self._process.set_rule(self, rule)

    def decide(self) -> Mapping[str, float | str]:
        """Return the decisions for the next round. Those left out follow the rule."""
        return self.proposal

    @property
    def _process(self) -> Any:
        self._require_present()
        return self.model.process

    def _require_present(self) -> None:
        if self.has_left:
            raise InputError(f"{self.name} has left the market.")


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
