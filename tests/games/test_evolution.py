import numpy as np
import pytest
from scipy.integrate import solve_ivp

from chaingames.games import FiniteGame, InputError, PopulationGame, ess, pure_nash, replicator, rest_points


def test_shares_stay_on_the_simplex_with_negative_payoffs():
    game = PopulationGame.symmetric([[-5, -6, -4], [-4, -5, -6], [-6, -4, -5]])
    states = replicator(game, [0.5, 0.3, 0.2], np.linspace(0, 20, 50)).states
    assert states[-1] == pytest.approx([0.397364, 0.177645, 0.424991], abs=1e-6)
    assert states.prod(axis=1) == pytest.approx(0.03, rel=1e-8)


def test_a_start_that_is_no_distribution_is_refused_with_its_sum():
    with pytest.raises(InputError, match=r"sums to 1\.95"):
        replicator(PopulationGame.symmetric(np.eye(3)), [0.8, 0.9, 0.25], 1)


def test_a_rest_point_is_not_taken_for_an_equilibrium():
    game = FiniteGame([[1, 2], [4, 4]], [[1, 5], [2, 4]])
    end = replicator(game, [[1, 0], [1, 0]], 100).rest_point
    assert (end.state.tolist(), end.verdict, end.nash) == ([1, 0, 1, 0], "unstable", False)
    assert [solution.label for solution in ess(game).solutions] == ["2, 2"]


def test_a_tiny_share_is_not_lost():
    game = PopulationGame.symmetric([[1, 1], [0, 0]])
    assert replicator(game, [1e-200, 1], 200 * np.log(10)).states[0] == pytest.approx([0.5, 0.5], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_paths_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(3, 2, 3, 2))
    start = [rng.dirichlet(np.ones(size)) for size in (2, 3, 2)]

    def velocity(_, state):
        x, y, z = np.split(state, [2, 5])
        fitness = np.einsum("ijk,j,k", a, y, z), np.einsum("ijk,i,k", b, x, z), np.einsum("ijk,i,j", c, x, y)
        return np.concatenate([s * (f - s @ f) for s, f in zip((x, y, z), fitness, strict=True)])

    expected = solve_ivp(velocity, (0, 3), np.concatenate(start), rtol=1e-11, atol=1e-13).y[:, -1]
    assert replicator(FiniteGame(a, b, c), start, 3).states[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[-1, 2], [0, 1]], [[0.5, 0.5]]),
        ([[0, -1, 1], [1, 0, -1], [-1, 1, 0]], []),
        ([[0, -1, 2], [2, 0, -1], [-1, 2, 0]], [[1 / 3] * 3]),
        ([[1, 1], [1, 0]], [[1, 0]]),
        ([[1, 0], [1, 1]], [[0, 1]]),
        ([[1, 1, 1], [1, 0, 3], [1, 3, 0]], [[0, 0.5, 0.5]]),
    ],
    ids=["hawk-dove", "neutral-cycle", "damped-cycle", "tie-won", "tie-lost", "invaded-by-a-mix"],
)
def test_one_population_ess(matrix, expected):
    found = [list(s.actions["population"].values()) for s in ess(PopulationGame.symmetric(matrix)).solutions]
    assert np.array(found) == pytest.approx(np.array(expected))


def test_an_attractor_that_is_no_ess_is_named():
    result = ess(PopulationGame.symmetric([[0, 6, -4], [-3, 0, 5], [-1, 3, 0]]))  # Zeeman's game
    assert [solution.label for solution in result.solutions] == ["1"]
    assert "attracts nearby paths but is no ESS" in result.notes[0]


def test_a_centre_is_undecided_and_paths_cycle():
    pennies = FiniteGame([[1, -1], [-1, 1]], [[-1, 1], [1, -1]])
    assert [point.verdict for point in rest_points(pennies) if point.place == "interior"] == ["undecided"]
    assert ess(pennies).details["regime"] == "cycles"


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e9, 0), (1, 1e7)])
def test_basins_do_not_depend_on_units(scale, shift):
    hunt = np.array([[4, 0], [3, 3]]) * scale + shift
    basins = {s.label: s.basin for s in ess(PopulationGame.symmetric(hunt), basins=True).solutions}
    assert basins == pytest.approx({"1": 0.25, "2": 0.75}, abs=1e-3)


@pytest.mark.parametrize("shape", [(3, 3), (2, 2, 3), (2,) * 11])
def test_without_ties_the_ess_are_the_pure_equilibria(shape):
    game = FiniteGame(*np.random.default_rng(3).normal(size=(len(shape), *shape)))
    assert [s.actions for s in ess(game).solutions] == [s.actions for s in pure_nash(game).solutions] != []


def test_a_game_does_not_share_the_callers_array():
    matrix = np.array([[4.0, 0], [3, 2]])
    game = FiniteGame(matrix, matrix.T)
    ess(game)
    assert matrix.tolist() == [[4, 0], [3, 2]] and not np.shares_memory(matrix, game.table)
