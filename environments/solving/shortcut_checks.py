"""A spot check of the followers' replies on which a market's own certificate of a leader rests."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...games.arrays import Floats
from ...games.result import Certificate
from ..economy import Economy
from ..roles import Turn

_PROFILES = 10
_TRIALS = 64
_ROUNDING = 1e-14
_REPLY_PRECISION = 1e-5


def sample_around(economy: Economy, turns: Sequence[Turn], profiles: Floats, count: int = _PROFILES) -> Floats:
    """(count, ..., V) copies of profiles in which these turns' decisions have moved, from slightly to anywhere."""
    rng, layout = np.random.default_rng(0), economy.layout
    moves = np.zeros(layout.width, dtype=bool)
    for turn in turns:
        moves[layout.turn_columns(turn)] = True
    reach = np.minimum(np.geomspace(1e-3, 10, count), 1).reshape(-1, *[1] * profiles.ndim)
    shifts = reach * (rng.uniform(economy.low, economy.high, (count, *profiles.shape)) - profiles)
    shifts = np.where(layout.gather("integer") > 0, np.sign(shifts) * np.ceil(np.abs(shifts)), shifts)
    return np.where(moves, np.clip(profiles + shifts, economy.low, economy.high), profiles)


def confirm_replies(
    certificate: Certificate,
    economy: Economy,
    stages: Sequence[Sequence[Turn]],
    profile: Floats,
    answer: Callable[[Floats], Floats],
) -> Certificate:
    """Check by a plain search that the last stage's replies are best ones, after other decisions of earlier movers.

    Args:
        answer: The shortcut, from (B, V) profiles to the same with the last stage's replies. It may leave rows out.
    """
    if not certificate.verified:
        return certificate
    answered = answer(sample_around(economy, [turn for stage in stages[:-1] for turn in stage], profile))
    for turn in stages[-1] if len(answered) else ():
        columns = economy.layout.turn_columns(turn)
        trials = np.concatenate([answered[None], sample_around(economy, [turn], answered, _TRIALS)])
        payoffs = economy.unilateral(turn, answered, trials[..., columns])
        gains = payoffs[1:] - payoffs[0]
        allowed = _REPLY_PRECISION * np.median(np.abs(gains), axis=0) + _ROUNDING * np.abs(payoffs[0])
        if (wrong := gains > np.maximum(allowed, certificate.tolerance)).any():
            reason = f"after another decision of a leader, a {turn.role} gains {gains[wrong].max():.3g} over its foreseen reply"
            return replace(certificate, verified=False, method=f"{certificate.method}; unverified, since {reason}")
    return certificate
