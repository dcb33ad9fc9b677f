"""SymPy expressions at numbers, for many points at once."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy
import sympy

from .normal_law import Phi, Phi_inv, phi

Point = Mapping[Any, Any]
"""A number, or an array of them, for each symbol."""

_NUDGE = 1e-6
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    sympy.Add: lambda *terms: sum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: np.power,
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.Abs: np.abs,
    sympy.sign: np.sign,
    sympy.LambertW: lambda level, branch=0: scipy.special.lambertw(level, int(branch)).real,
    Phi: lambda score: scipy.special.ndtr(score),
    Phi_inv: lambda chance: scipy.special.ndtri(chance),
    phi: lambda score: np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi),
}


def numeric(expression: Any, at: Point) -> Any:
    """NaN where it is no real number, or a symbol has no value."""
    known: dict[Any, Any] = {}

    def value(part: Any) -> Any:
        if part.is_Symbol:
            return np.float64(at.get(part, np.nan))
        if not part.args:
            return np.float64(part if part.is_extended_real else np.nan)
        if part not in known:
            known[part] = _FUNCTIONS[part.func](*map(value, part.args)) if part.func in _FUNCTIONS else np.nan
        return known[part]

    with np.errstate(all="ignore"):
        return value(expression)


def distance_from_zero(expression: Any, at: Point) -> float:
    """About the share by which its symbols would have to move to make it 0."""
    symbols = list(expression.free_symbols)
    nudges = 1 + _NUDGE * np.eye(len(symbols), len(symbols) + 1, 1)
    nudged = {own: at.get(own, np.nan) * row for own, row in zip(symbols, nudges, strict=True)}
    values = np.atleast_1d(numeric(expression, nudged))
    with np.errstate(all="ignore"):
        return 0.0 if values[0] == 0 else float(_NUDGE * abs(values[0]) / np.abs(values - values[0]).sum())


def vanishes(expression: Any, at: Point, within: float = 1e-6) -> bool:
    """Whether it is 0, by default as far as the solver's digits tell."""
    return distance_from_zero(expression, at) <= within
