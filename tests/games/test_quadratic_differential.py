"""Quadratic differential games against SciPy's Riccati solver and against the same games in short discrete steps."""

import os
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_are

from chaingames.games.differential.bounds import bounded_play
from chaingames.games.differential.pulses import certify_play
from chaingames.games.differential.quadratic import QuadraticGame

SEEDS = range(40 if os.environ.get("CHAINGAMES_THOROUGH") else 3)
NAMES = ["a", "b"]


def random_game(seed, stages):
    """Two players with one control each, two stocks, and every cross term."""
    rng = np.random.default_rng(seed)
    flows = rng.normal(0, 0.1, (2, 5, 5))
    flows[:, 0] = rng.normal(0, 1, (2, 5))
    flows = flows + flows.swapaxes(1, 2) - np.array([np.diag([0, 1, 1, 2, 0.5]), np.diag([0, 1, 1, 0.5, 2])])
    drift = np.vstack([np.zeros(5), rng.normal(0, 0.4, (2, 5)) - np.eye(5)[1:3]])
    ends = np.full(2, np.inf)
    return QuadraticGame(
        flows, drift, np.array([1, *rng.normal(size=2)]), 0.5, np.arange(2), np.array(stages), -ends, ends
    )


def best_policy(game, player, fixed, direction):
    """Optimal control when z = fixed @ y + direction * u."""
    flow, shifted = -game.flows[player], game.drift @ fixed - game.discount_rate / 2 * np.eye(3)
    effect, cross, cost = game.drift @ direction, fixed.T @ flow @ direction, direction.T @ flow @ direction
    value = solve_continuous_are(
        shifted, effect, (fixed.T @ flow @ fixed + fixed.T @ flow.T @ fixed) / 2, cost, s=cross
    )
    return -np.linalg.solve(cost, effect.T @ value + cross.T)[0]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("stages", [(0, 0), (0, 1)])
def test_each_feedback_policy_is_the_optimal_control_against_the_other(seed, stages):
    game = random_game(seed, stages)
    play = bounded_play(game, open_loop=False)
    for player in range(2):
        direction = np.eye(5)[:, [3 + player]]
        if stages[player] < stages[1]:
            direction[4] = -game.flows[1, 4, 3] / game.flows[1, 4, 4]
        policy = play.motion.levels[3 + player]
        assert best_policy(game, player, play.motion.levels - direction * policy, direction) == pytest.approx(policy)
    assert certify_play(game, play, NAMES).verified


def values_in_steps(game, step, count):
    """Open-loop values when the controls are vectors, each entry of which stands for a step."""
    half = expm(np.vstack([game.drift, np.zeros((2, 5))]) * step / 2)
    levels, forms = np.zeros((5, 1 + 2 * count)), np.zeros((2, 1 + 2 * count, 1 + 2 * count))
    levels[:3, 0], middles = game.start, []
    for k in range(count):
        levels[3:] = 0
        levels[3, 1 + k] = levels[4, 1 + count + k] = 1
        middles.append(half @ levels * np.sqrt(step * np.exp(-game.discount_rate * step * (k + 0.5))))
        levels = half @ half @ levels
    for player in range(2):
        forms[player] = np.vstack(middles).T @ np.vstack(game.flows[player] @ np.array(middles))
    first, second = slice(1, 1 + count), slice(1 + count, None)
    answer = np.vstack([np.eye(1 + count), -np.linalg.solve(forms[1, second, second], forms[1, second, : 1 + count])])
    conditions = (answer.T @ forms[0] if game.stages[1] else forms[0])[first] @ answer
    whole = answer @ np.append(1, np.linalg.solve(conditions[:, 1:], -conditions[:, 0]))
    return forms @ whole @ whole / 2


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("stages", [(0, 0), (0, 1)])
def test_open_loop_values_are_the_limit_of_short_steps(seed, stages):
    game = random_game(seed, stages)
    play = bounded_play(game, open_loop=True)
    coarse, fine = values_in_steps(game, 0.2, 130), values_in_steps(game, 0.1, 260)
    assert game.values(play.motion) == pytest.approx((4 * fine - coarse) / 3, abs=2e-4, rel=1e-4)
    assert certify_play(game, play, NAMES).verified


@pytest.mark.parametrize("open_loop", [False, True])
@pytest.mark.parametrize("stages", [(0, 0), (0, 1)])
def test_the_certificate_rejects_the_play_of_a_slightly_other_game(open_loop, stages):
    game = random_game(0, stages)
    for player, entry in ((0, (0, 3)), (1, (0, 1)), (0, (2, 2))):
        flows = game.flows.copy()
        flows[player][entry] = flows[player][entry[::-1]] = flows[player][entry] + 0.02
        certificate = certify_play(game, bounded_play(replace(game, flows=flows), open_loop), NAMES)
        assert not certificate.verified and certificate.player == NAMES[player]


def test_the_certificate_rejects_a_control_that_is_held_without_need():
    game = random_game(1, (0, 0))
    held = replace(game, low=np.array([-9, -np.inf]), high=np.array([-9, np.inf]))
    play = bounded_play(held, open_loop=False)
    assert certify_play(held, play, NAMES).verified
    assert not certify_play(replace(held, high=game.high), play, NAMES).verified
