"""Games in which players pick numbers within bounds, together or in stages."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, unknown_name
from .constraints import Constraints, score

_ELEMENTS_PER_CALL = 2_000_000
_FIRST_REACH = 100.0

Subgame = Callable[[Floats], tuple[Floats, Bools]]
"""Completes (B, V) profiles with the play of one stage and all later ones, and says in which rows it succeeded."""


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds, which may be infinite, and the finite window within them on which searches spend their effort."""

    low: Floats
    high: Floats
    window_low: Floats
    window_high: Floats
    integer: Bools

    @cached_property
    def span(self) -> Floats:
        """The window's width."""
        return self.window_high - self.window_low

    @cached_property
    def anchor(self) -> Floats:
        """The allowed values nearest to 0, from which the size of a decision is measured."""
        return np.clip(0.0, self.low, self.high)

    def allowed(self, rows: Ints, points: Floats) -> Floats:
        """(P, G, d) points of these rows, rounded where need be and within the bounds."""
        return np.clip(np.where(self.integer, np.round(points), points), self.low[rows, None], self.high[rows, None])


@dataclass(frozen=True, eq=False)
class Move:
    """Decisions that n players take at the same time, d each.

    Attributes:
        players: (n,) indexes of the movers.
        columns: (n, d) places of their decisions in a profile.
        alike: The movers are interchangeable, so one can stand for all.
        deviations: A shortcut from (B, V) profiles and (G, B, n, d) trials to the (G, B, n) payoffs that each mover
            would get if it alone switched, scored as `ContinuousGame.payoffs` does.
        reply: A shortcut from (B, V) profiles to the exact (B, n, d) best replies, or to None where it does not apply.
        excess: Like `deviations`, a shortcut to the (G, B, n, m) excess over each mover's constraints.
    """

    players: Ints
    columns: Ints
    alike: bool = False
    deviations: Callable[[Floats, Floats], Floats] | None = None
    reply: Callable[[Floats], Floats | None] | None = None
    excess: Callable[[Floats, Floats], Floats] | None = None

    @property
    def representatives(self) -> Ints:
        """The movers whose problems have to be solved, by their place in this move."""
        return np.arange(1 if self.alike else len(self.players))


