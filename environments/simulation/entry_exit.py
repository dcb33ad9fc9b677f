"""Free entry and exit: members who keep losing leave, and entrants who foresee a profit come in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ...games.arrays import Bools, Floats, Ints
from ...games.errors import InputError, unknown_name
from ..economy import Economy
from ..files.validation import split_spec, validate
from ..market import Market
from .membership import Entrant, Membership
from .resizing import Resizing
from .turns import StagedPlay

EntryExitLike = bool | str | Mapping[str, Any] | None
"""True, a role, text such as "firm:patience=50,cost=2", or a table with those keys and `role`."""

_REVIEWS_IN_A_RUN = 40
_BREAK_EVEN, _ROUNDING = 1e-4, 1e-9
_MOST_ENTRANTS_AT_ONCE = 1000


class EntryExit(BaseModel):
    """The options of entry and exit.

    Attributes:
        role: Who enters and leaves; by default those whom the market's number of players counts.
        patience: The rounds between reviews, and the rounds that an entrant looks ahead.
        outside: What a member could earn elsewhere in a round.
        cost: The sunk cost of entering, as what an entrant must earn in a round on top of `outside`.
        most: The largest number of members; by default 1,000 or twice the first number.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    role: str | None = None
    patience: int = Field(20, ge=1, le=1_000_000)
    outside: float = 0.0
    cost: float = Field(0.0, ge=0)
    most: int | None = Field(None, ge=1)

    @classmethod
    def read(cls, given: EntryExitLike) -> "EntryExit | None":
        """Check what the user gave; None for no entry and exit."""
        if given is None or given is False:
            return None
        if isinstance(given, str):
            text = f":{given}" if "=" in given.partition(":")[0] else given
            given = {"role": text.partition(":")[0].strip() or None, **split_spec(text)[1]}
        if not (given is True or isinstance(given, Mapping)):
            raise InputError(f"entry_exit must be true, a role, or text such as 'firm:patience=50'; got {given!r}.")
        return validate(cls, {} if given is True else given, "Entry and exit")

    @property
    def steps(self) -> int:
        """How many rounds the number of members usually needs to settle."""
        return _REVIEWS_IN_A_RUN * self.patience

    def role_in(self, market: Market) -> str:
        """The role that it applies to."""
        role = self.role or market.counted_role
        if role is None:
            raise InputError(f"{market.name} has no one number of players. Name the role that enters and leaves.")
        if role not in market.layout.roles:
            raise unknown_name("role for entry and exit", role, market.layout.roles)
        return role


@dataclass(frozen=True, eq=False)
class _Refusal:
    """The market in which an entrant last saw no profit."""

    economy: Economy
    profiles: Floats


