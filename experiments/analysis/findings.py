"""All the analyses of one study, and its report."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..execution.runner import Runner
from ..execution.streaming import write_rows
from ..output.advice import Advice, combined
from ..output.answer import Answer, Drawings, Progress, Section, silent
from ..output.appendix import assumptions, parameters, reworded
from ..output.folder import write_bytes, write_json
from ..output.report import LEAD_PICTURE, Report, ReportPart, report_page
from ..output.vocabulary import Vocabulary
from ..study.study import Study
from .dynamics.bifurcation import run_bifurcation
from .dynamics.paths import run_paths
from .effects import Effects
from .fitting.estimation import run_fit
from .fitting.robustness import carry_uncertainty
from .policy_search.optimization import run_optimize
from .policy_search.optimized import Optimized
from .scenarios import Scenarios, run_scenarios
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
    """An answer for each table of the study. After a fit, the others work with its estimates."""
    if study.fit is None:
        return _run_tables(study, runner)
    has_more = study.has_scenarios or any(getattr(study, name) for name in _ANALYSES)
    fitted = run_fit(study, runner, with_draws=has_more)
    if not (has_more and fitted.ok):
        return {"fit": fitted}
    parts = _run_tables(study.with_setting(fitted.setting), runner)
    return parts | {"fit": fitted, "uncertainty": carry_uncertainty(fitted, parts, runner)}


def _run_tables(study: Study, runner: Runner) -> dict[str, Answer]:
    parts: dict[str, Answer] = {}
    if study.has_scenarios:
        parts["scenarios"] = scenarios = run_scenarios(study, runner)
        if study.compare is not None:
            parts = {"compare": Effects(scenarios, study.compare), **parts}
    parts |= {name: analyse(study, runner) for name, analyse in _ANALYSES.items() if getattr(study, name)}
    search, listed = parts.get("optimize"), parts.get("scenarios")
    if isinstance(search, Optimized) and isinstance(listed, Scenarios):
        search.recommendation.rivals = listed.contest.rivals(search.setting, list(search.best.levels))
    return parts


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

    def advice(self) -> Advice:
        """The answer to the study's question, led by the part that comes closest to a decision."""
        return combined(
            [part.advice() for name, part in self.parts.items() if name != "scenarios" or "compare" not in self.parts]
        )

    def to_dict(self) -> dict[str, Any]:
        """A single analysis has its keys at the top; in a study with several, each has its own."""
        parts = {name: part.to_dict() for name, part in self.parts.items()}
        scenarios = parts.pop("scenarios", {})
        body = next(iter(parts.values())) if len(self.parts) == 1 and parts else scenarios | parts
        return {"title": self.title, "answer": self.advice().text, "findings": self.findings(), **body}

    def to_frame(self) -> "DataFrame":
        """The sweep's rows if there is one, and otherwise the first part's table."""
        return self.parts.get("sweep", next(iter(self.parts.values()))).to_frame()

    def tables(self) -> dict[str, "DataFrame"]:
        tables = {name: table for part in self.parts.values() for name, table in part.tables().items()}
        return tables if "sweep" in self.parts else {"results": self.to_frame(), **tables}

    def sections(self) -> list[Section]:
        opening = Section(self.title, [*filter(None, [self.study.question]), self.advice().text])
        return [
            opening,
            Section("Findings", self.findings()),
            *(section for part in self.parts.values() for section in part.sections()),
        ]

    def drawings(self) -> Drawings:
        return {name: draw for part in self.parts.values() for name, draw in part.drawings().items()}

    def captions(self) -> dict[str, str]:
        return {name: caption for part in self.parts.values() for name, caption in part.captions().items()}

    def report(self) -> str:
        """One self-contained HTML page."""
        from ..output.plots.style import render

        report = self._report()
        return report_page(report, {name: render(draw()) for name, draw in self._all_drawings(report).items()})

    def workbook(self) -> bytes:
        """The answer, the options and the appendix's tables as the content of an xlsx file."""
        from ..output.workbook import workbook_bytes

        return workbook_bytes(self._report())

    def write_files(self, path: Path, progress: Progress = silent) -> dict[str, bytes]:
        from ..output.plots.style import save_figure
        from ..output.workbook import workbook_bytes

        write_json(path / "results.json", self.to_dict())
        for name, table in self.tables().items():
            write_rows(path / name, table.astype(object).where(table.notna(), None).to_dict("records").__iter__)
        for part in self.parts.values():
            part.copy_large_tables(path)
        report = self._report()
        pictures, drawings = {}, self._all_drawings(report)
        for done, (name, draw) in enumerate(drawings.items()):
            progress("Drawing", done, len(drawings))
            pictures[name] = save_figure(draw(), path / name)
        write_bytes(path / "report.html", report_page(report, pictures).encode())
        write_bytes(path / "report.xlsx", workbook_bytes(report))
        return pictures

    def _all_drawings(self, report: Report) -> Drawings:
        return self.drawings() | ({LEAD_PICTURE: report.advice.chart.draw} if report.advice.chart else {})

    def _report(self) -> Report:
        listed = self.parts.get("scenarios")
        settings = [case.solved.setting for case in listed.cases] if isinstance(listed, Scenarios) else []
        if self.parts.keys() - {"scenarios", "compare"}:
            settings += [
                getattr(part, "setting", None) or self.study.setting()
                for name, part in self.parts.items()
                if name not in ("scenarios", "compare")
            ]
        words = Vocabulary(settings[0], self.study.currency, self.study.units, self.study.labels)
        parts = [
            ReportPart(
                [reworded(words, section) for section in part.sections()], part.captions(), part.detail_drawings()
            )
            for part in self.parts.values()
        ]
        return Report(
            self.title, self.study, self.advice(), parts, assumptions(self.study, settings), parameters(settings)
        )
