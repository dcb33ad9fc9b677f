"""How the observations scatter about the model: a size for each outcome and, along a path, a persistence."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ....games.arrays import Bools, Floats, Ints

SOLVER_PRECISION = 1e-6
"""As a share of an outcome's size. No error is taken to be smaller, so exact data still get intervals."""
_WIDEST_RATIO_OF_SIZES = 1e3
_LEAST_OWN_FREEDOM = 2.0
_PERSISTENCES = (0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94, 0.98, 0.995)
_EVIDENCE_FOR_PERSISTENCE = 1.0


@dataclass(frozen=True)
class ErrorModel:
    """The errors of the n observed numbers, which are ordered by outcome and then by row.

    Attributes:
        rows, columns: (n,) the place of each number in the table.
        follows: (n,) whether it comes next after the previous one on a path.
        scales: The usual size of each outcome.
        stated: The standard deviations that the user gave; NaN for the others.
        sizes: The standard deviation of each outcome's errors.
        freedom: The degrees of freedom behind each size.
        persistence: The correlation of neighbouring errors on a path.
    """

    rows: Ints
    columns: Ints
    follows: Bools
    scales: Floats
    stated: Floats
    sizes: Floats
    freedom: Floats
    persistence: float = 0.0

    @classmethod
    def before_fitting(cls, values: Floats, paths: Ints, scales: Floats, stated: Floats) -> "ErrorModel":
        """Every outcome of a (rows, outcomes) table counts in proportion to its size."""
        columns, rows = np.nonzero(np.isfinite(values).T)
        follows = np.append(False, (np.diff(columns) == 0) & (np.diff(paths[rows]) == 0))
        return cls(rows, columns, follows, scales, stated, scales, np.bincount(columns).astype(float))

    @property
    def is_unknown(self) -> bool:
        """The fit has used up all the observations, so nothing tells how large their errors are."""
        return bool(self.freedom.sum() < 0.5)

    def whitened(self, misses: Floats) -> Floats:
        """(n, ...) misses or their slopes, made independent and of size 1."""
        scaled = (misses.T / self.sizes[self.columns]).T
        if self.persistence:
            fresh = (scaled - self.persistence * np.roll(scaled, 1, axis=0)) / np.sqrt(1 - self.persistence**2)
            scaled[self.follows] = fresh[self.follows]
        return scaled

    def deviance(self, misses: Floats) -> Floats:
        """The weighted sum of squares of (n, ...) misses."""
        return (self.whitened(misses) ** 2).sum(axis=0)

    def estimated(self, misses: Floats, slopes: Floats) -> "ErrorModel":
        """By restricted maximum likelihood, on the model made linear by its independent (n, r) slopes."""
        plain, plain_loss = self._with_sizes(misses, slopes, 0.0)
        if self.follows.sum() < slopes.shape[1] + 4 or (plain.sizes <= 2 * SOLVER_PRECISION * self.scales).all():
            return plain
        models = [self._with_sizes(misses, slopes, persistence) for persistence in _PERSISTENCES[1:]]
        least = min(loss for _, loss in models)
        if least >= plain_loss - _EVIDENCE_FOR_PERSISTENCE:
            return plain
        # A short path hides persistence, so take the highest that is about one standard error from the likeliest.
        return next(model for model, loss in reversed(models) if loss <= least + 1)

    def allowance(self, misses: Floats, slopes: Floats, influence: Floats, confidence: float) -> float:
        """By how much the deviance may rise within the interval of one unknown.

        It is the square of Student's t with Satterthwaite's degrees of freedom. It is raised for weights that were
        estimated (Meier), and where errors within a row move together or differ in size between rows.

        Args:
            influence: (n,) how much each whitened observation moves the estimate.
        """
        count, variance = len(self.sizes), float(influence @ influence)
        shares = np.bincount(self.columns, influence**2, count) / variance
        freedom = np.maximum(self.freedom, min(_LEAST_OWN_FREEDOM, self.freedom.sum()))
        residuals, leverages = _after_regression(self.whitened(misses), self.whitened(slopes))
        pulls, errors, seen = np.zeros((3, self.rows.max() + 1, count))
        pulls[self.rows, self.columns], seen[self.rows, self.columns] = influence, 1
        errors[self.rows, self.columns] = residuals / np.sqrt(np.maximum(1 - leverages, 0.05))
        squares = (errors**2).T @ seen
        correlation = errors.T @ errors / np.maximum(np.sqrt(squares * squares.T), 1e-300)
        together = max(1.0, float((pulls @ correlation * pulls).sum()) / variance)
        sandwich = float(((pulls * errors).sum(axis=1) ** 2).sum()) / variance
        degrees = 1 / max(float((shares**2 / freedom).sum()) * together, 1e-9)
        # A persistence is itself estimated, from as few independent stretches as the path has.
        degrees = max(degrees * (1 - self.persistence) / (1 + self.persistence), min(degrees, 5), 1)
        for_weights = 1 + 4 * float((shares * (1 - shares) / freedom).sum()) / together**2
        return float(scipy.stats.t.isf((1 - confidence) / 2, degrees) ** 2) * for_weights * max(together, sandwich)

    def _with_sizes(self, misses: Floats, slopes: Floats, persistence: float) -> tuple["ErrorModel", float]:
        """The model with the best sizes at one persistence, and twice its negative log-likelihood."""
        model, count, is_stated = replace(self, persistence=persistence), len(self.sizes), np.isfinite(self.stated)
        for _ in range(30):
            residuals, leverages = _after_regression(model.whitened(misses), model.whitened(slopes))
            freedom = np.maximum(np.bincount(self.columns, 1 - leverages, count), 0)
            squares = np.bincount(self.columns, residuals**2, count) * (model.sizes / self.scales) ** 2
            # An outcome with hardly any observations to spare borrows the relative size of the others' errors.
            borrowed, pooled = np.maximum(_LEAST_OWN_FREEDOM - freedom, 0), squares.sum() / max(freedom.sum(), 0.5)
            relative = np.sqrt((squares + borrowed * pooled) / (freedom + borrowed))
            least = max(SOLVER_PRECISION, relative.max() / _WIDEST_RATIO_OF_SIZES)
            sizes, before = np.where(is_stated, self.stated, np.maximum(relative, least) * self.scales), model.sizes
            model = replace(model, sizes=sizes, freedom=np.where(is_stated, np.inf, freedom))
            if np.allclose(sizes, before, rtol=1e-3, atol=0):
                break
        weighted = model.whitened(slopes)
        residuals, _ = _after_regression(model.whitened(misses), weighted)
        spread = 2 * np.log(model.sizes[self.columns]).sum() + self.follows.sum() * np.log(1 - persistence**2)
        return model, float(residuals @ residuals + spread + np.linalg.slogdet(weighted.T @ weighted)[1])


def _after_regression(values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The residuals and leverages of a linear regression."""
    basis = np.linalg.qr(slopes)[0] if slopes.size else slopes
    return values - basis @ (basis.T @ values), (basis**2).sum(axis=1)
