"""Answers and verdicts depend neither on the level or unit of payoffs, nor on prohibitive ones or distant bounds."""

import itertools
import math
import os
from fractions import Fraction

import coopgame
import numpy as np
import pytest
from scipy.optimize import linprog

from chaingames import games
from chaingames.experiments import solve
from chaingames.games import CoalitionGame, DifferentialGame, FiniteGame, PopulationGame, RareMutations
from chaingames.games.coalition.formation import Formation
from chaingames.games.coalition.game import coalition_sums, memberships

SEEDS = range(40 if os.environ.get("CHAINGAMES_THOROUGH") else 3)
seeded = pytest.mark.parametrize("seed", SEEDS)
UNITS = [(1, 1e7), (1e-6, 0), (1e9, 0), (math.pi, -1e7 / 3)]


def payoffs_of(seed, shape):
    """Odd seeds give many ties."""
    rng = np.random.default_rng(seed)
    size = (len(shape), *shape)
    return rng.integers(0, 4, size).astype(float) if seed % 2 else rng.random(size)


def with_forbidden(payoffs, count, loss):
    """Every player gets further strategies, before its own, that cost it `loss`."""
    table = np.pad(payoffs, [(0, 0)] + [(count, 0)] * len(payoffs), constant_values=0.5)
    for player, own in enumerate(table):
        np.moveaxis(own, player, 0)[:count] = -loss
    return table


def variants(payoffs, each_its_own_unit=True):
    """Equivalent tables, with the number of forbidden strategies in each."""
    players = np.arange(len(payoffs)).reshape(-1, *[1] * len(payoffs))
    for scale, shift in UNITS:
        yield scale * payoffs + shift * (players + 1), 0
    if each_its_own_unit:
        yield payoffs * np.where(players % 2, 1e-6, 1e9), 0
    yield with_forbidden(payoffs, 1, 1e9), 1
    yield with_forbidden(payoffs + 1e7, 2, 1e12), 2
    yield with_forbidden(payoffs * 1e-6, 1, 1e12), 1


def mixes(result, skipped=0):
    rows = [[p for mix in s.actions.values() for p in list(mix.values())[skipped:]] for s in result.solutions]
    return np.array(sorted(rows, key=lambda row: np.round(row, 4).tolist()))


def verified(result):
    return all(solution.certificate.verified for solution in result.solutions)


def pure_by_brute_force(payoffs, strict=False):
    def holds(profile, player):
        earned = payoffs[player][(*profile[:player], slice(None), *profile[player + 1 :])]
        others = np.delete(earned, profile[player])
        return (others < earned[profile[player]]).all() if strict else (others <= earned[profile[player]]).all()

    profiles = np.ndindex(payoffs.shape[1:])
    return [", ".join(str(s + 1) for s in p) for p in profiles if all(holds(p, i) for i in range(len(payoffs)))]


def exact_regret(payoffs, solution):
    own_mixes, worst = [[Fraction(p) for p in mix.values()] for mix in solution.actions.values()], 0
    for player, mix in enumerate(own_mixes):
        earned = [Fraction(0)] * len(mix)
        for profile in np.ndindex(payoffs.shape[1:]):
            chance = math.prod(own_mixes[other][s] for other, s in enumerate(profile) if other != player)
            earned[profile[player]] += chance * Fraction(payoffs[player][profile])
        worst = max(worst, sum(p * (max(earned) - e) for p, e in zip(mix, earned, strict=True)))
    return float(worst)


