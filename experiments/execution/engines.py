"""Where work runs: in this process, in local ones, or on a Dask cluster. The results do not depend on it."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any

from ...environments.extras import require_extra
from ...environments.files.validation import whole_number
from ...games.errors import InputError
from .journal import encode

Task = Callable[[Any], Any]
"""A picklable function from one JSON input to one JSON result."""

MOST_WORKERS = 1024
_SECONDS_PER_BATCH = 0.25
_SECONDS_WORTH_NEW_PROCESSES = 8.0
_SECONDS_WITHOUT_WORKERS = 120
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def _run_batch(task: Task, items: list[Any]) -> tuple[list[tuple[Any, str]], float]:
    started = time.perf_counter()
    return [(item, encode(task(item))) for item in items], time.perf_counter() - started


class Engine:
    """Runs a task on many inputs. Without `workers` it starts a process for each core once that is worth the wait."""

    def __init__(self, workers: int | None, scheduler: str | None) -> None:
        if workers is not None and scheduler is not None:
            raise InputError("Give workers or a scheduler, not both: a cluster brings its own workers.")
        self._workers = None if workers is None else whole_number("workers", workers, 1, MOST_WORKERS)
        self._pool: Any = None
        self._client = None if scheduler is None else _connect(scheduler)

    def run(self, task: Task, items: Iterable[Any], count: int) -> Iterator[list[tuple[Any, str]]]:
        """Batches of (input, encoded result), as they finish. Only a few are under way at a time."""
        queue, seconds = iter(items), list[float]()
        while not self._goes_parallel(count - len(seconds), seconds) and (item := list(itertools.islice(queue, 1))):
            finished, spent = _run_batch(task, item)
            count, seconds = count - len(seconds[4:]), [*seconds[-4:], spent]
            yield finished
        running: set[Any] = set()
        size = 1
        while True:
            while len(running) < 2 * self._width() and (batch := list(itertools.islice(queue, size))):
                running.add(self._submit(task, batch))
            if not running:
                return
            for future in self._first_done(running):
                running.remove(future)
                finished, spent = future.result()
                size = int(max(1, min(2 * size, _SECONDS_PER_BATCH * len(finished) / max(spent, 1e-6), count / 16)))
                yield finished

    def close(self) -> None:
        """Stop local processes, and leave the cluster."""
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        if self._client is not None:
            self._client.close()

    def _goes_parallel(self, left: int, seconds: list[float]) -> bool:
        if self._client is not None or self._workers is not None:
            return self._client is not None or (self._workers != 1 and left > 1)
        # The first item pays for imports and compiling, so the quickest of the last few is the estimate.
        is_long = len(seconds) > 1 and min(seconds) * left > _SECONDS_WORTH_NEW_PROCESSES
        return left > 1 and self._width() > 1 and (is_long or self._pool is not None)

    def _width(self) -> int:
        if self._client is not None:
            return self._threads
        if self._workers is None:
            import loky

            return loky.cpu_count()
        return self._workers

    @property
    def _threads(self) -> int:
        assert self._client is not None
        return max(2, sum(self._client.nthreads().values()))

    def _submit(self, task: Task, batch: list[Any]) -> Any:
        if self._client is not None:
            return self._client.submit(_run_batch, task, batch, pure=False)
        if self._pool is None:
            import loky

            # Unlike multiprocessing, loky does not run the user's script again. Idle workers end by themselves.
            self._pool = loky.ProcessPoolExecutor(self._width(), timeout=30, env=_ONE_THREAD)
        return self._pool.submit(_run_batch, task, batch)

    def _first_done(self, running: set[Any]) -> set[Any]:
        if self._client is None:
            return wait(running, return_when=FIRST_COMPLETED).done
        distributed = require_extra("distributed", "cluster")
        while True:
            try:
                with self._client.as_current():
                    return distributed.wait(list(running), _SECONDS_WITHOUT_WORKERS, FIRST_COMPLETED).done
            except TimeoutError:
                if not self._client.nthreads():
                    raise RuntimeError("the cluster has no workers") from None


def _connect(address: str) -> Any:
    distributed = require_extra("distributed", "cluster")
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}': {error}. Start one with: dask scheduler"
        ) from error
