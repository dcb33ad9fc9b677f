import numpy as np
import pytest

from chaingames.experiments import optimize
from chaingames.games import InputError


@pytest.mark.parametrize(
    ("concept", "metric", "tax", "technology", "value"),
    [
        pytest.param("nash", "paper_welfare", 2, "shore power", 535.69, marks=pytest.mark.slow),
        pytest.param("nash", "paper_welfare + public_revenue", 3.979, "shore power", 1011.54, marks=pytest.mark.slow),
        ("nash", "welfare", 2, "shore power", 1301.53),
        pytest.param("stackelberg", "paper_welfare", 0, "low-sulphur fuel", 787.24, marks=pytest.mark.slow),
        pytest.param("stackelberg", "welfare_with_revenue", 2, "shore power", 1006.97, marks=pytest.mark.slow),
        pytest.param("stackelberg", "welfare", 2, "shore power", 1203.86, marks=pytest.mark.slow),
    ],
)
def test_ports_six_optimal_taxes(concept, metric, tax, technology, value):
    found = optimize("port", {"theta": (0, 11.3)}, maximize=metric, preset="high-concern", concept=concept, workers=1)
    assert found.levers["carbon_tax"] == pytest.approx(tax, abs=5e-4) and found.solution["label"] == technology
    assert found.objective == pytest.approx(value, abs=5e-3)
    assert any("edge" in note for note in found.notes) == (tax == 2)


def test_the_json_keeps_the_contract(command, monopoly):
    answer = command("optimize --lever tax.smoke=0:70 --maximize welfare --workers 1 --json", monopoly).json
    assert answer["levers"] == pytest.approx({"tax.smoke": 80 - 160 / 3}, abs=1e-2)
    assert answer["objective"] == pytest.approx(3200 / 3) == answer["solution"]["metrics"]["welfare"]


def test_a_limit_binds(monopoly):
    found = optimize(monopoly, {"tax.smoke": (0, 70)}, maximize="firm.payoff", subject_to="smoke<=17.5", workers=1)
    assert found.levers == pytest.approx({"tax.smoke": 45}, abs=1e-4)


@pytest.mark.slow
def test_two_levers_on_a_slanted_limit(monopoly):
    objective = "-(tax.smoke - 3)^2 - (c - 10)^2"
    found = optimize(
        monopoly, {"tax.smoke": (0, 70), "c": (0, 50)}, maximize=objective, subject_to="30>=smoke", workers=1
    )
    assert found.levers == pytest.approx({"tax.smoke": 16.5, "c": 23.5}, abs=0.1)


def test_an_infeasible_request_says_so(command, monopoly):
    finished = command(
        "optimize --lever tax.smoke=0:10 --maximize welfare --subject-to 'smoke<=1' --workers 1", monopoly
    )
    assert finished.code == 1 and "Infeasible" in finished.out and "closest is the tax on smoke at 10" in finished.out


@pytest.mark.parametrize(("select", "bonus"), [("worst", 2), ("best", 0)])
def test_the_choice_among_equilibria(hunt, select, bonus):
    options = {"minimize": "bonus", "subject_to": "green>=2", "concept": "ess", "workers": 1}
    found = optimize(hunt, {"bonus": (0, 5)}, select=select, **options)
    assert found.levers == pytest.approx({"bonus": bonus}, abs=1e-5) and f"the {select} counts" in found.notes[0]


def test_weighting_by_basins(hunt):
    # One population tips at the share (2 - bonus) / 6, so green's basin is 90% at a bonus of 1.4.
    options = {"concept": "ess", "parameters": {"populations": "one"}, "evaluations": 40, "workers": 1}
    found = optimize(hunt, {"bonus": (0, 5)}, minimize="bonus", subject_to="green>=1.8", select="basins", **options)
    assert found.levers == pytest.approx({"bonus": 1.4}, abs=0.01)


def test_a_pareto_front(monopoly):
    found = optimize(monopoly, {"tax.smoke": (0, 70)}, maximize="welfare", minimize="smoke", evaluations=50, workers=1)
    taxes = np.array([point["levers"]["tax.smoke"] for point in found.to_dict()["pareto"]])
    assert (
        len(taxes) > 20 and (np.diff(taxes) > 0).all() and [taxes[0], taxes[-1]] == pytest.approx([80 / 3, 70], abs=1.5)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("robust", "bonus", "chance"), [("worst", 2, 1), ("average", 1, 0.5)])
def test_uncertain_parameters(hunt, robust, bonus, chance):
    # A tax t on grey removes the trap once bonus + t > 2. Half the worlds must be green on average.
    limit = "green>=2" if robust == "worst" else "green>=1"
    options = {"uncertain": {"tax.grey": (0, 2)}, "robust": robust, "samples": 8, "evaluations": 30, "workers": 1}
    found = optimize(hunt, {"bonus": (0, 5)}, minimize="bonus", subject_to=limit, **options)
    assert found.levers["bonus"] == pytest.approx(bonus, abs=0.26 if robust == "average" else 1e-3)
    assert (
        found.chance["share"]
        == pytest.approx(min(found.levers["bonus"] / 2, 1), abs=0.011)
        == pytest.approx(chance, abs=0.14)
    )


def test_agents_can_be_asked_instead(monopoly):
    found = optimize(
        monopoly, {"tax.smoke": (0, 70)}, maximize="welfare", simulate=True, steps=40, evaluations=40, workers=1
    )
    assert found.levers["tax.smoke"] == pytest.approx(80 / 3, abs=0.1) and found.solution["converged"]


@pytest.mark.parametrize(
    ("aims", "message"),
    [
        ({"maximize": "welfar"}, "Did you mean 'welfare'"),
        ({}, "name one metric"),
        ({"maximize": "smoke", "subject_to": "smoke<3"}, "constraint"),
    ],
)
def test_bad_requests(monopoly, aims, message):
    with pytest.raises(InputError, match=message):
        optimize(monopoly, {"c": (0, 1)}, **aims)
