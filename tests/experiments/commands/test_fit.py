"""The observations come from formulas and from SciPy's integrator, not from the solver that is fitted."""

import numpy as np
import pandas
import pytest
import scipy

from chaingames.experiments import fit, run
from chaingames.games import InputError

TAXES = np.array([0, 10, 20, 30.0])


@pytest.fixture
def data(tmp_path):
    def write(columns):
        text = columns if isinstance(columns, str) else pandas.DataFrame(columns).to_csv(index=False)
        (tmp_path / "seen.csv").write_text(text)
        return tmp_path / "seen.csv"

    return write


def green_shares(times, bonus_at, start=(0.3, 0.6), gain=3.0, speed=1.0):
    def rates(time, shares):
        return speed * shares * (1 - shares) * (shares[::-1] * (gain + 2) + bonus_at(time) - 2)

    return scipy.integrate.solve_ivp(rates, times[[0, -1]], start, t_eval=times, rtol=1e-10, atol=1e-12).y


@pytest.mark.slow
def test_the_command_recovers_a_parameter_and_draws_the_fit(command, monopoly, data, tmp_path):
    seen = data("Year;Tax smoke;firm.q (t)\n2020;0;52,5\n2021;10;47,5\n2022;20;n/a\n2023;30;37,5\n")
    found = command("fit --estimate a=50:200 --json --workers 1 --out folder --data", seen, monopoly).json
    assert found["estimates"] == {"a": pytest.approx(125)} and found["identified"] == {"a": True}
    assert found["intervals"]["a"][0] < 125 < found["intervals"]["a"][1] < 125.01
    assert "'Year'" in found["answer"] and found["files"][-1]["file"] == "seen.csv"
    assert (tmp_path / "folder" / "fit.pdf").exists() and (tmp_path / "folder" / "inputs" / "seen.csv").exists()


def test_two_parameters_that_act_only_together_are_not_identified(monopoly, data):
    found = fit(
        monopoly, data({"tax.smoke": TAXES, "sales": (90 - TAXES) / 2}), {"a": (50, 200), "c": (0, 60)}, workers=1
    )
    assert found.identified == {"a": False, "c": False} and found.intervals["c"] == (0, 60)
    assert found.estimates["a"] - found.estimates["c"] == pytest.approx(90)
    assert "cannot identify a and c separately" in found.advice().text


def test_a_truth_outside_the_range_is_flagged_twice(monopoly, data):
    found = fit(monopoly, data({"tax.smoke": TAXES, "sales": (130 - TAXES) / 2}), {"a": (60, 110)}, workers=1)
    assert found.identified == {"a": False}
    assert "high end of the range" in found.warnings()[0] and "more than chance" in found.warnings()[1]


def test_one_observation_gives_an_interval_only_with_a_stated_error(monopoly, data):
    seen = data("firm.q\n50\n")
    assert fit(monopoly, seen, {"a": (50, 200)}, workers=1).identified == {"a": False}
    stated = fit(monopoly, seen, {"a": (50, 200)}, errors={"firm.q": 1}, workers=1)
    assert stated.intervals["a"] == pytest.approx((120 - 2 * 1.96, 120 + 2 * 1.96), abs=0.01)


@pytest.mark.slow
def test_pure_outcomes_only_bound_a_parameter(hunt, data):
    """Both green is stable if gain + bonus > 0."""
    seen = data({"bonus": [-7, -5, -3, -1], "a.green": [0, 0, 1, 1]})
    found = fit(hunt, seen, {"gain": (0, 10)}, concept="ess", workers=1)
    assert found.intervals["gain"] == pytest.approx((3, 10), abs=0.03) and not found.identified["gain"]
    assert "nearest to the data" in found.advice().text


@pytest.mark.slow
def test_a_path_gives_a_payoff_and_the_speed_while_the_policy_changes(hunt, data):
    times = np.arange(16.0)
    a, b = green_shares(times, lambda time: 0.5 * (time >= 6), speed=0.2)
    seen = data({"round": 2000 + times, "bonus": 0.5 * (times >= 6), "a.green": a, "b.green": b})
    found = fit(hunt, seen, {"gain": (0, 10), "speed": (0, 1)}, workers=1)
    assert found.estimates == pytest.approx({"gain": 3, "speed": 0.2}, rel=1e-4) and all(found.identified.values())
    assert found.starts == [pytest.approx({"a.green": 0.3, "b.green": 0.6}, abs=1e-5)]


