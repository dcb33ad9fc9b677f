"""Infinite-horizon games with linear stocks and quadratic payoffs, and the paths that their equilibria take."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import Floats, Ints

_POINTS_IN_A_PANEL = 12
_MOST_PANELS = 2000
_FORGOTTEN = 37.0
"""exp(-37) is lost in rounding."""


class NoEquilibriumError(Exception):
    """The method finds none. The message says why, and names a control as {control} if it is about one."""

    def __init__(self, message: str, control: int | None = None) -> None:
        super().__init__(message)
        self.control = control


class Motion(NamedTuple):
    """States w with dw/dt = matrix @ w, from which a game's variables follow as levels @ w."""

    matrix: Floats
    levels: Floats
    start: Floats

    @property
    def growth(self) -> float:
        """The highest rate at which a state grows, leaving out the constant 1 that comes first."""
        return float(np.linalg.eigvals(self.matrix[1:, 1:]).real.max())

    def at(self, times: Floats) -> Floats:
        """The (times, m) states at evenly spaced times from 0."""
        step, states = scipy.linalg.expm(self.matrix * (times[-1] / max(len(times) - 1, 1))), [self.start]
        while len(states) < len(times):
            states.append(step @ states[-1])
        return np.array(states)

    def steady_state(self) -> Floats | None:
        """The states in the long run; None unless all settle."""
        if self.growth >= -1e-12 * np.abs(self.matrix[1:, 1:]).max():
            return None
        return np.append(1.0, np.linalg.solve(self.matrix[1:, 1:], -self.matrix[1:, 0]))

    def quadrature(self, discount_rate: float, degree: int) -> tuple[Floats, Floats]:
        """(T, m) states and (T,) weights that give the present value of a function of this degree in the states."""
        roots = np.linalg.eigvals(self.matrix)
        decay = discount_rate - degree * max(roots.real.max(), 0)
        places, weights = np.polynomial.legendre.leggauss(_POINTS_IN_A_PANEL)
        places, width = np.append((places + 1) / 2, 1), 1 / (np.abs(roots).max() + discount_rate)
        steps = scipy.linalg.expm(self.matrix * (width * places)[:, None, None])
        time, state, states, discounted = 0.0, self.start, list[Floats](), list[Floats]()
        while time * decay < _FORGOTTEN and len(states) < _MOST_PANELS:
            reached = steps @ state
            states.append(reached[:-1])
            discounted.append(width / 2 * weights * np.exp(-discount_rate * (time + width * places[:-1])))
            time, state = time + width, reached[-1]
            if width * (np.abs(roots[roots.real * time > -_FORGOTTEN].imag).max(initial=0) + decay) < 2:
                width, steps = 2 * width, steps @ steps
        return np.concatenate(states), np.concatenate(discounted)


@dataclass(frozen=True, eq=False)
class QuadraticGame:
    """P players steer S stocks x with K controls u. With y = (1, x) and z = (1, x, u):

        dy/dt  = drift @ z
        flow_i = z @ flows_i @ z / 2

    Attributes:
        start: y at time 0.
        owners, stages: Who sets each control, and when. A control is set in view of those of lower stages.
    """

    flows: Floats
    drift: Floats
    start: Floats
    discount_rate: float
    owners: Ints
    stages: Ints
    low: Floats
    high: Floats

    @property
    def states(self) -> int:
        """The length of y."""
        return len(self.start)

    @cached_property
    def is_linear_in_stocks(self) -> bool:
        """Whether no stock is multiplied by a stock or a control, so that the best controls are constant."""
        return not self.flows[:, 1 : self.states, 1:].any()

    def values(self, motion: Motion) -> Floats:
        """The (P,) present values of an equilibrium's path."""
        rate, unit = self.discount_rate, np.eye(len(motion.start))
        if self.is_linear_in_stocks:  # products of stocks are not needed, and may have no present value
            means = np.outer(np.linalg.solve(rate * unit - motion.matrix, motion.start), unit[0])
            moments = means + means.T - np.outer(unit[0], unit[0]) / rate
        else:
            moments = discounted_forms(motion.matrix.T, rate, np.outer(motion.start, motion.start)[None])[0]
        return np.einsum("pab,ab->p", self.flows, motion.levels @ moments @ motion.levels.T) / 2

    def sampled(self, motion: Motion) -> Floats:
        """States along a path, close enough together to show the range of every control."""
        if self.is_linear_in_stocks:
            return motion.start[None]
        return np.vstack([motion.start, motion.quadrature(self.discount_rate, 2)[0]])


@dataclass(frozen=True, eq=False)
class Play:
    """What a solver proposes.

    Attributes:
        pressures: (K, m) what one more unit of each control is worth to its owner, as a function of the states.
        held: The bound at which each control stays for ever; NaN for the others.
        respond: Maps controls of one player and stage, and rates a, to the changes that follow if exp(-a t) is added
            to one of those controls. The last states of the motion are these pulses, control by control.
    """

    motion: Motion
    pressures: Floats
    held: Floats
    respond: Callable[[Ints, Floats], Motion]


def discounted_forms(matrix: Floats, rate: float, forms: Floats) -> Floats:
    """For each of (P, m, m) forms F, the integral of exp(-rate t) exp(matrix t)' F exp(matrix t) over all time."""
    triangle, turn = scipy.linalg.schur(rate / 2 * np.eye(len(matrix)) - matrix)
    solved = [scipy.linalg.lapack.dtrsyl(triangle, triangle, form, trana="T") for form in turn.T @ forms @ turn]
    return turn @ np.array([integral / scale for integral, scale, _ in solved]) @ turn.T


def with_pulses(drift: Floats, rates: Floats, count: int) -> Floats:
    """The matrix of states that move by `drift`, followed by `count` sets of pulses that fade at these rates."""
    fading = -np.tile(rates, count)
    return np.vstack([drift, np.hstack([np.zeros((len(fading), len(drift))), np.diag(fading)])])
