"""Which vertices of the row player's polytope may belong to an equilibrium, by a quick test in floating point."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Bools, Floats, Ints
from .polytope import PossibleTieError

_CELLS_AT_ONCE = 200_000
_ROUNDING_ALLOWED = 1e-11


def possible_partners(payoffs: Floats, labels: Ints) -> Iterator[tuple[Ints, Ints]]:
    """The rows and columns in use at each vertex whose rows may be the best replies to a mix of its columns.

    Args:
        payoffs: The row player's, between 0 and 1.
        labels: Of vertices without ties, so that each uses as many rows as it has best columns.
    """
    rows, columns = payoffs.shape
    at_once = max(1, _CELLS_AT_ONCE // (rows + columns))
    for start in range(0, len(labels), at_once):
        has_label = (labels[start : start + at_once, None] >> np.arange(rows + columns) & 1).astype(bool)
        sizes = has_label[:, rows:].sum(axis=1)
        for size in np.unique(sizes).tolist():
            alike = has_label[sizes == size]
            used_rows, used_columns = (
                np.nonzero(used)[1].reshape(-1, size) for used in (~alike[:, :rows], alike[:, rows:])
            )
            passes = _may_equalize(payoffs, used_rows, used_columns)
            yield from zip(used_rows[passes], used_columns[passes], strict=True)


def _may_equalize(payoffs: Floats, used_rows: Ints, used_columns: Ints) -> Bools:
    """A second, irregular right side shows how far a system magnifies rounding. What is in doubt passes."""
    size = used_rows.shape[1]
    sides = np.column_stack([np.ones(size), np.sin(np.arange(1, size + 1) ** 2)])
    try:
        solved = np.linalg.solve(payoffs[used_rows[:, :, None], used_columns[:, None]], sides[None])
    except np.linalg.LinAlgError:
        raise PossibleTieError from None
    weights, doubt = solved[..., 0], _ROUNDING_ALLOWED * (solved**2).sum(axis=(1, 2))
    passes = weights.min(axis=1) >= -doubt
    earned = np.einsum("rvk,vk->vr", payoffs[:, used_columns[passes]], weights[passes])
    passes[passes] = earned.max(axis=1) <= 1 + doubt[passes]
    return passes
