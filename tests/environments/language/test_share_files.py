"""Game files with typed shares, payoffs that depend on shares, a delay or noise."""

import itertools
import os
import pickle

import numpy as np
import pytest
import scipy

from chaingames.environments.language.formulas import Formula
from chaingames.environments.setting import Setting
from chaingames.environments.solving import solve_economy
from chaingames.experiments import derive, describe, export, fixation, run, simulate, solve, sweep
from chaingames.games import InputError

TYPED = """
[parameters]
t = 3
[definitions]
mean = "x*t*y + (1 - x)*1"
[shares]
x = { rate = "x*(t*y - mean)", start = 0.3 }
y = { rate = "y*(1 - y)*(5*x - 2)" }
[metrics]
both = "x*y"
"""
PENALTY = """
[parameters]
top = 8
tau = 0
[definitions]
penalty = 'top*share(haulier, "dump")'
[dynamics]
delay = "tau"
"""


@pytest.fixture
def write(tmp_path):
    def write(text, players=None, payoffs=None, version=2):
        for name, strategies in (players or {}).items():
            text += f"[players.{name}]\nstrategies = {strategies}\n"
        for profile, amounts in zip(itertools.product(*(players or {}).values()), payoffs or (), strict=False):
            text += f"[[outcomes]]\nwhen = {list(profile)}\npayoffs = {amounts}\n"
        (tmp_path / "game.toml").write_text(f"version = {version}\n{text}")
        return tmp_path / "game.toml"

    return write


@pytest.fixture
def dumping(write):
    """With d = the share who dump: patrolling leads by top d^2 - 2, and disposing by top d x - 3."""
    players = {"council": ["patrol", "rest"], "haulier": ["dispose", "dump"]}
    return write(PENALTY, players, [[-2, -3], ["penalty - 2", "-penalty"], [0, -3], [0, 0]])


def test_typed_equations_give_corners_eigenvalues_and_metrics(write):
    solved = solve(write(TYPED), basins=True)
    found = {s.label: s for s in solved.solutions}
    assert found["x = 1, y = 1"].details["eigenvalues"] == [[-2, 0], [-3, 0]]
    assert found["x = 0, y = 0"].details["eigenvalues"] == [[-1, 0], [-2, 0]]
    assert found["x = 1, y = 1"].metrics == {"x": 1, "y": 1, "both": 1} and found["x = 1, y = 1"].payoffs == {}
    # The saddle's stable manifold is a level curve of this first integral.
    x, y = np.meshgrid(*[(np.arange(500) + 0.5) / 500] * 2)
    height = [2 * np.log(x / 0.4) + 3 * np.log((1 - x) / 0.6), np.log(3 * y) + 2 * np.log(1.5 * (1 - y))]
    goes_up = np.sign(x - 0.4) * -height[0] + np.sign(y - 1 / 3) * -height[1] > 0
    assert found["x = 1, y = 1"].basin == pytest.approx(goes_up.mean(), abs=0.005)
    assert "both" in describe(write(TYPED)).to_dict()["metrics"] and solved.plot().axes[0].get_xlabel() == "x"


def test_what_needs_payoffs_says_so(write, tmp_path):
    path = write(TYPED)
    for attempt in (simulate, fixation, lambda p: solve(p, tax={"x": 1}), lambda p: export(p, tmp_path / "game.nfg")):
        with pytest.raises(InputError, match="has no payoffs"):
            attempt(path)


def test_a_share_is_no_part_of_ones_own_deviation(dumping):
    for concept in ("ess", "nash"):
        (solution,) = solve_economy(Setting.of(dumping).economy, concept).solutions
        assert [solution.actions["council"]["patrol"], solution.actions["haulier"]["dump"]] == pytest.approx(
            [0.75, 0.5]
        )
        assert solution.certificate.verified and solution.payoffs == pytest.approx({"council": 0, "haulier": -3})
        assert solution.details["eigenvalues"][0] == pytest.approx([-0.75, np.sqrt(1.5 - 0.75**2)])
    with pytest.raises(InputError, match="depend on the shares"):
        fixation(dumping)


