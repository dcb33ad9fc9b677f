"""Rest points of any dynamics of shares: the corners, and Newton's method from many starts on every face."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..evolution.rest_points import SPREAD_OF_A_CONTINUUM, continuum
from .dynamics import ShareDynamics
from .flow import Flow
from .stability import ShareRestPoint, classify

_MOST_FACES = 2500
_MOST_CORNERS = 1024
_MOST_STARTS = 20_000
_STARTS_ON_A_FACE = 48
_STATES_PER_CALL = 20_000
_MOST_STEPS = 60
_SMALLEST_SHARE = 1e-8
_AT_REST = 1e-9
_SAME_POINT = 1e-6
_SCOUTS = 64
_SCOUTING_EFFORT = 1200


@dataclass
class ShareRestPoints:
    """The rest points found. Unless `all_faces`, only the interior and the faces that paths lead to were searched."""

    points: list[ShareRestPoint]
    all_faces: bool


def find_rest_points(dynamics: ShareDynamics) -> ShareRestPoints:
    """Corners first, then ever larger faces. One point stands for each line or surface of rest points."""
    sizes = np.diff(dynamics.offsets).tolist()
    all_faces = math.prod(2**size - 1 for size in sizes) <= _MOST_FACES
    if all_faces:
        subsets = [[bits for bits in itertools.product((True, False), repeat=size) if any(bits)] for size in sizes]
        supports = np.array([sum(parts, ()) for parts in itertools.product(*subsets)])
    else:
        supports = _likely_supports(dynamics, sizes)
    supports = supports[np.argsort(supports.sum(axis=1), kind="stable")]
    is_corner = supports.sum(axis=1) == len(sizes)
    corners, faces = supports[is_corner].astype(float), supports[~is_corner]
    if len(corners) and not dynamics.is_replicator:
        corners = corners[(np.abs(dynamics.velocity(corners)) <= _AT_REST * dynamics.speeds).all(axis=1)]
    points = [classify(dynamics, corner) for corner in corners]
    if len(faces):
        each = min(_STARTS_ON_A_FACE, _MOST_STARTS // len(faces))
        states, solved, singular = _newton(dynamics, _starts(dynamics, faces, each))
        for rows in np.arange(len(states)).reshape(-1, each):
            points += _points_of_face(dynamics, states[rows[solved[rows]]], singular[rows[solved[rows]]])
    return ShareRestPoints(points, all_faces)


def _likely_supports(dynamics: ShareDynamics, sizes: list[int]) -> Bools:
    flow = Flow(dynamics, dynamics.random_states(_SCOUTS), 1e-5)
    while flow.effort < _SCOUTING_EFFORT and not flow.are_still().all():
        flow.step()
    supports = [flow.states > 1e-3, np.ones((1, sum(sizes)), dtype=bool)]
    if math.prod(sizes) <= _MOST_CORNERS:
        choices = zip(sizes, np.indices(sizes), strict=True)
        supports.append(np.hstack([np.eye(size, dtype=bool)[choice.ravel()] for size, choice in choices]))
    return np.unique(np.vstack(supports), axis=0)[::-1]


def _starts(dynamics: ShareDynamics, faces: Bools, each: int) -> Floats:
    """Evenly spread over each face, and every fourth close to its edges."""
    rng, size = np.random.default_rng(0), faces.shape[1]
    strata = rng.permuted(np.tile(np.arange(each)[:, None], size), axis=0)
    weights = -np.log((strata + rng.uniform(0.1, 0.9, strata.shape)) / each)
    weights[::4] **= 3
    weights = (faces[:, None] * np.maximum(weights, 1e-4)).reshape(-1, size)
    return weights / dynamics.totals(weights)


def _newton(dynamics: ShareDynamics, states: Floats) -> tuple[Floats, Bools, Bools]:
    """Bring each state to rest on its own face. Also say which runs succeeded, and where the system is singular."""
    solved, singular = np.zeros((2, len(states)), dtype=bool)
    active, support = np.arange(len(states)), states > 0
    for number in range(_MOST_STEPS):
        # Differences that straddle a kink keep a run from closing in on it, so late runs take shorter ones.
        widths = np.where(solved | (number < _MOST_STEPS // 2), 1e-5, 1e-10)[:, None]
        batches = np.array_split(active, 1 + len(active) * states.shape[1] // _STATES_PER_CALL)
        found = zip(
            *(_newton_step(dynamics, states[batch], widths[batch]) for batch in batches if len(batch)), strict=True
        )
        step, solved[active], singular[active] = map(np.concatenate, found)
        # No share may lose more than 99% in one step, so a run that heads off its face dies out at the edge.
        losses = (-step / np.where(support[active], states[active], 1)).max(axis=1, keepdims=True)
        states[active] += step * np.minimum(1, 0.99 / np.maximum(losses, 1e-9))
        inside = np.where(support[active], states[active], 1).min(axis=1) > _SMALLEST_SHARE
        solved[active[~inside]] = False
        active = active[inside & (np.abs(step).max(axis=1) > 1e-12)]
        if not len(active):
            break
    # A multiple root on the edge of a face is approached but never reached; it belongs to the smaller face.
    near_edge = np.where(support, states, 1).min(axis=1) < SPREAD_OF_A_CONTINUUM
    return states, solved & ~(singular & near_edge), singular


def _newton_step(dynamics: ShareDynamics, states: Floats, widths: Floats) -> tuple[Floats, Bools, Bools]:
    """The unknowns are shifts from each population's most common strategy; the equations are growth rates."""
    count, size = states.shape
    references, identity = dynamics.references(states), np.eye(size)
    free = np.nonzero(references != np.arange(size))[1].reshape(count, -1)
    shares = np.take_along_axis(states, free, axis=1)
    directions = (identity[free] - identity[np.take_along_axis(references, free, axis=1)]) * (shares > 0)[..., None]
    lengths = np.where(shares > 0, np.minimum(widths, shares / 2), 1)[..., None]
    probes = states[:, None] + np.hstack([np.zeros((count, 1, size)), lengths * directions, -lengths * directions])
    velocities = dynamics.velocity(probes.reshape(-1, size)).reshape(probes.shape)
    growth = np.take_along_axis(velocities / np.where(probes > 0, probes, 1) / dynamics.speeds, free[:, None], axis=2)
    residual, (above, below) = growth[:, 0], np.split(growth[:, 1:], 2, axis=1)
    left, strengths, right = np.linalg.svd(((above - below) / (2 * lengths)).swapaxes(1, 2))
    along = np.einsum("bij,bi->bj", left, residual) / np.where(strengths > 1e-8, strengths, np.inf)
    step = -np.einsum("bij,bi,bjs->bs", right, along, directions)
    is_singular = (strengths > 1e-6).sum(axis=1) < (shares > 0).sum(axis=1)
    return step, np.abs(residual).max(axis=1) <= _AT_REST, is_singular


def _points_of_face(dynamics: ShareDynamics, states: Floats, singular: Bools) -> list[ShareRestPoint]:
    multiple = _clusters(states[singular], SPREAD_OF_A_CONTINUUM)
    if len(multiple) > 3:
        points = [continuum(dynamics, [classify(dynamics, state) for state in multiple])]
    else:
        points = [classify(dynamics, state) for state in multiple]
    simple = sorted(_clusters(states[~singular], _SAME_POINT), key=lambda state: state.tolist())
    return points + [classify(dynamics, state) for state in simple]


def _clusters(states: Floats, radius: float) -> list[Floats]:
    """A central member of each group of states that lie close together."""
    centres = []
    while len(states):
        is_near = np.abs(states - states[0]).max(axis=1) <= radius
        near = states[is_near]
        centres.append(np.round(near[np.abs(near - near.mean(axis=0)).sum(axis=1).argmin()], 13))
        states = states[~is_near]
    return centres
