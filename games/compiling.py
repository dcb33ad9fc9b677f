"""Numba kernels with a cache that is never stale, and that several threads may call."""

import hashlib
import re
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any

from numba import njit

_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]+) import", re.MULTILINE)
_parallel_launch = threading.Lock()


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Like `numba.njit(cache=True, **options)`. A kernel with `parallel=True` can be called from Python only."""

    def compiled(function: Callable[..., Any]) -> Any:
        # Numba checks only the kernel's own file for changes, but it names the cache after the function.
        function.__qualname__ += f"_{_digest_of_imports(Path(function.__code__.co_filename))}"
        dispatcher = njit(cache=True, **options)(function)
        return _one_call_at_a_time(dispatcher) if options.get("parallel") else dispatcher

    return compiled


@cache
def _digest_of_imports(source: Path) -> str:
    """A digest of the files that a module imports from its own package and, if those are compiled too, of theirs."""
    digest = hashlib.sha256()
    for dots, module in _RELATIVE_IMPORT.findall(source.read_text("utf-8")):
        imported = source.parents[len(dots) - 1].joinpath(*module.split(".")).with_suffix(".py")
        if imported.is_file():
            text = imported.read_text("utf-8")
            digest.update(text.encode())
            if "njit" in text or "@kernel" in text:
                digest.update(_digest_of_imports(imported).encode())
    return digest.hexdigest()[:12]


def _one_call_at_a_time(dispatcher: Any) -> Callable[..., Any]:
    """Numba's fallback threading layer, workqueue, aborts the process if two threads enter parallel code at once."""

    @wraps(dispatcher.py_func)
    def call(*arguments: Any) -> Any:
        with _parallel_launch:
            return dispatcher(*arguments)

    return call
