"""The agent objects of a model's players."""

from collections.abc import Iterator, Mapping
from typing import Any

import mesa

from ...agents.roles import CLASS_OF_KIND, Player
from ...games.errors import InputError
from ..roles import Layout, Role
from .resizing import Resizing


class Players:
    """One agent for each member of each role in each copy of the market.

    Attributes:
        is_making: An agent is being made here. No other `Player` has a place in the market.
    """

    def __init__(self, model: mesa.Model, layout: Layout, copies: int, classes: Mapping[str, type[Player]]) -> None:
        for who, kind in classes.items():
            layout.locate(who)
            require_player_class(who, kind)
        self._model, self._copies, self._classes = model, copies, dict(classes)
        self._by_role: dict[str, list[Player]] = {}
        self.are_made = self.is_making = False

    def __iter__(self) -> Iterator[Player]:
        return (agent for agents in self._by_role.values() for agent in agents)

    def at(self, role: str, member: int, copy: int = 0) -> Player:
        """The agent in that place."""
        return self._by_role[role][member * self._copies + copy]

    def make(self, layout: Layout) -> None:
        """Make the agents of all players."""
        self.are_made = True
        for role in layout.roles.values():
            self._by_role[role.name] = []
            self._add_members(role)

    def remove_leavers(self, resizing: Resizing) -> list[Player]:
        """Renumber those who stay, and return those who have left."""
        agents = self._by_role[resizing.role]
        staying = self._by_role[resizing.role] = [agents[member] for member in resizing.sources[: resizing.staying]]
        for member, agent in enumerate(staying):
            agent.member = member
        present = set(staying)
        leavers = [agent for agent in agents if agent not in present]
        for agent in leavers:
            agent.has_left = True
        return leavers

    def add_entrants(self, resizing: Resizing, kind: type[Player] | None) -> None:
        """Make the agents of those who have entered."""
        self._add_members(resizing.economy.layout.roles[resizing.role], kind)

    def _add_members(self, role: Role, kind: type[Player] | None = None) -> None:
        agents, self.is_making = self._by_role[role.name], True
        try:
            for member in range(len(agents) // self._copies, role.count):
                name = role.member_name(member)
                own = kind or self._classes.get(name) or self._classes.get(role.name) or CLASS_OF_KIND[role.kind]
                agents += [own(self._model, name, role.name, member, copy) for copy in range(self._copies)]
        finally:
            self.is_making = False


def require_player_class(who: str, kind: Any) -> None:
    """Refuse a class that cannot stand for a player."""
    if not (isinstance(kind, type) and issubclass(kind, Player)):
        raise InputError(f"The agent class for {who} must be a subclass of chaingames.agents.Player.")
