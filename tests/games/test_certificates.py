"""Continuous games with known answers: right if verified, and unmoved by changes that should not matter."""

import os
from dataclasses import replace

import numpy as np
import pytest
import scipy

from chaingames.games import ContinuousGame, joint_optimum, nash, stackelberg
from chaingames.games.continuous.certificate import certify

SEEDS = range(24 if os.environ.get("CHAINGAMES_THOROUGH") else 2)


def game(payoffs, players, low=0, high=100, stages=None):
    return ContinuousGame.from_payoffs({name: {"x": (low, high)} for name in players}, payoffs, stages)


def values(solution):
    return [value for own in solution.actions.values() for value in own.values()]


def one_player(payoff, size, high):
    return ContinuousGame.from_payoffs(
        {"firm": {f"x{k}": (0, high) for k in range(size)}}, lambda *x: [payoff(np.array(x).T)]
    )


def kit(rng, size):
    """Parts that only count in whole kits: the best plan buys none to spare."""
    needs, costs = rng.uniform(0.2, 1, size), rng.uniform(0.5, 2, size)
    price = needs @ costs + rng.uniform(2, 6)

    def payoff(x):
        kits = (x / needs).min(axis=-1)
        return kits * (price - kits / 10) - x @ costs

    return one_player(payoff, size, 40), 2.5 * (price - needs @ costs) ** 2


def fined(rng, size):
    """Limits that are enforced by a fine, built around a known optimum and its multipliers."""
    rows, best = rng.uniform(0.1, 1, (rng.integers(1, size), size)), rng.uniform(5, 30, size)
    slope, fine = 2 * best + rng.uniform(1, 8, len(rows)) @ rows, 10.0 ** rng.integers(1, 7)

    def payoff(x):
        return x @ slope - (x**2).sum(axis=-1) - fine * np.maximum((x - best) @ rows.T, 0).sum(axis=-1)

    return one_player(payoff, size, 100), payoff(best)


def refusable(rng, size):
    """An offer that brings nothing unless it leaves the other side its outside option."""
    weights, best = rng.uniform(0.2, 1, size), rng.uniform(10, 40, size)
    slope = 2 * best + rng.uniform(5, 20) * weights

    def payoff(x):
        return np.where((x - best) @ weights <= 0, x @ slope - (x**2).sum(axis=-1), 0)

    return one_player(payoff, size, 60), payoff(best)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", [kit, fined, refusable])
def test_slanted_kinks_are_followed_to_the_optimum(family, seed):
    problem, optimum = family(np.random.default_rng(seed), 3 + (5 * seed) % 6)
    (solution,) = nash(problem).solutions
    assert solution.certificate.verified and solution.payoffs["firm"] == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", [kit, fined, refusable])
def test_the_certificate_alone_rejects_the_point_where_single_changes_stall(family, seed):
    problem, optimum = family(np.random.default_rng(seed), 3 + (5 * seed) % 6)
    point = problem.high / 10
    for axis in [*range(len(point))] * 6:

        def loss(value, axis=axis):
            return -problem.payoffs(np.where(np.arange(len(point)) == axis, value, point))[0]

        found = scipy.optimize.minimize_scalar(loss, bounds=(0, problem.high[axis]), options={"xatol": 1e-12})
        point[axis] = found.x if found.fun < loss(point[axis]) else point[axis]
    assert problem.payoffs(point)[0] < optimum * (1 - 1e-5)
    assert not certify(problem, point).verified


def duopoly(rng):
    top, costs = rng.uniform(60, 95), rng.uniform(5, 20, 2)
    return (lambda a, b: [(top - a - b - costs[0]) * a, (top - a - b - costs[1]) * b]), top - costs


def chain(rng):
    top, cost = rng.uniform(60, 95), rng.uniform(5, 20)
    return (lambda w, p: [(w - cost) * np.maximum(top - p, 0), (p - w) * np.maximum(top - p, 0)]), top, cost


CHANGES = {
    "none": {},
    "constant": {"constant": 1e7},
    "small unit": {"factor": 1e-6},
    "large unit": {"factor": 1e9},
    "wide bounds": {"high": 1e8},
    "prohibitive": {"fine": 1e9},
}


