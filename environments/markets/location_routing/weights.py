"""Criterion weights from pairwise comparisons (the analytic hierarchy process)."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError

USUAL_CONSISTENCY_LIMIT = 0.10
_RANDOM_INDEX = {3: 0.58, 4: 0.90, 5: 1.12, 6: 1.24, 7: 1.32, 8: 1.41, 9: 1.45, 10: 1.49}
_RECIPROCAL_ROUNDING = 0.05
_STRONGEST = 1e6


@dataclass(frozen=True, eq=False)
class Weights:
    """Weights that sum to 1, and how well the comparisons agree with each other."""

    values: Floats
    largest_eigenvalue: float
    consistency_ratio: float

    @property
    def warning(self) -> str | None:
        """What to tell the user if the comparisons contradict each other too much."""
        if self.consistency_ratio <= USUAL_CONSISTENCY_LIMIT:
            return None
        return (
            f"The pairwise comparisons have a consistency ratio of {self.consistency_ratio:.3f}, above the usual "
            f"{USUAL_CONSISTENCY_LIMIT:.2f}. They are used as given; review pairwise_matrix."
        )


def read_comparisons(text: str) -> Floats:
    """A reciprocal matrix from rows such as "1 5; 1/5 1". Opposite a 3, 0.33 counts as 1/3."""
    rows = [re.findall(r"[^\s,\[\]()]+", row) for row in re.split(r"[;\n\])]", re.sub(r"\s*/\s*", "/", text))]
    rows = [row for row in rows if row]
    if len(rows) == 1 and math.isqrt(len(rows[0])) ** 2 == len(rows[0]):
        rows = np.reshape(rows[0], (math.isqrt(len(rows[0])), -1)).tolist()
    if not 1 <= len(rows) <= max(_RANDOM_INDEX) or any(len(row) != len(rows) for row in rows):
        raise InputError("pairwise_matrix must be square, with rows like '1 5 5; 1/5 1 1/3; 1/5 3 1'")
    matrix = np.array([[_ratio(cell) for cell in row] for row in rows])
    for row, column in np.argwhere(np.abs(matrix * matrix.T - 1) > _RECIPROCAL_ROUNDING):
        wanted = "1" if row == column else f"the reciprocal of {rows[column][row]} across the diagonal"
        raise InputError(f"pairwise_matrix has {rows[row][column]} in row {row + 1}, column {column + 1}, not {wanted}")
    stronger = np.where(matrix >= matrix.T, matrix, 1 / matrix.T)
    return np.where(matrix == matrix.T, 1.0, stronger)


def criterion_weights(comparisons: Floats, method: str = "column-means") -> Weights:
    """The row means of the matrix with each column scaled to sum to 1, or else its principal eigenvector."""
    size = len(comparisons)
    eigenvalues, vectors = np.linalg.eig(comparisons)
    principal = eigenvalues.real.argmax()
    largest = float(eigenvalues[principal].real)
    values = vectors[:, principal].real if method == "eigenvector" else (comparisons / comparisons.sum(0)).mean(1)
    ratio = max(largest - size, 0) / (size - 1) / _RANDOM_INDEX[size] if size > 2 else 0.0
    return Weights(values / values.sum(), largest, ratio)


def _ratio(cell: str) -> float:
    above, slash, below = cell.partition("/")
    try:
        value = float(above) / (float(below) if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not 1 / _STRONGEST <= value <= _STRONGEST:
        raise InputError(f"pairwise_matrix holds '{cell}'; each entry must be a positive ratio such as 3 or 1/5")
    return value
