"""Seeded families of series whose verdict is known by construction."""

import os

import numpy as np
import pytest
from scipy.signal import lfilter

from chaingames.games.convergence import judge

SEEDS = range(400 if os.environ.get("CHAINGAMES_THOROUGH") else 30)


def noise(rng, rounds, memory):
    """Stationary, of variance 1, and correlated over about `memory` rounds."""
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal((rounds + 1000, 2)), axis=0)[1000:]


def converged(rng, t):
    return 1 + np.outer(0.02 * np.exp(-t * rng.uniform(10, 50) / len(t)), rng.uniform(-1, 1, 2))


def fluctuating(rng, t):
    return 1 + rng.uniform(0.005, 0.08) * noise(rng, len(t), rng.uniform(0.1, len(t) / 40))


def mixing(rng, t):
    return (rng.random((len(t), 2)) < rng.uniform(0.1, 0.9, 2)).astype(float)


def followed(rng, t):
    """One side repeats, a round later, what the other drew at random."""
    draws = rng.random(len(t) + 1)
    return np.column_stack([draws[1:], draws[:-1]])


def drifting(rng, t):
    return 1 + np.outer(t / len(t), [10 ** rng.uniform(-8, 0), 0])


def drifting_in_noise(rng, t):
    return 1 + np.outer(t / len(t), [rng.uniform(0.15, 0.5), 0]) + 0.02 * noise(rng, len(t), 2)


def jumping(rng, t):
    return 1 + np.outer(t > rng.uniform(0.6, 0.95) * len(t), [0.2, 0]) + rng.choice([0, 0.03]) * noise(rng, len(t), 1)


def spiralling_in(rng, t):
    angle = 2 * np.pi * t / rng.uniform(4, 20)
    return 1 + 0.5 * np.exp(-2 * t / len(t))[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def verdict_on(series):
    return judge(series, np.ones(series.shape[1]), np.ones(series.shape[1], dtype=bool))


@pytest.mark.parametrize(
    ("family", "state"),
    [
        (converged, "at rest"),
        *((family, "steady") for family in (fluctuating, mixing, followed)),
        *((family, "moving") for family in (drifting, drifting_in_noise, jumping, spiralling_in)),
    ],
)
def test_a_family_gets_its_verdict(family, state):
    rngs = [np.random.default_rng(seed) for seed in SEEDS]
    states = [verdict_on(family(rng, np.arange(rng.integers(100, 1000)))).state for rng in rngs]
    assert states.count(state) >= 0.96 * len(states), states


@pytest.mark.parametrize("blur", [0, 0.2])
def test_a_regular_cycle_has_its_period_and_size(blur):
    for rng in map(np.random.default_rng, SEEDS):
        period, size = rng.integers(2, 40), rng.uniform(0.2 if blur else 0.01, 1)
        wave = np.cos(2 * np.pi * np.arange(400) / period)
        series = 1 + size * (wave[:, None] / np.ptp(wave) + blur / 2 * rng.standard_normal((400, 1)))
        found = verdict_on(series)
        assert found.state == "cycling" and found.period == pytest.approx(period, rel=blur / 2)
        assert found.high - found.low == pytest.approx(size, rel=4 * blur + 1e-9)


def test_a_cycle_with_legs_of_random_length_has_its_mean_period():
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=float)
    for rng in map(np.random.default_rng, SEEDS):
        legs = np.cumsum(rng.random(1000) < rng.uniform(0.05, 0.9))
        found = verdict_on(corners[legs % 4])
        assert found.state == "cycling" and found.period == pytest.approx(4000 / legs[-1], rel=0.15)


def test_members_may_take_turns_at_random_but_not_in_a_cycle():
    turns = {"steady": np.random.default_rng(0).random(200) < 0.5, "cycling": np.arange(200) % 2}
    for state, first in turns.items():
        series = np.column_stack([np.full(200, 0.5), first, 1 - first])
        assert judge(series, np.ones(3), np.array([True, False, False])).state == state


def test_too_few_rounds_are_never_converged():
    assert not verdict_on(np.ones((7, 1))).converged and verdict_on(np.ones((8, 1))).converged
