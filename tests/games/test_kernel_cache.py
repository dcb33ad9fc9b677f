import os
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
