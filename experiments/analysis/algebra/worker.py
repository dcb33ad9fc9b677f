"""Algebra in a process of its own, since SymPy cannot be interrupted from within."""

import pickle
import subprocess
import sys
from importlib import import_module
from typing import Any

_MOST_MEMORY = 4 * 2**30


def within(seconds: float, module: str, function: str, *arguments: Any) -> dict[str, Any]:
    """Call a function of this package, or give {"reason": ...} if that takes too long or SymPy gives up."""
    request = pickle.dumps((module, function, arguments))
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__], input=request, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        return {"reason": f"The algebra did not finish within the time limit of {seconds:g} seconds."}
    if done.returncode:
        raise RuntimeError(f"the algebra stopped: {done.stderr.decode(errors='replace').strip()[-300:]}")
    return pickle.loads(done.stdout)


def _serve() -> None:
    module, function, arguments = pickle.load(sys.stdin.buffer)
    work = getattr(import_module(f".{module}", __package__), function)
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    try:
        answer = work(*arguments)
    except (NotImplementedError, RecursionError, MemoryError):
        answer = {"reason": "SymPy has no method for equations of this kind or size."}
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