@dataclass(frozen=True, eq=False)
class ContinuousGame:
    """A game over profiles of V variables. `from_payoffs` is the easy way to make one.

    Attributes:
        players: Their names.
        owners: (V,) the player who picks each variable.
        decisions: The name of each variable.
        low, high: (V,) bounds, which may be infinite.
        integer: (V,) which variables take whole numbers only.
        start: (V,) where searches for simultaneous equilibria begin. It selects among several.
        payoff_function: From (B, V) profiles to (B, players) payoffs.
        stages: The moves, stage by stage.
        constraints: What the players must keep besides their bounds. A leader's hold after the followers have answered.
        window: Finite (V,) ends within the bounds, between which searches begin. By default the bounds, where there are any.
        subgames: Shortcuts to the play from a stage on, by its number.
        ties: An indifferent follower takes what the stage before likes best (1) or least (-1), or its lowest value (0).
    """

    players: Sequence[str]
    owners: Ints
    decisions: Sequence[str]
    low: Floats
    high: Floats
    integer: Bools
    start: Floats
    payoff_function: Callable[[Floats], Floats]
    stages: tuple[tuple[Move, ...], ...]
    constraints: Constraints | None = None
    window: tuple[Floats, Floats] | None = None
    subgames: Mapping[int, Subgame] = field(default_factory=dict)
    ties: int = 0

    @classmethod
    def from_payoffs(
        cls,
        bounds: Mapping[str, Mapping[str, tuple[float, float]]],
        payoffs: Callable[..., Sequence[Floats | float]],
        stages: Sequence[Sequence[str]] | None = None,
    ) -> "ContinuousGame":
        """Make a game from each player's decision bounds and a function of all decisions, in that order.

        The function receives NumPy arrays and returns one payoff for each player. `stages` lists who moves when;
        without it all move together.
        """
        players = list(bounds)
        variables = [
            (owner, name, *limits) for owner, own in enumerate(bounds.values()) for name, limits in own.items()
        ]
        for owner, name, low, high in variables:
            if not (np.isfinite([low, high]).all() and low <= high):
                raise InputError(f"{players[owner]}'s '{name}' needs finite bounds, low first; got {low} and {high}.")
        owners, decisions, lows, highs = (np.array(part) for part in zip(*variables, strict=True))
        order = [players] if stages is None else stages
        movers = [player for stage in order for player in stage]
        for player in set(movers) - set(players):
            raise unknown_name("player", player, players)
        if len(movers) != len(players) or len(set(movers)) != len(players):
            raise InputError(f"The stages must name each of {', '.join(players)} exactly once.")

        def move(player: str) -> Move:
            index = players.index(player)
            return Move(np.array([index]), np.flatnonzero(owners == index)[None])

        def evaluate(profiles: Floats) -> Floats:
            return np.stack([np.broadcast_to(payoff, len(profiles)) for payoff in payoffs(*profiles.T)], axis=-1)

        moves = tuple(tuple(move(player) for player in stage if bounds[player]) for stage in order)
        lows, highs, whole = lows.astype(float), highs.astype(float), np.zeros(len(owners), dtype=bool)
        moves = tuple(filter(None, moves))
        return cls(players, owners, decisions.tolist(), lows, highs, whole, (lows + highs) / 2, evaluate, moves)

    @property
    def batch_size(self) -> int:
        """How many profiles to handle at once so that memory stays small."""
        return max(1, _ELEMENTS_PER_CALL // len(self.low))

    @cached_property
    def box(self) -> Box:
        """The bounds and window of all variables."""
        anchor = np.clip(0.0, self.low, self.high)
        reach = np.maximum(_FIRST_REACH, 4 * np.abs(self.start - anchor))
        usual = (
            np.where(np.isinf(self.low), anchor - reach, self.low),
            np.where(np.isinf(self.high), anchor + reach, self.high),
        )
        ends = (np.clip(end, self.low, self.high) for end in self.window or usual)
        low, high = (np.where(self.integer, np.round(end), end) for end in ends)
        return Box(self.low, self.high, low, high, self.integer)

    def box_of(self, columns: Ints) -> Box:
        """The box of P problems over (P, d) columns."""
        ends = (self.low, self.high, self.box.window_low, self.box.window_high)
        low, high, window_low, window_high = (end[columns] for end in ends)
        return Box(low, high, window_low, window_high, self.integer[columns[0]])

    def payoffs(self, profiles: Floats, constrained: bool = True) -> Floats:
        """Payoffs of (..., V) profiles. Breaking a constraint counts as worse than any payoff, and an undefined one as worst."""

        def evaluate(batch: Floats) -> Floats:
            payoffs = self.payoff_function(batch)
            payoffs = np.where(np.isfinite(payoffs), payoffs, -np.inf)
            return score(payoffs, self.constraints.violations(batch)) if constrained and self.constraints else payoffs

        flat = profiles.reshape(-1, profiles.shape[-1])
        with np.errstate(all="ignore"):
            parts = [evaluate(flat[at : at + self.batch_size]) for at in range(0, len(flat), self.batch_size)]
        return (parts[0] if len(parts) == 1 else np.concatenate(parts)).reshape(*profiles.shape[:-1], -1)

    def simultaneous(self) -> "ContinuousGame":
        """The same game with every player taking all of its decisions at once."""
        if len(self.stages) == 1:
            return self
        by_movers: dict[tuple[int, ...], Move] = {}
        for move in (move for stage in self.stages for move in stage):
            earlier = by_movers.get(tuple(move.players))
            columns = move.columns if earlier is None else np.hstack([earlier.columns, move.columns])
            by_movers[tuple(move.players)] = Move(move.players, columns, move.alike)
        return replace(self, stages=(tuple(by_movers.values()),), subgames={})

    def as_one_player(self, value: Callable[[Floats], Floats], name: str) -> "ContinuousGame":
        """The problem of one planner who takes all decisions to maximise a value of whole profiles."""
        owners, move = np.zeros(len(self.low), dtype=int), Move(np.array([0]), np.arange(len(self.low))[None])
        constraints = self.constraints and replace(self.constraints, owners=0 * self.constraints.owners, players=1)
        changes = {
            "players": [name],
            "owners": owners,
            "stages": ((move,),),
            "constraints": constraints,
            "subgames": {},
        }
        return replace(self, payoff_function=lambda profiles: value(profiles)[:, None], **changes)  # type: ignore[arg-type]

    def name_actions(self, profile: Floats) -> dict[str, dict[str, float]]:
        """A profile as {player: {decision: value}}."""
        actions: dict[str, dict[str, float]] = {player: {} for player in self.players}
        for owner, decision, value in zip(self.owners, self.decisions, profile.tolist(), strict=True):
            actions[self.players[owner]][decision] = value
        return actions

    def profile_of(self, actions: Mapping[str, Mapping[str, float]]) -> Floats:
        """The inverse of `name_actions`."""
        pairs = zip(self.owners, self.decisions, strict=True)
        return np.array([actions[self.players[owner]][decision] for owner, decision in pairs], dtype=float)
