"""Outcomes that the players agree on: the joint optimum and the weighted Nash bargaining solution."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..result import Result, Solution
from .box_search import ascend
from .certificate import examine, examine_optimum
from .focus import Finding, search_at_every_scale
from .game import ContinuousGame
from .induction import Induction
from .profile_search import (
    MOST_VARIABLES_TRIED_APART,
    ProfileValue,
    acceptable_profile,
    best_profiles,
    joint_loss,
    tie_margin,
)
from .second_attempts import after_deviation

_MOST_RETRIES = 2


def joint_optimum(game: ContinuousGame) -> Result:
    """The decisions that maximise the sum of all payoffs."""
    return _agree(
        game,
        lambda profiles: game.payoffs(profiles, constrained=False).sum(axis=-1),
        "joint",
        "joint optimum",
        "total payoff",
    )


def nash_bargaining(
    game: ContinuousGame, disagreement: Sequence[float] | Floats, weights: Sequence[float] | Floats | None = None
) -> Result:
    """The decisions that maximise the weighted product of the gains over `disagreement`, or no solution."""
    fallback = np.asarray(disagreement, dtype=float)
    power = bargaining_power(weights, len(game.players))
    if fallback.shape != power.shape or not np.isfinite(fallback).all():
        raise InputError(f"Give one finite disagreement payoff for each of the {len(game.players)} players.")

    def value(profiles: Floats) -> Floats:
        return nash_product(game.payoffs(profiles, constrained=False) - fallback, power)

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
    return agreement(game, search_optimum(game, value, what), concept, label, what)


def search_optimum(game: ContinuousGame, value: ProfileValue, what: str) -> Finding:
    """The best profile that a global search finds for a shared objective, with its verdict."""

    def scored(profiles: Floats) -> Floats:
        return game.as_one_player(value, what).payoffs(profiles)[..., 0] if game.constraints else value(profiles)

    def search(windowed: ContinuousGame) -> list[Finding]:
        planner = Induction(windowed.as_one_player(value, what))
        if game.constraints is not None and game.constraints.equal.any():
            profiles = planner.play_from(0, windowed.start[None])
            values = scored(profiles)
        else:
            profiles, values = best_profiles(windowed, scored, follow_kinks=True)
        profile, verdict = profiles[0], examine_optimum(windowed, value, profiles[0], what)
        for _ in range(_MOST_RETRIES):
            if verdict.certificate.verified or verdict.has_no_maximum or len(profile) > MOST_VARIABLES_TRIED_APART:
                break
            profile = after_deviation(planner, profile, verdict.deviation)
            profiles, values = profile[None], scored(profile[None])
            verdict = examine_optimum(windowed, value, profile, what)
        return [Finding(profile, verdict, not _has_equals(windowed, scored, profiles, values))]

    return search_at_every_scale(game, search)[1][0]


def agreement(game: ContinuousGame, finding: Finding, concept: str, label: str, what: str) -> Result:
    """The result that holds one optimum of a shared objective."""
    profile, certificate = finding.profile, finding.verdict.certificate
    temptation = examine(game.simultaneous(), profile, follow_ridges=False)
    solution = Solution(
        label,
        game.name_actions(profile),
        dict(zip(game.players, game.payoffs(profile, constrained=False).tolist(), strict=True)),
        certificate,
        details={
            "isolated": finding.isolated,
            "unilateral_gain": np.inf if temptation.has_no_maximum else temptation.certificate.max_regret,
        },
    )
    notes = [certificate.reason] if certificate.reason else []
    if not finding.isolated and not certificate.reason:
        notes.append(f"Other decisions reach the same {what}; this is one of them, and payoffs may differ.")
    return Result(concept, [solution], notes=notes)


def _has_equals(game: ContinuousGame, value: ProfileValue, profiles: Floats, values: Floats) -> bool:
    """Whether another candidate, or a climb from a shifted start, reaches the same value elsewhere."""
    span = game.box.span
    if len(span) <= MOST_VARIABLES_TRIED_APART:
        shifts = 0.1 * span * ~game.integer * np.array([[1], [-1]])
        low, high = np.tile(game.box.window_low, (2, 1)), np.tile(game.box.window_high, (2, 1))
        starts = np.clip(profiles[0] + shifts, low, high)
        others, other_values = ascend(lambda _, points: value(points), starts, low, high, game.integer)
        profiles, values = np.vstack([profiles, others]), np.concatenate([values, other_values])
    elsewhere = (np.abs(profiles - profiles[0]) > 2e-3 * span).any(axis=1)
    return bool((elsewhere & (values >= values[0] - tie_margin(game, value, values[0]))).any())
