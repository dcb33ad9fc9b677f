"""What kind of rest point a state is: its eigenvalues, its verdict, and whether it resists every mutant."""

import itertools
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import scipy

from ..arrays import Floats
from ..finite.game import RELATIVE_TOLERANCE, mix_label
from .game import PopulationGame

Verdict = Literal["stable", "unstable", "undecided"]

_MOST_UNUSED_BEST_REPLIES = 14


@dataclass
class RestPoint:
    """A state at which the replicator dynamics stand still.

    Attributes:
        state: All shares, population after population.
        shares: The same by name.
        eigenvalues: Of the Jacobian on the simplex. At a corner they follow the order of the populations.
        verdict: Undecided where the largest real part is zero, as on a centre or a line of rest points.
        nash: No unused strategy would earn more.
        free: For a line or surface of rest points, the populations whose shares vary along it; otherwise empty.
        basin: The share of starts that end here, where that was computed.
    """

    state: Floats
    shares: dict[str, dict[str, float]]
    eigenvalues: Floats
    verdict: Verdict
    nash: bool
    free: list[str] = field(default_factory=list)
    basin: float | None = None

    @property
    def label(self) -> str:
        """The strategies played."""
        return mix_label(self.shares)

    @property
    def place(self) -> str:
        """Corner, face or interior."""
        used = self.state > 0
        return "corner" if used.sum() == len(self.shares) else "interior" if used.all() else "face"

    def to_dict(self) -> dict[str, Any]:
        """The point as plain data, with each eigenvalue as [real, imaginary]."""
        return {
            "label": self.label,
            "place": self.place,
            "shares": self.shares,
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues.astype(complex).tolist()],
            "verdict": self.verdict,
            "nash": self.nash,
            "free": self.free,
            **({} if self.basin is None else {"basin": self.basin}),
        }


def advantages_and_slopes(game: PopulationGame, states: Floats) -> tuple[Floats, Floats]:
    """For (B, S) states, fitness relative to each population's first strategy, and its derivatives."""
    from .kernels import fitness_and_slopes

    return fitness_and_slopes(game.advantages, np.ascontiguousarray(states, dtype=float))


def excess_fitness(game: PopulationGame, states: Floats, fitness: Floats) -> Floats:
    """Each strategy's fitness above the mean of its population."""
    return fitness - np.repeat(np.add.reduceat(states * fitness, game.offsets[:-1], axis=-1), np.diff(game.offsets), -1)


def strategy_tolerances(game: PopulationGame) -> Floats:
    """For each strategy, the difference in fitness that counts as a tie."""
    return RELATIVE_TOLERANCE * np.repeat(game.stakes, np.diff(game.offsets))


def classify(game: PopulationGame, state: Floats) -> RestPoint:
    """Judge a rest point by the eigenvalues of the replicator Jacobian."""
    fitness, slopes = (part[0] for part in advantages_and_slopes(game, state[None]))
    excess = excess_fitness(game, state, fitness)
    jacobian = np.diag(excess)
    directions = []
    for part in game.slices:
        mean_slope = state[part] @ slopes[part]
        mean_slope[part] += fitness[part]
        jacobian[part] += state[part, None] * (slopes[part] - mean_slope)
        main = part.start + int(state[part].argmax())
        directions += [(strategy, main) for strategy in range(part.start, part.stop) if strategy != main]
    others, mains = np.array(directions, dtype=int).reshape(-1, 2).T
    reduced = jacobian[np.ix_(others, others)] - jacobian[np.ix_(others, mains)]
    # An unused strategy's eigenvalue is its own excess fitness, judged on the scale of its own population.
    used = state[others] > 0
    eigenvalues = excess[others].astype(complex)
    inner = np.linalg.eigvals(reduced[np.ix_(used, used)])
    eigenvalues[used] = np.sort_complex(inner)[::-1]
    ties = strategy_tolerances(game)
    zero = np.where(used, 100 * ties[others][used].max(initial=0), ties[others])
    verdict: Verdict = "undecided"
    if (eigenvalues.real > zero).any():
        verdict = "unstable"
    elif (eigenvalues.real < -zero).all():
        verdict = "stable"
    return RestPoint(state, game.name_shares(state), eigenvalues, verdict, bool((excess <= ties).all()))


def resists_mutants(game: PopulationGame, state: Floats) -> bool:
    """Maynard Smith's conditions at a Nash state: every other best reply does worse against itself than the state does.

    The test is exact for pairwise games. In larger groups it is the second-order test, which is sufficient.
    """
    fitness, slopes = (part[0] for part in advantages_and_slopes(game, state[None]))
    tied = excess_fitness(game, state, fitness) >= -strategy_tolerances(game)
    identity = np.eye(len(state))
    inward: list[Floats] = []
    outward: list[Floats] = []
    for part in game.slices:
        main = part.start + int(state[part].argmax())
        for strategy in range(part.start, part.stop):
            if strategy != main and tied[strategy]:
                (inward if state[strategy] > 0 else outward).append(identity[strategy] - identity[main])
    basis = np.array(inward + outward).reshape(-1, len(state))
    loss = -basis @ (slopes + slopes.T) @ basis.T / 2
    zero, free = 10 * RELATIVE_TOLERANCE * game.stakes.max(), len(inward)
    if free and np.linalg.eigvalsh(loss[:free, :free])[0] <= zero:
        return False
    # Shifts among used strategies go either way and are minimised out; unused ones can only enter.
    entering = loss[free:, free:] - loss[free:, :free] @ np.linalg.solve(loss[:free, :free], loss[:free, free:])
    return _is_strictly_copositive(entering, zero)


def _is_strictly_copositive(matrix: Floats, zero: float) -> bool:
    """Kaplan's test: no principal submatrix has a positive eigenvector whose eigenvalue is zero or less."""
    if len(matrix) > _MOST_UNUSED_BEST_REPLIES:
        return bool(matrix.min() > zero or np.linalg.eigvalsh(matrix)[0] > zero)
    for size in range(1, len(matrix) + 1):
        for subset in itertools.combinations(range(len(matrix)), size):
            values, vectors = scipy.linalg.eigh(matrix[np.ix_(subset, subset)])
            if ((values <= zero) & ((vectors > 0).all(axis=0) | (vectors < 0).all(axis=0))).any():
                return False
    return True