def test_instruments_move_the_rest_point_and_are_booked(dumping):
    setting = pickle.loads(pickle.dumps(Setting.of(dumping, tax={"dump": 1})))
    (solution,) = solve_economy(setting.economy, "ess").solutions
    assert (solution.actions["council"]["patrol"], solution.metrics["public_revenue"]) == pytest.approx((0.5, 0.5))
    mandate = {"kind": "mandate", "on": "strategy", "who": "council", "level": "patrol"}
    (solution,) = solve_economy(Setting.of(dumping, policy=[mandate]).economy, "ess").solutions
    assert solution.actions["haulier"]["dump"] == pytest.approx(3 / 8)


@pytest.mark.slow
def test_a_sweep_finds_the_critical_delay_and_solve_the_cycle(dumping):
    critical = (np.angle(-0.75 + 1j * np.sqrt(1.5 - 0.75**2)) - np.pi / 2) / np.sqrt(1.5)
    swept = sweep(dumping, {"tau": [0, 1]}, workers=1)
    assert swept.thresholds[0]["value"] == pytest.approx(critical, abs=1e-5)
    assert swept.to_frame()["critical_delay"][0] == pytest.approx(critical)
    solved = solve(dumping, parameters={"tau": 0.6})
    assert not solved.solutions and [cycle["kind"] for cycle in solved.result.details["cycles"]] == ["limit cycle"]


def test_agents_reach_the_rest_point_and_say_that_they_meet_no_delay(dumping):
    simulated = simulate(dumping, parameters={"tau": 2}, steps=400, population=4000)
    shares = [simulated.actions["council"]["patrol"], simulated.actions["haulier"]["dump"]]
    assert shares == pytest.approx([0.75, 0.5], abs=0.04)
    assert any("do not meet the delay of 2" in note for note in simulated.notes)


def test_noise_can_hold_an_unstable_corner(write):
    solved = solve(write('[shares]\nx = { rate = "x*(1 - x)", start = 0.3 }\n[dynamics]\nnoise = 3\n'))
    (solution,) = solved.solutions
    odds, power = 0.3 / 0.7, -2 / 9
    grid = (np.arange(200_000) + 0.5) / 200_000
    density = (grid / (1 - grid)) ** power
    exact = density[grid / (1 - grid) < odds].sum() / density.sum()
    assert solution.metrics["chance"] == pytest.approx(exact, abs=0.05)
    assert any("makes (x = 0) attract" in note for note in solved.notes)


def test_one_population_divides_a_prize_that_is_not_defined_at_a_share_of_zero(write):
    routes, prizes = ["north", "south", "east"], [1, 2, 5]
    earned = {route: f'{prize}/share(a, "{route}")' for route, prize in zip(routes, prizes, strict=True)}
    payoffs = [[earned[first], earned[second]] for first in routes for second in routes]
    (solution,) = solve(write('populations = "one"\n', {"a": routes, "b": routes}, payoffs)).solutions
    assert list(solution.actions["player_1"].values()) == pytest.approx([1 / 8, 2 / 8, 5 / 8])
    assert solution.certificate.verified and solution.payoffs["player_2"] == pytest.approx(8)


