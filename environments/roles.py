"""Who plays in a market, what each decides, and where those decisions stand in a flat profile."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..games.arrays import Floats, Ints
from ..games.errors import InputError, unknown_name
from .policy import Terms


@dataclass(frozen=True, eq=False)
class Decision:
    """A number that each member of a role picks. Bounds, which may be infinite, and start are one value, or one for each member.

    Attributes:
        start: Where learners and equilibrium searches begin; the middle by default. Put it where trade takes place.
        stage: Under `stackelberg`, lower stages move first.
        committed: Taken before all uncommitted decisions under every concept, `nash` included.
        strategies: Set by `Decision.among`.
        ordered: False for a number that only names something, such as a site. No curve is plotted over it.
        family: A name that it shares with decisions of its kind, such as shipments to several shops. Caps can use it.
    """

    name: str
    low: ArrayLike
    high: ArrayLike
    start: ArrayLike | None = None
    integer: bool = False
    stage: int = 0
    committed: bool = False
    strategies: tuple[str, ...] = ()
    ordered: bool = True
    family: str = ""

    @classmethod
    def among(cls, name: str, strategies: Sequence[str], stage: int = 0, committed: bool = False) -> "Decision":
        """A choice among named strategies, stored as the index. Ties go to the first."""
        return cls(name, 0, len(strategies) - 1, 0, True, stage, committed, tuple(strategies))


@dataclass(frozen=True, eq=False)
class Role:
    """Players of one kind.

    Attributes:
        decisions: Empty for a party that only earns or pays.
        kind: The name of its agent class, such as "Retailer".
        names: Of the members; by default the role's name, numbered if there are several.
        alike: The members are interchangeable: same parameters, and no network that sets them apart.
        keeps_score: Its `profit` restates money that others earn, as a head office's revenue target does. It guides
            the role's own decisions, and is left out of profits, welfare and the joint optimum.
    """

    name: str
    decisions: Sequence[Decision] = ()
    count: int = 1
    kind: str = "Player"
    names: Sequence[str] | None = None
    alike: bool = False
    keeps_score: bool = False

    def member_name(self, member: int) -> str:
        """The name of one member."""
        if self.names is not None:
            return self.names[member]
        return self.name if self.count == 1 else f"{self.name}_{member + 1}"

    def find(self, name: str) -> int | None:
        """The number of the member with that name."""
        if self.names is not None:
            return list(self.names).index(name) if name in self.names else None
        number = name.removeprefix(f"{self.name}_")
        is_member = number != name and number.isdecimal() and 1 <= int(number[:12]) <= self.count
        return int(number) - 1 if is_member else None

    def decision(self, name: str) -> Decision:
        """The decision with that name."""
        for decision in self.decisions:
            if decision.name == name:
                return decision
        raise unknown_name(f"decision of {self.name}", name, (decision.name for decision in self.decisions))


@dataclass(frozen=True)
class Turn:
    """Decisions that members of a role take together; all its members unless `members` names some."""

    role: str
    decisions: tuple[str, ...]
    members: tuple[int, ...] | None = None


def point_between(low: ArrayLike, high: ArrayLike, share: float) -> Floats:
    """The point at this share of the range or, where a bound is missing, the allowed value nearest to 1 inside the other."""
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    with np.errstate(invalid="ignore"):
        inner = (low + high) / 2 if share == 0.5 else low + share * (high - low)
    return np.where(np.isfinite(high - low), inner, np.clip(1.0, low + 1, high - 1))


class Layout:
    """Places in a profile (prices, then role by role, decision by decision, member by member) and in the list of players."""

    def __init__(self, roles: Sequence[Role], prices: Sequence[Decision] = ()) -> None:
        self.prices = {price.name: price for price in prices}
        self.roles = {role.name: role for role in roles}
        self.players: dict[str, slice] = {}
        self.columns: dict[tuple[str, str], slice] = {}
        self.player_count, self.width = 0, len(prices)
        for role in roles:
            reported = [name for decision in role.decisions for name in decision.strategies or [decision.name]]
            if len(set(reported)) < len(reported):
                raise InputError(f"The decisions and strategies of {role.name} must all have different names.")
            self.players[role.name] = slice(self.player_count, self.player_count + role.count)
            self.player_count += role.count
            for decision in role.decisions:
                self.columns[role.name, decision.name] = slice(self.width, self.width + role.count)
                self.width += role.count

    def decisions(self) -> Iterator[tuple[Role, Decision, slice]]:
        """Every decision with its role and its columns."""
        for role in self.roles.values():
            for decision in role.decisions:
                yield role, decision, self.columns[role.name, decision.name]

    @cached_property
    def names(self) -> list[str]:
        """Every player's name."""
        return [role.member_name(member) for role in self.roles.values() for member in range(role.count)]

    @cached_property
    def owners(self) -> Ints:
        """The player who fills each column; -1 for a price."""
        owners = np.full(self.width, -1)
        for role, _, columns in self.decisions():
            owners[columns] = np.arange(role.count) + self.players[role.name].start
        return owners

    @cached_property
    def is_finite(self) -> bool:
        """Whether each player makes one choice among strategies and nothing else."""
        roles = self.roles.values()
        return not self.prices and all(len(role.decisions) == 1 and role.decisions[0].strategies for role in roles)

    def total(self, payoffs: Floats) -> Floats:
        """The sum of (..., players) payoffs over those who earn them."""
        scores = (payoffs[..., self.players[name]] for name, role in self.roles.items() if role.keeps_score)
        return payoffs.sum(axis=-1) - sum(score.sum(axis=-1) for score in scores)

    def gather(self, attribute: str) -> Floats:
        """An attribute of the decisions, for each column."""
        values = np.empty(self.width)
        prices = [(price, slice(column, column + 1)) for column, price in enumerate(self.prices.values())]
        for decision, columns in [*prices, *((decision, columns) for _, decision, columns in self.decisions())]:
            value = getattr(decision, attribute)
            values[columns] = point_between(decision.low, decision.high, 0.5) if value is None else value
        return values

    def members(self, turn: Turn) -> Ints:
        """The numbers of a turn's movers within their role."""
        return np.arange(self.roles[turn.role].count) if turn.members is None else np.array(turn.members)

    def turn_columns(self, turn: Turn) -> Ints:
        """(movers, decisions) columns of a turn."""
        return self.members(turn)[:, None] + [self.columns[turn.role, name].start for name in turn.decisions]

    def locate(self, who: str) -> tuple[Role, int | None]:
        """A role and None, or a player's role and number."""
        if who in self.roles:
            return self.roles[who], None
        for role in self.roles.values():
            if (member := role.find(who)) is not None:
                return role, member
        some = (role.member_name(member) for role in self.roles.values() for member in range(min(role.count, 1000)))
        raise unknown_name("role or player", who, dict.fromkeys([*self.roles, *some]))

    def profile(self, values: Mapping[tuple[str, str], ArrayLike]) -> Floats:
        """A profile from {(role, decision): value or values}; decisions left out take their start."""
        profile = self.gather("start")
        for key, value in values.items():
            profile[self.columns[key]] = value
        return profile


@dataclass(frozen=True, eq=False)
class Actions:
    """A batch of profiles. `actions[role, decision]` has the shape (..., members).

    Attributes:
        terms: The policy in force, for conduct that is no decision but responds to it, such as a benchmark's.
            None means no policy. Accounts must still leave out the instruments' payments.
    """

    layout: Layout
    profiles: Floats
    terms: Terms | None = None

    def __getitem__(self, key: tuple[str, str]) -> Floats:
        return self.profiles[..., self.layout.columns[key]]

    def price(self, name: str) -> Floats:
        """One of the market's prices, with the shape (..., 1)."""
        column = list(self.layout.prices).index(name)
        return self.profiles[..., column : column + 1]
