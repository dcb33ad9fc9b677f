import itertools

import networkx as nx
import numpy as np
import pytest

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.markets.charging.checks import time_to_share
from chaingames.environments.markets.published import Solver
from chaingames.environments.setting import Setting
from chaingames.environments.solving.finite import population_game
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games import replicator

SCENARIOS = [
    ("scenario-1", (1, 0, 0), (-30, -4, -4), (0.9848, 0.2499, 0.2499)),
    ("scenario-2", (1, 1, 0), (-14, -1, -2), (0.9804, 0.4726, 0.2598)),
    ("scenario-3", (1, 0, 1), (-14, -2, -1), (0.9804, 0.2598, 0.4726)),
    ("scenario-4", (0, 1, 1), (-5, -7, -7), (0.3666, 0.8369, 0.8369)),
    ("scenario-5", (1, 1, 1), (-10, -17, -17), (0.9143, 0.9231, 0.9231)),
]
SHARES = ["government.promote", "firm_a.share", "firm_b.share"]


def xyz(actions):
    return tuple(next(iter(mix.values())) for mix in actions.values())


def path(start, times, **options):
    game = population_game(Setting.of("charging", **options).economy, 3)
    return replicator(game, [[share, 1 - share] for share in start], times).states[:, ::2]


def rest_point(solved, shares):
    (point,) = [p for p in solved.result.details["rest_points"] if np.allclose(xyz(p["shares"]), shares, atol=1e-4)]
    return point


@pytest.mark.parametrize(("preset", "corner", "eigenvalues", "early"), SCENARIOS)
def test_the_five_scenarios(preset, corner, eigenvalues, early):
    solved = solve("charging", preset=preset, basins=True)
    (solution,) = solved.solutions
    assert (xyz(solution.actions), solution.basin, solved.complete) == (corner, 1, True)
    assert np.array(solution.details["eigenvalues"])[:, 0] == pytest.approx(eigenvalues, rel=1e-9)
    assert path([0.5] * 3, 0.2, preset=preset)[0] == pytest.approx(early, abs=5e-5)


@pytest.mark.parametrize(("preset", "corner"), [scenario[:2] for scenario in SCENARIOS])
def test_agents_reach_the_ess(preset, corner):
    simulated = simulate("charging", preset=preset, steps=1200, seed=3)
    assert simulated.converged and xyz(simulated.actions) == pytest.approx(corner, abs=0.01)


def test_agents_follow_the_replicator_path_more_closely_in_larger_populations():
    exact = path([0.5] * 3, 0.002 * np.arange(1, 101), preset="scenario-4")

    def error(population, seed):
        model = MarketModel(
            "charging", preset="scenario-4", population=population, rules="imitation:rate=0.002", seed=seed
        )
        for _ in exact:
            model.step()
        return np.abs(model.history()[SHARES].to_numpy() - exact).max()

    small, medium, large = (
        np.mean([error(population, seed) for seed in range(3)]) for population in (100, 1000, 10_000)
    )
    assert small > 1.5 * medium > 2.25 * large and large < 0.02


@pytest.mark.parametrize(
    ("parameters", "basins", "mixed"),
    [
        ({"P": 20, "L": 16}, {(1, 0, 0): 0.75, (1, 1, 1): 0.25}, [(1, 4 / 7, 4 / 7)]),
        ({"L": 6}, {(1, 0, 0): 0.10, (1, 1, 1): 0.90}, [(1, 1 / 6, 1 / 6)]),
        (
            {"L": 6, "g": 46},
            {(1, 0, 0): 0.3, (0, 1, 1): 0.7},
            [(0, 8 / 15, 8 / 15), (0.3509, 0.4226, 0.4226), (1, 1 / 6, 1 / 6)],
        ),
        ({"P": 15, "S": 5, "L": 16}, {(1, 1, 0): 0.5, (1, 0, 1): 0.5}, [(1, 1 / 3, 1 / 3)]),
    ],
)
def test_two_ess(parameters, basins, mixed):
    solved = solve("charging", parameters=parameters, basins=True)
    assert {xyz(s.actions): s.basin for s in solved.solutions} == pytest.approx(basins, abs=0.006)
    assert solved.result.details["regime"] == "several"
    equilibria = {xyz(s.actions) for s in solve("charging", parameters=parameters, concept="nash").solutions}
    assert np.array(sorted(equilibria - set(basins))) == pytest.approx(np.array(mixed), abs=5e-5)


def test_no_ess_is_reported_as_cycles():
    solved = solve("charging", preset="cycles")
    assert (solved.solutions, solved.result.details["regime"]) == ([], "cycles")
    spiral = rest_point(solved, (11 / 30, 0.5, 0.5))
    assert np.array(spiral["eigenvalues"]) == pytest.approx(
        np.array([[0.167, 4.17], [0.167, -4.17], [-0.333, 0]]), abs=1e-3
    )
    assert not simulate("charging", preset="cycles", steps=800, population=300).converged


