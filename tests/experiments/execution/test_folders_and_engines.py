"""Result folders, interruptions and engines."""

import json
import os
import resource
import signal
import subprocess
import sys
import time

import pytest

from chaingames.experiments import load, run, sweep
from chaingames.experiments.analysis import policy_evaluator
from chaingames.games import InputError

GRID = {"bonus": (0, 4, 5)}


@pytest.fixture
def solves(monkeypatch):
    """Counts the points that are really computed."""
    calls, solve = [], policy_evaluator.solve_setting
    monkeypatch.setattr(
        policy_evaluator, "solve_setting", lambda *arguments, **options: calls.append(1) or solve(*arguments, **options)
    )
    return calls


def cli(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "chaingames.app", *map(str, arguments)], stdout=subprocess.DEVNULL, **options
    )


def test_a_folder_reads_back_and_reruns_without_the_original_files(hunt, tmp_path):
    swept = sweep(hunt, GRID, seed=3, out=tmp_path / "first", workers=1)
    stored = load(tmp_path / "first")
    assert stored.complete and stored.to_frame().equals(swept.to_frame()) and stored.to_dict()["points"] == 5
    assert (stored.manifest["version"], stored.manifest["seed"]) == (2, 3) and "mesa" in stored.manifest["packages"]
    hunt.unlink()
    assert run(tmp_path / "first" / "rerun.toml", workers=1).to_frame().equals(swept.to_frame())


def test_an_interrupted_sweep_keeps_its_rows_and_resumes(hunt, tmp_path, solves):
    def interrupt(task, done, total):
        if done == 3:
            raise KeyboardInterrupt

    options = {"out": tmp_path / "folder", "workers": 1, "thresholds": False}
    with pytest.raises(KeyboardInterrupt):
        sweep(hunt, GRID, progress=interrupt, **options)
    assert not load(tmp_path / "folder").complete and len(load(tmp_path / "folder").to_frame()) == 3
    assert len(sweep(hunt, GRID, **options).to_frame()) == len(solves) == 5


def test_a_different_study_is_kept_out_of_a_folder(hunt, tmp_path):
    folder = tmp_path / "folder"
    sweep(hunt, GRID, out=folder, workers=1, thresholds=False)
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match="holds a different study"):
        sweep(hunt, GRID, out=folder, thresholds=False, seed=1)
    hunt.write_text(hunt.read_text().replace("gain = 4", "gain = 5"))
    with pytest.raises(InputError, match="holds a different study"):
        sweep(hunt, GRID, out=folder, thresholds=False)
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_users_own_files_are_not_overwritten(hunt, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds 'results\.csv'"):
        sweep(hunt, GRID, out=tmp_path)


def test_a_journal_without_its_manifest_is_not_trusted(hunt, tmp_path):
    (tmp_path / "journal.sqlite").write_bytes(b"")
    with pytest.raises(InputError, match=r"holds 'journal\.sqlite'"):
        sweep(hunt, GRID, out=tmp_path)


def test_a_later_format_is_refused_by_name(tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"version": 3}))
    with pytest.raises(InputError, match="format version 3"):
        load(tmp_path)


def test_users_names_stay_text(tmp_path):
    name = "=HYPERLINK(1)<script>alert(1)</script>$x^$"
    (tmp_path / "game.csv").write_text(f"@a,b,@a payoff,b payoff\n{name},u,1,1\nv,u,0,0\n")
    sweep(tmp_path / "game.csv", {"tax.v": [0, 1]}, out=tmp_path / "folder", workers=1)
    page, table = ((tmp_path / "folder" / file).read_text() for file in ("report.html", "results.csv"))
    assert "<script" not in page and "&lt;script&gt;" in page
    assert not any(cell.strip('"').startswith(("=", "@")) for line in table.splitlines() for cell in line.split(","))
    assert load(tmp_path / "folder").to_frame()["outcome"][0] == f"{name}, u"


SIMULATED = {"simulate": True, "steps": 30, "population": 40, "replications": 10, "seed": 42}


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_rows():
    one, two = (sweep("charging", {"L": (0, 9, 6)}, workers=n, **SIMULATED).to_frame() for n in (1, 2))
    assert one.equals(two)


@pytest.mark.slow
@pytest.mark.parametrize("mishap", ["kill", "interrupt", "full disk"])
def test_the_same_command_resumes_after_a_mishap(hunt, tmp_path, solves, mishap):
    folder, points = tmp_path / "folder", 1500
    line = ["sweep", hunt, "--vary", f"bonus=0:4:{points}", "--no-thresholds", "--workers", 1, "--out", folder]
    if mishap == "full disk":
        limit = (400_000, 400_000)
        process = cli(
            *line, stderr=subprocess.PIPE, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit)
        )
        assert b"the same command resumes" in process.communicate(timeout=120)[1] and process.returncode == 1
    else:
        process, log = (
            cli(*line, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)),
            folder / "journal.sqlite-wal",
        )
        while process.poll() is None and not (log.exists() and log.stat().st_size > 400_000):
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL if mishap == "kill" else signal.SIGINT)
        assert process.wait(timeout=120) != 0
    rows = sweep(hunt, {"bonus": (0, 4, points)}, thresholds=False, workers=1, out=folder).to_frame()
    assert (
        0 < len(solves) < points - 10
        and rows["point"].tolist() == list(range(points))
        and (rows["status"] == "ok").all()
    )


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_rows():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(n_workers=0, host="127.0.0.1", processes=True, dashboard_address=None)
    line = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--host", "127.0.0.1"]
    line += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    workers = [subprocess.Popen(line, stderr=subprocess.DEVNULL) for _ in range(2)]

    def end_one_midway(task, done, total):
        if done >= total // 3 and workers[0].poll() is None:
            os.kill(workers[0].pid, signal.SIGKILL)

    try:
        with distributed.Client(cluster) as client:
            client.wait_for_workers(2, timeout=120)
        grid = {"L": (0, 9, 18)}
        there = sweep("charging", grid, scheduler=cluster.scheduler_address, progress=end_one_midway, **SIMULATED)
        assert workers[0].wait(timeout=10) == -signal.SIGKILL
    finally:
        for worker in workers:
            worker.kill()
        cluster.close()
    assert there.to_frame().equals(sweep("charging", grid, workers=1, **SIMULATED).to_frame())
