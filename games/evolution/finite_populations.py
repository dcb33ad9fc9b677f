"""Finite populations: fixation probabilities, and the long-run law when mutations are rare."""

from typing import Any, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..finite.game import FiniteGame
from ..payoff_precision import CANNOT_TELL, COARSE, ROUNDING, rounding_of
from .game import PopulationGame

Process = Literal["fermi", "moran"]

MOST_STATES = 1000
MOST_MEMBERS = 1_000_000
MOST_RUNS = 100_000_000
_MOST_CELLS = 50_000_000
_HUGE_LOGARITHM = 1e5


def stationary_distribution(transitions: ArrayLike) -> Floats:
    """The long-run law of an irreducible Markov chain, accurate in every entry however small."""
    matrix = np.asarray(transitions, dtype=float)
    is_square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] <= MOST_STATES
    if not (is_square and matrix.min() >= 0 and np.allclose(matrix.sum(axis=1), 1, rtol=0, atol=1e-9)):
        raise InputError(
            f"Transitions are a square matrix of up to {MOST_STATES:,} states whose rows are chances that sum to 1."
        )
    with np.errstate(divide="ignore"):
        return scipy.special.softmax(_log_stationary(np.log(matrix)))


def _log_stationary(log_rates: Floats) -> Floats:
    """Grassmann, Taksar and Heyman's elimination. It never subtracts, so it also works on logarithms."""
    rates, logs = log_rates.copy(), np.zeros(len(log_rates))
    for state in range(len(rates) - 1, 0, -1):
        leaving = np.logaddexp.reduce(rates[state, :state])
        if leaving == -np.inf:
            raise InputError(f"State {state + 1} cannot reach an earlier one, so the chain is not irreducible.")
        rates[:state, state] -= leaving
        rates[:state, :state] = np.logaddexp(rates[:state, :state], rates[:state, state, None] + rates[state, :state])
    for state in range(1, len(rates)):
        logs[state] = np.logaddexp.reduce(logs[:state] + rates[:state, state])
    return logs


def _long_run(log_rates: Floats) -> tuple[Floats, bool]:
    """The stationary law, and whether it survives the rounding of the rates."""
    logs = _log_stationary(log_rates)
    if np.abs(log_rates[np.isfinite(log_rates)]).max(initial=0) < _HUGE_LOGARITHM:
        return scipy.special.softmax(logs), True
    # Logarithms are relative to the first state, and keep their digits only if that is a likely one.
    order = np.argsort(-logs)
    ordered = log_rates[np.ix_(order, order)]
    shaken = ordered * (1 + ROUNDING * np.random.default_rng(0).uniform(-2, 2, ordered.shape))
    law, shaken_law = (scipy.special.softmax(_log_stationary(rates)) for rates in (ordered, shaken))
    return law[np.argsort(order)], bool(np.abs(law - shaken_law).max() < COARSE / 10)


