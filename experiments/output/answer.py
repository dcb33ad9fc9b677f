"""What every command returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...games.errors import unknown_name
from .folder import open_folder, write_csv, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Progress = Callable[[str, int, int], None]
"""Called with a task's name, the work done and the work in all. It may raise to cancel."""

Drawings = dict[str, Callable[[], "Figure"]]


def silent(task: str, done: int, total: int) -> None:
    """The default `Progress`."""


@dataclass
class Section:
    """A titled part of an answer: sentences, then a table of rows."""

    title: str
    sentences: Sequence[str] = ()
    rows: Sequence[dict[str, Any]] = ()


class Answer(ABC):
    """A result that can be read, tabulated, plotted and saved."""

    @property
    def ok(self) -> bool:
        """False if a check or some part of the work failed."""
        return True

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The answer as strict JSON data."""

    @abstractmethod
    def to_frame(self) -> "DataFrame":
        """The main table."""

    @abstractmethod
    def sections(self) -> list[Section]:
        """The answer in words and short tables."""

    def findings(self) -> list[str]:
        """The answer in a few plain sentences, for the top of a report."""
        return []

    def tables(self) -> dict[str, "DataFrame"]:
        """Every table by file name."""
        return {"results": self.to_frame()}

    def copy_large_tables(self, path: Path) -> None:  # noqa: B027
        """Put into a folder the tables that are too large to be held in memory, if there are any."""

    def drawings(self) -> Drawings:
        """For each plot's name, the function that draws it; the main one first."""
        return {}

    def detail_drawings(self) -> list[str]:
        """The names of the plots that a report folds away."""
        return []

    def plot(self, name: str | None = None) -> "Figure":
        """The main plot, or the one with that name."""
        drawings = self.drawings()
        name = name or next(iter(drawings), "")
        if name not in drawings:
            raise unknown_name("plot", name, drawings)
        return drawings[name]()

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the JSON, the tables and the plots into a folder that holds no study."""
        path = open_folder(folder)
        self.write_files(path)
        return path

    def write_files(self, path: Path) -> dict[str, bytes]:
        """Write everything into an open folder, and return each plot as PNG."""
        from .plots.style import save_figure

        write_json(path / "results.json", self.to_dict())
        for name, table in self.tables().items():
            write_csv(path / f"{name}.csv", table)
        self.copy_large_tables(path)
        return {name: save_figure(draw(), path / name) for name, draw in self.drawings().items()}