@pytest.mark.slow
def test_noisy_paths_share_their_parameters(hunt, data):
    times, rng = np.linspace(0, 3, 12), np.random.default_rng(0)
    shares = np.hstack([green_shares(times, lambda _: 0, start) for start in ((0.3, 0.6), (0.3, 0.35))])
    a, b = shares + 0.01 * rng.standard_normal(shares.shape)
    seen = data({"path": ["east"] * 12 + ["west"] * 12, "time": np.tile(times, 2), "a.green": a, "b.green": b})
    low, high = fit(hunt, seen, {"gain": (0, 10)}, workers=1).intervals["gain"]
    assert 2.7 < low < 3 < high < 3.3


@pytest.mark.slow
def test_a_study_advises_at_the_estimates_and_says_how_sure_that_is(monopoly, data, tmp_path):
    data({"tax.smoke": TAXES, "smoke": (110 - TAXES) / 2 + [1, -1, -1, 1]})
    (tmp_path / "study.toml").write_text("""
        version = 2
        model = "monopoly.toml"
        metrics = ["smoke"]
        simulation = { enabled = false }
        fit = { data = "seen.csv", estimate = { a = [50, 200] } }
        rank = { maximize = "profits", subject_to = "smoke <= 40.2" }
        levels = { "tax.smoke" = [0, 30, 40] }
    """)
    findings = run(tmp_path / "study.toml", out=tmp_path / "folder", workers=1)
    record, (low, high) = findings.to_dict(), findings.parts["fit"].intervals["a"]
    row = next(r for r in record["uncertainty"]["options"] if r["metric"] == "smoke" and r["option"].endswith("30"))
    assert row["value"] == pytest.approx(40) and 0.45 < row["keeps_limits"] < 0.7
    assert (row["high"] - row["low"]) / ((high - low) / 2) == pytest.approx(1.645 / 1.96, abs=0.06)
    assert "smoke at 40 does so in 100%" in record["answer"] and "the fit puts a at 130" in record["answer"]
    assert findings.parts["fit"].warnings() == []
    assert run(tmp_path / "folder" / "rerun.toml", workers=1).to_dict()["answer"] == record["answer"]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("tax.smoke,smok\n0,40\n", {}, "no column is an outcome.*did you mean 'smoke'"),
        ("tax.smok,sales\n0,40\n", {}, "Did you mean 'smoke'"),
        ("tax.smoke,sales\n0,40\n,30\n", {}, "line 3: the cell under 'tax.smoke' is empty"),
        ("tax.smoke,sales\n0,40\n1,many\n2,30\n", {}, "line 3: 'many'"),
        ("a,sales\n100,40\n", {}, "'a' is a column"),
        ("q,firm.q\n40,40\n", {}, "mean the same"),
        ("sales\n40\n", {"estimate": {"a": (2, 1)}}, "low end first"),
        ("sales\n40\n", {"estimate": {"aa": (1, 2)}}, "Did you mean 'a'"),
        ("sales\n40\n", {"speed": 2}, "belongs to a path"),
        ("sales\n40\n", {"errors": {"smoke": 1}}, "observed outcome 'smoke'"),
        ("sales\n40\n", {"ignore": ["year"]}, "column to ignore"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(monopoly, data, tmp_path, text, arguments, message):
    with pytest.raises(InputError, match=message):
        fit(monopoly, data(text), **{"estimate": {"a": (50, 200)}, **arguments}, out=tmp_path / "folder", workers=1)
    assert not (tmp_path / "folder").exists()


@pytest.mark.parametrize(
    ("text", "message"), [("0,0.3\n1,0.4\n1,0.5", "time 1 is given twice"), ("0,30\n1,40", "is no share")]
)
def test_a_bad_path_is_refused(hunt, data, text, message):
    with pytest.raises(InputError, match=message):
        fit(hunt, data(f"time,a.green\n{text}\n"), {"gain": (0, 10)}, workers=1)
