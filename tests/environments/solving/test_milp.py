import itertools
import os
import signal
import threading

import numpy as np
import pytest
import scipy.optimize

from chaingames.environments.solving.milp import Programme, gap_certificate
from chaingames.games.errors import InputError

VALUES, WEIGHTS = np.random.default_rng(0).uniform(1, 9, (2, 10))


def knapsack(money=1.0):
    programme = Programme(constant=100 * money)
    taken = programme.add("taken", 10, cost=-VALUES * money, high=1, integer=True)
    programme.require((), (WEIGHTS, taken), high=17)
    return programme


@pytest.mark.parametrize("money", [1e-9, 1, 1e12])
def test_it_matches_enumeration_in_any_unit_of_money(money):
    choices = np.array(list(itertools.product((0, 1), repeat=10)))
    best = max(choices[choices @ WEIGHTS <= 17], key=lambda choice: choice @ VALUES)
    answer = knapsack(money).solve(10)
    assert answer.status == "optimal" and answer.certificate().verified and answer.gap < 1e-7
    assert answer["taken"].tolist() == best.tolist()
    assert answer.cost / money == pytest.approx(100 - best @ VALUES)


def test_relaxing_and_fixing_last_for_one_solve():
    programme = knapsack()
    relaxed, empty, best = (
        programme.solve(10, relaxed=True),
        programme.solve(10, fixed={"taken": 0}),
        programme.solve(10),
    )
    assert relaxed.bound == relaxed.cost < best.cost < empty.cost == 100


def test_rows_sum_over_trailing_axes():
    costs, programme = np.random.default_rng(1).random((4, 4)), Programme()
    pairs = programme.add("pairs", (4, 4), cost=costs)
    programme.require(4, (1, pairs), low=1, high=1)
    programme.require(4, (0.5, pairs.T), (0.5, pairs.T), low=1, high=1)
    assert programme.solve(10).cost == pytest.approx(costs[scipy.optimize.linear_sum_assignment(costs)].sum())


def test_an_infeasible_programme_names_the_requirements_to_blame():
    programme = Programme()
    load = programme.add("load", 2, integer=True)
    programme.require((), (1, load), low=5, name="the demand")
    programme.require(2, (1, load), high=2, name="the capacity")
    programme.require((), (1, load), high=9, name="the budget")
    with pytest.raises(InputError, match=r"No tour is feasible: it cannot meet the demand or else the capacity\.$"):
        programme.solve(10).or_refuse("tour")


@pytest.mark.parametrize("integer", [False, True])
def test_an_unbounded_programme_is_not_called_infeasible(integer):
    programme = Programme()
    programme.add("sales", cost=-1, integer=integer)
    with pytest.raises(InputError, match="without end"):
        programme.solve(10).or_refuse("plan")


def test_a_faulty_model_is_not_called_infeasible():
    programme = Programme()
    programme.require((), (1e30, programme.add("x", cost=1)), low=1)
    with pytest.raises(InputError, match="could not be solved"):
        programme.solve(10)


def market_split(rows=5, items=40):
    """Cornuejols and Dawande's family, in which any plan is easy to find and no proof ends in hours."""
    weights = np.random.default_rng(0).integers(100, size=(rows, items))
    programme = Programme(constant=1)
    chosen, slack = programme.add("chosen", items, high=1, integer=True), programme.add("slack", (rows, 2), cost=1)
    half = weights.sum(axis=1) // 2
    programme.require(rows, (weights, chosen[None]), ([[1, -1]], slack), low=half, high=half)
    return programme


def test_a_solve_that_is_cut_short_says_so():
    answer = market_split().solve(0.5).or_refuse("load")
    assert (answer.status, answer.certificate().verified) == ("time limit", False)
    assert answer.gap == pytest.approx(1 - answer.bound / answer.cost) and answer.gap > 0
    with pytest.raises(InputError, match="time limit"):
        market_split(60, 3000).solve(0).or_refuse("load")


def test_ctrl_c_ends_a_solve_that_has_no_end():
    handler = signal.getsignal(signal.SIGINT)
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        market_split(7, 60).solve(600)
    assert signal.getsignal(signal.SIGINT) is handler


def test_without_a_bound_nothing_is_certified():
    assert not gap_certificate(5, -np.inf).verified and gap_certificate(0, 0).verified


def test_a_solve_prints_nothing_and_leaves_other_threads_their_output(capfd):
    writer = threading.Timer(0.1, os.write, [1, b"from another thread"])
    writer.start()
    market_split().solve(0.4)
    writer.join()
    assert capfd.readouterr().out == "from another thread"


def test_prohibitive_options_do_not_hide_the_costs_that_matter():
    programme = Programme()
    taken = programme.add("taken", 40, cost=np.append(-VALUES, np.full(30, 1e12)), high=1, integer=True)
    programme.require((), (np.append(WEIGHTS, np.ones(30)), taken), high=17)
    assert programme.solve(10).cost == pytest.approx(knapsack().solve(10).cost - 100)
