"""Games among infinite populations, from which the players of each encounter are drawn at random."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import InputError
from ..finite.game import FiniteGame, certified_mixes
from ..finite.payoff_matrix import PayoffMatrix
from ..payoff_precision import rounding_of
from ..result import Solution
from .state_space import Population, StateSpace

MOST_ENCOUNTERS = 100_000


class Polynomials(NamedTuple):
    """Fitness in the form that the compiled kernels read: a sum of terms, each a weighted product of shares."""

    offsets: Ints
    first_term: Ints
    factors: Ints
    powers: Ints
    log_weights: Floats
    values: Floats


def count_encounters(populations: Sequence[Population]) -> int:
    """How many different encounters there are."""
    return math.prod(math.comb(p.seats + len(p.strategies) - 1, p.seats) for p in populations)


def dynamics_fit(game: FiniteGame) -> bool:
    """Whether the Jacobian at every corner of a finite game takes no more than a second or so."""
    profiles, players = math.prod(game.shape), len(game.shape)
    return profiles <= 4096 and profiles**2 * players**3 <= 1e9


class PopulationGame(StateSpace):
    """An immutable game among populations.

    A state is one flat array of shares, population after population.

    Args:
        populations: The populations.
        payoffs: Maps (E, S) head counts of E encounters to the (E, S) payoff of a player of each strategy there.
    """

    def __init__(self, populations: Sequence[Population], payoffs: Callable[[Ints], Floats]) -> None:
        if count_encounters(populations) > MOST_ENCOUNTERS:
            raise InputError(f"The game has more than {MOST_ENCOUNTERS:,} kinds of encounter. Use fewer players.")
        super().__init__(populations)
        parts = [_head_counts(population.seats, len(population.strategies)) for population in populations]
        choices = np.indices([len(part) for part in parts]).reshape(len(parts), -1)
        self.encounters: Ints = np.hstack([part[choice] for part, choice in zip(parts, choices, strict=True)])
        self.payoffs = np.where(self.encounters > 0, payoffs(self.encounters), 0.0)
        if not np.isfinite(self.payoffs).all():
            raise InputError("A payoff is not a finite number. Check the parameters.")

    @classmethod
    def of(cls, game: "FiniteGame | PopulationGame") -> "PopulationGame":
        """Give each player of a finite game a population of its own."""
        if isinstance(game, PopulationGame):
            return game

        def payoffs(encounters: Ints) -> Floats:
            choices = tuple(part.argmax(axis=1) for part in np.split(encounters, np.cumsum(game.shape)[:-1], axis=1))
            return np.repeat(game.table[choices], game.shape, axis=1)

        return cls([Population(*named) for named in zip(game.players, game.strategies, strict=True)], payoffs)

    @classmethod
    def symmetric(cls, matrix: ArrayLike, strategies: Sequence[str] | None = None) -> "PopulationGame":
        """One population whose members meet in pairs; `matrix[i][j]` is what strategy i earns against j."""
        table = FiniteGame(matrix, matrix).table[..., 0]
        names = tuple(strategies or (str(number + 1) for number in range(len(table))))
        if table.shape != (len(names), len(names)):
            raise InputError(f"One population needs a square matrix with a row for each strategy; got {table.shape}.")

        def payoffs(counts: Ints) -> Floats:
            own = np.arange(len(table))
            first, last = (counts > 0).argmax(axis=1), len(table) - 1 - (counts[:, ::-1] > 0).argmax(axis=1)
            return table[own, np.where(own == first[:, None], last[:, None], first[:, None])]

        return cls([Population("population", names, seats=2)], payoffs)

    @cached_property
    def polynomials(self) -> Polynomials:
        """Each strategy's payoff summed over all sets of co-players that it can meet, weighted by their chance."""
        co_player_sets, values = [], []
        widest = int(np.diff(self.offsets).max())
        for part in self.slices:
            encounter, strategy = np.nonzero(self.encounters[:, part])
            others = self.encounters[encounter]
            others[np.arange(len(others)), part.start + strategy] -= 1
            co_players, place = np.unique(others, axis=0, return_inverse=True)
            value = np.zeros((len(co_players), widest))
            value[place.ravel(), strategy] = self.payoffs[encounter, part.start + strategy]
            co_player_sets.append(co_players)
            values.append(value)
        co_players = np.vstack(co_player_sets)
        factors = np.argsort(co_players == 0, axis=1, kind="stable")[:, : max(1, (co_players > 0).sum(axis=1).max())]
        return Polynomials(
            self.offsets.astype(np.int64),
            np.cumsum([0, *map(len, co_player_sets)], dtype=np.int64),
            np.ascontiguousarray(factors, dtype=np.int64),
            np.ascontiguousarray(np.take_along_axis(co_players, factors, axis=1), dtype=np.int64),
            self._log_arrangements(co_players),
            np.vstack(values),
        )

    @cached_property
    def payoff_matrices(self) -> list[PayoffMatrix]:
        """Each population's payoffs against every set of co-players, in the order of the terms."""
        parts = np.split(self.polynomials.values, self.polynomials.first_term[1:-1])
        return [PayoffMatrix(part[:, :size].T) for part, size in zip(parts, np.diff(self.offsets), strict=True)]

    @cached_property
    def with_ties_merged(self) -> Polynomials:
        """Fitness, with payoffs that differ only by rounding made equal."""
        return self._with_values([matrix.values for matrix in self.payoff_matrices])

    @cached_property
    def advantages(self) -> Polynomials:
        """Fitness relative to the best reply in each term: all that dynamics need, without large common amounts."""
        return self._with_values([-matrix.losses() for matrix in self.payoff_matrices])

    @cached_property
    def roundings(self) -> Floats:
        """The rounding of each value of `with_ties_merged`."""
        return rounding_of(self.with_ties_merged.values)

    @cached_property
    def stakes(self) -> Floats:
        """For each population, the largest difference that a member's own choice ever makes."""
        return np.array([matrix.largest_loss for matrix in self.payoff_matrices])

    @cached_property
    def spreads(self) -> Floats:
        """Like `stakes`, but without prohibitive losses."""
        return np.array([matrix.spread for matrix in self.payoff_matrices])

    @cached_property
    def smallest_margins(self) -> Floats:
        """For each strategy, the least by which a best reply of its population ever beats the next best."""
        return np.array([matrix.smallest_margin for matrix in self.payoff_matrices])[self.owners]

    def chances(self, state: Floats) -> Floats:
        """The probability of each encounter."""
        return np.exp(self._log_arrangements(self.encounters) + scipy.special.xlogy(self.encounters, state).sum(axis=1))

    def fitness(self, state: Floats) -> Floats:
        """The expected payoff of each strategy, summed directly over the encounters and not by the kernels."""
        fitness = np.zeros(len(state))
        for strategy, unit in enumerate(np.eye(len(state), dtype=int)):
            present = self.encounters[:, strategy] > 0
            others = self.encounters[present] - unit
            chance = np.exp(self._log_arrangements(others) + scipy.special.xlogy(others, state).sum(axis=1))
            fitness[strategy] = chance @ self.payoffs[present, strategy] / chance.sum()
        return fitness

    def mean_payoffs(self, states: Floats, payoffs: Floats | None = None) -> Floats:
        """The fitness at (B, S) states. (B, E, S) `payoffs` take the place of the game's, where they vary with the state."""
        # An unused strategy is weighed as a very rare one, so that it too meets the others in their proportions.
        chances = np.exp(np.log(np.maximum(states, 1e-40)) @ self._head_count_weights.T + self._log_encounters)
        if payoffs is None:
            earned = chances @ (self._head_count_weights * self.payoffs)
        else:
            earned = np.matmul(chances[:, None], payoffs * self._head_count_weights)[:, 0]
        return earned / (chances @ self._head_count_weights)

    @cached_property
    def _head_count_weights(self) -> Floats:
        return self.encounters.astype(float)

    @cached_property
    def _log_encounters(self) -> Floats:
        return self._log_arrangements(self.encounters)

    def solution(self, state: Floats) -> Solution:
        """Describe a state, and certify it as a Nash equilibrium by trying every strategy of every population."""
        names, strategies = [p.name for p in self.populations], [p.strategies for p in self.populations]
        terms = self.polynomials
        chances = np.exp(terms.log_weights + scipy.special.xlogy(terms.powers, state[terms.factors]).sum(axis=1))
        chances_by_population = [part / part.sum() for part in np.split(chances, terms.first_term[1:-1])]
        return certified_mixes(names, strategies, self.split(state), self.payoff_matrices, chances_by_population)

    def _with_values(self, matrices: Sequence[Floats]) -> Polynomials:
        width = self.polynomials.values.shape[1]
        values = np.vstack([np.pad(matrix.T, ((0, 0), (0, width - len(matrix)))) for matrix in matrices])
        return self.polynomials._replace(values=np.ascontiguousarray(values))

    def _log_arrangements(self, counts: Ints) -> Floats:
        log_factorial = scipy.special.gammaln
        totals = np.add.reduceat(counts, self.offsets[:-1], axis=1)
        return log_factorial(totals + 1.0).sum(axis=1) - log_factorial(counts + 1.0).sum(axis=1)


def _head_counts(seats: int, strategies: int) -> Ints:
    """Every way to divide `seats` players among the strategies."""
    dividers = np.array(list(itertools.combinations(range(seats + strategies - 1), strategies - 1)), dtype=int)
    ends = np.pad(dividers, ((0, 0), (1, 1)), constant_values=((0, 0), (-1, seats + strategies - 1)))
    return (np.diff(ends, axis=1) - 1)[::-1]