class RareMutations:
    """Populations of `size` members, in which each mutant fixes or dies out before the next one appears.

    Under "fermi" a member copies another with odds exp(intensity * its lead). Under "moran" members reproduce in
    proportion to 1 - intensity + intensity * payoff. Members do not play against themselves.

    Attributes:
        states: For each state in which every population is uniform, the strategy of each.
        fixation: (states, states) the chance that one mutant turns the row's state into the column's.
        long_run: The share of time spent in each state.
        notes: Says so where rounding leaves these figures in doubt.
    """

    def __init__(
        self, game: FiniteGame | PopulationGame, size: int, intensity: float, process: Process = "fermi"
    ) -> None:
        self._game = game = PopulationGame.of(game)
        self._size, self._intensity, self._process = size, intensity, process
        shape, seats = np.diff(game.offsets), np.array([population.seats for population in game.populations])
        fewest, most = max(2, seats.max()), min(MOST_MEMBERS, _MOST_CELLS // seats.max())
        if not fewest <= size <= most:
            raise InputError(f"A population needs {fewest} to {most:,} members; got {size:,}.")
        if process not in ("fermi", "moran") or not 0 <= intensity <= (1 if process == "moran" else 1e12):
            raise InputError(
                f"Use the process fermi with an intensity of 0 or more, or moran with 0 to 1; got {process}, {intensity}."
            )
        if shape.prod(dtype=float) > MOST_STATES or shape.prod() * shape.sum() * size > 20 * _MOST_CELLS:
            raise InputError(f"There are too many uniform states (the limit is {MOST_STATES:,}) or members.")
        corners = np.indices(shape.tolist()).reshape(len(shape), -1).T
        self._rows = {tuple(counts): row for row, counts in enumerate(game.encounters.tolist())}
        logs = np.full((len(corners), len(corners)), -np.inf)
        for origin, corner in enumerate(corners):
            for population, count in enumerate(shape):
                for mutant in set(range(count)) - {corner[population]}:
                    target = np.ravel_multi_index(
                        tuple(np.where(np.arange(len(shape)) == population, mutant, corner)), shape
                    )
                    logs[origin, target] = self._log_fixation(corner, seats, population, mutant)
        self.states = [
            tuple(p.strategies[s] for p, s in zip(game.populations, corner, strict=True)) for corner in corners
        ]
        self.fixation: Floats = np.exp(logs)
        # Every population mutates equally often, and to each of its other strategies alike.
        alternatives = ((corners[:, None] != corners) * (shape - 1)).sum(axis=-1)
        self.long_run, is_certain = _long_run(logs - np.log(np.maximum(alternatives, 1)))
        best_rounding = max(rounding_of(matrix.given.max(axis=0)).min() for matrix in game.payoff_matrices)
        self.notes: list[str] = []
        if not is_certain or (process == "fermi" and intensity * size * best_rounding > COARSE):
            self.notes.append(CANNOT_TELL.format(what="these chances, so they are unverified"))

    def _log_fixation(self, corner: Floats, seats: Floats, population: int, mutant: int) -> float:
        game, own_seats = self._game, seats[population]
        resident, invader = game.offsets[population] + corner[population], game.offsets[population] + mutant
        counts = np.zeros((own_seats + 1, game.offsets[-1]), dtype=int)
        counts[:, game.offsets[:-1] + corner] = seats
        counts[:, resident], counts[:, invader] = own_seats - np.arange(own_seats + 1), np.arange(own_seats + 1)
        payoffs = game.payoffs[[self._rows[tuple(row)] for row in counts.tolist()]]
        mutants = np.arange(1, self._size)
        if self._process == "fermi":  # only differences matter, and a common level would cost them digits
            both = np.append(payoffs[1:, invader], payoffs[:-1, resident])
            payoffs = payoffs - both[np.abs(both).argmin()]
        earned = (
            self._co_player_chances(mutants - 1, own_seats - 1) @ payoffs[1:, invader],
            self._co_player_chances(mutants, own_seats - 1) @ payoffs[:-1, resident],
        )
        if self._process == "fermi":
            ratios = self._intensity * (earned[1] - earned[0])
        else:
            fitness = 1 - self._intensity + self._intensity * np.array(earned)
            if fitness.min() <= 0:
                raise InputError("The Moran process needs positive fitness. Lower the intensity, or use fermi.")
            ratios = np.log(fitness[1] / fitness[0])
        return -float(scipy.special.logsumexp(np.append(0, np.cumsum(ratios))))

    def _co_player_chances(self, mutants: Floats, draws: int) -> Floats:
        """The hypergeometric chance of each number of mutants among a member's co-players."""
        met, log_factorial = np.arange(draws + 1), scipy.special.gammaln
        others = self._size - 1 - mutants[:, None]
        logs = -log_factorial(met + 1) - log_factorial(mutants[:, None] - met + 1) - log_factorial(draws - met + 1)
        return scipy.special.softmax(logs - log_factorial(others - draws + met + 1), axis=1)


def fixation_on_graph(
    matrix: ArrayLike, adjacency: Any, intensity: float, runs: int, seed: int = 0
) -> tuple[float, float]:
    """The chance that one player of the first strategy takes over a graph under death-birth updating, and its standard error.

    A random node dies and its neighbours compete for it, with fitness 1 - intensity + intensity * (their payoffs
    summed over their own neighbours). The answer does not depend on the number of threads.
    """
    from .graph_kernels import count_fixations

    table, links = FiniteGame(matrix, matrix).table[..., 0], scipy.sparse.csr_array(adjacency)
    degrees = np.diff(links.indptr)
    if table.shape != (2, 2) or not 1 <= runs <= MOST_RUNS:
        raise InputError(f"Give a 2 x 2 matrix, and 1 to {MOST_RUNS:,} runs.")
    if len(degrees) < 2 or (links != links.T).nnz or scipy.sparse.csgraph.connected_components(links)[0] > 1:
        raise InputError("The graph must be connected and undirected, with two nodes or more.")
    if not 0 <= intensity <= 1 or 1 - intensity + intensity * min(0, table.min() * degrees.max()) <= 0:
        raise InputError("Fitness must stay positive. Lower the intensity.")
    seeds = np.random.SeedSequence(seed).generate_state(256)
    share = (
        count_fixations(
            table.copy(), links.indptr.astype(np.int64), links.indices.astype(np.int64), float(intensity), runs, seeds
        )
        / runs
    )
    return share, float(np.sqrt(share * (1 - share) / runs))
