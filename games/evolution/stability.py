"""What kind of rest point a state is: its eigenvalues, its verdict, and whether it resists every mutant."""

import itertools
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy

from ..arrays import Floats, Ints
from ..finite.game import mix_label
from ..finite.payoff_matrix import RELATIVE_TOLERANCE
from .game import PopulationGame

Verdict = Literal["stable", "unstable", "undecided"]

_MOST_UNUSED_BEST_REPLIES = 14
_ZERO_EIGENVALUE = 3e-7
_ZERO_CURVATURE = 1e-8
_LARGEST_CROSS_TERM = 1e6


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


class Leads(NamedTuple):
    """How each strategy fares against the most common one of its population, at (..., S) states.

    Attributes:
        values: The difference in fitness.
        slopes: (..., S, S) its derivatives by each share.
        gross: The expected size of the payoff difference, before gains and losses cancel.
        rounding: What the rounding of the payoffs may add to `values`.
        references: That most common strategy.
    """

    values: Floats
    slopes: Floats
    gross: Floats
    rounding: Floats
    references: Ints

    @property
    def tolerances(self) -> Floats:
        """The lead that counts as a tie."""
        return RELATIVE_TOLERANCE * self.gross + self.rounding


def leads_at(game: PopulationGame, states: Floats, references: Ints | None = None) -> Leads:
    """Compare the strategies at one state or at (B, S) states."""
    from .kernels import leads_and_slopes

    if references is None:
        most_common = np.stack([part.start + states[..., part].argmax(axis=-1) for part in game.slices], axis=-1)
        references = most_common[..., game.owners]
    batch = np.ascontiguousarray(np.atleast_2d(states), dtype=float)
    found = leads_and_slopes(
        game.with_ties_merged, game.roundings, batch, np.ascontiguousarray(np.atleast_2d(references), dtype=np.int64)
    )
    values, slopes, gross, rounding = (part[0] if states.ndim == 1 else part for part in found)
    return Leads(values, slopes, gross, rounding, references)


def population_means(game: PopulationGame, states: Floats, amounts: Floats) -> Floats:
    """For each strategy, the mean of an amount over its population."""
    return np.add.reduceat(states * amounts, game.offsets[:-1], axis=-1)[..., game.owners]


def classify(game: PopulationGame, state: Floats) -> RestPoint:
    """Judge a rest point by the eigenvalues of the replicator Jacobian."""
    leads = leads_at(game, state)
    others = np.flatnonzero(leads.references != np.arange(len(state)))
    # An unused strategy's eigenvalue is its own lead.
    eigenvalues, zero, used = leads.values[others].astype(complex), leads.tolerances[others], state[others] > 0
    if used.any():
        eigenvalues[used], zero[used] = _eigenvalues_on_face(game, state, leads, others[used])
    verdict: Verdict = "undecided"
    if (eigenvalues.real > zero).any():
        verdict = "unstable"
    elif (eigenvalues.real < -zero).all():
        verdict = "stable"
    is_nash = bool((leads.values <= leads.tolerances)[state == 0].all())
    return RestPoint(state, game.name_shares(state), eigenvalues, verdict, is_nash)


def _eigenvalues_on_face(game: PopulationGame, state: Floats, leads: Leads, free: Ints) -> tuple[Floats, Floats]:
    """The eigenvalues for shifts among used strategies, and for each the real part that counts as zero.

    Each has a first-order error bound of its own, since one population may move a billion times as fast as another.
    """
    shares, owners = state[free], game.owners[free]
    same_population = owners[:, None] == owners
    slopes = leads.slopes[np.ix_(free, free)] - leads.slopes[np.ix_(free, leads.references[free])]
    jacobian = (np.diag(shares) - same_population * np.outer(shares, shares)) @ slopes
    errors = _ZERO_EIGENVALUE * leads.gross + 4 * leads.rounding
    errors = (errors + population_means(game, state, errors))[free]
    meets_own = np.array([population.seats > 1 for population in game.populations])[owners]
    entry_errors = np.outer(shares * errors, 1 / shares) * (~same_population | meets_own)
    values, left, right = scipy.linalg.eig(jacobian, left=True)
    overlaps = (left.conj() * right).sum(axis=0)
    overlaps = np.where(np.abs(overlaps) > 1e-100, overlaps, 1e-100)
    bounds = (np.abs(left) * (entry_errors @ np.abs(right))).sum(axis=0) / np.abs(overlaps)
    # A repeated eigenvalue has no such bound, and moves with the square root of an error.
    widest = errors.max() + np.sqrt(leads.rounding[free].max() * leads.gross[free].max())
    is_simple = (bounds < widest) & (np.abs(overlaps) > 1e-12)
    values = np.where(is_simple, (left.conj() * (jacobian @ right)).sum(axis=0) / overlaps, values)
    zero = np.where(is_simple, bounds, widest) + 1e-9 * game.smallest_margins[free].min()
    order = np.argsort(values)[::-1]
    return values[order], zero[order]


def resists_mutants(game: PopulationGame, state: Floats) -> bool:
    """Maynard Smith's conditions at a Nash state of one population: other best replies lose against themselves.

    The test is exact for pairwise games. In larger groups it is the second-order test, which is sufficient.
    """
    leads = leads_at(game, state)
    main, identity = int(leads.references[0]), np.eye(len(state))
    is_tied = (leads.values >= -leads.tolerances) & (np.arange(len(state)) != main)
    used = np.flatnonzero((state > 0) & (np.arange(len(state)) != main))
    tied, free = np.append(used, np.flatnonzero(is_tied & (state == 0))), len(used)
    if not len(tied):
        return True
    basis = identity[tied] - identity[main]
    loss = -basis @ (leads.slopes + leads.slopes.T) @ basis.T / 2
    invaded = state + (identity[tied] - state) / game.populations[0].seats
    rounding = leads_at(game, invaded, np.full(invaded.shape, main)).rounding[np.arange(len(tied)), tied]
    sizes = leads.gross[tied] + np.abs(leads.slopes[tied, tied]) + np.abs(leads.slopes[tied, main])
    own_loss, errors = np.diagonal(loss), _ZERO_CURVATURE * sizes + 4 * rounding
    if (own_loss <= errors).any():
        return False
    # With a unit diagonal, no strategy's large payoffs set the tolerance of another.
    loss, zero = loss / np.sqrt(np.outer(own_loss, own_loss)), float((errors / own_loss).max())
    if free and np.linalg.eigvalsh(loss[:free, :free])[0] <= zero:
        return False
    # Shifts among used strategies go either way and are minimised out; unused ones can only enter.
    entering = loss[free:, free:] - loss[free:, :free] @ np.linalg.solve(loss[:free, :free], loss[:free, free:])
    return _is_strictly_copositive(np.minimum(entering, _LARGEST_CROSS_TERM), zero)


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
