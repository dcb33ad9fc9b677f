"""Whether a kernel runs in threads. On a busy machine they wait for each other, which can take a hundred times as long."""

import time
from collections.abc import Callable
from typing import Any

_MOST_CREDIT, _MOST_DEBT = 20, 2
_PAUSE_FOR_A_LOST_SECOND, _LONGEST_PAUSE = 100, 60.0


class ThreadsWhileFaster:
    """Calls one of two kernels that give the same result: that with threads, until it has lost time against the other."""

    def __init__(self, serial: Callable[..., Any], threaded: Callable[..., Any]) -> None:
        self._serial, self._threaded = serial, threaded
        self._calls, self._size = 0, 0
        self._serial_seconds = self._credit = self._paused_until = 0.0
        self._has_loaded_threads = False

    def __call__(self, size: int, *arguments: Any) -> Any:
        """`size` tells jobs apart. The first two calls of a job go without threads, to load and to time that kernel."""
        self._calls, self._size = self._calls + 1 if size == self._size else 1, size
        began = time.perf_counter()
        if self._calls <= 2 or began < self._paused_until:
            result = self._serial(*arguments)
            seconds = time.perf_counter() - began
            self._serial_seconds = seconds if self._calls == 1 else min(seconds, 2 * self._serial_seconds)
            return result
        result = self._threaded(*arguments)
        ended = time.perf_counter()
        if self._has_loaded_threads:
            saved = self._serial_seconds - (ended - began)
            self._credit = min(self._credit + saved, _MOST_CREDIT * self._serial_seconds)
        self._has_loaded_threads = True
        if self._credit < -_MOST_DEBT * self._serial_seconds:
            self._paused_until = ended + min(-self._credit * _PAUSE_FOR_A_LOST_SECOND, _LONGEST_PAUSE)
            self._credit = 0.0
        return result