def changed(payoffs, stages=None, constant=0, factor=1, high=100, fine=0):
    def altered(*x):
        return [factor * own + constant - fine * (mine > 99) for own, mine in zip(payoffs(*x), x, strict=True)]

    return game(altered, "ab", high=high, stages=stages)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_answers_and_verdicts_ignore_what_should_not_matter(seed, change):
    rng, options = np.random.default_rng(seed), CHANGES[change]
    (payoffs, (first, second)), (margins, top, cost) = duopoly(rng), chain(rng)
    cases = [
        (nash(changed(payoffs, **options)), [(2 * first - second) / 3, (2 * second - first) / 3]),
        (joint_optimum(changed(payoffs, **options)), [first / 2, 0] if first > second else [0, second / 2]),
        (stackelberg(changed(margins, "ab", **options)), [(top + cost) / 2, (3 * top + cost) / 4]),
    ]
    for result, expected in cases:
        assert [solution.certificate.verified for solution in result.solutions] == [True]
        assert values(result.solutions[0]) == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert not certify(changed(payoffs, **options), np.array(cases[0][1]) * 1.01).verified


@pytest.mark.parametrize("change", ["none", "constant", "wide bounds"])
def test_an_all_pay_contest_has_no_pure_equilibrium(change):
    def all_pay(a, b):
        return [100 * ((a > b) + (a == b) / 2) - a, 100 * ((b > a) + (a == b) / 2) - b]

    assert [s.certificate.verified for s in nash(changed(all_pay, **CHANGES[change])).solutions] == [False]


def test_costs_that_explode_far_away_do_not_excuse_a_regret():
    contest = game(
        lambda x, y: [8 * x**6 / (x**6 + y**6) - np.expm1(x), 8 * y**6 / (x**6 + y**6) - np.expm1(y)], "ab", 0.01, 60
    )
    assert [solution.certificate.verified for solution in nash(contest).solutions] == [False]


@pytest.mark.parametrize("costs", [(10, 10), (12.3456789012, 12.3456789012), (10, 17.5)])
def test_undercutting_ends_between_the_costs(costs):
    """The cheaper firm just undercuts a rival that would lose by winning, which holds at any price between the costs."""

    def bertrand(a, b):
        share = (a < b) + (a == b) / 2
        return [(a - costs[0]) * (100 - a) * share, (b - costs[1]) * (100 - b) * (1 - share)]

    solution = nash(game(bertrand, "ab")).solutions[0]
    cheap, dear = sorted(values(solution)) if costs[0] == costs[1] else values(solution)
    assert solution.certificate.verified and cheap <= dear <= cheap + 1e-6
    assert costs[0] - 1e-6 <= cheap <= costs[1] + 1e-6


@pytest.mark.parametrize(
    ("payoff", "high", "way"),
    [
        (lambda x: 1 / x, 1, "approaches 0"),
        (lambda x: -np.log(np.abs(x - 0.3)), 1, "approaches 0.3"),
        (lambda x: np.log1p(x), np.inf, "grows without bound, so the problem is unbounded"),
        (lambda x: 1 - np.exp(-x), np.inf, "grows without bound, so the problem is unbounded"),
    ],
)
def test_a_payoff_without_a_maximum_is_named(payoff, high, way):
    result = nash(replace(game(lambda x: [payoff(x)], "a", high=1), high=np.array([high], dtype=float)))
    assert not result.solutions[0].certificate.verified
    assert result.notes == [f"No maximum exists for a: it keeps gaining as x {way}."]


def test_differences_that_floating_point_cannot_hold_are_not_verified():
    result = nash(game(lambda x: [1e17 + x * (60 - x)], "a"))
    assert not result.solutions[0].certificate.verified and "Floating point cannot tell" in result.notes[0]


def test_a_shortcut_that_is_right_only_on_its_own_path_is_found_out():
    honest = game(lambda w, q: [w * q, (10 - w - q) * q], "ab", high=10, stages="ab")

    def shortcut(profiles):
        return np.where(profiles[:, :1] <= 3, (10 - profiles[:, :1]) / 2, 0)[..., None]

    planted = replace(honest, stages=(honest.stages[0], (replace(honest.stages[1][0], reply=shortcut),)))
    certificate = certify(planted, np.array([3, 3.5]))
    assert not certificate.verified and "shortcut" in certificate.reason
    result = stackelberg(planted)
    assert values(result.solutions[0]) == pytest.approx([5, 2.5]) and "was not used" in result.notes[0]
