"""Algebra in a process of its own, since SymPy cannot be interrupted from within."""

import io
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import Any

_MOST_MEMORY = 4 * 2**30
NO_METHOD = "SymPy has no method for equations of this kind or size."


def out_of_time(seconds: float) -> str:
    """The reason why an answer is missing."""
    return f"The algebra did not finish within the time limit of {seconds:g} seconds."


def within(seconds: float, module: str, function: str, *arguments: Any) -> dict[str, Any]:
    """Call a function of this package, or give {"reason": ...} if that takes too long or SymPy gives up."""
    return next(iter(parts_within(seconds, module, function, *arguments)), {"reason": out_of_time(seconds)})


def parts_within(seconds: float, module: str, function: str, *arguments: Any) -> list[Any]:
    """What a generator of this package yields before the time is up."""
    request = pickle.dumps((module, function, arguments))
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__], input=request, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired as expired:
        output = expired.stdout or b""
    else:
        if done.returncode:
            raise RuntimeError(f"the algebra stopped: {done.stderr.decode(errors='replace').strip()[-300:]}")
        output = done.stdout
    parts, stream = [], io.BytesIO(output)
    with suppress(EOFError, pickle.UnpicklingError):  # the last part may be cut short
        while True:
            parts.append(pickle.load(stream))
    return parts


def _serve() -> None:
    module, function, arguments = pickle.load(sys.stdin.buffer)
    work = getattr(import_module(f".{module}", __package__), function)
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    try:
        answer = work(*arguments)
    except (NotImplementedError, RecursionError, MemoryError):
        answer = {"reason": NO_METHOD}
    for part in answer if isinstance(answer, Iterator) else [answer]:
        pickle.dump(part, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
