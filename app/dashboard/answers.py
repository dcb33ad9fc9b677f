"""The commands' answers, ready for the page. Each function is a piece of work for another process."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from typing import Any

from ... import experiments
from ...environments.files.reading import reading
from ...environments.setting import Setting
from ...experiments.analysis.findings import Findings
from ...experiments.analysis.policy_search.optimized import Optimized
from ...experiments.commands.run import run_tables
from ...experiments.output.answer import Answer, Progress, Section
from ...experiments.output.appendix import reworded
from ...experiments.output.plots.style import render
from ...experiments.output.report import advice_html, table_html
from ...experiments.output.vocabulary import Vocabulary
from ...experiments.study.study import Study
from .uploads import without_folders

_MOST_PICTURES = 4
_DOTS_PER_INCH = 110
_SECONDS_FOR_ALGEBRA = 30
_SPREAD_STARTS = 6


@dataclass(frozen=True, eq=False)
class Shown:
    """An answer as HTML in which all text is escaped.

    Attributes:
        downloads: By the button's label, a file's name and content.
        levels: Those of the best policy, if it is a search that found one.
    """

    html: str
    downloads: Mapping[str, tuple[str, bytes]] = field(default_factory=dict)
    levels: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class CheckedGame:
    """A game file that can be used, and what was read from it."""

    setting: Setting
    sentences: Sequence[str]
    has_agents: bool


def check_game(path: Path, progress: Progress) -> Iterator[CheckedGame]:
    """Read a game file and build its market."""
    progress("Checking", 0, 1)
    with reading(quiet=True):
        setting = Setting.of(path)
        economy = setting.economy
        if economy.market.has_payoffs and setting.concept != "coalition":
            economy.metrics(economy.start[None])
    sentences = [without_folders(sentence) for entry in setting.readings for sentence in entry.sentences()]
    yield CheckedGame(setting, sentences, economy.market.has_payoffs)


def solutions(setting: Setting, progress: Progress) -> Iterator[Shown]:
    """What `solve` says."""
    progress("Solving", 0, 1)
    solved = experiments.solve(setting, basins=setting.concept == "ess")
    words = Vocabulary(setting)
    yield from _with_pictures(solved, [reworded(words, section) for section in solved.sections()], progress)


def conditions(setting: Setting, progress: Progress) -> Iterator[Shown]:
    """What `derive` says."""
    progress(f"Deriving, for up to {_SECONDS_FOR_ALGEBRA} seconds", 0, 1)
    derived = experiments.derive(setting, time_limit=_SECONDS_FOR_ALGEBRA)
    html = f'<div class="algebra">{_sections_html(derived.sections())}</div>'
    yield Shown(html, {"Download LaTeX": ("derivation.tex", derived.latex().encode())})


def agents_run(setting: Setting, progress: Progress) -> Iterator[Shown]:
    """What `simulate` says."""
    simulated = experiments.simulate(setting, progress=progress)
    yield from _with_pictures(simulated, simulated.sections(), progress)


def paths_study(setting: Setting) -> Study:
    """The study that follows a model without agents through time."""
    return Study.of(setting, setting.market.name, title=setting.market.title, paths={"spread": _SPREAD_STARTS})


def study_answer(study: Study, progress: Progress) -> Iterator[Shown]:
    """What `run` says, and then its report."""
    progress("Running the study", 0, 1)
    yield from _advised(experiments.run(study, workers=1, progress=progress), progress)


def tables_answer(setting: Setting, tables: Mapping[str, Any], progress: Progress) -> Iterator[Shown]:
    """What the command says that builds a study of these tables, such as `optimize` or `sweep`."""
    progress("Solving", 0, 1)
    yield from _advised(run_tables(setting, tables, {"workers": 1, "progress": progress}), progress)


def _advised(findings: Findings, progress: Progress) -> Iterator[Shown]:
    advice, search = findings.advice(), findings.parts.get("optimize")
    levels = search.levers if isinstance(search, Optimized) else None
    progress("Drawing", 0, 1)
    chart = render(advice.chart.draw(), dpi=_DOTS_PER_INCH) if advice.chart else None
    yield (shown := Shown(without_folders(advice_html(advice, chart)), levels=levels))
    progress("Writing the report", 0, 1)
    name = findings.study.name
    downloads = {
        "Download report": (f"{name}-report.html", without_folders(findings.report()).encode()),
        "Download workbook": (f"{name}-report.xlsx", findings.workbook()),
    }
    yield replace(shown, downloads=downloads)


def _with_pictures(answer: Answer, sections: Sequence[Section], progress: Progress) -> Iterator[Shown]:
    """The words first, since drawing takes longer."""
    text = _sections_html(sections)
    yield Shown(text)
    drawings, pictures = list(answer.drawings().items())[:_MOST_PICTURES], []
    for done, (name, draw) in enumerate(drawings):
        progress("Drawing", done, len(drawings))
        png = base64.b64encode(render(draw(), dpi=_DOTS_PER_INCH)).decode()
        pictures.append(f'<img alt="{escape(name)}" src="data:image/png;base64,{png}">')
    yield Shown(f'{text}<div class="pictures">{"".join(pictures)}</div>')


def _sections_html(sections: Sequence[Section]) -> str:
    parts = []
    for section in sections:
        parts += [f"<h4>{escape(section.title)}</h4>", *(f"<p>{escape(text)}</p>" for text in section.sentences)]
        parts += [table_html(section.rows)] if section.rows else []
    return without_folders("".join(parts))
