"""Bisection: where does a condition stop holding?"""

from collections.abc import Callable
from typing import Any

import numpy as np

_MOST_HALVINGS = 1100  # enough to go from the largest float to neighbouring ones


def bisect(
    holds: Callable[[Any], Any],
    inside: Any,
    outside: Any,
    *,
    halvings: int = _MOST_HALVINGS,
    until: Callable[[Any, Any], bool] | None = None,
    whole: bool = False,
) -> tuple[Any, Any]:
    """Narrow the bracket between a point where a condition holds and one where it does not, and return both ends.

    The ends are numbers or arrays. If `holds` answers with an array, each entry is a bracket of its own.

    Args:
        halvings: The most steps to take.
        until: Stop as soon as this is true of the two ends.
        whole: Try whole numbers only.
    """
    for _ in range(halvings):
        if until is not None and until(inside, outside):
            break
        middle = (inside + outside) // 2 if whole else (inside + outside) / 2
        verdict = holds(middle)
        if np.ndim(verdict):
            inside, outside = np.where(verdict, middle, inside), np.where(verdict, outside, middle)
        elif verdict:
            inside = middle
        else:
            outside = middle
    return inside, outside
