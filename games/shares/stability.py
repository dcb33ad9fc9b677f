"""What kind of rest point a state is under any dynamics of shares, and how much delay it bears."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..arrays import Floats, Ints
from ..evolution.stability import RestPoint, Verdict
from .dynamics import ShareDynamics

_STEP = 1e-5
_ZERO_EIGENVALUE = 1e-7
_TIE = 1e-9


@dataclass
class ShareRestPoint(RestPoint):
    """A rest point whose verdict takes the delay into account. Its `eigenvalues` are those without delay.

    Attributes:
        name: Its label.
        roots: For each eigenvalue, the rightmost root of the characteristic equation with the delay.
        critical_delay: Where it is stable without delay, the delay beyond which it is not; infinite if there is none.
    """

    name: str = ""
    roots: Any = None
    critical_delay: float | None = None

    @property
    def label(self) -> str:
        return self.name

    def to_dict(self) -> dict[str, Any]:
        record = super().to_dict()
        if self.critical_delay is not None and np.isfinite(self.critical_delay):
            record["critical_delay"] = self.critical_delay
        if not np.array_equal(self.roots, self.eigenvalues):
            record["roots_with_delay"] = [[root.real, root.imag] for root in self.roots.tolist()]
        return record


def classify(dynamics: ShareDynamics, state: Floats) -> ShareRestPoint:
    """Judge a rest point by its linearisation.

    With a delay, an eigenvalue m for shifts among used strategies gives the roots of s = m exp(-s delay), of which the
    principal branch of Lambert's W is the rightmost. The growth of an unused strategy is not affected.
    """
    references = dynamics.references(state)
    free = np.flatnonzero((references != np.arange(len(state))) & ~dynamics.held(state))
    jacobian, errors = _jacobian(dynamics, state, free, references[free])
    speeds, is_used = dynamics.speeds[free], state[free] > 0
    exact = dynamics.invasion_rates(state)
    eigenvalues = (np.diagonal(jacobian) if exact is None else exact[free]).astype(complex)
    zero = (_ZERO_EIGENVALUE if exact is None else _TIE) * speeds
    is_nash = bool((eigenvalues.real <= zero)[~is_used].all())
    coupled = is_used if dynamics.is_replicator else np.ones(len(free), dtype=bool)
    if coupled.any():
        block = np.ix_(coupled, coupled)
        eigenvalues[coupled] = np.sort_complex(np.linalg.eigvals(jacobian[block]))[::-1]
        # Slopes that differ between the two sides show a kink, or the rounding of large payoffs.
        error = errors[block].sum(axis=1).max()
        zero[coupled] = _ZERO_EIGENVALUE * speeds[coupled].min() + error + 10 * min(error, 1e-4 * speeds.max())
    eigenvalues = _without_rounding(eigenvalues, speeds)
    roots, critical_delay = eigenvalues.copy(), None
    if dynamics.is_replicator and _verdict(eigenvalues, zero) == "stable":
        inner = eigenvalues[is_used]
        critical_delay = float(((np.abs(np.angle(inner)) - np.pi / 2) / np.abs(inner)).min(initial=np.inf))
    if dynamics.delay:
        roots[is_used] = _rightmost_roots(eigenvalues[is_used], dynamics.delay)
    named = (state, dynamics.name_shares(state), eigenvalues, _verdict(roots, zero), is_nash)
    return ShareRestPoint(*named, name=dynamics.label(state), roots=roots, critical_delay=critical_delay)


def _verdict(roots: Floats, zero: Floats) -> Verdict:
    if (roots.real > zero).any():
        return "unstable"
    return "stable" if (roots.real < -zero).all() else "undecided"


def _rightmost_roots(eigenvalues: Floats, delay: float) -> Floats:
    roots = scipy.special.lambertw(eigenvalues * delay)
    return np.where(np.isfinite(roots), roots, -1) / delay  # SciPy gives NaN at the branch point, where W is -1


def _jacobian(dynamics: ShareDynamics, state: Floats, free: Ints, references: Ints) -> tuple[Floats, Floats]:
    """By second-order differences from each side that has room, and half the gap between the two sides."""
    identity = np.eye(len(state))
    has_room = state[free] > 0
    steps = np.where(has_room, np.minimum(_STEP, state[free] / 4), _STEP)
    shifts = steps[:, None] * (identity[free] - identity[references])
    behind = has_room[:, None] * shifts
    probes = state + np.vstack([np.zeros(len(state)), shifts, 2 * shifts, -behind, -2 * behind])
    velocities = dynamics.velocity(probes)[:, free]
    here, (up, far_up, down, far_down) = velocities[0], np.split(velocities[1:], 4)
    forward = (4 * up - far_up - 3 * here).T / (2 * steps)
    backward = np.where(has_room, (3 * here - 4 * down + far_down).T / (2 * steps), forward)
    return (forward + backward) / 2, np.abs(forward - backward) / 2


def _without_rounding(eigenvalues: Floats, speeds: Floats) -> Floats:
    """Drop the digits that differencing cannot give, so that -2 is not shown as -2.0000000003."""
    if not len(eigenvalues):
        return eigenvalues
    return np.round(eigenvalues, 8 - int(np.floor(np.log10(speeds.min())))) + 0.0