class Turnover:
    """Reviews a role every `patience` rounds. Either some members leave or some enter, in growing numbers while that lasts."""

    def __init__(
        self, options: EntryExit, process: StagedPlay, membership: Membership, rng: np.random.Generator
    ) -> None:
        self.options, self._process, self._membership, self._rng = options, process, membership, rng
        self.role = options.role_in(process.market_state.economy.market)
        self._most = options.most or max(1000, 2 * self._count)
        if self._count > self._most:
            raise InputError(f"Entry and exit: most = {self._most:,}, but the market starts with {self._count:,}.")
        self._earned: Floats | float = 0.0
        self._rounds_counted = self._last_move = 0
        self._tolerated_loss = 0.0
        self._changes: list[tuple[int, int]] = []
        self._refusals: dict[bytes, _Refusal] = {}
        self._obstacle: str | None = None
        self._require_open_market()
        process.open_role(self.role)

    def observe(self, round_: int) -> None:
        """Count a round's earnings. The first half after a review is left to adjusting."""
        if (round_ - 1) % self.options.patience >= self.options.patience // 2:
            state = self._process.market_state
            self._earned = self._earned + state.incomes()[0, state.layout.players[self.role]]
            self._rounds_counted += 1

    def review(self, round_: int, take_on: Callable[[Resizing], None]) -> None:
        """Let members leave or enter after a round, if a review is due."""
        if round_ % self.options.patience or not self._rounds_counted:
            return
        surplus = np.asarray(self._earned) / self._rounds_counted - self.options.outside
        self._obstacle, count = None, self._count
        rounding = _ROUNDING * np.abs(surplus).max()
        losers = np.flatnonzero(surplus < -max(self._tolerated_loss, rounding))
        if len(losers):
            self._let_leave(round_, losers[np.argsort(surplus[losers], kind="stable")], take_on)
        if self._count == count:
            self._let_enter(round_, float(np.abs(surplus).mean()), take_on)
        self._last_move = self._count - count
        self._earned, self._rounds_counted = 0.0, 0

    def follow(self, round_: int, resizing: Resizing) -> None:
        """Note a change of members, whoever made it."""
        if resizing.role == self.role:
            self._changes.append((round_, len(resizing.sources) - resizing.before.roles[self.role].count))
            self._earned, self._rounds_counted = 0.0, 0
        self._refusals.clear()

    def warnings(self, round_: int) -> list[str]:
        """Why the present number of members is not the one that free entry and exit lead to."""
        patience, subject = self.options.patience, f"The number of players in the role {self.role}"
        if round_ <= 4 * patience:
            return [f"Entry and exit are reviewed every {patience:,} rounds. Run more than {4 * patience:,}."]
        if self._obstacle:
            return [f"{subject} is held at {self._count:,}. {self._obstacle}"]
        lately = np.array([change for when, change in self._changes if when >= 0.75 * round_])
        if 2 * abs(lately.sum()) > np.abs(lately).sum():
            return [f"{subject} was still {'rising' if lately.sum() > 0 else 'falling'}. Run more rounds."]
        return []

    @property
    def _count(self) -> int:
        return self._process.market_state.layout.roles[self.role].count

    @property
    def _economy(self) -> Economy:
        return self._process.market_state.economy

    def _require_open_market(self) -> None:
        """A market at the largest size that it allows can still shrink."""
        try:
            self._process.tried(self._membership.after_entry(self._economy, 0, self.role, [self._entrant()]), self._rng)
        except InputError as no_entry:
            try:
                leaving = self._membership.after_exit(self._economy, 0, self.role, [self._count - 1])
                self._process.tried(leaving, self._rng)
            except InputError:
                raise no_entry from None

    def _let_leave(self, round_: int, losers: Ints, take_on: Callable[[Resizing], None]) -> None:
        """The worst go first, and at most half of the losers, since each exit relieves the others."""
        free = losers[np.isin(losers, self._process.ordinary_members(self.role))]
        if not len(free):
            self._obstacle = "The leader keeps losing, but cannot leave."
        number = min(max(-2 * self._last_move, 1), (len(free) + 1) // 2)
        while number:
            try:
                take_on(self._membership.after_exit(self._economy, round_, self.role, free[:number].tolist()))
            except InputError as error:
                self._obstacle, number = f"Some keep losing. {error}", number // 2
            else:
                self._obstacle = None
                return

    def _let_enter(self, round_: int, usual_surplus: float, take_on: Callable[[Resizing], None]) -> None:
        room, margin = self._most - self._count, _BREAK_EVEN * usual_surplus
        number = max(1, min(2 * self._last_move, room, _MOST_ENTRANTS_AT_ONCE))
        entrants = [self._entrant() for _ in range(number)]
        while entrants and not self._would_be_refused_again(entrants):
            try:
                resizing = self._membership.after_entry(self._economy, round_, self.role, entrants)
                surplus, is_idle = self._foreseen(round_, resizing)
            except InputError as error:
                if len(entrants) == 1 and not self._obstacle:
                    self._obstacle = str(error)
                entrants = entrants[: len(entrants) // 2]
                continue
            # One who would just break even enters, unless it would do so by doing nothing.
            comes = (surplus > margin) | ((surplus >= -margin) & ~is_idle & (margin > 0))
            if comes.all() and room <= 0:
                self._obstacle = "More would enter; raise `most`."
                return
            if comes.all():
                self._tolerated_loss = 2 * margin if surplus.min() <= margin else 0.0
                take_on(resizing)
                return
            if len(entrants) == 1:
                self._refusals[_kind(entrants[0])] = _Refusal(self._economy, self._process.market_state.profiles.copy())
            entrants = [entrants[place] for place in np.argsort(-surplus)[: max(comes.sum(), len(entrants) // 2)]]

    def _entrant(self) -> Entrant:
        return self._membership.entrant(self.role, self._process.ordinary_members(self.role))

    def _would_be_refused_again(self, entrants: Sequence[Entrant]) -> bool:
        """Whether one like it has looked at this very market. On a network, its place matters too."""
        state, refusal = self._process.market_state, self._refusals.get(_kind(entrants[0]))
        if refusal is None or len(entrants) > 1 or state.is_networked or refusal.economy is not state.economy:
            self._refusals = {kind: own for kind, own in self._refusals.items() if own.economy is state.economy}
            return False
        return np.allclose(refusal.profiles, state.profiles, rtol=1e-9, atol=0)

    def _foreseen(self, round_: int, resizing: Resizing) -> tuple[Floats, Bools]:
        """What the entrants would earn beyond their costs once all have adjusted by their rules, and who would do nothing."""
        trial, patience = self._process.tried(resizing, self._rng), self.options.patience
        state, incomes = trial.market_state, []
        players = np.arange(state.layout.player_count)[state.layout.players[self.role]][resizing.staying :]
        for step in range(patience):
            trial.advance(round_ + step + 1)
            if step >= 3 * patience // 4:
                incomes.append(state.planned_incomes()[0, players])
        own = [columns for role, _, columns in state.layout.decisions() if role.name == self.role]
        effort = np.abs([state.profiles[0, columns] for columns in own]).reshape(len(own), len(resizing.sources))
        is_idle = (effort[:, resizing.staying :] <= 0.01 * effort.max(axis=1, keepdims=True)).any(axis=0)
        return np.mean(incomes, axis=0) - self.options.outside - self.options.cost, is_idle


def _kind(entrant: Entrant) -> bytes:
    return b"".join(np.asarray(values).tobytes() for values in entrant.own.values())
