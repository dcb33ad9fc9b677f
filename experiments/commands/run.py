"""The `run` command: every part of a study, with its folder and report."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from ...games.errors import unknown_name
from ..analysis.effects import Effects
from ..analysis.policy_search.optimized import run_optimize
from ..analysis.scenarios import run_scenarios
from ..analysis.sensitivity import run_sensitivity
from ..analysis.sweep import run_sweep
from ..analysis.tipping.search import run_tip
from ..execution.engines import Engine
from ..execution.folder import StudyFolder
from ..execution.journal import Journal
from ..execution.lab import Lab
from ..execution.streaming import write_rows
from ..output.answer import Answer, Drawings, Progress, Section, silent
from ..output.folder import write_bytes, write_json
from ..study.study import Study, read_study

if TYPE_CHECKING:
    from pandas import DataFrame

_ANALYSES: dict[str, Callable[[Study, Lab], Answer]] = {
    "optimize": run_optimize,
    "tip": run_tip,
    "sweep": run_sweep,
    "sensitivity": run_sensitivity,
}


class Running(TypedDict, total=False):
    """The keyword arguments of every long command.

    Attributes:
        out: The result folder. Running the same study into it again resumes; another study is refused. True picks a
            free folder under `results/`.
        workers: Local processes; by default one for each core, once the work is long enough.
        scheduler: The address of a Dask scheduler to use instead.
        progress: Called as the work goes on.
    """

    out: str | PathLike[str] | bool | None
    workers: int | None
    scheduler: str | None
    progress: Progress


def run(study: str | PathLike[str] | Study, **running: Unpack[Running]) -> "Findings":
    """Run a study file or a shipped study. With `out`, write its tables, figures and HTML report there."""
    for name in set(running) - set(Running.__annotations__):
        raise unknown_name("argument", name, Running.__annotations__)
    study = study if isinstance(study, Study) else read_study(study)
    for setting in [setting for _, _, setting in study.cases()] if study.has_scenarios else [study.setting()]:
        setting.economy  # noqa: B018  (bad input is refused before a folder is made)
    out, progress = running.get("out"), running.get("progress", silent)
    with ExitStack() as stack:
        engine = stack.enter_context(closing(Engine(running.get("workers"), running.get("scheduler"))))
        folder = StudyFolder(Path("results", study.name) if out is True else out, study, out is True) if out else None
        if folder is not None:
            stack.push(folder.release_if_refused)
        journal = stack.enter_context(closing(Journal(folder.path if folder else None)))
        journal.forget_failures()
        if folder is not None:
            folder.begin()
        lab = Lab(engine, journal, progress, folder.path if folder else Path(tempfile.mkdtemp(prefix="chaingames-")))
        try:
            findings = Findings(
                folder.portable if folder else study, _parts(study, lab), folder.path if folder else None
            )
        except BaseException:
            if folder is None:
                shutil.rmtree(lab.folder)
            raise
        if folder is None:  # a sweep's rows stay in the temporary folder for as long as its answer lives
            weakref.finalize(findings.parts.get("sweep", lab), shutil.rmtree, lab.folder, True)
        else:
            findings.write_files(folder.path, progress)
            folder.finish()
    return findings


def _parts(study: Study, lab: Lab) -> dict[str, Answer]:
    parts: dict[str, Answer] = {}
    if study.has_scenarios:
        parts["scenarios"] = scenarios = run_scenarios(study, lab)
        if study.compare is not None:
            parts = {"compare": Effects(scenarios, study.compare), **parts}
    return parts | {name: analyse(study, lab) for name, analyse in _ANALYSES.items() if getattr(study, name)}


@dataclass(repr=False)
class Findings(Answer):
    """What a study found. `parts` has an answer for each of compare, scenarios, optimize, tip, sweep and sensitivity."""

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
        from ..output.report import report_page

        return report_page(self, {name: render(draw()) for name, draw in self.drawings().items()})

    def write_files(self, path: Path, progress: Progress = silent) -> dict[str, bytes]:
        from ..output.plots.style import save_figure
        from ..output.report import report_page

        write_json(path / "results.json", self.to_dict())
        for name, table in self.tables().items():
            write_rows(path / name, table.astype(object).where(table.notna(), None).to_dict("records").__iter__)
        for part in self.parts.values():
            part.copy_large_tables(path)
        pictures, drawings = {}, self.drawings()
        for done, (name, draw) in enumerate(drawings.items()):
            progress("Drawing", done, len(drawings))
            pictures[name] = save_figure(draw(), path / name)
        write_bytes(path / "report.html", report_page(self, pictures).encode())
        return pictures
