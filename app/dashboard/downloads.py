"""The tab from which a run is taken away: as data, as a study file, and as a report."""

from pathlib import Path

import solara

from ...experiments.output.folder import csv_text
from . import answers
from .jobs import JobControls, use_job
from .run import Run, recorded
from .session import Session
from .widgets import AnswerView, Download


@solara.component
def DownloadTab(session: Session) -> None:
    run, choices = session.run.value, session.choices.value
    stem = Path(choices.base.market.name).stem
    with solara.Div():
        if run is not None:
            _OfTheRun(run, stem).key(f"run {id(run)}")
        if choices.game_text is not None:
            name = choices.base.file.name if choices.base.file else f"{stem}.toml"
            with _card("Game file", "The model as it was typed, without the changes made here."):
                Download("Download game file", name, choices.game_text)
        if run is None:
            solara.Text("The report on the paths is in the tab Run.", classes=["help"])
        else:
            _Report(session, run)


def _card(title: str, explanation: str) -> solara.Element:
    with solara.Div(classes=["download"]) as card:
        solara.Text(title, classes=["chart-title"])
        solara.Text(explanation, classes=["help"])
    return card


@solara.component
def _OfTheRun(run: Run, stem: str) -> None:
    def data() -> str:
        with run.lock:
            return csv_text(recorded(run).reset_index())

    repeats = (
        "Repeats this run, changes in mid-run included, and compares it with the one without the policy. "
        f"Open it here, or enter: chaingames run {stem}-study.toml. Keep any game file or uploaded files beside it."
    )
    with solara.Div():
        with _card("Data", "Every recorded round of this run, for a spreadsheet."):
            Download("Download data", f"{stem}-data.csv", data)
        with _card("Study file", repeats):
            Download("Download study file", f"{stem}-study.toml", run.study_file)


@solara.component
def _Report(session: Session, run: Run) -> None:
    job = use_job(run, session.choices.value)
    with solara.Div():
        with _card("Report", "One page to send to a colleague: what the study file gives on the command line."):
            JobControls(job, "Write the report", lambda: job.start(answers.study_answer, run.study()))
        AnswerView(job.outcome.value)
