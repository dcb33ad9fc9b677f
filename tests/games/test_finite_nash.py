import itertools
import json
from fractions import Fraction

import numpy as np
import pytest

from chaingames.experiments import solve
from chaingames.games import FiniteGame, nash, pure_nash, stackelberg
from chaingames.games.finite import bimatrix
from chaingames.games.finite.logit import trace_logit


def exact(result):
    return {
        tuple(tuple(map(Fraction, mix.values())) for mix in solution.details["exact"]["actions"].values())
        for solution in result.solutions
    }


def tie(*_):
    raise bimatrix.PossibleTieError


def first_shares(solutions):
    return np.array(sorted([round(next(iter(mix.values())), 9) for mix in s.actions.values()] for s in solutions))


def test_ties_do_not_lose_the_equilibrium():
    rows = ["0 -1 -1 -1 1 -1", "1 0 1 -1 -1 -1", "1 -1 0 -1 -1 1", "1 1 1 0 -1 -1", "-1 1 1 1 0 -1", "1 1 -1 1 1 0"]
    a, third = np.array([row.split() for row in rows], dtype=float), Fraction(1, 3)
    result = nash(FiniteGame(a, -a))
    assert result.complete and exact(result) == {((0, 0, third, 0, third, third),) * 2}


@pytest.mark.parametrize("scale", [1, 0.1, 1e-6, 1e9, 1 / 3])
def test_a_segment_is_not_shown_as_a_point(scale):
    result = nash(FiniteGame(scale * np.array([[-3, 3], [-3, 5]]), scale * np.array([[2, 7], [4, 2]])))
    assert exact(result) == {((0, 1), (1, 0)), ((Fraction(2, 7), Fraction(5, 7)), (1, 0))}
    assert [(s.details["component"], s.details["isolated"]) for s in result.solutions] == [(1, False)] * 2


