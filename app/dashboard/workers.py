"""Long work in processes of their own, so that it holds up no page and can be stopped at any point."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from ...games.errors import InputError
from .uploads import explained

Work = Callable[..., Iterator[Any]]
"""A function of a module. It takes its arguments and then a `Progress`, and yields ever fuller outcomes."""

Listener = Callable[[str, Any], None]
"""Called with "progress" and (task, percent), or with "outcome" and one of those outcomes."""

_MOST_BUSY = max(4, os.cpu_count() or 1)
_MOST_IDLE = 2
_SECONDS_OF_GRACE = 1.0  # a new process takes longer to start than most small work takes to end
_SECONDS_BETWEEN_REPORTS = 0.25
_PRELOADED = ("answers", "overlay")


class CancelledError(Exception):
    """The work was stopped."""


class _Worker:
    """A process that does one piece of work at a time, and ends when its input closes."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,
        )
        self._has_started = False

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def do(self, request: bytes, listen: Listener, cancelled: threading.Event) -> bool:
        """Do the work. False if this process cannot load it, as with a market that was defined in a notebook."""
        if not self._has_started:
            self._has_started = bool(self._receive())
        if cancelled.is_set():
            raise CancelledError
        ended = threading.Event()
        watcher = threading.Thread(target=self._stop_when_cancelled, args=(cancelled, ended), daemon=True)
        watcher.start()
        try:
            assert self._process.stdin is not None
            _send(self._process.stdin, request)
            while (message := self._receive())[0] in ("progress", "outcome"):
                listen(*message)
        except BaseException:
            self.stop()
            raise
        finally:
            ended.set()
            watcher.join()
        if message[0] == "error":
            raise InputError(message[1])
        return bool(message[0] == "done")

    def stop(self) -> None:
        """End it, and any process that it has started."""
        if self.is_alive:
            with suppress(ProcessLookupError):
                _kill(self._process.pid)
        self._process.wait()

    def _receive(self) -> tuple[str, Any]:
        assert self._process.stdout is not None
        try:
            return pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise RuntimeError("the process that did the work has ended, perhaps for lack of memory") from None

    def _stop_when_cancelled(self, cancelled: threading.Event, ended: threading.Event) -> None:
        while not ended.wait(0.02):
            if cancelled.is_set() and not ended.wait(_SECONDS_OF_GRACE):
                self.stop()
                return


class _Pool:
    """The workers of all tabs."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._busy = 0
        self._changed = threading.Condition()

    def take(self, listen: Listener, cancelled: threading.Event) -> _Worker:
        if self._busy >= _MOST_BUSY:
            listen("progress", ("Waiting for other work to end", 0))
        with self._changed:
            self._changed.wait_for(lambda: self._idle or not self._busy, _SECONDS_OF_GRACE)
            while self._busy >= _MOST_BUSY and not cancelled.is_set():
                self._changed.wait(_SECONDS_BETWEEN_REPORTS)
            if cancelled.is_set():
                raise CancelledError
            self._idle = [worker for worker in self._idle if worker.is_alive]
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy += 1
            return worker

    def give_back(self, worker: _Worker) -> None:
        with self._changed:
            self._busy -= 1
            if worker.is_alive and len(self._idle) < _MOST_IDLE:
                self._idle.append(worker)
            else:
                worker.stop()
            self._changed.notify_all()

    def warm_up(self) -> None:
        """Start a worker before it is needed."""
        with self._changed:
            self._idle = self._idle or [_Worker()]


POOL = _Pool()


def carry_out(work: Work, arguments: Sequence[Any], listen: Listener, cancelled: threading.Event) -> None:
    """Do some work in another process or, if it cannot be sent there, in this thread."""
    try:
        request = pickle.dumps((work, arguments))
    except (pickle.PicklingError, AttributeError, TypeError):
        request = None
    if request is not None:
        worker = POOL.take(listen, cancelled)
        try:
            if worker.do(request, listen, cancelled):
                return
        finally:
            POOL.give_back(worker)
    _report_on(work, arguments, listen, cancelled)


def _report_on(work: Work, arguments: Sequence[Any], listen: Listener, cancelled: threading.Event) -> None:
    due, last_task = 0.0, ""

    def progress(task: str, done: int, total: int) -> None:
        nonlocal due, last_task
        if cancelled.is_set():
            raise CancelledError
        if time.monotonic() > due or task != last_task:
            due, last_task = time.monotonic() + _SECONDS_BETWEEN_REPORTS, task
            listen("progress", (task, 100 * done / max(total, 1)))

    for outcome in work(*arguments, progress):
        listen("outcome", outcome)


def _kill(process: int) -> None:
    if sys.platform == "win32":
        os.kill(process, signal.SIGTERM)
    else:
        os.killpg(process, signal.SIGKILL)


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _serve() -> None:
    replies, requests = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[bytes]()
    os.dup2(2, 1)  # solvers may print

    def reply(kind: str, content: Any = None) -> None:
        try:
            _send(replies, (kind, content))
        except BrokenPipeError:
            _kill(os.getpid())

    def read_requests() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            _kill(os.getpid())

    threading.Thread(target=read_requests, daemon=True).start()
    for module in _PRELOADED:
        import_module(f".{module}", __package__)
    reply("started")
    while True:
        try:
            work, arguments = pickle.loads(requests.get())
        except (AttributeError, ImportError):
            reply("unloadable")
            continue
        try:
            _report_on(work, arguments, reply, threading.Event())
            reply("done")
        except Exception as error:
            reply("error", explained(error))


if __name__ == "__main__":
    _serve()
