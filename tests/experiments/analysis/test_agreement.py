import json

import pandas
import pytest

from chaingames.environments import ClosedForm
from chaingames.environments.setting.registry import market_class
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare

SMALL_CITY = {"n_candidates": 36, "candidate_spacing_m": 100}


@pytest.mark.parametrize(
    ("name", "options", "rules", "method"),
    [
        ("port", {}, None, "independent"),
        ("port", {"concept": "stackelberg"}, None, "independent"),
        pytest.param("lockers", {"concept": "bargaining"}, None, "same method", marks=pytest.mark.slow),
        ("traceability", {"concept": "coalition"}, None, "same method"),
        ("facility-location", {"preset": "one-site"}, None, "same method"),
        ("facility-location", {"concept": "nash"}, None, "independent"),
        ("wind-maintenance", {"preset": "two-vessels"}, None, "same method"),
        ("location-routing", {"parameters": SMALL_CITY}, None, "same method"),
        ("fresh-produce", {}, None, "same method"),
        ("joint-ordering", {}, {"retailer": "best-response"}, "same method"),
        ("trade-credit", {}, None, "same method"),
        ("trade-credit", {}, "fixed:cycle_time=0.054", "independent"),
    ],
)
def test_agents_that_run_the_solver_have_no_gap(name, options, rules, method):
    solved, simulated = solve(name, **options), simulate(name, rules=rules, steps=40, **options)
    reached = [match for match in compare(solved, simulated) if match.runs]
    assert [(match.agent_method, match.agent_gap is None) for match in reached] == [(method, method == "same method")]


def test_a_closed_form_about_nothing_that_the_solver_reports_is_no_match():
    class Misspelt(market_class("port")):
        def closed_form(self, concept, leader):
            return [ClosedForm(payoffs={"harbour": 1.0})]

    matches = compare(solve(Misspelt), None)
    assert matches[-1].label == "closed form only"
    assert [match.formula_gap for match in matches] == [None] * len(matches)


def test_a_far_bound_does_not_bring_agents_near_the_solver():
    solved = solve("traceability", parameters={"effort_limit": 1e4})
    idle = simulate(solved.setting, rules="fixed", steps=4)
    assert [match.label for match in compare(solved, idle) if match.runs] == ["agents elsewhere"]


@pytest.mark.slow
def test_run_says_same_method_everywhere(command, tmp_path):
    (tmp_path / "study.toml").write_text('model = "facility-location"\npreset = "one-site"\n[simulation]\nsteps = 8\n')
    assert "same method" in " ".join(command("run study.toml --out found --workers 1 --verbose").out.split())
    (outcome,) = json.loads((tmp_path / "found" / "results.json").read_text())["scenarios"][0]["outcomes"]
    assert (outcome["agent_method"], outcome["agent_gap"]) == ("same method", None)
    assert outcome["formula_method"] == "independent" and outcome["formula_gap"] < 1e-9
    table = pandas.read_csv(tmp_path / "found" / "comparison.csv")
    assert set(table["agent method"]) == {"same method"} and table["agent gap"].isna().all()
    assert "same method" in (tmp_path / "found" / "report.html").read_text()
