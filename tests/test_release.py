"""What a release promises: its public names, arguments and flags, and that its stored files open."""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
import typer

from chaingames.app.cli import app
from chaingames.environments.setting import Options
from chaingames.environments.setting.registry import market_class, market_names
from chaingames.experiments import load, run, solve
from chaingames.experiments.commands.run import StudyOptions
from chaingames.experiments.output.release import RELEASE
from chaingames.experiments.study.study import read_study

STORED = Path(__file__).with_name("stored")


def arguments(thing):
    try:
        parameters = inspect.signature(getattr(thing, "f", thing)).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return [p.name if p.kind == p.KEYWORD_ONLY else f"{place}:{p.name}" for place, p in enumerate(named)]


def surface():
    """Every public name with its arguments, every command with its flags, every market with its parameters."""
    found = {"options": sorted(Options.__annotations__), "study options": sorted(StudyOptions.__annotations__)}
    for layer in ("games", "agents", "environments", "experiments", "app"):
        package = import_module(f"chaingames.{layer}")
        found |= {f"{layer}.{name}": arguments(getattr(package, name)) for name in package.__all__}
    for name, command in typer.main.get_command(app).commands.items():
        found[f"command {name}"] = [spelling for parameter in command.params for spelling in parameter.opts]
    for market in map(market_class, market_names()):
        found[f"market {market.name}"] = [*market.concepts, *market.flows, *(e.name for e in market.schema.declared())]
    return {name: " ".join(entries) for name, entries in found.items()}


def test_the_public_surface_is_the_pinned_one():
    pinned, present = json.loads((STORED / "surface.json").read_text("utf-8")), surface()
    assert sorted(present) == sorted(pinned)
    lost = {name: set(entries.split()) - set(present[name].split()) for name, entries in pinned.items()}
    assert {name: entries for name, entries in lost.items() if entries} == {}


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("environments.coalitions", "Coalitions Arrangement"),
        ("environments.charts", "Chart Series"),
        ("environments.policy", "Terms Instrument"),
        ("environments.roles", "Turn Actions Decision Role"),
        ("environments.economy", "Economy"),
        ("environments.readout", "solution_at"),
        ("games.differential.game", "DifferentialGame"),
    ],
)
def test_released_import_paths_lead_to_the_public_names(module, names):
    old, package = import_module(f"chaingames.{module}"), import_module(f"chaingames.{module.split('.')[0]}")
    for name in names.split():
        assert name in package.__all__ and getattr(old, name) is getattr(package, name)


def test_a_stored_folder_of_format_1_opens_whole():
    stored = load(STORED / "format-1" / "folder")
    assert stored.complete and stored.manifest["version"] == 1 and stored.to_dict()["title"] == "A stored study"
    assert len(stored.tables) > 2 and all(len(stored.to_frame(table)) for table in stored.tables)
    assert stored.to_frame()["maker.wholesale"].tolist() == pytest.approx([72, 76, 80])  # (A + c + 2 tax) / 2


@pytest.mark.parametrize("study", ["study.toml", "folder/rerun.toml"])
def test_a_stored_study_of_format_1_gives_its_stored_results(study):
    columns = ["tax.emissions", "maker.wholesale", "shop.price", "welfare"]
    again = run(STORED / "format-1" / study).to_frame()[columns]
    assert again.to_numpy() == pytest.approx(load(STORED / "format-1" / "folder").to_frame()[columns].to_numpy())


def test_a_stored_folder_of_format_2_opens_whole():
    stored = load(STORED / "format-2" / "folder")
    assert stored.complete and stored.manifest["version"] == 2 and stored.to_dict()["verdicts"] == {"cycling": 3}
    assert stored.to_frame()["cycle_size"].tolist() == pytest.approx([20, 30, 40])


def test_a_stored_game_of_format_2_keeps_its_answer():
    (solution,) = solve(STORED / "format-2" / "structured.toml").solutions
    assert solution.actions["maker"]["w"] == pytest.approx(23 / 3)  # orders are 200 - 15 w


def test_results_are_stamped_with_the_packages_version():
    assert tomllib.loads((STORED.parents[1] / "pyproject.toml").read_text("utf-8"))["project"]["version"] == RELEASE


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_run_that_an_earlier_release_began_is_kept_and_not_resumed(command, tmp_path):
    """Release 0.1.0 wrote this folder. It was interrupted after two points, whose cycles it took for settled."""
    old = Path(shutil.copytree(STORED / "format-1" / "interrupted", tmp_path / "results" / "rerun"))
    before = contents(old)
    refused = command("run --workers 1 --out results/rerun", old / "rerun.toml")
    assert refused.code == 2 and "results of release 0.1.0" in refused.err and "another folder" in refused.err
    afresh = command("run --workers 1 --json", old / "rerun.toml")
    assert "release 0.1.0" in afresh.err and "rerun-2" in afresh.err
    assert [row["verified"] for row in afresh.json["rows"]] == [False] * 3
    assert contents(old) == before and load(old).to_frame()["verified"].tolist() == [True] * 2


@pytest.mark.slow
def test_a_stored_study_of_format_2_runs_and_is_written_back_whole(tmp_path):
    study = read_study(STORED / "format-2" / "study.toml")
    (tmp_path / "again.toml").write_text(study.to_toml(), "utf-8")
    assert read_study(tmp_path / "again.toml").to_data() == study.to_data()
    rows = run(study, workers=1).parts["scenarios"].to_frame().drop_duplicates("scenario").set_index("scenario")
    assert rows["maker.wholesale"].tolist() == pytest.approx([72, 80, 76, 72], rel=1e-5)  # (A + c + 2 rate) / 2
    assert rows.loc["traded", ["permit_price", "rebate"]].tolist() == pytest.approx([8, 160], rel=1e-5)


@pytest.mark.slow
def test_the_tutorials_market_and_rule_reach_the_commands_as_entry_points(tmp_path):
    page = (Path(__file__).parents[1] / "docs" / "extending.md").read_text("utf-8")
    files = dict(re.findall(r'```python title="(.+?)"\n(.*?)```', page, re.DOTALL))
    assert files["brewers.py"].count("\n") < 60 and files["cautious.py"].count("\n") < 20
    points = re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1].replace("project.entry-points.", "").replace('"', "")
    (tmp_path / "brewery-1.dist-info").mkdir()
    files |= {
        "brewery-1.dist-info/entry_points.txt": points,
        "brewery-1.dist-info/METADATA": "Name: brewery\nVersion: 1\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")
    line = [sys.executable, "-m", "chaingames.app", "simulate", "brewers", "--rule", "cautious", "--json"]
    finished = subprocess.run(line, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, check=True)
    assert json.loads(finished.stdout)["result"]["actions"]["brewer_1"]["barrels"] == pytest.approx(20)
