"""One equilibrium of any finite game, as the end of its path of logit equilibria (McKelvey and Palfrey; Turocy)."""

import itertools

import numpy as np
import scipy

from ..arrays import Floats
from .game import FiniteGame

_MOST_STEPS = 3000
_WORK_LIMIT = 2e10
_FINAL_INTENSITY = 1e9
_CAPPED_LOSS = 1e3


class _LogitPath:
    """A point is every strategy's log probability, followed by the logarithm of one plus the intensity."""

    def __init__(self, game: FiniteGame, worst_loss: float) -> None:
        self.true_tables = [
            np.ascontiguousarray(game.along_table(player, -matrix.losses() / (matrix.spread or 1)))
            for player, matrix in enumerate(game.payoff_matrices)
        ]
        self.tables = [np.maximum(table, -worst_loss) for table in self.true_tables]
        offsets = np.cumsum([0, *game.shape])
        self.parts = [slice(*ends) for ends in itertools.pairwise(offsets)]
        self.size, self.owner = int(offsets[-1]), np.repeat(np.arange(len(game.shape)), game.shape)

    def payoffs(self, shares: Floats, tables: list[Floats]) -> tuple[Floats, Floats]:
        """Each strategy's payoff, and its derivative by every other player's shares."""
        slopes, players = np.zeros((self.size, self.size)), range(len(self.parts))
        for player, other in itertools.permutations(players, 2):
            pair = tables[player]
            for axis in reversed(players):
                if axis not in (player, other):
                    pair = np.moveaxis(pair, axis, -1) @ shares[self.parts[axis]]
            slopes[self.parts[player], self.parts[other]] = pair if player < other else pair.T
        return slopes @ shares / (len(self.parts) - 1), slopes

    def system(self, point: Floats) -> tuple[Floats, Floats]:
        """The residual of the logit conditions, and its Jacobian."""
        shares, intensity = np.exp(np.minimum(point[:-1], 1)), np.expm1(min(point[-1], 30))
        payoffs, slopes = self.payoffs(shares, self.tables)
        main = np.array([part.start + point[part].argmax() for part in self.parts])[self.owner]
        lead, identity = payoffs - payoffs[main], np.eye(self.size)
        residual = point[:-1] - point[main] - intensity * lead
        jacobian = np.column_stack(
            [identity - identity[main] - intensity * (slopes - slopes[main]) * shares, -(1 + intensity) * lead]
        )
        for part in self.parts:
            residual[main[part.start]] = shares[part].sum() - 1
            jacobian[main[part.start], part] = shares[part]
        return residual, jacobian

    def correct(self, point: Floats) -> tuple[Floats, Floats] | None:
        """Back onto the path: the point there and the tangent, or None if that was too far."""
        for attempt in range(8):
            residual, jacobian = self.system(point)
            scale = np.append(np.maximum(1, np.abs(point[:-1])), 1)  # rare strategies' logarithms grow without bound
            q, r = np.linalg.qr((jacobian * scale).T, mode="complete")
            if not np.isfinite(r).all() or not np.diagonal(r).all():
                return None
            step = q[:, :-1] @ scipy.linalg.solve_triangular(r[:-1].T, residual, lower=True)
            if np.abs(step).max() > 0.1 * 0.5**attempt:
                return None
            point = point - scale * step
            if np.abs(step).max() < 1e-7:
                return point, scale * q[:, -1]
        return None

    def polish(self, point: Floats) -> Floats:
        """Solve for indifference among the strategies that are still in use."""
        used = point[:-1] > -12
        shares = np.where(used, np.exp(point[:-1]), 0)
        main = np.array([part.start + point[part].argmax() for part in self.parts])[self.owner]
        is_main = (main == np.arange(self.size))[:, None]
        for _ in range(12):
            payoffs, slopes = self.payoffs(shares, self.true_tables)
            matrix = np.where(is_main, self.owner[:, None] == self.owner, slopes - slopes[main])
            residual = np.where(is_main[:, 0], np.bincount(self.owner, shares)[self.owner] - 1, payoffs - payoffs[main])
            # A strategy that brings others a prohibitive loss matters at a share as small as that loss is large.
            influence = np.maximum(np.abs(matrix[used]).max(axis=0), 1)
            scaled = (matrix / influence)[np.ix_(used, used)]
            shares[used] -= np.linalg.lstsq(scaled, residual[used], rcond=1e-10)[0] / influence[used]
            shares = np.clip(shares, 0, 1)
        shares[shares * influence < 1e-12] = 0
        return shares / np.maximum(np.bincount(self.owner, shares), 1e-300)[self.owner]


def trace_logit(game: FiniteGame) -> list[Floats]:
    """Follow the path from uniform play until its end is certified or the work runs out. The caller must check it.

    Prohibitive losses are capped along the path, where they would swamp all other differences, but not at its end.
    """
    mixes = _follow(game, _LogitPath(game, _CAPPED_LOSS))
    was_capped = any(matrix.largest_loss > _CAPPED_LOSS * matrix.spread for matrix in game.payoff_matrices)
    if was_capped and not _may_hold(game, mixes):
        return _follow(game, _LogitPath(game, _CAPPED_LOSS**2))
    return mixes


def _may_hold(game: FiniteGame, mixes: list[Floats]) -> bool:
    certificate = game.solution(mixes).certificate
    return certificate.max_regret <= certificate.tolerance


def _follow(game: FiniteGame, path: _LogitPath) -> list[Floats]:
    uniform = np.append(-np.log(np.array(game.shape)[path.owner]), 0)
    point, tangent = path.correct(uniform) or (uniform, np.eye(len(uniform))[-1])
    tangent, step, next_polish = tangent * np.sign(tangent[-1]), 0.1, np.log(300)
    for _ in range(int(min(_MOST_STEPS, _WORK_LIMIT / (game.table.size * len(game.shape) + path.size**3 / 10)))):
        found = path.correct(point + step * tangent)
        scale = np.append(np.maximum(1, np.abs(point[:-1])), 1)
        turn = 0.0 if found is None else _cosine(found[1] / scale, tangent / scale)
        if found is None or (abs(turn) < 0.95 and step > 1e-6):
            if (step := step / 2) < 1e-10:
                break
            continue
        point, tangent, step = found[0], found[1] * np.sign(turn), min(1.4 * step, 0.5)
        if point[-1] > next_polish:
            mixes = [path.polish(point)[part] for part in path.parts]
            if all(mix.any() for mix in mixes) and _may_hold(game, mixes):
                return mixes
            if (next_polish := next_polish + 1) > np.log(_FINAL_INTENSITY):
                break
    return [scipy.special.softmax(point[part]) for part in path.parts]


def _cosine(first: Floats, second: Floats) -> float:
    return float(first @ second / np.linalg.norm(first) / np.linalg.norm(second))
