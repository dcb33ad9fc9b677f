"""An engine with a journal: each piece of work is done once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..output.answer import Progress
from .engines import Engine, Task
from .journal import Journal


@dataclass
class Lab:
    """What the parts of a study work with. `folder` is where large tables go; `scope` keeps like tasks apart."""

    engine: Engine
    journal: Journal
    progress: Progress
    folder: Path
    scope: str = ""

    def work(self, name: str, task: Task, items: Callable[[], Iterable[Any]], total: int) -> Iterator[int]:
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
        for done in self.work(name, task, lambda: items, len(items)):
            if not quietly:
                self.progress(name, done, len(items))
        return [self.journal.get(self.scope + name, item) for item in items]
