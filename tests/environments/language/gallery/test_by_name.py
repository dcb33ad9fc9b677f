"""Gallery models are listed, run by name, and can be copied."""

import pickle
import subprocess
import sys

import pytest

from chaingames import experiments
from chaingames.environments.language.gallery import gallery_names, gallery_path
from chaingames.environments.setting import Setting
from chaingames.environments.setting.registry import market_names
from chaingames.experiments.commands import list as list_command


def test_the_stored_catalogue_is_current():
    assert list_command.STORED.read_text("utf-8") == list_command.text_to_store(), "run `make docs`"


def test_list_shows_the_gallery_without_importing_any_model():
    script = (
        "import atexit, sys; from chaingames.app.cli import main;"
        "atexit.register(lambda: print('HEAVY', *{'numpy', 'chaingames.environments'} & set(sys.modules))); main()"
    )
    shown = subprocess.run([sys.executable, "-c", script, "list"], capture_output=True, text=True, check=True).stdout
    assert shown.splitlines()[-1] == "HEAVY" and set(gallery_names()) <= set(shown.split())


def test_list_does_not_trust_a_catalogue_of_other_files(monkeypatch, tmp_path):
    (tmp_path / "old.toml").write_text("files = []\nmodels = []\nstudies = []\nrules = []\nnetworks = []")
    stored = experiments.list()
    monkeypatch.setattr(list_command, "STORED", tmp_path / "old.toml")
    assert experiments.list() == stored


def test_no_market_hides_a_gallery_model():
    assert set(market_names()).isdisjoint(gallery_names())


def test_a_setting_by_name_keeps_its_name_in_a_worker():
    setting = pickle.loads(pickle.dumps(Setting.of("newsvendor", parameters={"cost": 7})))
    assert (setting.economy.market.name, setting.file) == ("newsvendor", None)


def test_a_copy_gives_the_answer_of_its_model_and_is_never_overwritten(command, tmp_path):
    assert command("new wholesale-price mine.toml").code == 0
    by_name, copied = (command(f"solve {target} --json").json for target in ("wholesale-price", "mine.toml"))
    assert by_name["model"] == "wholesale-price"
    assert by_name["solutions"][0]["actions"] == copied["solutions"][0]["actions"]
    again = command("new newsvendor mine.toml")
    assert again.code == 2 and "exists already" in again.err
    assert (tmp_path / "mine.toml").read_bytes() == gallery_path("wholesale-price").read_bytes()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("new newsvender", "Did you mean 'newsvendor'?"),
        ("solve newsvender", "Did you mean 'newsvendor'?"),
        ("new ../gallery/newsvendor", "Unknown gallery model"),
        ("new port", "written in Python"),
        ("new newsvendor mine", "must end in .toml"),
    ],
)
def test_a_wrong_name_is_explained(command, tmp_path, line, message):
    finished = command(line)
    assert finished.code == 2 and message in finished.err and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_study_names_a_gallery_model_and_its_folder_runs_again(command, tmp_path):
    (tmp_path / "study.toml").write_text('model = "wholesale-price"\n[sweep.vary]\ncost = [10, 20]')
    assert command("run study.toml --workers 1 --out first").code == 0
    rows = command("run first/rerun.toml --workers 1 --out second --json").json["rows"]
    assert [row["maker.wholesale"] for row in rows] == pytest.approx([35, 40])
