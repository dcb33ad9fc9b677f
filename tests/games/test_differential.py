import numpy as np
import pytest
from scipy.integrate import solve_ivp

from chaingames.games import CoalitionGame, InputError, shapley
from chaingames.games.differential.game import DifferentialGame

CONTROLS = {"a": ["x", "y"], "b": ["x"], "c": ["x"], "idle": []}
OWNS = np.arange(4)[:, None] == [0, 0, 1, 2]


def one_stock(**changes):
    """Shadow prices are 3 and 1, so each control is that price."""
    arguments = {"dynamics": [[-0.9]], "effects": [[1, 1]], "rewards": [[3], [1]], "costs": 1, "discount_rate": 0.1}
    return DifferentialGame({"big": ["u"], "small": ["u"]}, **arguments | changes)


def random_arguments(seed):
    rng = np.random.default_rng(seed)
    return {
        "dynamics": rng.uniform(-0.3, 0.3, (3, 3)) - np.eye(3),
        "effects": rng.uniform(0, 1, (3, 4)),
        "rewards": rng.uniform(0.2, 1, (4, 3)),
        "costs": rng.uniform(0.5, 2, 4),
        "discount_rate": rng.uniform(0.3, 0.6),
        "initial": rng.uniform(0, 2, 3),
        "income": rng.uniform(0, 1, 4),
        "control_rewards": rng.uniform(-0.1, 0.1, (4, 4)),
        "cost_weights": rng.uniform(0.7, 1.3, 4),
    }


def integrated(given, control_at):
    def motion(time, state):
        stocks, u = state[:3], control_at(time)
        flow = given["income"] + given["rewards"] @ stocks + given["control_rewards"] @ u
        flow -= given["cost_weights"] * (OWNS @ (given["costs"] * u**2 / 2))
        return [*(given["dynamics"] @ stocks + given["effects"] @ u), *(flow * np.exp(-given["discount_rate"] * time))]

    start = [*given["initial"], 0, 0, 0, 0]
    return solve_ivp(motion, (0, 90), start, "DOP853", rtol=1e-10, atol=1e-11, dense_output=True).sol


def controls_of(game, solution):
    return np.array([solution.actions[player][name] for player, name in game.controls])


def test_one_stock_by_hand():
    game = one_stock()
    nash, joint, led = (r.solutions[0] for r in (game.nash(), game.joint(), game.stackelberg(["big"], ["small"])))
    assert controls_of(game, nash) == pytest.approx([3, 1]) and controls_of(game, joint) == pytest.approx([4, 4])
    assert list(nash.payoffs.values()) == pytest.approx([75, 35])
    assert nash.details["steady_state"] == pytest.approx([4 / 0.9])
    assert led.actions == {"big": pytest.approx({"u": 3, "cost_share": 5 / 7}), "small": pytest.approx({"u": 3.5})}
    assert all(solution.certificate.verified for solution in (nash, joint, led))
    assert game.stackelberg(["small"], [("big", "u")]).solutions[0].actions["small"]["cost_share"] == 0
    assert game.stackelberg(["big"], ["small"], most=0.5).solutions[0].actions["small"]["u"] == pytest.approx(2)


@pytest.mark.parametrize("seed", range(3))
def test_values_and_paths_equal_integration_and_no_changing_control_does_better(seed):
    given = random_arguments(seed)
    game = DifferentialGame(CONTROLS, **given)
    solution = game.nash().solutions[0]
    controls, values, times = controls_of(game, solution), list(solution.payoffs.values()), [2.0, 0, 0.5, 1, 7]
    course = integrated(given, lambda _: controls)
    assert solution.certificate.verified and course(90)[3:] == pytest.approx(values, rel=1e-8)
    assert game.path(controls, times) == pytest.approx(course(times)[:3].T, rel=1e-7)
    for player in range(3):
        for sign in (0.05, -0.05):
            wobbling = integrated(given, lambda t, own=sign * OWNS[player]: controls * (1 + own * np.cos(t)))
            assert wobbling(90)[3 + player] < values[player]


def test_the_certificate_rejects_wrong_controls_and_wrong_shadow_prices():
    found = one_stock().certify([3, 1.1])
    assert not found.verified and found.player == "small" and found.max_regret == pytest.approx(0.05, rel=1e-3)
    assert not one_stock().certify([3, 1], jointly=True).verified
    misled = one_stock()
    misled.shadow_prices = np.array([[3.03], [1.0]])
    for result in (misled.nash(), misled.joint(), misled.stackelberg(["big"], ["small"])):
        assert not result.solutions[0].certificate.verified


def test_bounds_and_standing_shares():
    assert one_stock(low=[0, 2], high=[2.5, 9]).play([0, 1]) == pytest.approx([2.5, 2])
    assert one_stock(shares=[[0, 0.5], [0, 0]]).play([0, 1]) == pytest.approx([3, 2])
    unbounded = one_stock(rewards=[[3], [-1]], low=-np.inf).nash().solutions[0]
    assert unbounded.actions["small"]["u"] == pytest.approx(-1) and unbounded.certificate.verified
    capped = one_stock(high=[9, 2]).stackelberg(["big"], ["small"]).solutions[0]
    assert capped.actions["big"]["cost_share"] == pytest.approx(0.5) and capped.certificate.verified


def test_leaders_free_ride_on_each_other():
    game = DifferentialGame({"a": [], "b": [], "c": [], "f": ["u"]}, [[-0.9]], 1, [[3], [1.5], [0.4], [1]], 1, 0.1)
    solution = game.stackelberg(["a", "b", "c"], ["f"]).solutions[0]
    assert [solution.actions[who]["cost_share"] for who in "abc"] == pytest.approx([2.5 / 4.5, 1 / 4.5, 0], abs=1e-7)
    assert solution.certificate.verified


def test_coalitions_share_the_joint_value():
    game = one_stock()
    assert shapley(CoalitionGame(game.players, game.worth)).values == pytest.approx([100, 60])


def test_a_stock_may_grow_more_slowly_than_the_discount_rate():
    solution = one_stock(dynamics=[[0.05]]).nash().solutions[0]
    assert solution.actions["small"]["u"] == pytest.approx(20)
    assert solution.certificate.verified and solution.details["steady_state"] is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dynamics": [[0.1]]}, "growth rate"),
        ({"discount_rate": 0}, "discount_rate"),
        ({"effects": [[1], [1]]}, "effects must have the shape"),
        ({"rewards": [[np.nan], [1]]}, "rewards must be finite"),
        ({"costs": [1, 0]}, "costs"),
        ({"low": 2, "high": 1}, "low"),
        ({"shares": [[0, 1], [0, 0]]}, "shares"),
    ],
)
def test_bad_games_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        one_stock(**changes)


@pytest.mark.parametrize(
    ("leaders", "shared", "message"),
    [
        (["bog"], ["small"], "Did you mean 'big'"),
        (["big"], ["big"], "leader's own"),
        (["big"], [("small", "v")], "control"),
    ],
)
def test_bad_contracts_are_refused(leaders, shared, message):
    with pytest.raises(InputError, match=message):
        one_stock().stackelberg(leaders, shared)
