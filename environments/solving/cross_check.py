"""Compare the formulas on which a market's own solver works with the market's payoffs.

A programme, a differential game or a coalition's worth states the payoffs a second time, and its certificate holds for
that statement. It holds for the market only if the two agree, up to a constant for each player.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...games.arrays import Floats
from ...games.result import Result
from ..economy import Economy
from ..readout import Readout
from ..roles import Turn

_SOLUTIONS_SAMPLED = 2
_SINGLE_CHANGES, _JOINT_CHANGES = 4, 3
_NEARBY = 0.05
_SHARE_OF_CHANGE, _SHARE_OF_LEVEL = 1e-6, 1e-12


def cross_check(economy: Economy, result: Result) -> None:
    """Leave no solution verified if the solver's formulas differ from `Market.expected`."""
    found = []
    if not result.solutions:
        return
    if result.concept != "coalition":
        readout = Readout(economy.layout)
        with suppress(KeyError):  # a market's own solver need not report whole profiles
            found = [readout.profile(solution.actions) for solution in result.solutions[:_SOLUTIONS_SAMPLED]]
    if (difference := payoff_difference(economy, result.concept, found)) is not None:
        withdraw_verification(result, difference)


def withdraw_verification(result: Result, reason: str) -> None:
    """Mark every solution as not verified, and say why."""
    for solution in result.solutions:
        method = f"{solution.certificate.method}, which proves nothing here (see the notes)"
        solution.certificate = replace(solution.certificate, verified=False, method=method)
        if solution.details.get("in_core"):
            solution.details["in_core"] = None
    result.notes.insert(0, f"NOT verified: {reason}.")


def payoff_difference(economy: Economy, concept: str, around: Sequence[Floats] = ()) -> str | None:
    """In words, how the two differ at or near the market's start and these profiles; None if they agree."""
    profiles = _sample(economy, [economy.start, *around])
    with np.errstate(all="ignore"):
        restated = economy.market.restated_payoffs(economy, concept, profiles)
        if restated is None:
            restated = _by_deviations(economy, profiles)
        is_stated = np.isfinite(restated).any(axis=1)
        if not is_stated.any():
            return None
        expected = economy.payoffs(profiles[is_stated])
    is_unknown = ~(np.isfinite(restated[is_stated]) & np.isfinite(expected))
    restated, expected = (
        np.ma.array(np.where(is_unknown, 0, x), mask=is_unknown) for x in (restated[is_stated], expected)
    )
    difference, change = _spread(expected - restated), _spread(restated).max(axis=1)
    level = np.maximum(np.abs(expected), np.abs(restated)).max(axis=1)
    allowed = _SHARE_OF_CHANGE * (change + np.ma.median(change)) + _SHARE_OF_LEVEL * (level + np.ma.median(level))
    excess = np.ma.where(difference > allowed[:, None], difference, 0).filled(0).max(axis=0)
    if not excess.any():
        return None
    return (
        f"the solver of {economy.market.name} works on formulas that differ from the market's payoffs, by up to "
        f"{excess.max():,.4g} for {economy.layout.names[excess.argmax()]}. A change to `expected` must be made there too"
    )


def _spread(values: np.ma.MaskedArray) -> np.ma.MaskedArray:
    return np.ma.abs(values - np.ma.median(values, axis=0))


def _sample(economy: Economy, centres: Sequence[Floats]) -> Floats:
    """Each centre, the centre with one decision moved anywhere, and with all of them moved a little."""
    rng, low, high = np.random.default_rng(0), economy.low, economy.high
    reach = 1 + np.abs(centres).max(axis=0)
    low, high = (
        np.where(np.isinf(low), np.minimum(high, 0) - reach, low),
        np.where(np.isinf(high), np.maximum(low, 0) + reach, high),
    )
    whole, free = economy.layout.gather("integer") > 0, np.flatnonzero(high > low)
    is_named = whole & (high - low < 1 / _NEARBY)  # too few values for any of them to count as near

    def anywhere() -> Floats:
        drawn = rng.uniform(low, high + whole)
        return np.where(whole, np.floor(drawn), drawn)

    profiles = list(centres)
    for centre in centres:
        for column in rng.choice(free, _SINGLE_CHANGES) if len(free) else ():
            profiles.append(np.where(np.arange(len(centre)) == column, anywhere(), centre))
        for _ in range(_JOINT_CHANGES):
            nearby = centre + _NEARBY * (anywhere() - centre)
            profiles.append(np.where(is_named, anywhere(), np.where(whole, np.round(nearby), nearby)))
    return np.clip(profiles, low, high)


def _by_deviations(economy: Economy, profiles: Floats) -> Floats:
    """The payoffs by `Market.deviations` when nobody deviates; NaN for roles without that shortcut."""
    layout = economy.layout
    payoffs = np.full((len(profiles), layout.player_count), np.nan)
    for role in economy.market.roles:
        if role.decisions:
            turn = Turn(role.name, tuple(decision.name for decision in role.decisions))
            own = economy.unilateral_by_shortcut(turn, profiles, profiles[None][..., layout.turn_columns(turn)])
            if own is not None:
                payoffs[:, layout.players[role.name]] = own[0]
    return payoffs