def test_three_players_have_nine_equilibria():
    table = np.zeros((2, 2, 2, 3))
    table[0, 0, 0], table[1, 1, 0], table[1, 0, 1], table[0, 1, 1] = (9, 8, 12), (9, 8, 2), (3, 4, 6), (3, 4, 6)
    result = nash(FiniteGame(*np.moveaxis(table, -1, 0)))
    pure = [(1, 1, 1), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    mixed = [(1 / 2, 1 / 2, 1), (1 / 3, 1, 1 / 4), (0, 1 / 4, 1 / 3), (2 / 5, 1 / 2, 1 / 3), (1 / 2, 2 / 5, 1 / 4)]
    assert first_shares(result.solutions) == pytest.approx(np.array(sorted(pure + mixed)), abs=1e-8)
    assert not result.complete


@pytest.mark.parametrize("part", range(4))
def test_the_gambit_catalogue(public_data, part):
    expected = json.loads((public_data / "nfg" / "expected.json").read_text())
    for name, facts in sorted(expected.items())[part::4]:
        solved = solve(public_data / "nfg" / name)
        assert solved.ok and solved.solutions, name
        if "extreme_equilibria" in facts:
            wanted = {tuple(tuple(map(Fraction, mix)) for mix in pair) for pair in facts["extreme_equilibria"]}
            assert solved.complete and exact(solved) == wanted and len(solved.solutions) == len(wanted), name
        assert sum("mixed" not in solution.label for solution in solved.solutions) == facts["pure"], name


def by_supports(a, b):
    """Every equilibrium of a game without ties, from all pairs of equally large supports."""
    found = []
    for size in range(1, min(a.shape) + 1):
        for rows, columns in itertools.product(*(itertools.combinations(range(n), size) for n in a.shape)):
            x, y = np.zeros(a.shape[0]), np.zeros(a.shape[1])
            x[list(rows)] = np.linalg.solve(b[np.ix_(rows, columns)].T, np.ones(size))
            y[list(columns)] = np.linalg.solve(a[np.ix_(rows, columns)], np.ones(size))
            if min(x.min(), y.min()) >= 0 and max((a @ y).max(), (x @ b).max()) < 1 + 1e-9:
                found.append(np.round([*x / x.sum(), *y / y.sum()], 8).tolist())
    return sorted(found)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("in_whole_numbers", [False, True])
def test_random_games_against_support_enumeration(seed, in_whole_numbers, monkeypatch):
    if in_whole_numbers:
        monkeypatch.setattr(bimatrix, "_pairs_without_ties", tie)
    a, b = 1 + np.random.default_rng(seed).random((2, 3 + seed % 3, 5))
    found = [[p for mix in s.actions.values() for p in mix.values()] for s in nash(FiniteGame(a, b)).solutions]
    assert np.array(sorted(np.round(found, 8).tolist())) == pytest.approx(np.array(by_supports(a, b)), abs=1e-7)


@pytest.mark.parametrize("seed", range(15))
def test_with_ties_the_answer_does_not_depend_on_the_order(seed):
    a, b = np.random.default_rng(seed).integers(0, 3, (2, 4, 5))
    mirrored = {(x[::-1], y[::-1]) for y, x in exact(nash(FiniteGame(b[::-1, ::-1].T, a[::-1, ::-1].T)))}
    assert exact(nash(FiniteGame(a, b))) == mirrored


def test_a_long_thin_game_is_enumerated():
    angles = np.linspace(0.1, 1.4, 70)
    a = np.array([np.cos(angles), np.sin(angles)])
    result = nash(FiniteGame(-a, a))
    assert result.complete and len(result.solutions) == 1 and result.solutions[0].certificate.verified


@pytest.mark.parametrize("shape", [(25, 25), (4, 4, 4, 4), (2,) * 7, (6, 5, 4)])
@pytest.mark.parametrize("seed", range(2))
def test_logit_tracing_ends_at_an_equilibrium(shape, seed):
    payoffs = np.random.default_rng(seed).normal(size=(len(shape), *shape))
    game = FiniteGame(*payoffs - payoffs.mean(axis=0))
    assert game.solution(trace_logit(game)).certificate.verified


def test_a_large_game_says_that_it_is_incomplete():
    a = np.random.default_rng(0).normal(size=(30, 30))
    result = nash(FiniteGame(a, -a))
    assert (result.complete, result.details["method"], pure_nash(FiniteGame(a, -a)).solutions) == (
        False,
        "logit tracing",
        [],
    )
    assert [solution.certificate.verified for solution in result.solutions] == [True]


def test_committing_to_a_lottery_beats_committing_to_a_strategy():
    game = FiniteGame([[2, 4], [1, 3]], [[1, 0], [0, 1]])
    mixed, pure = stackelberg(game).solutions
    assert (mixed.payoffs["player_1"], pure.payoffs["player_1"]) == (pytest.approx(3.5), 3)
    assert mixed.certificate.verified and pure.certificate.verified
    assert [s.payoffs for s in stackelberg(game, [["player_2"], ["player_1"]]).solutions] == [
        {"player_1": 2, "player_2": 1}
    ]


def test_three_stages_against_backward_induction():
    table = np.random.default_rng(1).normal(size=(3, 2, 4, 3))
    expected = table
    for player in (2, 1, 0):
        best = expected[..., player].argmax(axis=-1)
        expected = np.take_along_axis(expected, best[..., None, None], axis=-2)[..., 0, :]
    game = FiniteGame(*np.moveaxis(table, -1, 0))
    (solution,) = stackelberg(game, [[player] for player in game.players]).solutions
    assert list(solution.payoffs.values()) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("tied", ["rows", "columns", "outlier"])
def test_ties_on_one_side_only_give_what_the_exact_walk_gives(seed, tied, monkeypatch):
    rng = np.random.default_rng(seed)
    a, b = rng.random((2, *rng.integers(2, 7, 2)))
    if tied == "outlier":
        a[0, 0] = 10.0 ** rng.integers(6, 14)
    else:
        (a if tied == "rows" else b)[:] = rng.integers(0, 3 + seed, a.shape)
    screened = nash(FiniteGame(a, b))
    monkeypatch.setattr(bimatrix, "_pairs_without_ties", tie)
    walked = nash(FiniteGame(a, b))
    assert exact(screened) == exact(walked) and screened.details == walked.details
