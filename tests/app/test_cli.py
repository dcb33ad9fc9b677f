import pandas
import pytest

from chaingames.environments.markets.published import Check
from chaingames.experiments.commands import replicate


def test_solve_json_keeps_the_contract(command):
    answer = command("solve charging --set sharing_risk_cost=15,20 --set S=10 --set L=16 --basins --json").json
    assert (answer["model"], answer["concept"], answer["complete"]) == ("charging", "ess", True)
    assert answer["parameters"]["sharing_risk_cost"] == [15, 20]
    (solution,) = answer["solutions"]
    assert solution["actions"]["firm_b"] == {"share": 0, "standalone": 1}
    assert list(solution["payoffs"].items()) == [("government", 26), ("firm_a", 46), ("firm_b", 45)]
    assert (solution["certificate"]["verified"], solution["certificate"]["max_regret"], solution["basin"]) == (
        True,
        0,
        1,
    )


def test_simulate_json_keeps_the_contract_and_repeats(command):
    line = "simulate port --set demand_noise=5 --rule ship=gradient --steps 40 --seed 4 --replications 3 --json"
    answer = command(line).json
    assert (answer["seed"], answer["steps"], answer["replications"]) == (4, 40, 3)
    assert answer["rules"] == {"port": "best-response", "ship": "gradient (rate 0.03, probe 0.001)"}
    low, high = answer["intervals"]["payoffs"]["ship"]
    assert low < answer["result"]["payoffs"]["ship"] < high
    assert command(line).json == answer


def test_a_short_run_is_not_called_converged(command):
    assert command("simulate charging --steps 16 --json").json["converged"] is False


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve chargin", "Did you mean 'charging'?"),
        ("solve charging --set subsidi=3", "Did you mean 'subsidy'?"),
        ("solve charging --set subsidy=nan", "subsidy = 'nan' is not allowed"),
        ("solve charging --set P=1,nan", "sharing_risk_cost = '1,nan' is not allowed"),
        ("solve charging --set r=1.5", "cost_share_a = 1.5 is out of range: it must be at least 0 and at most 1"),
        ("solve charging --set P=1,2,3", "'sharing_risk_cost' has 3 values but there are 2 players"),
        ("solve charging --set L=1 --set subsidy=2", "given twice"),
        ("solve charging --set players=1000000000", "at most 10,000,000"),
        ("solve charging --set subsidy", "Write NAME=VALUE"),
        ("solve charging --concept bargaining", "does not apply to charging"),
        ("solve port --concept nsh", "Did you mean 'nash'?"),
        ("solve port --leader shp", "Did you mean 'ship'?"),
        ("solve port --set technology=coal", "'shore-power', 'low-sulphur' or 'chosen'"),
        ("solve port --tax emission=1", "Did you mean 'emissions'?"),
        ("solve port --tax emissions=inf", "must be a finite number"),
        ("solve port --tax emissions=1@ship", "ship has no flow 'emissions'"),
        ("solve port --cap fee=5 --mandate fee=6", "no allowed value"),
        ("solve port --basins", "Basins belong to the concept ess"),
        ("simulate port --rule gradiant", "Did you mean 'gradient'?"),
        ("simulate port --rule fermi:mutation=2", "mutation = '2' is not allowed"),
        ("simulate port --steps 0", "steps must be a whole number"),
        ("simulate port --seed -1", "seed must be a whole number"),
        ("simulate charging --start firm.share=1.2", "sum to 1.2"),
        ("simulate charging --population 100000000", "population must be"),
        ("simulate charging --shock 0.5", "no random demand"),
        ("run charging-subsidi", "Did you mean 'charging-subsidy'?"),
        ("run missing.toml", "missing.toml: no such file"),
    ],
)
def test_bad_input_gets_one_clear_message(command, line, message):
    finished = command(f"{line} --json")
    assert (finished.code, finished.out, finished.err.count("\n")) == (2, "", 1)
    assert message in finished.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            'model = "port"\n[simulation]\nstepps = 3',
            "study.toml in simulation: Unknown key 'stepps'. Did you mean 'steps'?",
        ),
        ('model = "port"\nversion = 99', "format version 99"),
        ("model = port", "line 1"),
        ('title = "x"', "'model' is missing"),
    ],
)
def test_a_bad_study_names_its_file_and_place(command, tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    finished = command("run study.toml")
    assert finished.code == 2 and message in finished.err and "study.toml" in finished.err


def test_run_sets_the_three_methods_side_by_side(command, tmp_path):
    (tmp_path / "tax.toml").write_text('model = "port"\n[[scenarios]]\nname = "=1+1 [red]"\nleader = "ship"')
    finished = command("run tax.toml --out folder")
    assert finished.code == 0 and "=1+1 [red]" in finished.out
    row = pandas.read_csv(tmp_path / "folder" / "comparison.csv").set_index("quantity").loc["ship.fee"]
    assert row[["solver", "closed form", "agents"]].tolist() == pytest.approx([27.514] * 3, abs=1e-3)
    assert row["scenario"] == "'=1+1 [red]" and (tmp_path / "folder" / "metrics.png").exists()


@pytest.mark.parametrize("claim", [{"printed": 1.0}, {"printed": 54.4, "corrected": 54.4, "reason": "none"}])
def test_a_failed_check_exits_with_one(command, monkeypatch, claim):
    check = Check(source="planted", value="metrics.cargo", tolerance=1e-3, **claim)
    monkeypatch.setattr(replicate, "published_checks", lambda market: [check])
    finished = command("replicate port")
    assert finished.code == 1 and "1 failed" in finished.out
