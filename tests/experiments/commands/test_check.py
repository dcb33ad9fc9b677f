"""What the commands say about the files that they read."""

from pathlib import Path

import pytest

FILES = {
    "game.csv": 'Firm\\State,inspect,trust\ncomply,"3, 2","0, 0"\ncheat,"0, 0","2, 3"',
    "symbols.csv": 'Firm\\State,a,b\na,"R-C, R-C","-C, R"\nb,"R, -C","0, 0"',
    "firms.csv": "name,P\nNorth,12\nCity,15\nGreen,8\nTotal,35",
    "months.csv": 'month,demand\nJan,"1,200"\nFeb,950\nMar,"1,350"\nTotal,"3,500"',
    "links.csv": "from,to\nNorth,City\nCity,Green",
    "past sales.csv": "demand\n1,400\n870\n1,150",
    "firms.toml": '[sets]\nall = 3\n[players.firm]\nfor = "i in all"\ndecisions = { q = [0, 9] }\npayoff = "q[i](4 - q[i])"',
    "study.toml": 'model = "swap"\nread = ["past sales.csv:decimal=point"]\n[parameters]\ndemand_history = "past sales.csv"',
}


@pytest.fixture(autouse=True)
def files(command):
    for name, text in FILES.items():
        Path(name).write_text(text, "utf-8")


@pytest.mark.parametrize(
    ("line", "kind", "first_row"),
    [
        ("game.csv", "game", {"Firm": "comply", "State": "inspect", "Firm payoff": 3, "State payoff": 2}),
        ("symbols.csv", "game", {"Firm": "a", "State": "a", "Firm payoff": "R-C", "State payoff": "R-C"}),
        ("firms.toml", "game", {"role": "firm", "players": 3, "decisions": ["q"]}),
        ("firms.csv", "table", {"line": 2, "name": "North", "P": 12}),
        ("firms.csv --model charging", "players", {"player": "North", "sharing_risk_cost": 12}),
        ("months.csv", "demand", {"observation": 1, "demand": 1200}),
        ("links.csv", "network", {"from": "North", "to": "City"}),
        ("'past sales.csv' --read decimal=comma", "demand", {"observation": 1, "demand": 1.4}),
    ],
)
def test_check_tells_the_kind_and_shows_the_contents(command, line, kind, first_row):
    answer = command(f"check {line} --json").json
    assert (answer["kind"], next(iter(answer["contents"].values()))[0]) == (kind, first_row)
    assert answer["files"][0]["read"] in command(f"check {line}").out


def test_check_follows_a_study_to_its_files_and_refuses_as_they_would(command):
    assert "3 observations; demand from 870 to 1,400" in command("check study.toml").out
    refused = command("check 'past sales.csv'")
    assert refused.code == 2 and "--read decimal=point" in refused.err


def test_a_command_says_once_what_it_read(command):
    finished = command("describe charging --table firms.csv --network links.csv --read sheet=2")
    assert finished.err.count("Read firms.csv: 3 players (North, City, Green); P from 8 to 15.") == 1
    assert "Read links.csv: 3 nodes, 2 links." in finished.err
    assert "'Total' holds the sum" in finished.err and "--read sheet=2 was not needed" in finished.err


def test_symbols_without_values(command):
    assert "--set C=... --set R=..." in command("solve symbols.csv").err
    assert command("solve symbols.csv --set R=3 --set C=1 --json").json["solutions"][0]["payoffs"] == {
        "Firm": 0,
        "State": 0,
    }
    assert "to be set" in command("describe symbols.csv").out


@pytest.mark.slow
def test_derive_needs_no_values(command):
    answer = command("derive symbols.csv --json").json
    assert answer["verified"] and answer["parameters"]["C"] is None
    assert [corner["verdict"] for corner in answer["corners"]] == [None] * 4
    assert {eigenvalue["text"] for corner in answer["corners"] for eigenvalue in corner["eigenvalues"]} == {"C", "-C"}


@pytest.mark.slow
def test_a_result_folder_keeps_the_hint_and_the_line(command):
    Path("short.toml").write_text(FILES["study.toml"] + "\n[simulation]\nsteps = 20\nreplications = 1\npopulation = 2")
    assert command("run short.toml --out first --workers 1").code == 0
    again = command("check first/rerun.toml")
    assert again.code == 0 and "not needed" not in again.err
    assert "3 observations; demand from 870 to 1,400" in Path("first/report.html").read_text("utf-8")
