import math
import os

import numpy as np
import pytest

from chaingames.environments import MarketModel
from chaingames.experiments import compare, run, simulate, sweep
from chaingames.games import InputError


def free_entry_number(margin, fixed_cost):
    return math.floor(margin / math.sqrt(fixed_cost) - 1 + 1e-9)


@pytest.mark.parametrize(
    ("first", "fixed_cost", "tax"),
    [(7, 120, 30), pytest.param(1, 100, 0, marks=pytest.mark.slow, id="the last one just breaks even")],
)
def test_cournot_reaches_the_free_entry_number(first, fixed_cost, tax, cournot):
    parameters = {"N": first, "F": fixed_cost}
    agents = simulate(cournot, parameters=parameters, tax={"emissions": tax}, entry_exit=True, steps=160)
    count = free_entry_number(90 - tax, fixed_cost)
    assert agents.converged and agents.metrics["firm_count"] == count == len(agents.tables()["players"])
    assert agents.actions["firm"]["q"] == pytest.approx((90 - tax) / (count + 1), rel=1e-4)
    assert f"from {first} to {count}" in " ".join(agents.notes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30 if os.environ.get("CHAINGAMES_THOROUGH") else 2))
def test_a_seeded_family_reaches_it(seed, cournot):
    rng = np.random.default_rng(seed)
    scale, first = 10 ** rng.uniform(-2, 3), int(rng.choice([1, 4, 150]))
    margin, fixed_cost = 90 * scale, (90 * scale / rng.uniform(3, 40)) ** 2
    parameters = {"N": first, "a": 100 * scale, "c": 10 * scale, "F": fixed_cost / 2}
    agents = simulate(cournot, parameters=parameters, entry_exit={"outside": fixed_cost / 2}, seed=seed)
    assert agents.converged and agents.metrics["firm_count"] == free_entry_number(margin, fixed_cost)


@pytest.mark.slow
def test_a_sunk_cost_keeps_entrants_out_but_nobody_leaves_over_it(cournot):
    counts = [
        simulate(cournot, parameters={"N": first}, entry_exit="firm:cost=150", steps=120).metrics["firm_count"]
        for first in (3, 6)
    ]
    assert counts == [free_entry_number(90, 270), 6]


@pytest.mark.slow
def test_unlike_firms_end_with_no_loser_and_fresh_draws_among_them(cournot, stepped):
    model = MarketModel(cournot, N=6, c="uniform(0, 30)", entry_exit="patience=16")
    first = {agent.parameters["c"] for agent in model.agents}
    last = {agent.parameters["c"] for agent in stepped(model, 300).agents}
    assert last - first and np.mean(list(last)) < np.mean(list(first)) and model.membership.left
    assert model.history()["firm_count"].iloc[-1] == len(last)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "entry_exit", "steps", "message"),
    [
        ({"N": 2, "F": 5000}, True, 100, "held at 1"),
        ({}, "most=4", 100, "raise `most`"),
        ({"F": 1}, True, 100, "still rising"),
        ({}, True, 30, "Run more than 80"),
    ],
)
def test_a_number_that_is_no_outcome_says_so(parameters, entry_exit, steps, message, cournot):
    agents = simulate(cournot, parameters=parameters, entry_exit=entry_exit, steps=steps)
    assert not agents.converged and message in " ".join(agents.notes)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("charging", {"entry_exit": "government"}, "No parameter counts"),
        ("charging", {"entry_exit": "firm:patiense=3"}, "Did you mean 'patience'"),
        ("charging", {"entry_exit": 3}, "must be true"),
        ("charging", {"entry_exit": True, "population": 5}, "population=1"),
        ("port", {"entry_exit": True}, "decisions"),
    ],
)
def test_bad_options(target, options, message):
    with pytest.raises(InputError, match=message):
        simulate(target, **options)


def test_analyses_by_the_solver_refuse_it(cournot):
    with pytest.raises(InputError, match="--simulate"):
        sweep(cournot, {"F": [50, 100]}, entry_exit=True)


@pytest.mark.slow
def test_an_analyst_sees_a_tax_change_the_number_of_firms(cournot, saved, tmp_path):
    options = {"entry_exit": True, "steps": 160, "workers": 1}
    effects = compare(cournot, {"tax": {"tax.emissions": 30}}, replications=1, **options)
    changes, parties = effects.changes["tax"], effects.ledger["tax"]
    assert changes["firm_count"]["agents"] == 4 - 7 and changes["welfare"]["solver"] is None
    assert parties["every firm"] == pytest.approx(4 * (12**2 - 120) - 7 * (11.25**2 - 120), abs=0.01)
    assert "unallocated" not in parties and sum(parties.values()) == pytest.approx(changes["welfare"]["agents"])
    swept = sweep(cournot, {"tax.emissions": [0, 30]}, simulate=True, **options)
    assert swept.to_frame()["firm_count"].tolist() == [7, 4]
    study = 'version = 2\nmodel = "cournot.toml"\nnetwork = "ring"\nparameters = { N = 9 }\nmetrics = ["firm_count"]\n'
    study += '[simulation]\nsteps = 160\nentry_exit = "firm"\n[[scenarios]]\nname = "none"\n'
    study += '[[scenarios]]\nname = "tax"\ntax = { emissions = 30 }\n'
    findings = run(saved("study.toml", study), out=tmp_path / "out", workers=1)
    assert [case.simulated.metrics["firm_count"] for case in findings.parts["scenarios"].cases] == [7, 4]
    assert "firm count" in findings.advice().text
