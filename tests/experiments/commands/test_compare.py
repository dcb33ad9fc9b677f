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


def test_a_temporary_subsidy_is_judged_by_the_agents_paths(command, hunt):
    """Both firms go green in round 1, for a gain of 8 a round, and are paid 2 x (9 + 9 + 3)."""
    policy = "push: subsidy.green=9/1:2; subsidy.green=3/3:3"
    agents = "--rule best-response:damping=1 --start a.grey=1 --start b.grey=1 --steps 20 --replications 2 --workers 1"
    answer = command(f"compare --policy '{policy}' {agents} --json", hunt).json["compare"]
    totals, changes = answer["totals"]["push"], answer["changes"]["push"]
    assert [totals["total_public_cost"], totals["total_welfare"], totals["payback_round"]] == [42, 160, 6]
    assert totals["ledger"] == {"a": 101, "b": 101, "treasury": -42, "third parties": 0}
    assert (changes["green"]["solver"], changes["green"]["agents"], answer["methods"]["push"]) == (None, 2, "agents")
    assert sum(answer["ledger"]["push"].values()) == changes["welfare"]["agents"] == 8
    assert changes["cost_per_unit"]["agents"] == pytest.approx(42 / 40)


def test_a_steep_discount_leaves_a_subsidy_unpaid_for(hunt):
    agents = {"rules": "best-response:damping=1", "start": {"a.grey": 1, "b.grey": 1}, "steps": 20, "replications": 1}
    totals = compare(hunt, {"push": {"subsidy.green": [9, 9, 3]}}, discount=1, workers=1, **agents).totals["push"]
    assert totals["total_public_cost"] == pytest.approx(18 / 2 + 18 / 4 + 6 / 8) and totals["payback_round"] is None


def test_the_solver_alone_says_that_it_cannot_judge_a_temporary_measure(hunt):
    effects = compare(hunt, {"push": {"subsidy.green": "9..0/1:5"}}, simulate=False)
    assert "cannot be judged without the agents" in effects.notes()[0]
