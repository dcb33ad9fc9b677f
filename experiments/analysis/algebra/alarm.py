"""A time limit on one step of the algebra."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SECONDS_TO_RING_AGAIN = 0.5
"""Compiled solvers may swallow the first alarm."""


class OutOfTimeError(BaseException):
    """No `except Exception` inside SymPy may swallow it."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Where there are no alarms, as on Windows, only the limit on the whole process holds."""

    def give_up(*_: Any) -> None:
        raise OutOfTimeError

    if seconds <= 0:
        give_up()
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, seconds, _SECONDS_TO_RING_AGAIN)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)
