import pytest

from chaingames.experiments import compare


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


def test_the_parties_changes_add_up_to_the_change_in_welfare():
    effects = compare("port", {"green": {"tax.emissions": 2}}, preset="high-concern", simulate=False)
    changes = {name: change["solver"] for name, change in effects.changes["green"].items()}
    parties = ["port.payoff", "ship.payoff", "consumer_surplus", "public_revenue", "damage_avoided"]
    assert sum(changes[name] for name in parties) == pytest.approx(changes["welfare"])
    assert effects.effect == "emissions" and "third parties" in effects.findings()[0]
