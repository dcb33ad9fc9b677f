"""Players who leave a running market, and players who enter it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ..economy import Economy
from ..market import Market
from ..networks import Network
from ..setting import Setting
from .resizing import Members, Resizing, economy_on


@dataclass(frozen=True, eq=False)
class Entrant:
    """A player who is about to enter.

    Attributes:
        takes_after: The member whose decisions, rule and experience it starts with.
        links: The nodes that it is linked to; None for those of that member.
    """

    name: str | None
    own: Mapping[str, Floats]
    takes_after: int
    links: Sequence[int] | None = None


class Membership:
    """Works out the market after an entry or an exit. Nothing changes until the model takes that market on.

    Attributes:
        departed: The names of those who have left.
        entered, left: How many have entered, and left.
    """

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        self._setting, self._rng = setting, rng
        self.departed: set[str] = set()
        self.entered = self.left = 0
        self._entered_by_role: dict[str, int] = {}
        self._waiting: dict[str, list[dict[str, Floats]]] = {}

    def after_exit(self, economy: Economy, round_: int, role: str, leaving: Sequence[int]) -> Resizing:
        """The market without these members."""
        with self._explained(economy, role, "leave"):
            members = Members.of(economy.market, role)
            sources = np.delete(np.arange(len(members.names)), leaving)
            if not len(sources):
                raise InputError("It needs at least one.")
            if self._setting.leader in {members.names[member] for member in leaving} - {role}:
                raise InputError(f"{self._setting.leader} is the leader.")
            network, first = members.network, first_node(economy.market, role)
            if network is not None and first is not None:
                network = network.without(first + np.array(leaving))
            own = {name: values[sources] for name, values in members.own.items()}
            remaining = Members(role, [members.names[member] for member in sources.tolist()], own, network)
            return _resizing(economy, round_, remaining, sources, len(sources))

    def after_entry(self, economy: Economy, round_: int, role: str, entrants: Sequence[Entrant]) -> Resizing:
        """The market with these further members."""
        with self._explained(economy, role, "enter"):
            members = Members.of(economy.market, role)
            count, names = len(members.names), self._names(economy, role, entrants)
            network, first = members.network, first_node(economy.market, role)
            if network is not None and first is not None:
                network = _with_entrants(network, first, count, names, entrants)
            elif any(entrant.links is not None for entrant in entrants):
                raise InputError("They are on no network, so an entrant can have no links.")
            own = {name: np.concatenate([old, [e.own[name] for e in entrants]]) for name, old in members.own.items()}
            sources = np.append(np.arange(count), [entrant.takes_after for entrant in entrants])
            return _resizing(economy, round_, Members(role, [*members.names, *names], own, network), sources, count)

    def note(self, resizing: Resizing) -> None:
        """Keep track of a change that has taken place."""
        before = resizing.before.roles[resizing.role]
        left = np.delete(np.arange(before.count), resizing.sources[: resizing.staying])
        self.departed |= set(map(before.member_name, left.tolist())) - {resizing.role}
        entered = len(resizing.sources) - resizing.staying
        self.entered, self.left = self.entered + entered, self.left + len(left)
        self._entered_by_role[resizing.role] = self._entered_by_role.get(resizing.role, 0) + entered

    def entrant(self, role: str, models: Ints) -> Entrant:
        """A random entrant, who takes after one of these members.

        Its own parameters are those of a member of the starting market, with fresh draws where they come from a law.
        """
        if not self._waiting.get(role):
            setting = self._setting
            if any(isinstance(value, str) for value in _stated(setting).values()):
                setting = replace(setting, seed=int(self._rng.integers(2**63)))
            own, count = setting.economy.market.own_parameters(role), setting.economy.layout.roles[role].count
            drawn = self._rng.permutation(count)[:1000]
            self._waiting[role] = [{name: values[member] for name, values in own.items()} for member in drawn]
        return Entrant(None, self._waiting[role].pop(), int(self._rng.choice(models)))

    def _names(self, economy: Economy, role: str, entrants: Sequence[Entrant]) -> list[str]:
        """A name is never used twice, so that it means one player throughout the history."""
        taken, names = {*economy.layout.roles, *economy.layout.names, *self.departed}, []
        number = self._setting.economy.layout.roles[role].count + self._entered_by_role.get(role, 0)
        for entrant in entrants:
            if entrant.name in taken:
                raise InputError(f"The name '{entrant.name}' is taken.")
            while (name := entrant.name or f"{role}_{(number := number + 1)}") in taken:
                continue
            names.append(name)
            taken.add(name)
        return names

    @contextmanager
    def _explained(self, economy: Economy, role: str, verb: str) -> Iterator[None]:
        try:
            if role not in economy.market.layout.roles:
                raise InputError("It sets the rates.")
            if any(shock.place for shock in self._setting.shocks):
                raise InputError("A shock names a place by its number, which could then mean another.")
            yield
        except InputError as error:
            raise InputError(f"In {economy.market.name} no {role} can {verb} now. {error}") from None


def first_node(market: Market, role: str) -> int | None:
    """The node of a role's first member; None if the role is not on the network."""
    if role in market.linked_roles:
        return sum(market.layout.roles[name].count for name in market.linked_roles[: market.linked_roles.index(role)])
    network, declared = market.network, market.layout.roles.get(role)
    shares_nodes = network and declared and declared.count == network.size and market.peer_network(role) is network
    return 0 if shares_nodes else None


def with_parameters(entrant: Entrant, market: Market, given: Mapping[str, Any]) -> Entrant:
    """An entrant with these values of its own. A parameter of the whole market can only be repeated."""
    own, shared = dict(entrant.own), market.parameters.as_dict()
    for key, value in given.items():
        name = market.schema.canonical_name(key)
        if name not in own:
            if not np.array_equal(value, shared[name]):
                raise InputError(
                    f"'{name}' holds for the whole market. An entrant's own parameters are: {', '.join(own) or 'none'}."
                )
            continue
        try:
            own[name] = np.broadcast_to(np.array(value, dtype=float), np.shape(own[name]))
        except (TypeError, ValueError):
            wanted = f"one number or {np.size(own[name])}" if np.ndim(own[name]) else "one number"
            raise InputError(f"An entrant's '{name}' must be {wanted}; got {value!r}.") from None
    return replace(entrant, own=own)


def _stated(setting: Setting) -> dict[str, Any]:
    """The per-player parameters as the user or the file gave them."""
    declared = setting.market.schema.declared()
    return {e.name: setting.parameters.get(e.name, e.default) for e in declared if e.kind == "per-player"}


def _with_entrants(
    network: Network, first: int, count: int, names: Sequence[str], entrants: Sequence[Entrant]
) -> Network:
    if network.is_complete and all(entrant.links is None for entrant in entrants):
        return network.with_nodes(first + count, names, None)
    links = [network.neighbours(first + e.takes_after) if e.links is None else e.links for e in entrants]
    return network.with_nodes(first + count, names, links)


def _resizing(economy: Economy, round_: int, members: Members, sources: Ints, staying: int) -> Resizing:
    before, span = economy.layout, economy.layout.players[members.role]
    own = np.where(np.arange(len(sources)) < staying, span.start + sources, -1)
    players = np.concatenate([np.arange(span.start), own, np.arange(span.stop, before.player_count)])
    resized = economy_on(members.market(economy.market), economy, round_, players)
    return Resizing(before, resized, members.role, sources, staying)
