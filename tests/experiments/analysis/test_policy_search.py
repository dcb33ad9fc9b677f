"""Equally good policies and equalities, on markets whose answers are known by algebra."""

import os

import numpy as np
import pytest

from chaingames.environments import Account, Decision, Market, Outcome, Parameters, Role, parameter
from chaingames.experiments import optimize

SEEDS = range(40 if os.environ.get("CHAINGAMES_THOROUGH") else 2)


class Dials(Parameters):
    first_tax: float = parameter(0.0, "a lever")
    second_tax: float = parameter(0.0, "another")
    third_tax: float = parameter(0.0, "a third")
    size: float = parameter(6.0, "a lever that is no policy")
    count: int = parameter(0, "a whole number")


class Board(Market):
    """Nothing happens in it, so the objective and the limits are formulas over the levers."""

    name, schema, concepts = "board", Dials, ("joint",)

    def declare_roles(self):
        return [Role("only", [Decision.among("choice", ["one"])])]

    def expected(self, actions):
        return Outcome({"only": Account(1.0)})


def search(levers, objective, *limits, **options):
    return optimize(Board, dict.fromkeys(levers, (0, 10)), maximize=objective, subject_to=limits, workers=1, **options)


def test_a_subsidy_that_changes_nothing_is_not_recommended(command):
    answer = command("optimize charging --lever subsidy.sharing=0:20 --maximize welfare --workers 1 --json").json
    assert (answer["levers"], answer["equally_good"]) == ({"subsidy.sharing": 0}, {"subsidy.sharing": [0, 20]})
    assert answer["answer"].startswith("Introduce no subsidy on sharing.")
    assert "from 0 to 20 does equally well" in answer["answer"] and "own subsidy of 20" in answer["answer"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plateau_is_taken_at_its_low_end_and_its_range_is_reported(seed):
    low, width = np.random.default_rng(seed).uniform([0.3, 0.5], [6, 3.5]).round(4).tolist()
    found = search(["first_tax"], f"100 - max({low} - first_tax, 0) - max(first_tax - {low + width}, 0)")
    assert found.levers["first_tax"] == pytest.approx(low, abs=1e-4)
    assert found.equally_good["first_tax"] == pytest.approx((low, low + width), abs=1e-3)


def test_a_smooth_peak_is_no_plateau():
    found = search(["first_tax"], "1000 - (first_tax - 3.21987)^2")
    assert found.levers["first_tax"] == pytest.approx(3.21987, abs=1e-4) and found.equally_good == {}


def test_least_means_unchanged_for_a_parameter_and_loosest_for_a_cap(monopoly):
    assert search(["size"], "min(size, 2)").levers == {"size": 6}
    assert search(["count"], "min(count, 3)").equally_good == {"count": (3, 10)}
    capped = optimize(monopoly, {"cap.q": (0, 100)}, maximize="firm.payoff", evaluations=30, workers=1)
    assert capped.levers == {"cap.q": 100} and capped.equally_good["cap.q"] == pytest.approx((40, 100), abs=0.02)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_levers_that_offset_each_other_are_not_both_used(seed):
    gap = round(np.random.default_rng(seed).uniform(1, 7), 3)
    found = search(["first_tax", "second_tax"], f"50 - (first_tax - second_tax - {gap})^2", evaluations=160)
    assert found.levers == pytest.approx({"first_tax": gap, "second_tax": 0}, abs=1e-3)


@pytest.mark.parametrize("limits", [["public_revenue=0"], ["public_revenue>=0", "public_revenue<=0"]])
def test_a_revenue_neutral_tax(monopoly, limits):
    levers = {"tax.smoke": (0, 30), "lump-sum.firm": (0, 2000)}
    found = optimize(monopoly, levers, minimize="smoke", subject_to=limits, evaluations=60, workers=1)
    assert found.levers == pytest.approx({"tax.smoke": 30, "lump-sum.firm": 30 * 25}, rel=1e-6)


@pytest.mark.slow
def test_ports_revenue_neutral_tax():
    levers, options = {"tax.emissions": (0, 3), "lump-sum.port": (0, 1000)}, {"parameters": {"carbon_tax": 0}}
    found = optimize("port", levers, minimize="emissions", subject_to="public_revenue==0", workers=1, **options)
    assert found.levers == pytest.approx({"tax.emissions": 3, "lump-sum.port": 561.96}, abs=0.01)
    assert "cuts emissions by 25% (from 249 to 187)" in found.advice().text


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_a_curved_equality(seed):
    direction, radius = np.split(np.random.default_rng(seed).uniform([1, 1, 3], [3, 3, 9]).round(3), [2])
    objective, circle = f"{direction[0]} * first_tax + {direction[1]} * second_tax", "first_tax^2 + second_tax^2"
    found = search(["first_tax", "second_tax"], objective, f"{circle} = {radius[0] ** 2}")
    assert list(found.levers.values()) == pytest.approx(radius * direction / np.hypot(*direction), abs=0.01)
    assert np.hypot(*found.levers.values()) == pytest.approx(radius[0], rel=1e-6)


@pytest.mark.parametrize(("sign", "root"), [("", 8), ("-", 1.7)])
def test_the_better_of_two_roots(sign, root):
    found = search(["first_tax"], f"{sign}first_tax", "first_tax * (9.7 - first_tax) = 13.6")
    assert found.levers["first_tax"] == pytest.approx(root, abs=1e-6)


@pytest.mark.slow
def test_two_equalities():
    levers, limits = (
        ["first_tax", "second_tax", "third_tax"],
        ["first_tax + second_tax = 7", "third_tax = 2 * first_tax"],
    )
    found = search(levers, "first_tax * second_tax", *limits, evaluations=100)
    assert list(found.levers.values()) == pytest.approx([3.5, 3.5, 7], abs=0.01)


def test_an_equality_that_holds_on_a_stretch(hunt):
    found = optimize(hunt, {"bonus": (0, 5)}, minimize="bonus", subject_to="green=2", concept="ess", workers=1)
    assert found.levers["bonus"] == pytest.approx(2, abs=1e-4)


def test_an_equality_out_of_reach_is_infeasible():
    found = search(["first_tax", "second_tax"], "first_tax", "first_tax + second_tax = 21", evaluations=40)
    assert not found.ok and "leaves first tax + second tax at 20" in found.advice().text
