import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from chaingames.games import kernel_cache


@pytest.mark.parametrize(("writable", "falls_back"), [("install", False), ("home", False), ("nothing", True)])
def test_a_temporary_cache_is_the_last_resort(writable, falls_back, tmp_path, monkeypatch):
    places = {"install": Path(kernel_cache.__file__).parent, "home": tmp_path}
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path / "not" / "yet" / "made")})
    monkeypatch.setattr(os, "access", lambda place, _: place == places.get(writable))
    kernel_cache.ensure_writable_cache()
    assert ("NUMBA_CACHE_DIR" in os.environ) == falls_back
    assert not falls_back or Path(os.environ["NUMBA_CACHE_DIR"]).is_dir()


def python(script, folder, **environment):
    finished = subprocess.run(
        [sys.executable, "-B", "-c", script], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.split()


@pytest.mark.slow
def test_a_cached_kernel_follows_an_edit_of_what_it_imports(tmp_path):
    (package := tmp_path / "shop").mkdir()
    (package / "kernels.py").write_text(
        "from chaingames.games.compiling import kernel\nfrom .prices import price\n"
        "@kernel()\ndef bill(units):\n    return units * price()\n"
    )
    script, seen = "from shop.kernels import bill; print(bill(10), sum(bill.stats.cache_hits.values()))", []
    for price in (2, 2, 3):
        (package / "prices.py").write_text(f"from numba import njit\n@njit\ndef price():\n    return {price}\n")
        seen.append(python(script, tmp_path))
    assert seen == [["20", "0"], ["20", "1"], ["30", "0"]]


def test_every_cached_or_parallel_kernel_is_made_by_the_shared_decorator():
    root = Path(__file__).parents[2]
    sources = [path for layer in ("games", "agents", "environments") for path in (root / layer).rglob("*.py")]
    direct = [path.name for path in sources if re.search(r"njit\(.*(cache|parallel)=True", path.read_text("utf-8"))]
    assert direct == ["compiling.py"]


@pytest.mark.slow
def test_threads_may_compute_basins_at_the_same_time(tmp_path):
    script = """
from concurrent.futures import ThreadPoolExecutor
from chaingames.games import FiniteGame, ess
game = FiniteGame([[3, 0], [0, 3]], [[3, 0], [0, 3]])
print(*ThreadPoolExecutor(4).map(lambda _: round(ess(game, True).solutions[0].basin, 1), range(24)))
"""
    assert python(script, tmp_path, NUMBA_THREADING_LAYER="workqueue", NUMBA_NUM_THREADS="2") == ["0.5"] * 24
