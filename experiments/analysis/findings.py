"""All the analyses of one study, and its report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..execution.runner import Runner
from ..execution.streaming import write_rows
from ..output.answer import Answer, Drawings, Progress, Section, silent
from ..output.folder import write_bytes, write_json
from ..output.report import Report, ReportPart, report_page
from ..study.study import Study
from .dynamics.bifurcation import run_bifurcation
from .dynamics.paths import run_paths
from .effects import Effects
from .policy_search.optimization import run_optimize
from .scenarios import run_scenarios
from .sensitivity import run_sensitivity
from .sweep import run_sweep
from .tipping.search import run_tip

if TYPE_CHECKING:
    from pandas import DataFrame

_ANALYSES: dict[str, Callable[[Study, Runner], Answer]] = {
    "optimize": run_optimize,
    "tip": run_tip,
    "sweep": run_sweep,
    "sensitivity": run_sensitivity,
    "paths": run_paths,
    "bifurcation": run_bifurcation,
}


def run_analyses(study: Study, runner: Runner) -> dict[str, Answer]:
    """An answer for each table of the study."""
    parts: dict[str, Answer] = {}
    if study.has_scenarios:
        parts["scenarios"] = scenarios = run_scenarios(study, runner)
        if study.compare is not None:
            parts = {"compare": Effects(scenarios, study.compare), **parts}
    return parts | {name: analyse(study, runner) for name, analyse in _ANALYSES.items() if getattr(study, name)}


@dataclass(repr=False)
class Findings(Answer):
    """What a study found. `parts` has an answer for its scenarios and for each of its tables."""

    study: Study
    parts: dict[str, Answer]
    folder: Path | None = None

    @property
    def ok(self) -> bool:
        return all(part.ok for part in self.parts.values())

    @property
    def title(self) -> str:
        """The study's own, or its name."""
        return self.study.title or self.study.name

    def __repr__(self) -> str:
        return f"<Findings of '{self.title}': {', '.join(self.parts)}>"

    def findings(self) -> list[str]:
        """Recommendations first, then what the scenarios show."""
        ordered = sorted(self.parts, key=lambda name: name not in ("optimize", "tip", "compare"))
        return [sentence for name in ordered for sentence in self.parts[name].findings()]

    def to_dict(self) -> dict[str, Any]:
        """A single analysis has its keys at the top; in a study with several, each has its own."""
        parts = {name: part.to_dict() for name, part in self.parts.items()}
        scenarios = parts.pop("scenarios", {})
        body = next(iter(parts.values())) if len(self.parts) == 1 and parts else scenarios | parts
        return {"title": self.title, "findings": self.findings(), **body}

    def to_frame(self) -> "DataFrame":
        """The sweep's rows if there is one, and otherwise the first part's table."""
        return self.parts.get("sweep", next(iter(self.parts.values()))).to_frame()

    def tables(self) -> dict[str, "DataFrame"]:
        tables = {name: table for part in self.parts.values() for name, table in part.tables().items()}
        return tables if "sweep" in self.parts else {"results": self.to_frame(), **tables}

    def sections(self) -> list[Section]:
        opening = Section(self.title, [*filter(None, [self.study.question]), *self.findings()])
        return [opening, *(section for part in self.parts.values() for section in part.sections())]

    def drawings(self) -> Drawings:
        return {name: draw for part in self.parts.values() for name, draw in part.drawings().items()}

    def report(self) -> str:
        """One self-contained HTML page."""
        from ..output.plots.style import render

        return self._report_page({name: render(draw()) for name, draw in self.drawings().items()})

    def write_files(self, path: Path, progress: Progress = silent) -> dict[str, bytes]:
        from ..output.plots.style import save_figure

        write_json(path / "results.json", self.to_dict())
        for name, table in self.tables().items():
            write_rows(path / name, table.astype(object).where(table.notna(), None).to_dict("records").__iter__)
        for part in self.parts.values():
            part.copy_large_tables(path)
        pictures, drawings = {}, self.drawings()
        for done, (name, draw) in enumerate(drawings.items()):
            progress("Drawing", done, len(drawings))
            pictures[name] = save_figure(draw(), path / name)
        write_bytes(path / "report.html", self._report_page(pictures).encode())
        return pictures

    def _report_page(self, pictures: Mapping[str, bytes]) -> str:
        parts = [
            ReportPart(part.sections(), list(part.drawings()), part.detail_drawings()) for part in self.parts.values()
        ]
        return report_page(Report(self.title, self.study, self.ok, self.findings(), parts), pictures)
