import networkx as nx
import numba
import numpy as np
import pytest

from chaingames.experiments import fixation
from chaingames.games import (
    FiniteGame,
    InputError,
    PopulationGame,
    RareMutations,
    fixation_on_graph,
    stationary_distribution,
)


def test_rare_transitions_keep_their_digits():
    e = 1e-15
    law = stationary_distribution([[1 - e, e, 0], [0.5, 0, 0.5], [0, 2 * e, 1 - 2 * e]])
    assert law == pytest.approx([2 / 3, 4e-15 / 3, 1 / 3], rel=1e-12, abs=0)


def test_a_reducible_chain_is_refused():
    with pytest.raises(InputError, match="not irreducible"):
        stationary_distribution(np.eye(2))


@pytest.mark.parametrize("fitness", [0.8, 1.1, 3])
def test_constant_selection_gives_morans_formula(fitness):
    chain = RareMutations(PopulationGame.symmetric([[1, 1], [fitness, fitness]]), 20, 1, "moran")
    assert chain.fixation[0, 1] == pytest.approx((1 - 1 / fitness) / (1 - fitness**-20), rel=1e-12)


def test_frequency_dependent_fixation_against_the_absorbing_chain():
    (a, b), (c, d), size = (3, 0), (2, 1.5), 12
    moves = np.eye(size + 1)
    for k in range(1, size):
        lead = (a * (k - 1) + b * (size - k) - c * k - d * (size - k - 1)) / (size - 1)
        meeting = k * (size - k) / size**2
        moves[k, k - 1 : k + 2] = [meeting / (1 + np.exp(0.7 * lead)), 1 - meeting, meeting / (1 + np.exp(-0.7 * lead))]
    absorbed = np.linalg.solve(np.eye(size - 1) - moves[1:-1, 1:-1], moves[1:-1, -1])
    assert RareMutations(PopulationGame.symmetric([[a, b], [c, d]]), size, 0.7).fixation[1, 0] == pytest.approx(
        absorbed[0]
    )


def test_strong_selection_picks_the_risk_dominant_state_without_overflow():
    hunt = np.array([[4, 0], [3, 3]])
    assert RareMutations(PopulationGame.symmetric(hunt), 500, 100).long_run.tolist() == [0, 1]
    assert RareMutations(FiniteGame(hunt, hunt.T), 500, 100).long_run.tolist() == [0, 0, 0, 1]


def test_two_populations_follow_the_potential():
    potential = np.array([[0.3, 0.0, 0.1], [0.2, 0.5, 0.0]])
    odds = np.exp(0.1 * 29 * potential).ravel()
    assert RareMutations(FiniteGame(potential, potential), 30, 0.1).long_run == pytest.approx(odds / odds.sum())


def test_a_market_in_the_long_run():
    long_run = fixation("charging", parameters={"L": 6}, intensity=0.1).long_run
    assert max(long_run, key=long_run.get) == "promote, share, share" and sum(long_run.values()) == pytest.approx(1)


def cooperators_fix(benefit, degree, runs, seed=0):
    graph = nx.random_regular_graph(degree, 60, seed=1)
    return fixation_on_graph([[benefit - 1, -1], [benefit, 0]], nx.to_scipy_sparse_array(graph), 0.01, runs, seed)


@pytest.mark.parametrize(
    "degree", [3, pytest.param(4, marks=pytest.mark.slow), pytest.param(6, marks=pytest.mark.slow)]
)
def test_cooperation_is_favoured_when_benefit_over_cost_exceeds_the_degree(degree):
    """Ohtsuki, Hauert, Lieberman and Nowak, A simple rule for the evolution of cooperation on graphs and social networks."""
    (below, error), (above, _) = (
        cooperators_fix(0.5 * degree, degree, 200_000),
        cooperators_fix(1.7 * degree, degree, 200_000),
    )
    assert below + 3 * error < 1 / 60 < above - 3 * error


def test_the_number_of_threads_changes_nothing():
    both = cooperators_fix(4, 4, 5000)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert cooperators_fix(4, 4, 5000) == both != cooperators_fix(4, 4, 5000, seed=1)
    finally:
        numba.set_num_threads(threads)
