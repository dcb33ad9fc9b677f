"""A market with other members in one role, and what carries over to it from the market before."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ..economy import Economy
from ..market import Market
from ..networks import Network, NetworkSource
from ..policy import Instrument
from ..roles import Layout


@dataclass(frozen=True, eq=False)
class Members:
    """The members of one role.

    Attributes:
        own: The values of each per-player parameter, one row a member.
        network: The market's whole network, if it has one.
    """

    role: str
    names: Sequence[str]
    own: Mapping[str, Floats]
    network: Network | None

    @classmethod
    def of(cls, market: Market, role: str) -> "Members":
        """Those that a market has."""
        declared = market.layout.roles[role]
        names = declared.names or [declared.member_name(member) for member in range(declared.count)]
        return cls(role, names, market.own_parameters(role), market.network)

    def market(self, like: Market) -> Market:
        """The market that has these members, and is otherwise the same."""
        source = like.network_source
        if self.network is not None and not (source is None and self.network.is_complete):
            source = NetworkSource("the network of the run", given=self.network)
        market = like.with_members(self.role, self.names, self.own, source)
        before, after = like.layout, market.layout
        if _outline(before, self.role) != _outline(after, self.role):
            raise InputError("The other players, or the decisions that are taken, would change too.")
        if list(after.roles[self.role].names or ()) != list(self.names):
            raise InputError("The market does not keep their names.")
        return market


def _outline(layout: Layout, resized: str) -> list[Any]:
    decisions = [(role.name, decision.name, decision.strategies) for role, decision, _ in layout.decisions()]
    others = [(name, role.count, role.member_name(0)) for name, role in layout.roles.items() if name != resized]
    return [list(layout.prices), decisions, others]


@dataclass(frozen=True, eq=False)
class Resizing:
    """Some members of a role leave, or some enter after the others.

    Attributes:
        before: The layout until now.
        sources: For each member from now on, its number until now or, for an entrant, that of the member it takes after.
        staying: How many of them are no entrants.
    """

    before: Layout
    economy: Economy
    role: str
    sources: Ints
    staying: int

    def members(self, role: str) -> Ints:
        """`sources` for any role."""
        return self.sources if role == self.role else np.arange(self.before.roles[role].count)

    @cached_property
    def columns(self) -> Ints:
        """The source of each column of a profile."""
        own = (columns.start + self.members(role.name) for role, _, columns in self.before.decisions())
        return np.concatenate([np.arange(len(self.before.prices)), *own])

    def kept(self, role: str, old: Any, fresh: Any) -> Floats:
        """(1, members) amounts of a role: the old ones of those who stay, and fresh ones for entrants."""
        members = self.members(role)
        staying = members[: self.staying] if role == self.role else members
        amounts = np.array(np.broadcast_to(fresh, (1, len(members))), dtype=float)
        amounts[:, : len(staying)] = np.broadcast_to(old, (1, self.before.roles[role].count))[:, staying]
        return amounts

    def kept_by_player(self, old: Floats, fresh: Floats) -> Floats:
        """`kept` for (1, players) amounts."""
        spans = self.economy.layout.players.items()
        return np.hstack([self.kept(role, old[:, self.before.players[role]], fresh[:, own]) for role, own in spans])

    def kept_state(self, old: Any, fresh: Any) -> Any:
        """A market's state, such as stocks. Where its shape differs from the new market's first state, it lists members."""
        if is_dataclass(old) and not isinstance(old, type):
            parts = {f.name: self.kept_state(getattr(old, f.name), getattr(fresh, f.name)) for f in fields(old)}
            return replace(old, **parts)
        if isinstance(old, dict) and old.keys() == fresh.keys():
            return {name: self.kept_state(old[name], fresh[name]) for name in old}
        if isinstance(old, np.ndarray) and old.ndim == np.ndim(fresh):
            axes = np.flatnonzero(np.not_equal(old.shape, fresh.shape))
            if not len(axes):
                return old.copy()
            counts = self.before.roles[self.role].count, len(self.sources)
            if len(axes) == 1 and (old.shape[axes[0]], fresh.shape[axes[0]]) == counts:
                state = fresh.astype(old.dtype)
                state.swapaxes(0, axes[0])[: self.staying] = old.swapaxes(0, axes[0])[self.sources[: self.staying]]
                return state
        if old is None or np.isscalar(old):
            return old
        raise InputError("What the market carries from round to round cannot be split by member.")


def economy_on(market: Market, before: Economy, round_: int, players: Ints | None = None) -> Economy:
    """The same policy and permit prices on another market.

    `players` has each player's number until now, or -1 for an entrant. Free permits stay with those who had some.
    """
    gone: set[str] = set()
    if players is not None and any(instrument.who for instrument in before.policy):
        gone = set(before.market.layout.names) - {*market.layout.names, *market.layout.roles}
    permits = [measure for measure in before.all_measures if measure.instrument.kind == "permits"]
    free = {measure.instrument.lever: measure.recipients for measure in permits if measure.recipients is not None}
    economy = Economy(market, without_players(before.policy, gone))
    if players is not None:
        free = {lever: np.append(shares, 0)[players] for lever, shares in free.items()}
        if not all(shares.any() for shares in free.values()):
            raise InputError("Nobody would be left to get the free permits.")
        free = {lever: shares / shares.sum() for lever, shares in free.items()}
    economy = economy.with_free_permits(free)
    if permits:
        economy = economy.at_permit_prices({measure.instrument.lever: measure.price for measure in permits})
    return economy.during(round_)


def without_players(policy: Iterable[Instrument], gone: Collection[str]) -> list[Instrument]:
    """The instruments, aimed only at players who are still there."""
    remaining = []
    for instrument in policy:
        named = (instrument.who,) if isinstance(instrument.who, str) else instrument.who or ()
        present = tuple(name for name in named if name not in gone)
        if present == named:
            remaining.append(instrument)
        elif present:
            remaining.append(instrument.model_copy(update={"who": present}))
    return remaining
