"""A payoff table as a market, alone or on a network."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ...games.arrays import Floats
from ..market import Market
from ..networks import Network
from ..outcome import Account, Amount, Outcome
from ..roles import Actions, Decision, Role
from .copies import describe_copies
from .file_parameters import FileParameters
from .spec import GameSpec, PlayerSpec


class FileMarket(Market[FileParameters]):
    """The game as written or, with several `players`, one agent of each role on every node of a network.

    There an agent plays the game with the other roles' agents at each neighbouring node and gets the mean. On a node
    without neighbours the agents play with each other.
    """

    spec: ClassVar[GameSpec]

    def declare_roles(self) -> Sequence[Role]:
        values = self.parameters.as_dict()
        self.nodes: int = getattr(self.parameters, "nodes", 1)
        if self.network_source is not None and self.nodes == 1:
            self.nodes = 100 if self.network_source.given is None else self.network_source.given.size
        with np.errstate(all="ignore"):
            self.values = self.spec.scope({name: values[name] for name in self.spec.parameters})
            self.role_specs = self.prepare()
        if self.nodes == 1 or len(self.role_specs) > 1:
            self.fixed_size = "A payoff table can change its size only if it is symmetric and has several players."
        if self.nodes == 1:
            return [Role(player.name, self.decisions(player)) for player in self.role_specs]
        self.links = links = self.connect(**{self.role_specs[-1].name: self.nodes})

        def names(role: str) -> list[str] | None:
            return links.names and [name if len(self.role_specs) == 1 else f"{name} {role}" for name in links.names]  # type: ignore[return-value]

        return [
            Role(p.name, self.decisions(p), self.nodes, names=names(p.name), alike=self.is_pooled(links))
            for p in self.role_specs
        ]

    @abstractmethod
    def prepare(self) -> Sequence[PlayerSpec]:
        """Evaluate what depends on the parameters alone, and return the players who get a role."""

    @abstractmethod
    def decisions(self, player: PlayerSpec) -> list[Decision]:
        """A player's decisions at these parameters."""

    @abstractmethod
    def meet(
        self, position: int, own: Mapping[str, Floats], actions: Actions, metrics: bool
    ) -> tuple[Account, Mapping[str, Amount]]:
        """The account of a role's members with these decisions of their own, and if asked the metrics that they see."""

    def is_pooled(self, links: Network) -> bool:
        """Whether members are interchangeable. With several roles they are not, as each node's agents act as a team."""
        return links.is_complete and len(self.role_specs) == 1

    def peer_network(self, role: str) -> Network | None:
        return self.network

    def expected(self, actions: Actions) -> Outcome:
        accounts, metrics = {}, dict[str, Amount]()
        for position, role in enumerate(self.roles):
            own = {decision.name: actions[role.name, decision.name] for decision in role.decisions}
            accounts[role.name], seen = self.meet(position, own, actions, metrics=position == 0)
            metrics |= {name: np.mean(value, axis=-1) if np.ndim(value) else value for name, value in seen.items()}
        return self.outcome_of(accounts, metrics)

    def outcome_of(self, accounts: Mapping[str, Account], means: Mapping[str, Amount]) -> Outcome:
        """The outcome with these accounts, and these means of the file's metrics over all meetings."""
        metrics = dict(means)
        surplus, damage = metrics.pop("consumer_surplus", None), metrics.pop("damage", 0.0)
        games = self.nodes / (len(self.spec.players) / len(self.role_specs))
        return Outcome(accounts, None if surplus is None else games * surplus, games * damage, metrics=metrics)

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if self.nodes == 1:
            return None
        return self.meet([player.name for player in self.role_specs].index(role), trial, actions, metrics=False)[0]

    def caveats(self) -> list[str]:
        return [describe_copies(self.nodes)] if self.nodes > len(self.spec.players) / len(self.role_specs) else []

    def symbolic_form(self) -> tuple[GameSpec, Mapping[str, float]] | None:
        values = self.parameters.as_dict()
        return self.spec, {name: values[name] for name in self.spec.parameters}
