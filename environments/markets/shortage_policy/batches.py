"""Laws of batch sizes, written as "3" or as "1:3/4,9:1/4"."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ....games.arrays import Floats

LARGEST_BATCH = 200
_FORM = "it must be one size, or SIZE:CHANCE pairs separated by commas, such as 1:3/4,9:1/4"


def size_chances(law: str) -> Floats:
    """The chance of each size from 0 to the largest."""
    try:
        pairs = [_pair(part) for part in law.split(",")]
    except (ValueError, ZeroDivisionError):
        raise ValueError(_FORM) from None
    if not all(1 <= size <= LARGEST_BATCH and size.is_integer() for size, _ in pairs):
        raise ValueError(f"sizes must be whole numbers from 1 to {LARGEST_BATCH}")
    sizes, chances = np.array(pairs).T
    if not ((chances >= 0).all() and math.isclose(chances.sum(), 1, rel_tol=1e-6)):
        raise ValueError(f"the chances must not be negative and must sum to 1, not {chances.sum():.7g}; {_FORM}")
    return np.trim_zeros(np.bincount(sizes.astype(int), chances / chances.sum()), "b")


def _pair(text: str) -> tuple[float, float]:
    size, colon, chance = text.partition(":")
    numerator, slash, denominator = chance.partition("/")
    return float(size), float(numerator) / float(denominator if slash else 1) if colon else 1.0


def _as_text(value: Any) -> str:
    text = ",".join(f"{size}:{chance}" for size, chance in value.items()) if isinstance(value, Mapping) else str(value)
    size_chances(text)
    return text


BatchLaw = Annotated[str, BeforeValidator(_as_text)]
"""Also given as a number, or as {size: chance}."""
