"""The check of a quadratic game's solution. It values other time paths of the controls, and uses no shadow price."""

import numpy as np
import scipy

from ..arrays import Floats, Ints
from ..result import Certificate, worst_certificate
from .quadratic import Play, QuadraticGame, discounted_forms

_MOST_CONTROLS_AT_ONCE = 8
_MOST_RATES = 9
_RELATIVE_STEP = 1e-5
_ROUNDING = 1e-9
_METHOD = "the best mix of lasting and fading changes in each player's controls"


def certify_play(game: QuadraticGame, play: Play, players: list[str | None]) -> Certificate:
    """A value is quadratic in the sizes of the pulses that its player adds, so their best mix can be worked out."""
    rates, sizes = _rates(game, play), np.abs(game.sampled(play.motion)[:40] @ play.motion.levels.T).max(axis=0)
    sizes = np.maximum(sizes, 1e-3 * sizes[game.states :].max() or 1e-3)[game.states :]
    certificates = []
    for player, stage in sorted(set(zip(game.owners.tolist(), game.stages.tolist(), strict=True))):
        own = np.flatnonzero((game.owners == player) & (game.stages == stage))
        for controls in np.array_split(own, -(-len(own) // _MOST_CONTROLS_AT_ONCE)):
            gain, tolerance = _best_gain(game, play, controls, rates, sizes[controls])
            certificates.append(
                Certificate(bool(gain <= tolerance), gain, tolerance, _METHOD, players[player], basis="searched")
            )
    return worst_certificate(certificates)


def _rates(game: QuadraticGame, play: Play) -> Floats:
    """0, and rates from slower to faster than anything in the game."""
    speeds = np.append(np.abs(np.linalg.eigvals(play.motion.matrix)), game.discount_rate)
    slow, fast = max(speeds[speeds > 1e-2 * game.discount_rate].min(), 1e-6 * speeds.max()) / 2, 3 * speeds.max()
    return np.append(0, np.geomspace(slow, fast, min(_MOST_RATES, 2 + int(np.log(fast / slow)))))


def _best_gain(game: QuadraticGame, play: Play, controls: Ints, rates: Floats, sizes: Floats) -> tuple[float, float]:
    motion, response, count = play.motion, play.respond(controls, rates), len(controls) * len(rates)
    levels, flow = np.hstack([motion.levels, response.levels]), game.flows[game.owners[controls[0]]]
    both = scipy.linalg.block_diag(motion.matrix, response.matrix)
    value = discounted_forms(both, game.discount_rate, (levels.T @ flow @ levels)[None])[0]
    slopes, bends = value[-count:, : len(motion.start)] @ motion.start, value[-count:, -count:]
    is_free = np.repeat(np.isnan(play.held[controls]), len(rates))
    gain = _interior_gain(slopes[is_free], bends[np.ix_(is_free, is_free)], np.repeat(sizes, len(rates))[is_free])
    # From a bound only changes of one sign are open: a pulse, or the hump between two of them.
    unit = np.eye(len(rates))
    shapes = np.vstack([unit, unit[:-1] - unit[1:]])
    for place in np.flatnonzero(~np.isnan(play.held[controls])):
        own, control = slice(place * len(rates), (place + 1) * len(rates)), controls[place]
        slope, bend = shapes @ slopes[own], np.einsum("sa,ab,sb->s", shapes, bends[own, own], shapes)
        room = np.array([game.low[control], game.high[control]]) - play.held[control]
        room = np.where(np.isinf(room), np.sign(room) * sizes[place], room)
        steps = np.array([np.clip(-slope / np.where(bend < 0, bend, -np.inf), *room), *room[:, None] + 0 * slope])
        gain = max(gain, float((steps * (slope + bend * steps / 2)).max()))
    lasting = slice(None, None, len(rates))
    stake = np.abs(bends.diagonal()[lasting]) @ sizes**2
    at_start = np.abs(motion.levels @ motion.start)
    rounding = 1e-14 * (at_start @ np.abs(flow) @ at_start) / game.discount_rate
    return gain, float(_RELATIVE_STEP**2 * stake + rounding)


def _interior_gain(slopes: Floats, bends: Floats, sizes: Floats) -> float:
    """Where the value is not concave, a step of the control's own size stands for a gain without end."""
    if not len(slopes):
        return 0.0
    scale = np.sqrt(np.abs(bends.diagonal())) + 1e-300
    curvatures, axes = np.linalg.eigh(bends / np.outer(scale, scale))
    along, is_concave = axes.T @ (slopes / scale), curvatures < -_ROUNDING
    convexity = curvatures.max() * (scale * sizes).max() ** 2 / 2 if curvatures.max() > _ROUNDING else 0.0
    return float((along[is_concave] ** 2 / -curvatures[is_concave]).sum() / 2 + convexity)
