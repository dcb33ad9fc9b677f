import itertools

import coopgame
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from chaingames import games
from chaingames.games import CoalitionGame, InputError
from chaingames.games.coalition.formation import Formation
from chaingames.games.coalition.game import memberships


def tied_game(seed):
    """Few distinct values, so that many coalitions tie."""
    rng = np.random.default_rng(seed)
    players = 3 + seed % 5
    sizes = memberships(np.arange(2**players), players).sum(axis=1)
    table = rng.integers(0, 4, 2**players) * (sizes // 2) + rng.integers(0, 2, 2**players) * (sizes > 0.0)
    table[-1] = max(table[-1], players)
    return players, table.astype(float)


def by_size(values, **options):
    return CoalitionGame(len(values), lambda members: np.array(values)[members.sum(axis=1) - 1], **options)


def test_the_nucleolus_fixes_only_rows_that_are_always_tight():
    game = CoalitionGame("abc", {("a", "b"): 8, ("a", "b", "c"): 10})
    assert games.nucleolus(game) == pytest.approx([4.5, 4.5, 1])
    assert games.passes_kohlberg(game, [4.5, 4.5, 1])
    assert not games.passes_kohlberg(game, [8, 1, 1]) and not games.passes_kohlberg(game, [4, 4, 2])


def test_shapley_of_twenty_players():
    airport = CoalitionGame(20, lambda members: (members * np.arange(1, 21)).max(axis=1), costs=True)
    assert games.shapley(airport).values[[0, 9, 19]] == pytest.approx([0.05, 0.668771, 3.597740], abs=1e-6)


def test_sampled_shapley_lies_within_its_error_bars():
    estimate = games.shapley(CoalitionGame(40, lambda members: (members * np.arange(1, 41)).max(axis=1), costs=True))
    exact = np.cumsum(1 / np.arange(40, 0, -1))
    assert estimate.values.sum() == pytest.approx(40)
    assert np.mean(np.abs(estimate.values - exact) <= 3 * estimate.standard_errors) > 0.85


@pytest.mark.parametrize("seed", range(60))
def test_against_coopgame(seed):
    players, table = tied_game(seed)
    ours, peer = CoalitionGame(players, table), coopgame.Game(table[1:].tolist())
    assert games.shapley(ours).values == pytest.approx(coopgame.shapley(peer))
    assert games.least_core(ours).slack == pytest.approx(
        -coopgame.least_core(peer, "preimputation")["epsilon"], abs=1e-7
    )
    for solver, theirs, pre in (
        (games.nucleolus, coopgame.nucleolus, False),
        (games.prenucleolus, coopgame.prenucleolus, True),
    ):
        shares = solver(ours)
        assert shares == pytest.approx(theirs(peer)["allocation"], abs=1e-6)
        assert games.passes_kohlberg(ours, shares, pre)
        assert not games.passes_kohlberg(ours, shares + 1e-3 * (np.eye(players)[0] - np.eye(players)[1]), pre)


@pytest.mark.parametrize("seed", range(10))
def test_against_enumeration(seed):
    players, table = tied_game(seed)
    game, members = CoalitionGame(players, table), memberships(np.arange(2**players), players)
    cheapest = linprog(np.ones(players), -members.astype(float), -table, bounds=(None, None)).fun
    assert games.least_subsidy(game) == pytest.approx(cheapest - table[-1], abs=1e-7)
    pairs = itertools.product(range(2**players), repeat=2)
    assert games.is_convex(game) == all(table[s | t] + table[s & t] >= table[s] + table[t] for s, t in pairs)
    best = table.copy()
    for whole in range(2**players):
        best[whole] = max(best[part] + best[whole ^ part] for part in range(whole + 1) if part & whole == part)
    parts = games.best_partition(game)
    assert sum(game.profit(np.isin(game.players, part)[None])[0] for part in parts) == best[-1]


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_units_do_not_matter(scale):
    players, table = tied_game(4)
    expected = scale * games.nucleolus(CoalitionGame(players, table))
    assert games.nucleolus(CoalitionGame(players, scale * table)) == pytest.approx(expected, abs=1e-8 * scale)


def test_a_cost_game_with_an_empty_core():
    result = games.allocations(by_size([3, 4, 7], costs=True))
    assert (result.details["core_is_empty"], result.details["least_subsidy"]) == (True, pytest.approx(1))
    shapley = result.solutions[0]
    assert list(shapley.payoffs.values()) == pytest.approx([7 / 3] * 3)
    assert len(shapley.details["blocking_coalition"]) == 2 and not shapley.certificate.verified
    assert shapley.certificate.max_regret == pytest.approx(2 / 3)


def test_an_absent_nucleolus_says_so():
    result = games.allocations(by_size([2, 3]))
    assert "nucleolus" not in [s.label for s in result.solutions] and "no nucleolus" in result.notes[0]


@pytest.mark.parametrize("graph", [nx.path_graph(5), nx.star_graph(4), nx.Graph([(0, 1), (2, 3), (3, 4)])])
def test_myerson_value(graph):
    players, table = tied_game(2)
    game = CoalitionGame(players, table, adjacency=nx.to_numpy_array(graph))
    expected = coopgame.myerson(coopgame.Game(table[1:].tolist()), list(graph.edges))
    assert games.shapley(game).values == pytest.approx(expected)
    sampled = games.shapley(game, orders=2000)
    assert (np.abs(sampled.values - expected) <= 4 * sampled.standard_errors + 1e-9).all()


@pytest.mark.parametrize(("values", "rests"), [([1, 3, 6, 10], True), ([0, 8, 9], False)])
def test_coalitions_rest_only_in_the_core(values, rests):
    formation, rng = Formation(by_size(values), "nucleolus"), np.random.default_rng(0)
    moves = [formation.propose(rng.integers(len(values)), rng) for _ in range(100)]
    assert any(moves[50:]) != rests
    assert not rests or not formation.groups.any()


def test_limits_are_refused():
    with pytest.raises(InputError, match="too many"):
        games.nucleolus(by_size(list(range(30))))
