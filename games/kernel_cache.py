"""Where Numba keeps compiled kernels."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path


def ensure_writable_cache() -> None:
    """Numba caches beside the source or, in a read-only install, in the user's cache. Without either it would refuse to run."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    places = [
        Path(__file__).parent,
        next(folder for folder in (home, *home.absolute().parents) if os.path.exists(folder)),
    ]
    if "NUMBA_CACHE_DIR" not in os.environ and not any(os.access(place, os.W_OK) for place in places):
        os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="chaingames-kernels-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
