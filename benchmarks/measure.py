"""Time one side of a row in a process of its own, so that imports and peak memory are its alone."""

import json
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib import import_module
from typing import Any

Work = Callable[[], Any]
"""Does the job once, and returns its answer as data that JSON can hold."""


@dataclass
class Measured:
    """`cold` is imports, set-up and the first call; `warm` is the median of the later calls."""

    cold: float
    warm: float
    megabytes: float
    answer: Any


def measure(side: str, arguments: tuple[Any, ...], repeats: int) -> Measured:
    """Run `side`, named "module.function", which sets the job up and returns its `Work`."""
    request = json.dumps([side, arguments, repeats])
    finished = subprocess.run([sys.executable, __file__, request], stdout=subprocess.PIPE, text=True, check=True)
    return Measured(**json.loads(finished.stdout.splitlines()[-1]))


def _measure_here(side: str, arguments: list[Any], repeats: int) -> Measured:
    began = time.perf_counter()
    module, function = side.split(".")
    work = getattr(import_module(module), function)(*arguments)
    answer, cold, warm = work(), time.perf_counter() - began, []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        warm.append(time.perf_counter() - began)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Measured(cold, statistics.median(warm or [cold]), peak, answer)


if __name__ == "__main__":
    print(json.dumps(asdict(_measure_here(*json.loads(sys.argv[1])))))
