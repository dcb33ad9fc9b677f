import itertools
import os
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.optimize

from chaingames.environments.milp import Programme, gap_certificate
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


def test_a_solve_that_is_cut_short_says_so(monkeypatch):
    stopped = SimpleNamespace(status=1, message="Time limit reached.", x=np.zeros(11), fun=80.0, mip_dual_bound=60.0)
    monkeypatch.setattr(scipy.optimize, "milp", lambda *_, **__: stopped)
    answer = knapsack().solve(1).or_refuse("load")
    assert (answer.status, answer.gap, answer.certificate().verified) == ("time limit", 0.25, False)
    stopped.x = None
    with pytest.raises(InputError, match="time limit"):
        knapsack().solve(1).or_refuse("load")


def test_without_a_bound_nothing_is_certified():
    assert not gap_certificate(5, -np.inf).verified and gap_certificate(0, 0).verified


def test_what_the_solver_prints_stays_out_of_standard_output(monkeypatch, capfd):
    milp = scipy.optimize.milp
    monkeypatch.setattr(scipy.optimize, "milp", lambda *given, **named: os.write(1, b"noise") and milp(*given, **named))
    knapsack().solve(10)
    os.write(1, b"result")
    assert capfd.readouterr().out == "result"
