"""Outcomes that the players agree on: the joint optimum and the weighted Nash bargaining solution."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..result import Result, Solution
from .box_search import ascend
from .certificate import certify, certify_optimum
from .game import ContinuousGame
from .profile_search import MOST_VARIABLES_TRIED_APART, ProfileValue, acceptable_profile, best_profiles, joint_loss


def joint_optimum(game: ContinuousGame) -> Result:
    """The decisions that maximise the sum of all payoffs."""
    return _agree(game, lambda profiles: game.payoffs(profiles).sum(axis=-1), "joint", "joint optimum", "total payoff")


def nash_bargaining(
    game: ContinuousGame, disagreement: Sequence[float] | Floats, weights: Sequence[float] | Floats | None = None
) -> Result:
    """The decisions that maximise the weighted product of the gains over `disagreement`, or no solution."""
    fallback = np.asarray(disagreement, dtype=float)
    power = bargaining_power(weights, len(game.players))
    if fallback.shape != power.shape or not np.isfinite(fallback).all():
        raise InputError(f"Give one finite disagreement payoff for each of the {len(game.players)} players.")

    def value(profiles: Floats) -> Floats:
        return nash_product(game.payoffs(profiles) - fallback, power)

    result = _agree(game, value, "bargaining", "bargaining solution", "Nash product")
    agreed = game.profile_of(result.solutions[0].actions)
    if not value(agreed) > 1e-12 * max(np.abs(fallback).max(), np.abs(game.payoffs(agreed)).max()):
        opening = acceptable_profile(game, fallback)
        if opening is None:
            note = "No agreement: no decisions were found that leave every party better off than disagreeing."
            result = Result("bargaining", [], notes=[note])
        else:
            result = _agree(replace(game, start=opening), value, "bargaining", "bargaining solution", "Nash product")
    result.details = {
        "disagreement": dict(zip(game.players, fallback.tolist(), strict=True)),
        "weights": dict(zip(game.players, power.tolist(), strict=True)),
    }
    return result


def bargaining_power(weights: Sequence[float] | Floats | None, players: int) -> Floats:
    """Weights scaled to sum to one; equal ones if none are given."""
    power = np.ones(players) if weights is None else np.asarray(weights, dtype=float)
    if power.shape != (players,) or not (np.isfinite(power).all() and power.min() >= 0 and power.sum() > 0):
        raise InputError(
            f"Bargaining weights must be {players} non-negative numbers, not all zero; got {power.tolist()}."
        )
    return power / power.sum()


def nash_product(gains: Floats, power: Floats) -> Floats:
    """The weighted geometric mean of the gains. Where someone loses it is negative, which guides a search."""
    losses = joint_loss(gains)
    return np.where(losses < 0, losses, np.prod(np.maximum(gains, 0) ** power, axis=-1))


def _agree(game: ContinuousGame, value: ProfileValue, concept: str, label: str, what: str) -> Result:
    profiles, values = best_profiles(game, value)
    profile = profiles[0]
    unique = not _has_equals(game, value, profiles, values)
    solution = Solution(
        label,
        game.name_actions(profile),
        dict(zip(game.players, game.payoffs(profile).tolist(), strict=True)),
        certify_optimum(game, value, profile, what),
        details={"isolated": unique, "unilateral_gain": certify(game.simultaneous(), profile).max_regret},
    )
    notes = [] if unique else [f"Other decisions reach the same {what}; this is one of them, and payoffs may differ."]
    return Result(concept, [solution], notes=notes)


def _has_equals(game: ContinuousGame, value: ProfileValue, profiles: Floats, values: Floats) -> bool:
    """Whether another candidate, or a climb from a shifted start, reaches the same value elsewhere."""
    span = game.high - game.low
    if len(span) <= MOST_VARIABLES_TRIED_APART:
        shifts = 0.1 * span * ~game.integer * np.array([[1], [-1]])
        low, high = np.tile(game.low, (2, 1)), np.tile(game.high, (2, 1))
        starts = np.clip(profiles[0] + shifts, low, high)
        others, other_values = ascend(lambda _, points: value(points), starts, low, high, game.integer)
        profiles, values = np.vstack([profiles, others]), np.concatenate([values, other_values])
    elsewhere = (np.abs(profiles - profiles[0]) > 2e-3 * span).any(axis=1)
    return bool((elsewhere & (values >= values[0] - 1e-12 * abs(values[0]))).any())
