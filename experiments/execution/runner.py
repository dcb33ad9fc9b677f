"""Runs tasks on an engine and keeps their results in a journal, so that nothing is computed twice."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..output.answer import Progress
from .engines import Engine, Task
from .journal import Journal


@dataclass
class Runner:
    """Does the work of a study's analyses.

    Attributes:
        folder: Where large tables go.
        scope: A prefix for the names of tasks, for an analysis that is repeated within one study.
    """

    engine: Engine
    journal: Journal
    progress: Progress
    folder: Path
    scope: str = ""

    def run_missing(self, name: str, task: Task, items: Callable[[], Iterable[Any]], total: int) -> Iterator[int]:
        """Run the task on the items that the journal lacks, and yield how many are done as that grows."""

        def missing() -> Iterator[Any]:
            return (item for item in items() if self.journal.get(self.scope + name, item) is None)

        done = total - sum(1 for _ in missing())
        yield done
        for finished in self.engine.run(task, missing(), total - done) if done < total else ():
            self.journal.put(self.scope + name, finished)
            done += len(finished)
            yield done

    def map(self, name: str, task: Task, items: Sequence[Any], quietly: bool = False) -> list[Any]:
        """The results in the order of the items. `name` must belong to this task alone, and titles its progress."""
        for done in self.run_missing(name, task, lambda: items, len(items)):
            if not quietly:
                self.progress(name, done, len(items))
        return [self.journal.get(self.scope + name, item) for item in items]