@seeded
@pytest.mark.parametrize(
    "concept", ["nash", "pure_nash", "stackelberg", "joint_optimum", pytest.param("ess", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("shape", [(3, 3), (2, 2, 2)])
def test_finite_games(seed, concept, shape):
    payoffs, solver = payoffs_of(seed, shape), getattr(games, concept)
    if concept == "ess" and len(shape) == 3:
        payoffs[:, 0, 0, 0] += 5  # an ESS spares the search for cycles
    expected = solver(FiniteGame(*payoffs))
    if concept in ("pure_nash", "ess"):
        assert [s.label for s in expected.solutions] == pure_by_brute_force(payoffs, strict=concept == "ess")
    for table, skipped in variants(payoffs, concept != "joint_optimum"):
        found = solver(FiniteGame(*table))
        assert verified(found) and (found.complete, len(found.solutions)) == (
            expected.complete,
            len(expected.solutions),
        )
        if not any("continuum, for which" in note for note in expected.notes):
            assert mixes(found, skipped) == pytest.approx(mixes(expected), abs=1e-5)


@seeded
@pytest.mark.parametrize("shape", [(4, 4), (2, 2, 3)])
@pytest.mark.parametrize("loss", [1e9, 1e12])
def test_strategies_that_are_prohibitive_against_some_others(seed, shape, loss):
    payoffs = payoffs_of(2 * seed, shape)
    payoffs[np.random.default_rng(seed).random(payoffs.shape) < 0.08] = -loss
    game = FiniteGame(*payoffs)
    assert [s.label for s in games.pure_nash(game).solutions] == pure_by_brute_force(payoffs)
    result = games.nash(game)
    assert result.solutions and (verified(result) or "Floating point cannot tell" in result.notes[-1])
    assert all(exact_regret(payoffs, s) < 1e-3 for s in result.solutions if s.certificate.verified)
    if len(shape) == 2:
        assert result.complete and len(result.solutions) % 2
        assert [s.label for s in games.ess(game).solutions] == pure_by_brute_force(payoffs, strict=True)


@seeded
def test_logit_tracing_beside_undominated_prohibitive_strategies(seed):
    own = np.random.default_rng(seed).normal(size=(22, 22))
    own[0, :11], own[1, 11:] = -1e12, -1e9
    payoffs = np.array([own + 1e7, np.where(own < -100, 0, -own)])
    result = games.nash(FiniteGame(*payoffs))
    assert result.details["method"] == "logit tracing" and result.solutions and verified(result)
    assert all(exact_regret(payoffs, solution) < 1e-6 for solution in result.solutions)


def test_a_small_gain_is_seen_beside_a_prohibitive_payoff():
    game = FiniteGame(*with_forbidden(np.array([[[1, 0], [1.001, 0]], [[1, 0], [1, 0]]]) + 1e7, 1, 1e12))
    certificate = game.solution(game.pure([1, 1])).certificate
    assert not certificate.verified and certificate.max_regret == pytest.approx(1e-3, rel=1e-4)


@pytest.mark.parametrize("leftover", [0.3 - 0.1 - 0.2, 1.1 * 1e5 - 110_000])
def test_what_a_formula_leaves_over_is_a_tie(leftover):
    own = np.array([[leftover, 1e4], [0, 0]])
    assert leftover and len(games.pure_nash(FiniteGame(own, [[1, 0], [1, 0]])).solutions) == 2


@seeded
def test_the_best_lottery_against_linear_programmes(seed):
    own, theirs = payoffs_of(seed, (4, 5))
    programmes = (linprog(-own[:, j], (theirs - theirs[:, [j]]).T, np.zeros(5), np.ones((1, 4)), [1]) for j in range(5))
    best = max(-solved.fun for solved in programmes if solved.status == 0)
    result = games.stackelberg(FiniteGame(*with_forbidden(np.array([own, theirs]), 20, 1e12)))
    assert verified(result) and result.solutions[0].payoffs["player_1"] == pytest.approx(best)


def test_a_rare_threat_deters_the_follower():
    lottery, pure = games.stackelberg(FiniteGame([[5, 1], [0, 0]], [[0, 1], [0, -1e12]])).solutions
    assert lottery.actions["player_1"]["2"] == pytest.approx(1e-12, rel=1e-9, abs=0) and lottery.certificate.verified
    assert (lottery.payoffs["player_1"], pure.payoffs["player_1"]) == pytest.approx((5, 1))


@pytest.mark.parametrize("concept", ["nash", "pure_nash", "stackelberg", "joint_optimum", "ess"])
@pytest.mark.parametrize("level", [1e16, 1e20])
def test_payoffs_lost_in_rounding_are_unverified(concept, level):
    dilemma = np.array([[3, 0], [5, 1]]) + level
    result = getattr(games, concept)(FiniteGame(dilemma, dilemma.T))
    assert not result.complete and not any(solution.certificate.verified for solution in result.solutions)
    assert any("Floating point cannot tell" in note for note in result.notes)


def verdicts(game, skipped=0):
    points = [p for p in games.rest_points(game) if p.nash and not p.free]
    return sorted((np.round(p.state[skipped:], 4).tolist(), p.verdict) for p in points)


@pytest.mark.slow
@seeded
def test_one_population(seed):
    matrix = payoffs_of(seed, (3, 3))[0]
    game = PopulationGame.symmetric(matrix)
    expected, chain = games.ess(game, basins=True), RareMutations(game, 20, 0.5)
    cases = [(scale * matrix + shift, 0, scale) for scale, shift in UNITS]
    cases += [(with_forbidden(np.array([matrix, matrix]), count, 1e12)[0], count, 1) for count in (1, 10)]
    for table, skipped, scale in cases:
        other = PopulationGame.symmetric(table)
        found = games.ess(other, basins=True, starts=1024)
        assert verified(found) and found.complete and mixes(found, skipped) == pytest.approx(mixes(expected), abs=1e-6)
        assert [s.basin for s in found.solutions] == pytest.approx([s.basin for s in expected.solutions], abs=0.05)
        assert verdicts(other, skipped) == verdicts(game)
        rare = RareMutations(other, 20, 0.5 / scale)
        assert rare.long_run[skipped:] == pytest.approx(chain.long_run, abs=1e-6) and not rare.notes


@pytest.mark.parametrize("cost", [1e3, 1e9, 1e12])
def test_hawks_stay_at_a_tiny_share(cost):
    game = PopulationGame.symmetric([[1 - cost / 2, 2], [0, 1]])
    (solution,) = games.ess(game, basins=True, starts=64).solutions
    assert solution.actions["population"]["1"] == pytest.approx(2 / cost, rel=1e-9, abs=0)
    assert (solution.label, solution.basin, solution.certificate.verified) == ("mixed", 1, True)
    assert games.replicator(game, [0.5, 0.5], 100).rest_point.verdict == "stable"


def test_a_saddle_and_a_centre_keep_their_verdicts_when_each_player_has_its_own_unit():
    for theirs, verdict in ((np.eye(2), "unstable"), (-np.eye(2), "undecided")):
        points = games.rest_points(FiniteGame(1e9 * np.diag([1, 2.3]), 1e-6 * theirs))
        assert [point.verdict for point in points if point.place == "interior"] == [verdict]


def worths(seed):
    rng, players = np.random.default_rng(seed), 4 + seed % 3
    sizes = coalition_sums(np.ones(players))
    table = rng.integers(0, 4, 2**players) * (sizes // 2) if seed % 2 else rng.random(2**players) * sizes * (sizes > 1)
    table[-1] = max(table[-1], players - seed % 2)
    return players, table


def verdicts_of(result):
    facts = [result.details[name] for name in ("core_is_empty", "convex")]
    return facts + [(s.certificate.verified, s.details.get("kohlberg")) for s in result.solutions[:3]]


@seeded
def test_coalition_games_in_other_units(seed):
    players, table = worths(seed)
    expected = games.allocations(CoalitionGame(players, table))
    for scale, shift in UNITS:
        constants = shift * np.array([1, -1, 2.1, 0, 1, 3])[:players]
        game = CoalitionGame(players, scale * table + coalition_sums(constants))
        found = games.allocations(game)
        assert verdicts_of(found) == verdicts_of(expected)
        assert len(found.details["best_partition"]) == len(expected.details["best_partition"])
        assert found.details["least_subsidy"] / scale == pytest.approx(expected.details["least_subsidy"], abs=1e-6)
        for ours, theirs in zip(found.solutions[:3], expected.solutions, strict=False):
            shares = (np.array(list(ours.payoffs.values())) - constants) / scale
            assert shares == pytest.approx(list(theirs.payoffs.values()), abs=1e-6)


@seeded
@pytest.mark.parametrize("loss", [1e9, 1e12])
@pytest.mark.parametrize("part", [0.1, 0.4])
def test_prohibitive_coalitions_act_like_merely_bad_ones(seed, loss, part):
    players, table = worths(seed)
    forbidden = np.random.default_rng(seed).random(len(table)) < part
    forbidden[[0, -1]], forbidden[1 + seed % 3] = False, True
    bad, worse = (coopgame.Game(np.where(forbidden, -amount, table)[1:].tolist()) for amount in (300, 600))
    game = CoalitionGame(players, np.where(forbidden, -loss, table))
    result, members = games.allocations(game), memberships(np.flatnonzero(~forbidden), players)
    subsidy = linprog(np.ones(players), -1.0 * members, -table[~forbidden], bounds=(None, None)).fun - table[-1]
    shares, further = (np.array(coopgame.prenucleolus(peer)["allocation"]) for peer in (bad, worse))
    if np.allclose(shares, further):
        assert result.details["core_is_empty"] == (subsidy > 1e-9)
        assert result.details["least_subsidy"] == pytest.approx(subsidy, abs=1e-7)
        assert games.prenucleolus(game) == pytest.approx(shares, abs=1e-6)
        assert games.passes_kohlberg(game, shares, pre=True)
        assert not games.passes_kohlberg(game, shares + 1e-3 * (np.eye(players)[0] - np.eye(players)[1]), pre=True)
    else:  # the prohibitive values themselves set some shares
        assert result.details["core_is_empty"] in (subsidy > 1e-9, None)
        assert games.prenucleolus(game) == pytest.approx(
            shares + (further - shares) * (loss / 300 - 1), abs=1e-7 * loss
        )


def test_prohibitive_values_that_cancel_leave_the_shapley_value_its_digits():
    sizes, own = coalition_sums(np.ones(5)), np.array([0.125, 0.25, 0.5, 1, 2])
    game = CoalitionGame(5, np.where(sizes == 2, -1e12, 0) + coalition_sums(own))
    assert games.shapley(game).values == pytest.approx(own, abs=1e-12)


@pytest.mark.parametrize(("values", "rests"), [([1, 3, 6, 10], True), ([0, 8, 13, 13.5], False)])
def test_agents_form_coalitions_at_any_level(values, rests):
    table = np.append(0, values)[coalition_sums(np.ones(4, dtype=int))] + coalition_sums(np.full(4, 1e7 / 3))
    table[3] = -1e12
    formation, rng = Formation(CoalitionGame(4, table), "nucleolus"), np.random.default_rng(0)
    moves = [formation.propose(rng.integers(4), rng) for _ in range(80)]
    assert any(moves[:40]) and any(moves[40:]) != rests


def test_a_core_lost_in_rounding_is_left_open():
    result = games.allocations(CoalitionGame(3, np.array([0, 0, 0, 8, 0, 8, 8, 9]) + coalition_sums(np.full(3, 1e16))))
    assert result.details["core_is_empty"] is None and not any(s.certificate.verified for s in result.solutions)
    assert any("cannot tell whether the core is empty" in note for note in result.notes)


@seeded
def test_differential_games(seed):
    big, small, cost = np.random.default_rng(seed).uniform([2, 0.5, 0.5], [4, 1.5, 2])

    def game(scale=(1, 1), **changes):
        given = {"effects": [[1, 1, 1]], "costs": cost, "cost_weights": scale, "high": 50} | changes
        rewards = [[big * scale[0]], [small * scale[1]]]
        return DifferentialGame(
            {"big": ["u", "v"], "small": ["u"]}, [[-0.9]], rewards=rewards, discount_rate=0.1, **given
        )

    cases = [game(income=[1e7, -1e12]), game((1e-6, 1e-6)), game((1e9, 1e-6)), game(high=5e7, low=-5e7)]
    for other in [*cases, game(control_rewards=[[0, -1e12, 0], [0, 0, 0]]), game(costs=[cost, 1e12, cost])]:
        nash, led = other.nash(), other.stackelberg(["big"], ["small"])
        assert verified(nash) and verified(led) and verified(other.joint())
        assert nash.solutions[0].actions["small"]["u"] == pytest.approx(small / cost)
        offer = (2 * big - small) / (2 * big + small)
        assert led.solutions[0].actions["big"]["cost_share"] == pytest.approx(offer, abs=1e-6)
        assert not other.certify(other.play([0, 1]) * [1.001, 1, 1]).verified


def table_file(folder, matrix, names):
    cells = itertools.product(enumerate(names), repeat=2)
    rows = [f"{a},{b},{matrix[i][j]!r},{matrix[j][i]!r}" for (i, a), (j, b) in cells]
    (folder / "game.csv").write_text("\n".join(["north,south,north payoff,south payoff", *rows]))
    return folder / "game.csv"


@pytest.mark.parametrize("level", [0, 1e7 + 0.1])
def test_a_banned_strategy_in_a_file(tmp_path, level):
    matrix = np.array([[-1e12] * 3, [2, 4, 1], [2.5, 4.25, 1.25]]) + level
    path = table_file(tmp_path, matrix.tolist(), ["dump", "hold", "cut"])
    for options in ({"concept": c} for c in ("nash", "ess", "stackelberg")):
        (solution,) = solve(path, **options).solutions
        assert solution.label.endswith("cut, cut") and solution.certificate.verified
    assert [s.label for s in solve(path, concept="joint").solutions] == ["hold, hold"]
    (solution,) = solve(path, concept="ess", network="ring").solutions
    assert solution.label == "100 x cut" and solution.certificate.verified


def test_a_banned_coalition_in_a_file(tmp_path):
    costs = {"x": 6, "y": 6, "z": 6, "w": 5, "x+y": 7, "x+z": 7, "y+z": 7, "x+y+z": 12, "x+w": 1e12, "y+w": 11}
    costs |= {"z+w": 11, "x+y+w": 12, "x+z+w": 12, "y+z+w": 12, "x+y+z+w": 17}
    (tmp_path / "costs.csv").write_text("\n".join(["coalition,cost", *(f"{c},{v}" for c, v in costs.items())]))
    solved = solve(tmp_path / "costs.csv")
    assert solved.result.details["core_is_empty"] and solved.result.details["least_subsidy"] == pytest.approx(1.5)
    assert list(solved.solutions[1].payoffs.values()) == pytest.approx([-4, -4, -4, -5])
