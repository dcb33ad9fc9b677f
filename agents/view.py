"""What a rule may see and ask: a group of A agents who each take d decisions, as arrays."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..games.arrays import Bools, Floats, Ints
from ..games.errors import InputError

_MOST_OPTION_CELLS = 50_000_000
_ALL = slice(None)


class Peers(NamedTuple):
    """One random peer of each agent. An agent without peers is its own, with `exists` false."""

    actions: Floats
    payoffs: Floats
    exists: Bools


@dataclass
class Menu:
    """The decisions that a group takes.

    Attributes:
        names: The d decisions.
        strategies: For each decision the names of its strategies, or an empty tuple for a number.
        integer: (d,) which are whole numbers. A strategy is its index.
    """

    names: Sequence[str]
    strategies: Sequence[Sequence[str]]
    integer: Bools


class View(ABC):
    """What the agents who follow one rule can observe and compute. It shows no equilibrium and no formula.

    Attributes:
        menu: The decisions.
        rng: The run's stream for decisions.
        memory: The rule's own notes on this group, kept between rounds.
        age: How many times the rule has decided for this group before.
        policy_age: Like `age`, but since the instruments or the players last changed. Shrinking steps should follow this.
    """

    menu: Menu
    rng: np.random.Generator
    memory: dict[str, Any]
    age: int
    policy_age: int

    @property
    @abstractmethod
    def actions(self) -> Floats:
        """(A, d) the decisions in force."""

    @property
    @abstractmethod
    def payoffs(self) -> Floats:
        """(A,) what the last round paid."""

    @property
    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]:
        """(A, d) lowest and highest allowed decisions, caps and mandates included; a working range where a bound is missing."""

    @property
    @abstractmethod
    def payoff_scale(self) -> float:
        """How far apart payoffs typically lie, so that default rates work in any unit of money."""

    @abstractmethod
    def foresee(self, trials: Floats) -> Floats:
        """(G, A) expected payoffs of (G, A, d) trials, each agent switching alone."""

    @abstractmethod
    def hindsight(self, trials: Floats) -> Floats:
        """Like `foresee`, but what the trials would have paid on the last round's random draws."""

    @abstractmethod
    def together(self, trials: Floats, in_hindsight: bool = False) -> Floats:
        """(G, A) each agent's own payoff, also in a team, if the whole group switched to (G, A, d) trials at once."""

    @abstractmethod
    def best_reply(self, anticipate: bool = False) -> Floats:
        """(A, d) best decisions against the others' present ones, or with later movers answering."""

    @abstractmethod
    def peers(self, intensity: float = 0) -> Peers:
        """A random network neighbour of each agent or, without a network, a random agent of its kind.

        Peers are drawn with odds exp(intensity * their payoff).
        """

    @abstractmethod
    def observed(self, flow: str) -> Floats:
        """(A,) the amount of a flow in the last round."""

    def ask(self, prescribe: Callable[[Any, Any, Floats], Floats]) -> Floats:
        """For a market's own rules: these agents' (A, d) part of what `prescribe` returns for all players.

        It gets the economy in its present state, the order of moves, and the (copies, V) decisions in force.
        """
        raise NotImplementedError

    def options(self, points: int) -> Floats:
        """(K, A, d) candidates: every strategy, and for numbers a grid of about `points` in all."""
        low, high = self.bounds
        numbers = sum(not strategies for strategies in self.menu.strategies)
        each = max(2, round(points ** (1 / max(numbers, 1))))
        sizes = [
            len(strategies) or (min(each, int(span) + 1) if whole else each)
            for strategies, whole, span in zip(
                self.menu.strategies, self.menu.integer, (high - low).max(0), strict=True
            )
        ]
        if np.prod(sizes, dtype=float) * low.size > _MOST_OPTION_CELLS:
            raise InputError(f"A grid over {', '.join(self.menu.names)} is too large. Use gradient or best-response.")
        index = np.indices(sizes).reshape(len(sizes), -1).T[:, None]
        is_strategy = np.array([bool(strategies) for strategies in self.menu.strategies])
        grid = low + (high - low) * index / np.maximum(np.array(sizes) - 1, 1)
        return np.where(is_strategy, np.clip(index, low, high), np.where(self.menu.integer, np.round(grid), grid))

    def random_actions(self, agents: Ints | slice = _ALL) -> Floats:
        """(A, d) uniformly random decisions, for all agents or for those with these numbers."""
        low, high = (bound[agents] for bound in self.bounds)
        drawn = low + (high - low + self.menu.integer) * self.rng.random(low.shape)
        return np.where(self.menu.integer, np.floor(drawn), drawn)

    def sometimes(self, chance: float | Floats, actions: Floats) -> Floats:
        """Take `actions` with the given chance for each agent, and otherwise keep the present ones."""
        switches = (self.rng.random(len(actions)) < chance)[:, None]
        # Choosing between bit patterns is exact, and several times faster than np.where on a random mask.
        new, old = (np.asarray(values, dtype=float).view(np.int64) for values in (actions, self.actions))
        changes = new ^ old
        changes *= switches
        changes ^= old
        return changes.view(float)
