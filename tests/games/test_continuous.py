import numpy as np
import pytest

from chaingames.games import ContinuousGame, InputError, joint_optimum, nash, nash_bargaining, stackelberg
from chaingames.games.continuous.certificate import certify


def game(payoffs, players, low=0, high=100, stages=None):
    return ContinuousGame.from_payoffs({name: {"x": (low, high)} for name in players}, payoffs, stages)


def values(solution):
    return [value for own in solution.actions.values() for value in own.values()]


def cournot(costs):
    return lambda *q: [(np.maximum(0, 100 - sum(q)) - cost) * own for cost, own in zip(costs, q, strict=True)]


@pytest.mark.parametrize(
    ("stages", "expected"),
    [
        (["abc"], [22.5] * 3),
        (["a", "bc"], [45, 15, 15]),
        (["ab", "c"], [30, 30, 15]),
        (["a", "b", "c"], [45, 22.5, 11.25]),
    ],
)
def test_cournot_in_stages(stages, expected):
    (solution,) = stackelberg(game(cournot([10] * 3), "abc", stages=stages)).solutions
    assert solution.certificate.verified and values(solution) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_four_stages():
    solution = stackelberg(game(cournot([10] * 4), "abcd", stages="abcd")).solutions[0]
    assert values(solution) == pytest.approx([45, 22.5, 11.25, 5.625], rel=1e-6)


def test_dear_firms_stay_at_their_bound():
    assert values(nash(game(cournot([10, 20, 70]), "abc")).solutions[0]) == pytest.approx(
        [100 / 3, 70 / 3, 0], abs=1e-7
    )


def test_the_higher_of_two_peaks_wins_though_it_is_narrow():
    peaks = game(lambda x: [np.exp(-((x - 20) ** 2) / 200) + 1.1 * np.exp(-((x - 81.3) ** 2) / 4)], "a")
    assert values(nash(peaks).solutions[0]) == pytest.approx([81.3], abs=1e-4)
    assert certify(peaks, np.array([20.0])).max_regret == pytest.approx(0.1, abs=1e-3)


def test_a_leader_stops_on_the_kink_where_the_follower_quits():
    deterrence = game(lambda a, b: [(100 - a - b) * a, (55 - a - b) * b], "ab", stages="ab")
    assert values(stackelberg(deterrence).solutions[0]) == pytest.approx([55, 0], abs=1e-6)


def test_a_leader_stops_at_the_edge_of_a_jump():
    ultimatum = game(lambda price, buy: [price * buy, (37.3 - price) * buy], "ab", stages="ab")
    assert stackelberg(ultimatum).solutions[0].payoffs["a"] == pytest.approx(3730, rel=1e-8)


def test_several_equilibria_are_all_reported():
    result = nash(game(lambda a, b: [-((a - b**2) ** 2), -((b - a) ** 2)], "ab", high=1))
    assert np.array(sorted(map(values, result.solutions))) == pytest.approx(np.array([[0, 0], [1, 1]]), abs=1e-6)
    assert not result.complete and "at least 2" in result.notes[0]


def test_an_equilibrium_that_repels_best_replies_is_found():
    result = nash(game(lambda a, b: [-((a - 3 * b) ** 2), -((b + 3 * a - 1) ** 2)], "ab", -5, 5))
    assert values(result.solutions[0]) == pytest.approx([0.3, 0.1])


def test_without_a_pure_equilibrium_nothing_is_certified():
    result = nash(game(lambda a, b: [-((a - b) ** 2), (a - b) ** 2], "ab"))
    assert [s.certificate.verified for s in result.solutions] == [False] and "No pure equilibrium" in result.notes[0]


def test_undefined_payoffs_are_avoided():
    assert values(nash(game(lambda x: [np.log(x - 10) - x / 20], "a")).solutions[0]) == pytest.approx([30])


@pytest.mark.parametrize("seed", range(4))
def test_random_quadratic_games_against_linear_algebra(seed):
    rng = np.random.default_rng(seed)
    slopes, target = rng.uniform(-0.4, 0.4, (4, 4)) * (1 - np.eye(4)), rng.uniform(-1, 1, 4)

    def payoffs(*x):
        own = np.array(x) * (target[:, None] + slopes @ np.array(x)) - np.array(x) ** 2
        return [own[:3].sum(axis=0), own[3]]

    bounds = {"a": dict.fromkeys("uvw", (-5, 5)), "b": {"z": (-5, 5)}}
    quadratic, shared = ContinuousGame.from_payoffs(bounds, payoffs), np.outer([1, 1, 1, 0], [1, 1, 1, 0])
    for solver, coupling in ((nash, slopes + shared * slopes.T), (joint_optimum, slopes + slopes.T)):
        expected = np.linalg.solve(2 * np.eye(4) - coupling, target)
        assert values(solver(quadratic).solutions[0]) == pytest.approx(expected, abs=1e-6)


def test_a_joint_optimum_on_a_ridge_says_that_it_is_one_of_many():
    result = joint_optimum(game(cournot([10, 10]), "ab"))
    assert sum(values(result.solutions[0])) == pytest.approx(45) and "one of them" in result.notes[0]


def test_weighted_bargaining_splits_the_surplus_by_power():
    pie = ContinuousGame.from_payoffs({"a": {"x": (0, 100)}, "b": {}}, lambda x: [x, 100 - x])
    assert nash_bargaining(pie, [10, 30], [3, 1]).solutions[0].payoffs == pytest.approx({"a": 55, "b": 45})
    stalemate = nash_bargaining(pie, [60, 50])
    assert stalemate.solutions == [] and "No agreement" in stalemate.notes[0]


def test_bad_bounds_are_refused():
    with pytest.raises(InputError, match="finite bounds"):
        game(cournot([1]), "a", high=np.inf)


def test_a_peak_between_the_grid_points_is_found_once_the_certificate_has_seen_it():
    def payoffs(x, y):
        return [np.maximum(1 - (x / 100 - 0.8) ** 2, 3 - 3 * np.abs(x - 20.3)), -((y - x) ** 2)]

    for solver in (nash, stackelberg):
        (solution,) = solver(game(payoffs, "ab", stages=["a", "b"])).solutions
        assert solution.certificate.verified and values(solution) == pytest.approx([20.3, 20.3])
