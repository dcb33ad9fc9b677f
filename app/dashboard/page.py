"""The whole page: controls on the left, and Mesa's run controller above the tabs."""

from pathlib import Path
from typing import Any

import reacton.ipyvuetify as v
import solara
import solara.lab
from mesa.visualization.solara_viz import ModelController
from mesa.visualization.utils import update_counter

from ... import experiments
from ...environments.setting import Setting, Target
from ...environments.setting.registry import market_names
from ...experiments.output.answer import Progress
from ...experiments.output.folder import csv_text
from ...experiments.output.wording import situation
from .analyses import BestPolicyTab, RegimeMapTab, SolutionsTab
from .controls import Controls
from .jobs import JobControls, use_job
from .live import charts, use_overlay
from .run import recorded
from .session import Pinned, Session
from .status import against_pinned, verdict
from .widgets import Choice

_TABS = ("Run", "Solutions", "Regime map", "Best policy", "Download")
_PACES = {1: "1 round a frame", 5: "5 rounds a frame", 25: "25 rounds a frame"}
_MILLISECONDS_BETWEEN_FRAMES = 40
_STYLE = Path(__file__).with_name("page.css").read_text("utf-8")


@solara.component
def Dashboard(target: Target | Setting | None = None) -> None:
    """The dashboard, for the server or a Jupyter cell."""
    session = solara.use_memo(lambda: Session(Setting.of(target or market_names()[0])), [])
    (tab, set_tab), pace, pause = (
        solara.use_state(0),
        solara.use_reactive(1),
        solara.use_reactive(_MILLISECONDS_BETWEEN_FRAMES),
    )
    no_threads, market = solara.use_reactive(False), session.choices.value.base.market
    solara.Title("chaingames")
    with solara.Div(classes=["chaingames"]):
        solara.Style(_STYLE)
        with solara.Div(classes=["side"]):
            solara.Text("chaingames", classes=["brand"])
            with solara.Div(classes=["fields"]):
                Controls(session)
        with solara.Div(classes=["main"]):
            with solara.Div(classes=["bar"]):
                with v.Tabs(v_model=tab, on_v_model=set_tab, height=44):
                    for title in _TABS:
                        v.Tab(children=[title])
                with solara.Div(classes=["transport"]):
                    Choice("Speed", pace.value, _PACES, pace.set)
                    # A new run needs a new controller, which has not been stopped by the last run's failure.
                    controller = ModelController(
                        session.run,
                        model_parameters=session.arguments,
                        play_interval=pause,
                        render_interval=pace,
                        use_threads=no_threads,
                    )
                    controller.key(f"controller {id(session.choices.value.base)} {session.choices.value.agent_rules}")
            _Busy(session)
            contents = [_RunTab, lambda s: SolutionsTab(s, tab == 1), RegimeMapTab, BestPolicyTab, _DownloadTab]
            for number, content in enumerate(contents):
                with solara.Div(classes=["tab"], style={"display": "block" if number == tab else "none"}):
                    if (
                        number or not tab
                    ):  # the analyses keep their results while hidden; hidden charts would only cost time
                        content(session).key(f"{number} {id(market)}")  # type: ignore[operator]


@solara.component
def _Busy(session: Session) -> None:
    solara.ProgressLinear(session.busy.value)


@solara.component
def _RunTab(session: Session) -> None:
    update_counter.get()
    run, choices, pinned = session.run.value, session.choices.value, session.pinned.value
    run.frame_is_done.clear()
    solara.use_effect(run.frame_is_done.set)
    overlay, is_solving = use_overlay(solara.use_memo(lambda: choices.setting, [id(choices)]))
    with run.lock:
        history = recorded(run)
    state, sentence = verdict(run, history, overlay)
    pinned = pinned if pinned and pinned.market == choices.base.market.name else None

    def pin() -> None:
        description = " ".join(situation(run.setting)).rstrip(".") or "baseline"
        session.pinned.value = None if pinned else Pinned(choices.base.market.name, description, recorded(run))

    with solara.Div(classes=["status", state]):
        with solara.Div():
            solara.Text(f"{sentence} The solver is still working." if is_solving else sentence, classes=["verdict"])
            if pinned is not None:
                solara.Text(
                    against_pinned(pinned, history, ["welfare", "public_cost", *choices.base.market.headline]),
                    classes=["help"],
                )
        solara.Button(
            "Unpin" if pinned else "Pin this run",
            on_click=pin,
            text=True,
            small=True,
            disabled=not (pinned or run.round),
        )
    charts(run, history, overlay, pinned.history if pinned else None)


@solara.component
def _DownloadTab(session: Session) -> None:
    run = session.run.value
    job, stem = use_job(id(run)), Path(run.setting.market.name).stem

    def data() -> str:
        with run.lock:
            return csv_text(recorded(run).reset_index())

    def report(progress: Progress) -> str:
        return experiments.run(run.study(), workers=1, progress=progress).report()

    downloads: list[tuple[str, str, Any, str]] = [
        ("Data", "Every recorded round of this run, for a spreadsheet.", data, f"{stem}-data.csv"),
        (
            "Study file",
            f"Repeats this run, changes in mid-run included: chaingames run {stem}-study.toml. Keep any uploaded files beside it.",
            run.study_file,
            f"{stem}-study.toml",
        ),
    ]
    for title, explanation, content, name in downloads:
        with solara.Div(classes=["download"]).key(f"{title} {id(run)}"):
            solara.Text(title, classes=["chart-title"])
            solara.Text(explanation, classes=["help"])
            with solara.FileDownload(content, name):
                solara.Button(f"Download {title.lower()}", color="primary", outlined=True, small=True)
    with solara.Div(classes=["download"]):
        solara.Text("Report", classes=["chart-title"])
        solara.Text("One page to send to a colleague, with this run beside the solver's answer.", classes=["help"])
        JobControls(job, "Write the report", report)
        if job.outcome.value is not None:
            with solara.FileDownload(job.outcome.value, f"{stem}-report.html"):
                solara.Button("Download report", color="primary", small=True)
