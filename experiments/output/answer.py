"""What every command returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...games.errors import unknown_name
from .advice import Advice, Exhibit
from .advice import Section as Section
from .captions import caption_for
from .folder import open_folder, write_csv, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Progress = Callable[[str, int, int], None]
"""Called with a task's name, the work done and the work in all. It may raise to cancel."""

Drawings = dict[str, Callable[[], "Figure"]]


def silent(task: str, done: int, total: int) -> None:
    """The default `Progress`."""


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
        """The results in sentences, with the model's own names and five digits."""
        return []

    def advice(self) -> Advice:
        """What it tells a reader who has to decide. By default: its findings, its main plot and its first table."""
        sections = self.sections()
        headline, *support = self.findings() or [*sections[0].sentences] or [sections[0].title]
        charts = (Exhibit(self.captions()[name], draw) for name, draw in self.drawings().items())
        warnings = [] if self.ok else ["Caution: a part of this study failed; the report's appendix says which."]
        table = next((section for section in sections if section.rows), None)
        return Advice(headline, support, warnings=warnings, chart=next(charts, None), table=table)

    def tables(self) -> dict[str, "DataFrame"]:
        """Every table by file name."""
        return {"results": self.to_frame()}

    def copy_large_tables(self, path: Path) -> None:  # noqa: B027
        """Put into a folder the tables that are too large to be held in memory, if there are any."""

    def drawings(self) -> Drawings:
        """For each plot's name, the function that draws it; the main one first."""
        return {}

    def captions(self) -> dict[str, str]:
        """For each plot's name, what it shows."""
        return {name: caption_for(name) for name in self.drawings()}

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
