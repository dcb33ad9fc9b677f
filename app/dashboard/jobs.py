"""Long work in the background, with progress and a way to cancel it."""

import threading
import time
from collections.abc import Callable
from typing import Any

import solara

from ...experiments.output.answer import Progress
from ...games.errors import InputError

_SECONDS_BETWEEN_UPDATES = 0.25


class CancelledError(Exception):
    """Raised inside the work, at its next report of progress."""


class Job:
    """At most one piece of work at a time. `outcome` is what the last finished one returned."""

    def __init__(self) -> None:
        self.outcome: solara.Reactive[Any] = solara.Reactive(None, equals=lambda first, second: first is second)
        self.progress: solara.Reactive[tuple[str, float] | None] = solara.Reactive(None)
        self.message = solara.Reactive("")
        self._cancelled = threading.Event()

    def start(self, work: Callable[[Progress], Any]) -> None:
        """Run `work`, which gets a function to report to."""
        self._cancelled.set()
        self._cancelled = cancelled = threading.Event()
        self.progress.value, self.message.value, self.outcome.value = ("Starting", 0), "", None
        due = 0.0

        def report(task: str, done: int, total: int) -> None:
            nonlocal due
            if cancelled.is_set():
                raise CancelledError
            if time.monotonic() > due:
                due, self.progress.value = (
                    time.monotonic() + _SECONDS_BETWEEN_UPDATES,
                    (task, 100 * done / max(total, 1)),
                )

        def run() -> None:
            outcome, message = None, ""
            try:
                outcome = work(report)
            except Exception as error:
                message = str(error) if isinstance(error, InputError) else f"Failed: {type(error).__name__}: {error}"
            if not cancelled.is_set():
                self.outcome.value, self.message.value, self.progress.value = outcome, message, None

        threading.Thread(target=run, daemon=True).start()

    def cancel(self) -> None:
        """Stop the work, and forget it."""
        self._cancelled.set()
        if self.progress.value is not None:
            self.progress.value, self.message.value = None, "Cancelled."


def use_job(*dependencies: object) -> Job:
    """A job that is cancelled when its dependencies change or its page closes."""
    job = solara.use_memo(Job, list(dependencies))
    solara.use_effect(lambda: job.cancel, [job])
    return job


@solara.component
def JobControls(job: Job, label: str, work: Callable[[Progress], Any]) -> None:
    """The button that starts the work, or its progress and Cancel."""
    progress = job.progress.value
    with solara.Div(classes=["job"]):
        if progress is None:
            solara.Button(label, on_click=lambda: job.start(work), color="primary", outlined=True, small=True)
        else:
            solara.Button("Cancel", on_click=job.cancel, outlined=True, small=True)
            with solara.Div(classes=["progress"]):
                solara.Text(progress[0], classes=["help"])
                solara.ProgressLinear(max(progress[1], 1.0))
        if job.message.value:
            solara.Text(job.message.value, classes=["refusal"])
