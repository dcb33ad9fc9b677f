"""Long work in the background, with progress and a way to cancel it."""

import threading
from collections.abc import Callable
from typing import Any

import solara

from .session import is_same
from .uploads import explained
from .workers import Work, carry_out


class Job:
    """At most one piece of work at a time. `outcome` is the last that it has yielded."""

    def __init__(self) -> None:
        self.outcome: solara.Reactive[Any] = solara.Reactive(None, equals=is_same)
        self.progress: solara.Reactive[tuple[str, float] | None] = solara.Reactive(None)
        self.message, self.is_running = solara.Reactive(""), solara.Reactive(False)
        self.was_started = False
        self._cancelled = threading.Event()

    def start(self, work: Work, *arguments: Any) -> None:
        """Begin the work, in place of any that is under way."""
        self._cancelled.set()
        self._cancelled = cancelled = threading.Event()
        self.was_started = self.is_running.value = True
        self.progress.value, self.message.value, self.outcome.value = ("Starting", 0), "", None

        def listen(kind: str, content: Any) -> None:
            if not cancelled.is_set():
                (self.progress if kind == "progress" else self.outcome).value = content

        def run() -> None:
            message = ""
            try:
                carry_out(work, arguments, listen, cancelled)
            except Exception as error:
                message = explained(error)
            if not cancelled.is_set():
                self._end(message)

        threading.Thread(target=run, daemon=True).start()

    def refuse(self, error: Exception) -> None:
        """Say why the work cannot begin."""
        self.abandon()
        self.was_started, self.outcome.value = True, None
        self._end(explained(error))

    def cancel(self) -> None:
        """Stop the work, and say so."""
        self.abandon()
        self._end("Cancelled.")

    def abandon(self) -> None:
        """Stop the work, since nobody is looking."""
        self._cancelled.set()

    def _end(self, message: str) -> None:
        self.message.value, self.progress.value, self.is_running.value = message, None, False


def use_job(*dependencies: object) -> Job:
    """A job that is stopped when its dependencies change or its page closes."""
    job = solara.use_memo(Job, list(dependencies))
    solara.use_effect(lambda: job.abandon, [job])
    return job


def use_start_when_seen(job: Job, start: Callable[[], None], is_seen: bool = True) -> None:
    """Start a job once, as soon as its place is in view."""
    solara.use_effect(lambda: start() if is_seen and not job.was_started else None, [job, is_seen])


@solara.component
def JobControls(job: Job, label: str, start: Callable[[], None], once: bool = False) -> None:
    """The button that starts the work, or its progress and Cancel. Work that is done `once` then shows neither."""
    progress, message = job.progress.value, job.message.value
    is_done = once and progress is None and not message and job.outcome.value is not None
    with solara.Div(classes=["job"], style={"display": "none" if is_done else "flex"}):
        if progress is None:
            solara.Button(label, on_click=start, color="primary", outlined=True, small=True)
        else:
            solara.Button("Cancel", on_click=job.cancel, outlined=True, small=True)
            with solara.Div(classes=["progress"]):
                solara.Text(progress[0], classes=["help"])
                solara.ProgressLinear(progress[1] or True)
        if message:
            solara.Text(message, classes=["refusal"])
