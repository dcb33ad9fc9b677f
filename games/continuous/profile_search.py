"""Searches over whole profiles: for the highest value of a shared objective, and for any deal that all would accept."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .box_search import ascend, maximize, past_kinks, scatter
from .game import ContinuousGame

ProfileValue = Callable[[Floats], Floats]

MOST_VARIABLES_TRIED_APART = 24
_STARTS = 6


def best_profiles(game: ContinuousGame, value: ProfileValue, follow_kinks: bool = False) -> tuple[Floats, Floats]:
    """Candidate maximisers of a function of whole profiles, and their values, the best first."""
    tied = np.arange(len(game.low))
    for move in (move for stage in game.stages for move in stage if move.alike):
        tied[move.columns] = move.columns[0]
    profiles = _search(game, value, tied, follow_kinks)
    if (tied != np.arange(len(tied))).any() and len(tied) <= MOST_VARIABLES_TRIED_APART:
        profiles = np.vstack([profiles, _search(game, value, np.arange(len(tied)), follow_kinks)])
    values = value(profiles)
    best = values.max()
    # Among optima that are equal up to rounding, the even-handed and then the symmetric one come first.
    order = np.argsort(-np.where(values >= best - tie_margin(game, value, best), best, values), kind="stable")
    return profiles[order], values[order]


def tie_margin(game: ContinuousGame, value: ProfileValue, best: float) -> float:
    """How close to the best value another must come to be its equal, whatever constant both include."""
    others = np.maximum(value(np.array([game.start, game.box.anchor])), -1e300)
    size = abs(max(best, -1e300))
    return 1e-14 * size + 1e-12 * min(size, float(np.abs(others - max(best, -1e300)).max()))


def _search(game: ContinuousGame, value: ProfileValue, tied: Floats, follow_kinks: bool) -> Floats:
    free, source = np.unique(tied, return_inverse=True)
    low, high, integer = game.box.window_low[None, free], game.box.window_high[None, free], game.integer[free]

    def objective(_: Floats, points: Floats) -> Floats:
        return value(points[..., source])

    def climb(starts: Floats) -> Floats:
        return ascend(objective, starts, low.repeat(len(starts), 0), high.repeat(len(starts), 0), integer)[0]

    start = game.start[None, free]
    if len(free) > MOST_VARIABLES_TRIED_APART:
        return climb(np.vstack([start, scatter(objective, low, high, integer, 1)[0]]))[:, source]
    # On a ridge of optima the axis that moves first takes the whole surplus, so the two orders are averaged.
    backwards, _ = ascend(
        lambda rows, points: objective(rows, points[..., ::-1]),
        start[:, ::-1],
        low[:, ::-1],
        high[:, ::-1],
        integer[::-1],
    )
    forwards = climb(start)
    even_handed = np.where(integer, forwards, (forwards + backwards[:, ::-1]) / 2)
    if len(free) <= 2:
        others = maximize(objective, low, high, integer)[0]
    else:
        others = climb(scatter(objective, low, high, integer, _STARTS)[0])
    if follow_kinks and len(free) > 2:
        climbed = np.vstack([forwards, others])
        values = objective(np.array([0]), climbed[None])[0]
        best = [int(values.argmax())]
        others = np.vstack([others, past_kinks(objective, climbed[best], values[best], low, high, integer)[0]])
    return np.vstack([even_handed, forwards, others])[:, source]


def joint_loss(gains: Floats) -> Floats:
    """Minus the length of the vector of losses. A plain sum would have kinks, along which a search only crawls."""
    return -np.hypot.reduce(np.minimum(gains, 0), axis=-1, initial=0)


def acceptable_profile(game: ContinuousGame, disagreement: Floats) -> Floats | None:
    """Decisions that leave everyone better off than disagreeing, if any are found."""
    for profile in _possible_deals(game, disagreement):
        payoffs = game.payoffs(profile)
        if (payoffs - disagreement).min() > 1e-12 * max(np.abs(disagreement).max(), np.abs(payoffs).max()):
            return profile
    return None


def _possible_deals(game: ContinuousGame, disagreement: Floats) -> Iterator[Floats]:
    """No deal is a plateau of zero gains that can hide a narrow window from any one search, so several are tried."""

    def gains(profiles: Floats) -> Floats:
        return game.payoffs(profiles) - disagreement

    richest = best_profiles(game, lambda profiles: gains(profiles).sum(axis=-1))[0][0]
    if not gains(richest).sum() > 1e-12 * np.abs(disagreement).max():
        return
    yield _shared_out(game, gains, richest)
    if game.integer.any():  # a veto makes such a plateau, so whole numbers first keep their start
        margin = 1e-7 * max(np.abs(disagreement).max(), np.abs(np.nan_to_num(game.payoffs(game.start), neginf=0)).max())
        low, high = (np.where(game.integer, game.start, bound) for bound in (game.low, game.high))
        for searched in (replace(game, low=low, high=high), game):
            yield best_profiles(searched, lambda profiles: joint_loss(gains(profiles) - margin))[0][0]
    else:
        margin = 1e-3 * gains(richest).mean()
        yield best_profiles(game, lambda profiles: joint_loss(gains(profiles) - margin))[0][0]
        yield best_profiles(game, lambda profiles: gains(profiles).min(axis=-1))[0][0]


def _shared_out(game: ContinuousGame, gains: ProfileValue, profile: Floats) -> Floats:
    """Even out a profile's gains through the decisions that only move money, such as prices."""
    total = float(gains(profile).sum())
    nudges = np.diag(np.where(profile < game.high, 1e-3, -1e-3) * game.box.span * ~game.integer)
    probes = np.stack([profile + nudges, profile + np.diag(game.start - profile)])
    totals = gains(np.clip(probes, game.low, game.high)).sum(axis=-1)
    if not total > 0 or not (moves_money := (np.abs(totals - total) <= 1e-9 * total).all(axis=0)).any():
        return profile
    profile, nudges = np.where(moves_money, game.start, profile), np.abs(nudges[moves_money])
    for _ in range(3):
        present = gains(profile)
        steps = np.linalg.lstsq((gains(profile + nudges) - present).T, total / len(present) - present, rcond=1e-9)[0]
        profile = np.clip(profile + steps @ nudges, game.low, game.high)
    return profile
