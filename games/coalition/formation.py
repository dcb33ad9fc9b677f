"""Coalitions that form and break up as players join, leave, merge and split."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, unknown_name
from .game import CoalitionGame, coalition_sums, memberships
from .nucleolus import nucleolus, prenucleolus
from .sharing import equal_surplus, proportional, shapley

SHARING_RULES = ("nucleolus", "shapley", "proportional", "equal")
MOST_PLAYERS_SEEING_ALL = 14
_NEIGHBOURS_APPROACHED = 3


class Formation:
    """Players start alone. A connected group forms whenever it is worth more than its members now get.

    Side payments win the members over; after that the group divides its worth by the sharing rule. So the process
    can rest only where no group that it considers would block. In a small game that is every group.

    Attributes:
        groups: Each player's coalition, named by its lowest member.
        profits: What each player now gets.
        sees_all: Players consider every coalition, and not only those with their neighbours.
    """

    def __init__(self, game: CoalitionGame, sharing: str | None, groups: Ints | None = None) -> None:
        self.game, self.sees_all = game, game.is_small and game.size <= MOST_PLAYERS_SEEING_ALL
        self.sharing = sharing or ("nucleolus" if self.sees_all else "proportional")
        if self.sharing not in SHARING_RULES:
            raise unknown_name("sharing rule", sharing, SHARING_RULES)
        if self.sharing in ("nucleolus", "shapley") and not self.sees_all:
            raise InputError(
                f"Sharing by {self.sharing} is too slow for {game.size} players. Use proportional or equal."
            )
        self.groups, self.profits = np.arange(game.size), game.singles.copy()
        self._known_shares: dict[bytes, Floats] = {}
        for group in np.unique(groups) if groups is not None else ():
            self._form(groups == group)

    def propose(self, player: int, rng: np.random.Generator) -> bool:
        """Let a player form one of the groups that would gain, if it sees any."""
        candidates = self._local_groups(player, rng)
        surplus = self.game.profit(candidates) - candidates @ self.profits
        if self.sees_all and (surplus <= self._tolerances(candidates)).all():
            candidates, surplus = self.blocking_groups()
            surplus = np.where(candidates[:, player], surplus, 0)
        odds = np.where(surplus > self._tolerances(candidates), surplus / candidates.sum(axis=1), 0)
        if not odds.any():
            return False
        chosen = candidates[rng.choice(len(odds), p=odds / odds.sum())]
        left_behind = [(self.groups == group) & ~chosen for group in np.unique(self.groups[chosen])]
        for members in [chosen, *left_behind]:
            for part in self.game.connected_parts(members) if members is not chosen else [chosen]:
                self._form(part)
        return True

    def blocking_groups(self) -> tuple[Bools, Floats]:
        """In a small game, the connected groups that would gain most, and their gains."""
        excess = self.game.table - coalition_sums(self.profits)
        worst = np.argsort(-excess, kind="stable")[:64]
        groups = memberships(worst, self.game.size)
        groups = groups[excess[worst] > self._tolerances(groups)]
        parts = np.vstack([groups[:0], *(self.game.connected_parts(group) for group in groups)])
        return parts, excess[parts @ (1 << np.arange(self.game.size))]

    def _tolerances(self, candidates: Bools) -> Floats:
        """Each share carries the rounding of the coalition in which it was computed."""
        sizes = np.bincount(self.groups, np.abs(self.profits))[self.groups]
        return self.game.tolerance_at(np.maximum((candidates * sizes).max(axis=1), candidates @ np.abs(self.profits)))

    def strongest_temptation(self, rng: np.random.Generator) -> tuple[Bools, float]:
        """The group that would gain most by forming, and its gain. A large game tries those around a few players."""
        if self.sees_all:
            groups = self.blocking_groups()[0]
        else:
            players = rng.permutation(self.game.size)[:MOST_PLAYERS_SEEING_ALL]
            groups = np.vstack([self._local_groups(int(player), rng) for player in players])
        if not len(groups):
            return self.groups == self.groups[0], 0.0
        gains = self.game.profit(groups) - groups @ self.profits
        return groups[gains.argmax()], max(float(gains.max()), 0.0)

    def _local_groups(self, player: int, rng: np.random.Generator) -> Bools:
        """Leave; pair with, join or merge with a neighbour; or split off with the neighbours in its coalition."""
        everyone, neighbours = np.arange(self.game.size), self.game.neighbours(player)
        alone, own = everyone == player, self.groups == self.groups[player]
        close = alone.copy()
        close[neighbours] = own[neighbours] & (rng.random(len(neighbours)) < 0.5)
        candidates = [alone, close]
        for neighbour in rng.permutation(neighbours)[:_NEIGHBOURS_APPROACHED]:
            theirs = self.groups == self.groups[neighbour]
            candidates += [alone | (everyone == neighbour), alone | theirs, own | theirs]
        return np.array(candidates)

    def _form(self, members: Bools) -> None:
        self.groups[members] = members.argmax()
        self.profits[members] = self._shares(members)

    def _shares(self, members: Bools) -> Floats:
        game = self.game
        if self.sharing in ("proportional", "equal"):
            return (
                game.sign * (proportional if self.sharing == "proportional" else equal_surplus)(game, members)[members]
            )
        key = members.tobytes()
        if key not in self._known_shares:
            own = game.among(members)
            shares = shapley(own).values if self.sharing == "shapley" else nucleolus(own)
            self._known_shares[key] = prenucleolus(own) if shares is None else shares
        return self._known_shares[key]
