"""Tipping, comparison and sensitivity."""

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from chaingames.environments import Account, Decision, Market, MarketModel, Outcome, Parameters, Role, parameter
from chaingames.environments.policy import Instrument
from chaingames.experiments import compare, sensitivity, tip
from chaingames.games import InputError


def test_tipping_agrees_with_the_integral_and_lasts(hunt):
    tipped = tip(hunt, {"subsidy.green": (0, 4)}, population=400, replications=5, workers=1)
    assert (tipped.origin, tipped.target, tipped.confirmed) == ("grey, grey", "green, green", True)
    assert all(plan["rounds"] is None for plan in tipped.mean_field if plan["level"] < 1.7)
    top = tipped.mean_field[-1]
    time = quad(lambda y: 1 / (y * (1 - y) * (6 * y + 2)), 0.05, 1 / 3)[0]
    assert top["rounds"] == np.ceil(time / tipped.rate)
    times = tipped.rate * np.arange(1, top["rounds"] + 1)
    shares = solve_ivp(lambda _, y: y * (1 - y) * (6 * y + 2), (0, times[-1]), [0.05], t_eval=times, rtol=1e-9).y
    assert top["cost"] == pytest.approx(2 * 4 * shares.sum(), rel=1e-4)

    def green_after(rounds):
        subsidy = Instrument(kind="subsidy", on="green", level=tipped.plan["level"], end=rounds)
        start, rule = {"a.green": 0.05, "b.green": 0.05}, f"imitation:rate={tipped.rate}"
        model = MarketModel(hunt, concept="ess", policy=[subsidy], start=start, rules=rule, seed=99)
        for _ in range(300):
            model.step()
        return model.history()["green"].iloc[-1]

    assert (green_after(tipped.plan["rounds"]), green_after(tipped.plan["rounds"] // 2)) == (2, 0)


def test_paying_the_hubs_tips_a_network_on_a_smaller_budget(hunt):
    hubs = nx.complete_bipartite_graph(4, 36)
    tipped = tip(hunt, {"subsidy.green": (0, 3)}, network=hubs, replications=2, longest=16, steps=30, workers=1)
    least = {}
    for row in reversed(tipped.targeting):
        least |= {row["paid to"]: row["budget"]} if row["tipped"] == 1 else {}
    assert least["top 10% by degree"] == 0.25 * 40 * 10 and least["everyone"] == 2.25 * 40 * 10


def test_tipping_needs_two_outcomes(hunt):
    with pytest.raises(InputError, match=r"has only \(green, green\)"):
        tip(hunt, {"subsidy.green": (0, 4)}, parameters={"bonus": 3})


def test_a_subsidy_that_is_too_low_says_so(hunt):
    tipped = tip(hunt, {"subsidy.green": (0, 1)}, workers=1)
    assert not tipped.ok and tipped.findings()[0].startswith("No temporary subsidy")


def test_who_gains_and_what_a_unit_costs(command, monopoly):
    line = "compare --policy 'boost: subsidy.sales=10' --effect sales --steps 60 --replications 2 --workers 1 --json"
    changes = command(line, monopoly).json["compare"]["changes"]["boost"]
    expected = {"sales": 5, "firm.payoff": 45**2 - 40**2, "public_revenue": -450, "cost_per_unit": 90}
    for method in ("solver", "agents"):
        assert {name: changes[name][method] for name in expected} == pytest.approx(expected)


def test_common_random_numbers_cancel_the_noise():
    options = {"parameters": {"demand_noise": 20}, "steps": 60, "replications": 4, "workers": 1}
    effects = compare("port", {"tax": {"tax.emissions": 1}}, effect="cargo", **options)
    change, baseline = effects.changes["tax"]["cargo"], effects.baseline.simulated
    assert change["agents"] == pytest.approx(-4.9, abs=1e-4)
    assert change["half_width"] < 1e-3 * baseline.named(baseline.half_widths)["metrics"]["cargo"]


class Inputs(Parameters):
    x1: float = parameter(0.0, "first")
    x2: float = parameter(0.0, "second")
    x3: float = parameter(0.0, "third")


class Ishigami(Market):
    name, schema, concepts = "ishigami", Inputs, ("joint",)

    def declare_roles(self):
        return [Role("only", [Decision.among("choice", ["one"])])]

    def expected(self, actions):
        p = self.parameters
        return Outcome({"only": Account(np.sin(p.x1) * (1 + 0.1 * p.x3**4) + 7 * np.sin(p.x2) ** 2)})


RANGES = dict.fromkeys(("x1", "x2", "x3"), (-np.pi, np.pi))


def test_sobol_indexes_of_the_ishigami_function():
    indexes = (
        sensitivity(Ishigami, RANGES, "welfare", samples=1024, workers=1)
        .to_frame()
        .set_index("input")
        .loc[list(RANGES)]
    )
    assert indexes["S1"].tolist() == pytest.approx([0.3139, 0.4424, 0], abs=0.03)
    assert indexes["ST"].tolist() == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.03)


def test_too_few_samples_are_called_rough():
    few, enough = (
        " ".join(sensitivity(Ishigami, RANGES, "welfare", samples=n, workers=1).findings()) for n in (8, 256)
    )
    assert "more samples" in few and "more samples" not in enough


def test_morris_effects_of_the_ishigami_function():
    # On Morris's four levels every step of x2 changes 7 sin^2 by 5.25, over two thirds of the range.
    indexes = (
        sensitivity(Ishigami, RANGES, "welfare", method="morris", samples=60, workers=1).to_frame().set_index("input")
    )
    assert (
        indexes.loc["x2", "mu_star"] == pytest.approx(7.875)
        and indexes.loc["x3", "sigma"] > indexes.loc["x3", "mu_star"] > 0
    )


def test_sensitivity_says_when_there_is_nothing_to_attribute(hunt):
    assert "does not vary" in sensitivity(hunt, {"gain": (1, 2)}, "green", samples=4, workers=1).findings()[0]
    holes = sensitivity("charging", {"r": (0.5, 1.5)}, "welfare", samples=4, workers=1)
    assert not holes.ok and "out of range" in holes.findings()[0]


def test_the_parties_changes_add_up_to_the_change_in_welfare():
    effects = compare("port", {"green": {"tax.emissions": 2}}, preset="high-concern", simulate=False)
    changes = {name: change["solver"] for name, change in effects.changes["green"].items()}
    parties = ["port.payoff", "ship.payoff", "consumer_surplus", "public_revenue", "damage_avoided"]
    assert sum(changes[name] for name in parties) == pytest.approx(changes["welfare"])
    assert effects.effect == "emissions" and "third parties" in effects.findings()[0]


def test_a_tip_at_the_highest_level_says_so():
    tipped = tip("charging", {"subsidy.sharing": (0, 9)}, parameters={"L": 0, "x": 1}, population=100, workers=1)
    tipped.levels = (0, np.float64(tipped.plan["level"]))
    assert "highest allowed" in " ".join(tipped.findings())
