"""The `run` command."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from .answer import Answer, Drawings, Progress, Section, silent
from .scenarios import Case, Scenarios
from .simulating import simulate
from .solving import solve
from .study import Study, read_study

if TYPE_CHECKING:
    from pandas import DataFrame


def run(study: str | PathLike[str] | Study, *, progress: Progress = silent) -> "Findings":
    """Run a study file or a shipped study."""
    study = study if isinstance(study, Study) else read_study(study)
    cases, listed = [], study.cases()
    for done, (name, levels, setting) in enumerate(listed):
        progress("Scenarios", done, len(listed))
        simulated = simulate(setting, **study.simulation.options()) if study.simulation.enabled else None
        cases.append(Case(name, levels, solve(setting, basins=setting.concept == "ess"), simulated))
    return Findings(study, Scenarios(cases, study.metrics or list(listed[0][2].market.headline)))


@dataclass(repr=False)
class Findings(Answer):
    """What a study found."""

    study: Study
    scenarios: Scenarios

    @property
    def ok(self) -> bool:
        return self.scenarios.ok

    def to_dict(self) -> dict[str, Any]:
        return {"title": self.study.title, "findings": self.scenarios.findings(), **self.scenarios.to_dict()}

    def to_frame(self) -> "DataFrame":
        return self.scenarios.to_frame()

    def tables(self) -> dict[str, "DataFrame"]:
        return self.scenarios.tables()

    def sections(self) -> list[Section]:
        opening = Section(
            self.study.title or self.study.name, [*filter(None, [self.study.question]), *self.scenarios.findings()]
        )
        return [opening, *self.scenarios.sections()]

    def drawings(self) -> Drawings:
        return self.scenarios.drawings()