@pytest.mark.slow
def test_derive_gives_the_interior_point_and_its_conditions(dumping):
    found = derive(dumping).to_dict()
    (point,) = [point for point in found["mixed_points"] if point["verdict"] == "stable"]
    at_18 = [Formula.parse(share["text"]).evaluate({"top": 18.0}) for share in point["point"]]
    assert found["verified"] and at_18 == pytest.approx([0.5, 2 / 3]) and "Other rest points" in found["latex"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", [TYPED, '[parameters]\nt = 3\n[shares]\nx = { rate = "1 - t*x" }\ny = { rate = "x - y" }']
)
def test_derive_covers_typed_equations(write, text):
    found = derive(write(text)).to_dict()
    assert found["verified"] and [point["point"][1]["text"] for point in found["mixed_points"]] == ["1/t"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[shares]\nx = { rate = "x*w" }', "Unknown name 'w'"),
        ('[shares]\nx = { rate = "x", start = 2 }', "start must lie between 0 and 1"),
        ('[shares]\nx = { rate = "sqrt(x - 0.5)" }', "the rate of x is not a finite number at x ="),
        ('[shares]\nx = { rate = "x*(1 - x)" }\n[dynamics]\ndelay = -1', "delay must lie between 0"),
        ('[shares]\nx = { rate = "x*(1 - x)" }\n[dynamics]\nnoise = "x"', "dynamics.noise"),
        ('[shares]\nx = { rate = "x*(1 - x)" }\n[dynamics]\ndiscount_rate = 0.1', "differential games"),
        ('[shares]\nx = { rate = "x" }\n[players.a]\nstrategies = ["l", "r"]', "no players"),
        ('[parameters]\nx = 1\n[shares]\nx = { rate = "x" }', "already a parameter"),
    ],
)
def test_bad_equations_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        solve(write(text))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ('share(b, "l")', "Unknown player 'b'"),
        ('share(a, "lft")', "Did you mean 'left'"),
        ("share(a)", "a player and one of its strategies"),
    ],
)
def test_bad_calls_of_share_are_refused(write, call, message):
    with pytest.raises(InputError, match=message):
        solve(write("", {"a": ["left", "right"]}, [[call], [0]]))


def test_version_1_keeps_its_names(write):
    path = write("[parameters]\nshare = 2\nt = 1\nE = 3\n", {"a": ["left", "right"]}, [["share*E"], ["t"]], version=1)
    solved = solve(path)
    assert (solved.result.concept, solved.solutions[0].payoffs) == ("nash", {"a": 6})


@pytest.mark.slow
def test_a_sweep_and_a_study_of_typed_equations_rank_nothing_by_welfare(write, tmp_path):
    swept = sweep(write(TYPED), {"t": [0.5, 3]}, thresholds=False, workers=1)
    assert "x = 1, y = 1" in swept.advice().headline
    (tmp_path / "study.toml").write_text('model = "game.toml"\n[levels]\nt = [0.5, 3]\n')
    assert "x = 1, y = 1" in run(tmp_path / "study.toml", workers=1).advice().text


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40) if os.environ.get("CHAINGAMES_THOROUGH") else [0, 18])
def test_three_parties_end_where_their_plain_equations_do(write, seed):
    rng = np.random.default_rng(seed)
    scale = 10.0 ** rng.integers(-1, 3)
    base, slope = np.round(scale * rng.normal(size=(2, 8, 3)), 3)
    crowding = scale * rng.uniform(0, 4, 3)
    profiles = list(itertools.product((1, 0), repeat=3))
    payoffs = [
        [
            f'{base[at, p]} + {slope[at, p]}*share({"bca"[p]}, "on")^2 - {crowding[p] * plays[p]}*(share({"abc"[p]}, "on") - 0.5)'
            for p in range(3)
        ]
        for at, plays in enumerate(profiles)
    ]

    def rates(_, x):
        chances = np.where(profiles, x, 1 - x)
        earned = base + slope * np.roll(x, -1) ** 2 - crowding * profiles * (x - 0.5)
        others = np.roll(chances, 1, axis=1) * np.roll(chances, 2, axis=1)
        return x * (1 - x) * (others * earned * np.where(profiles, 1, -1)).sum(axis=0)

    solved = solve(write("", {name: ["on", "off"] for name in "abc"}, payoffs))
    stable = [[mix["on"] for mix in solution.actions.values()] for solution in solved.solutions]
    assert solved.ok and all(np.abs(rates(0, np.array(point))).max() < 1e-9 * scale for point in stable)
    for start in rng.random((4, 3)):
        end = scipy.integrate.solve_ivp(rates, (0, 1000 / scale), start, "LSODA", rtol=1e-9, atol=1e-12).y[:, -1]
        assert solved.result.details["cycles"] or any(np.abs(end - point).max() < 1e-3 for point in stable)
