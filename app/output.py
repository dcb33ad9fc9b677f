"""The flags that say where an answer goes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import typer

from .flags import Debug, Json, Out
from .terminal import print_document, say, show

if TYPE_CHECKING:
    from ..experiments.output.answer import Answer


@dataclass
class Output:
    """Where an answer goes."""

    out: Out = None
    as_json: Json = False
    debug: Debug = False

    def check_folder(self) -> None:
        """Refuse an unusable folder before the work and not after it."""
        if self.out is not None:
            from ..experiments.output.folder import open_folder

            open_folder(self.out)

    def deliver(self, answer: "Answer", text: str | None = None) -> None:
        """Print the answer, save it if asked to, and exit with 1 if a part of it failed."""
        if text is None or self.as_json:
            show(answer, self.as_json)
        else:
            print_document(text)
        if self.out is not None:
            say(f"Tables and plots are in {answer.save(self.out)}")
        if not answer.ok:
            raise typer.Exit(1)
