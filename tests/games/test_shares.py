"""Dynamics of shares against closed forms, the solver for fixed tables, and SciPy on the plain equations."""

import os

import numpy as np
import pytest
import scipy

from chaingames.games import FiniteGame, InputError, PopulationGame, replicator, rest_points
from chaingames.games.shares.chances import exact_interval, outcome_chances
from chaingames.games.shares.cycles import find_cycles
from chaingames.games.shares.destinations import destinations
from chaingames.games.shares.dynamics import Disturbances, ReplicatorDynamics, TypedEquations
from chaingames.games.shares.flow import follow
from chaingames.games.shares.rest_points import find_rest_points

SEEDS = range(60 if os.environ.get("CHAINGAMES_THOROUGH") else 3)


def typed(rates, count=2, start=0.4, **disturbances):
    starts = dict.fromkeys([f"x{number}" for number in range(count)], start)
    return TypedEquations(starts, lambda shares: np.column_stack(rates(*shares.T)), Disturbances(**disturbances))


def of_table(game, **disturbances):
    return ReplicatorDynamics(game.populations, game.mean_payoffs, Disturbances(**disturbances))


def stable(dynamics):
    return [point for point in find_rest_points(dynamics).points if point.verdict == "stable"]


def random_game(seed):
    shape = [(2, 2, 2), (3, 2), (3, 3)][seed % 3]
    return PopulationGame.of(FiniteGame(*np.random.default_rng(seed).normal(size=(len(shape), *shape))))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fixed_table_gives_the_rest_points_and_paths_of_the_polynomial_solver(seed):
    game = random_game(seed)
    found, expected = find_rest_points(of_table(game)).points, rest_points(game)
    assert len(found) == len(expected)
    for point in expected:
        own = min(found, key=lambda other: np.abs(other.state - point.state).max())
        assert own.state == pytest.approx(point.state, abs=1e-9)
        assert np.poly(own.eigenvalues) == pytest.approx(np.poly(point.eigenvalues), abs=1e-6)
        assert (own.verdict, own.nash) == (point.verdict, point.nash)
    start, times = of_table(game).random_states(1), np.linspace(0, 8, 9)
    assert follow(of_table(game), start, times)[:, 0] == pytest.approx(replicator(game, start, times).states, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_planted_roots_are_found_with_their_basins(seed):
    rng = np.random.default_rng(seed)
    roots, scale = (np.arange(5) + rng.uniform(0.2, 0.8, 5)) / 5, 10.0 ** rng.integers(-4, 7)
    dynamics = typed(lambda x: [scale * x * (1 - x) * np.prod(roots - x[:, None], axis=1)], count=1)
    points = find_rest_points(dynamics).points
    assert [point.state[0] for point in points[2:]] == pytest.approx(roots, abs=1e-9)
    assert [point.verdict for point in points[2:]] == ["stable", "unstable"] * 2 + ["stable"]
    starts = dynamics.random_states(200)
    assert (destinations(dynamics, points, starts) == 2 + 2 * np.searchsorted(roots[[1, 3]], starts[:, 0])).all()


def test_degenerate_rest_points_are_undecided():
    line = find_rest_points(typed(lambda x, y: [x * (1 - x) * y, y * (1 - y) * (x - 2)])).points[-1]
    assert (line.free, line.verdict, line.state[2]) == (["x0"], "undecided", 0)
    triple = find_rest_points(typed(lambda x: [x * (1 - x) * (0.5 - x) ** 3], count=1)).points
    assert [point.verdict for point in triple] == ["unstable", "unstable", "undecided"]
    one_sided = find_rest_points(typed(lambda x: [x * (1 - x) * np.abs(x - 0.5)], count=1)).points
    assert [point.verdict for point in one_sided[2:]] == ["undecided"]


def test_other_equations_stay_within_the_bounds():
    dynamics = typed(lambda x, y: [0.3 + 0 * x, x / 2 - y])
    (point,) = find_rest_points(dynamics).points
    assert (dynamics.leaving, point.verdict) == (["x0"], "stable") and point.state[::2] == pytest.approx([1, 0.5])
    path = follow(dynamics, dynamics.default_start[None], np.array([0, 1, 30.0]))[:, 0, ::2]
    assert path[1, 0] == pytest.approx(0.7) and path[2] == pytest.approx([1, 0.5], abs=1e-6)
    with pytest.raises(InputError, match="A delay needs replicator equations"):
        typed(lambda x: [0.5 - x], count=1, delay=1)


def test_twelve_parties_are_searched_where_paths_lead():
    targets = np.linspace(-0.45, 1.45, 12)
    dynamics = typed(lambda *shares: [x * (1 - x) * (t - x) for x, t in zip(shares, targets, strict=True)], count=12)
    found = find_rest_points(dynamics)
    (point,) = [point for point in found.points if point.verdict == "stable"]
    assert not found.all_faces and point.state[::2] == pytest.approx(np.clip(targets, 0, 1))


@pytest.mark.parametrize("delay", [0.003, 0.4, 1.5])
def test_a_delayed_path_matches_small_steps_of_the_plain_equation(delay):
    step, shares = 1e-4, [0.2]
    for number in range(40_000):
        seen = shares[max(0, number - round(delay / step))]
        shares.append(shares[-1] + step * shares[-1] * (1 - shares[-1]) * (3 - 5 * seen))
    dynamics = typed(lambda x: [x * (1 - x) * (3 - 5 * x)], count=1, start=0.2, delay=delay)
    path = follow(dynamics, dynamics.default_start[None], np.arange(5.0))[:, 0, 0]
    assert path == pytest.approx(shares[::10_000], abs=2e-4)


def test_beyond_the_critical_delay_a_cycle_of_about_four_delays_appears():
    def hawk_dove(delay):
        return typed(lambda x: [x * (1 - x) * (2 - 4 * x)], count=1, delay=delay)

    assert stable(hawk_dove(1.57))[0].critical_delay == pytest.approx(np.pi / 2)
    assert stable(hawk_dove(1.571)) == []
    (cycle,) = find_cycles(hawk_dove(2), find_rest_points(hawk_dove(2)).points)
    # Kaplan and Yorke: the cycle of an odd feedback has a period of exactly four delays.
    assert (cycle.kind, cycle.period) == ("limit cycle", pytest.approx(8, abs=1e-3))
    assert cycle.low[0] == pytest.approx(1 - cycle.high[0], abs=1e-4)


def test_a_planted_limit_cycle_has_its_period_and_range():
    def rates(x, y):
        u, v = x - 0.5, y - 0.4
        return [10 * u * (0.09 - u**2 - v**2) - 3 * v, 10 * v * (0.09 - u**2 - v**2) + 3 * u]

    dynamics = typed(rates)
    (cycle,) = find_cycles(dynamics, find_rest_points(dynamics).points)
    assert (cycle.kind, cycle.period) == ("limit cycle", pytest.approx(2 * np.pi / 3, rel=1e-5))
    assert [*cycle.low[::2], *cycle.high[::2]] == pytest.approx([0.2, 0.1, 0.8, 0.7], abs=1e-4)


@pytest.mark.parametrize(
    ("loss", "kinds"),
    [(0.5, []), (1, ["closed orbits"]), pytest.param(2, ["heteroclinic cycle"], marks=pytest.mark.slow)],
)
def test_rock_paper_scissors_settles_circles_or_tours_the_corners(loss, kinds):
    dynamics = of_table(PopulationGame.symmetric([[0, -loss, 1], [1, 0, -loss], [-loss, 1, 0]], "RPS"))
    cycles = find_cycles(dynamics, find_rest_points(dynamics).points)
    assert [cycle.kind for cycle in cycles] == kinds
    assert [cycle.visits for cycle in cycles if loss == 2] == [["R", "P", "S"]] * (loss == 2)


def test_paths_stop_on_a_jump():
    dynamics = typed(lambda x: [x * (1 - x) * np.where(x > 0.3, -1, 2)], count=1, has_jumps=True)
    (cycle,) = find_cycles(dynamics, find_rest_points(dynamics).points)
    assert (cycle.kind, cycle.low[0]) == ("standstill", pytest.approx(0.3, abs=0.01))


@pytest.mark.parametrize("seed", SEEDS)
def test_chances_under_noise_match_the_scale_function(seed):
    rng = np.random.default_rng(seed)
    low, high, noise, start = rng.uniform(0.3, 2), rng.uniform(0.3, 2), rng.uniform(0.7, 2), rng.uniform(0.3, 0.7)
    dynamics = typed(lambda x: [x * (1 - x) * (high * x - low * (1 - x))], count=1, start=start, noise=noise)
    chances, _ = outcome_chances(dynamics, find_rest_points(dynamics).points, dynamics.default_start, 4000, seed)
    exact = scipy.special.betainc(1 + 2 * low / noise**2, 1 + 2 * high / noise**2, start)
    upper = next(chance for chance in chances if chance.outcome == "x0 = 1")
    assert upper.chance == pytest.approx(exact, abs=3.5 * np.sqrt(exact * (1 - exact) / 4000))
    assert all(chance.is_final for chance in chances) and upper.interval[0] < upper.chance < upper.interval[1]


def test_noise_alone_keeps_the_mean_of_three_shares_and_the_simplex():
    dynamics = of_table(PopulationGame.symmetric(np.zeros((3, 3))), noise=3.0)
    runs = follow(dynamics, np.tile([0.1, 0.3, 0.6], (4000, 1)), np.array([0, 1.0]), np.random.default_rng(0))[-1]
    assert runs.min() >= 0 and runs.sum(axis=1) == pytest.approx(1) and runs.std(axis=0).min() > 0.1
    assert runs.mean(axis=0) == pytest.approx([0.1, 0.3, 0.6], abs=0.02)


def test_the_interval_is_clopper_and_pearsons():
    for count in (0, 7, 50):
        assert exact_interval(count, 50) == pytest.approx(tuple(scipy.stats.binomtest(count, 50).proportion_ci()))