def test_a_line_of_rest_points_is_reported_as_such():
    solved = solve("charging", parameters={"L": 30})
    assert (solved.solutions, solved.result.details["regime"]) == ([], "continuum")
    assert "line of rest points" in solved.notes[1]
    ends = [path([start] * 3, 5, parameters={"L": 30})[0, 0] for start in (0.5, 0.2)]
    assert ends == pytest.approx([0.6108, 0.7920], abs=5e-5)


def test_the_mixed_rest_points_of_scenario_4():
    solved = solve("charging", preset="scenario-4")
    inner = rest_point(solved, (1 / 30, 0.5, 0.5))
    assert sorted(np.array(inner["eigenvalues"])[:, 0]) == pytest.approx([-3.6667, 0.8615, 2.8052], abs=5e-5)
    places = [(0, 8 / 15, 8 / 15), (0.4, 0.75, 0), (0.4, 0, 0.75)]
    assert [rest_point(solved, place)["nash"] for place in places] == [True, False, False]


@pytest.mark.parametrize(
    ("changes", "times"),
    [
        ({}, [0.329] * 2),
        ({"r": 0.2}, [0.292, 0.386]),
        ({"mu": 0.2}, [0.456, 0.273]),
        ({"L": 10}, [0.476] * 2),
        ({"L": 30}, [0.309] * 2),
    ],
)
def test_time_until_sharing(changes, times):
    assert time_to_share(Solver(Setting.of("charging")), **changes) == pytest.approx(times, abs=1e-3)


@pytest.mark.parametrize(("firms", "rate"), [(2, 0.1667), (3, 0.0869), (5, 0.0444), (10, 0.0200), (50, 0.0037)])
def test_tipping_rate_of_many_firms(firms, rate):
    points = solve("charging", parameters={"N": firms, "L": 6, "x": 1}).result.details["rest_points"]
    assert [xyz(point["shares"])[0] for point in points if point["place"] == "interior"] == pytest.approx(
        [rate], abs=5e-5
    )


@pytest.mark.parametrize("firms", [2, 3, 5, 6, 7, 10])
def test_a_fixed_subsidy_is_diluted(firms):
    solved = solve("charging", parameters={"N": firms, "P": 20, "S": 14, "L": 16})
    assert any(s.metrics["sharing_rate"] == 1 for s in solved.solutions) == (firms <= 5)
    assert all(match.formula_gap < 1e-6 for match in compare(solved, None))


def test_solver_and_closed_form_agree_on_random_parameters():
    rng = np.random.default_rng(0)
    for _ in range(15):
        parameters = {"P": rng.uniform(0, 25, 2), "S": rng.uniform(0, 25, 2), "L": rng.uniform(0, 40)}
        parameters |= {"g": rng.uniform(10, 55), "r": rng.random(), "mu": rng.random()}
        assert all(match.formula_gap < 1e-9 for match in compare(solve("charging", parameters=parameters), None))


def test_separate_pairs_each_play_the_papers_game():
    pairs = Setting.of("charging", network=nx.Graph([(0, 1), (2, 3)])).economy
    paper = Setting.of("charging").economy
    for x, a, b, c, d in itertools.product((0.0, 1.0), repeat=5):
        first, second = paper.payoffs(np.array([[x, a, b], [x, c, d]]))
        assert pairs.payoffs(np.array([x, a, b, c, d])) == pytest.approx(
            [first[0] + second[0], *first[1:], *second[1:]]
        )


def test_a_tax_on_standing_alone_is_a_higher_standalone_cost():
    taxed = solve("charging", preset="scenario-1", tax={"standalone": 4}, basins=True)
    dearer = solve("charging", preset="scenario-1", parameters={"T": 9}, basins=True)
    assert len(taxed.solutions) == 2
    assert [(s.payoffs, s.basin) for s in taxed.solutions] == [(s.payoffs, s.basin) for s in dearer.solutions]


def test_a_mandate_on_one_firm_removes_the_trap():
    mandate = Instrument(kind="mandate", on="sharing", level="share", who="firm_a")
    assert [xyz(s.actions) for s in solve("charging", preset="two-ess", policy=[mandate]).solutions] == [(1, 1, 1)]


def test_a_large_network_is_searched_and_says_so():
    solved = solve("charging", parameters={"N": 300, "L": 6}, network="small-world")
    assert {0, 1} <= {s.metrics["sharing_rate"] for s in solved.solutions}
    assert solved.ok and not solved.complete and "too large" in solved.notes[0]
