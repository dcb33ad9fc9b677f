"""Outcomes that the players agree on: the joint optimum and the weighted Nash bargaining solution."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..result import Result, Solution
from .box_search import ascend, past_kinks
from .certificate import examine, examine_optimum
from .deal_search import APART, likely_deals, suits_newton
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

    def gains(profiles: Floats) -> Floats:
        return game.payoffs(profiles, constrained=False) - fallback

    def value(profiles: Floats) -> Floats:
        return nash_product(gains(profiles), power)

    found = _search_bargain(game, gains, power)
    result = agreement(game, found, "bargaining", "bargaining solution", "Nash product")
    size = max(np.abs(fallback).max(), np.abs(game.payoffs(found.profile)).max())
    if not value(found.profile) > 1e-12 * size:
        # A narrow window can hide in a plateau of zero gains, but here even the best terms are a certified loss.
        is_hopeless = found.verified and value(found.profile) < -1e-6 * size and suits_newton(game, power)
        opening = None if is_hopeless else acceptable_profile(game, fallback)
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


def _search_bargain(game: ContinuousGame, gains: ProfileValue, power: Floats) -> Finding:
    """The profile with the highest Nash product of these gains that is found, with its verdict."""

    def value(profiles: Floats) -> Floats:
        return nash_product(gains(profiles), power)

    def from_likely_deals(windowed: ContinuousGame) -> Finding | None:
        profiles, values = _polished(windowed, value, likely_deals(windowed, gains, power, value))
        is_deal, same_choice = values[0] > 0, (profiles == profiles[0])[:, game.integer].all(axis=1)
        # On a ridge of equal deals the plain search picks an even-handed one.
        if is_deal and _any_equal(windowed, value, profiles[same_choice], values[same_choice]):
            return None
        isolated = bool(is_deal) and not _any_equal(windowed, value, profiles, values)
        finding = Finding(profiles[0], examine_optimum(windowed, value, profiles[0], "Nash product"), isolated)
        return finding if finding.verified else None

    return search_optimum(game, value, "Nash product", from_likely_deals if suits_newton(game, power) else None)


def _polished(game: ContinuousGame, value: ProfileValue, starts: Floats) -> tuple[Floats, Floats]:
    """Climbs that also cross valleys and follow kinks: the best end, then all ends and starts, and their values."""

    def objective(_: Ints, points: Floats) -> Floats:
        return value(points)

    low, high = (np.tile(bound, (len(starts), 1)) for bound in (game.box.window_low, game.box.window_high))
    profiles, values = ascend(objective, starts, low, high, game.integer)
    top = [int(np.argmax(values >= values.max() - tie_margin(game, value, values.max())))]
    best, best_value = past_kinks(objective, profiles[top], values[top], low[:1], high[:1], game.integer)
    symmetric = best.copy()
    for move in (move for stage in game.stages for move in stage if move.alike):
        symmetric[0, move.columns] = best[0, move.columns[0]]
    if value(symmetric)[0] >= best_value[0] - tie_margin(game, value, best_value[0]):
        best = symmetric
    return np.vstack([best, profiles, starts]), np.concatenate([best_value, values, value(starts)])


def search_optimum(
    game: ContinuousGame,
    value: ProfileValue,
    what: str,
    first_attempt: Callable[[ContinuousGame], Finding | None] | None = None,
) -> Finding:
    """The best profile that a global search finds for a shared objective, with its verdict.

    In each window a finding of `first_attempt`, if it has one, takes the place of the search.
    """

    def scored(profiles: Floats) -> Floats:
        return game.as_one_player(value, what).payoffs(profiles)[..., 0] if game.constraints else value(profiles)

    def search(windowed: ContinuousGame) -> list[Finding]:
        if first_attempt and (finding := first_attempt(windowed)):
            return [finding]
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
    return _any_equal(game, value, profiles, values)


def _any_equal(game: ContinuousGame, value: ProfileValue, profiles: Floats, values: Floats) -> bool:
    elsewhere = (np.abs(profiles - profiles[0]) > APART * game.box.span).any(axis=1)
    return bool((elsewhere & (values >= values[0] - tie_margin(game, value, values[0]))).any())
