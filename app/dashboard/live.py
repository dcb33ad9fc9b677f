"""The tab that follows a run."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape

import solara
from mesa.visualization.utils import update_counter

from ...environments.setting import Setting
from ...environments.simulation.model import MarketModel
from ...experiments.output.vocabulary import Vocabulary
from ...experiments.output.wording import situation
from .comparison import Comparison
from .frame import Frame, levelled
from .jobs import Job, use_job, use_start_when_seen
from .live_charts import Catalogue
from .overlay import SolverOverlay, solver_overlay
from .run import Run, recorded
from .session import Pinned, Session
from .status import against_pinned, verdict
from .tiles import tiles_caption, tiles_html
from .widgets import Echart, Several

_USUAL = "chart.usual"
_GRID = {"display": "grid", "grid-template-columns": "repeat(auto-fill, minmax(290px, 1fr))", "gap": "10px"}


def use_overlay(setting: Setting, without: Setting | None = None) -> Job:
    """The job that works out the solver's part of the charts."""
    job = use_job(setting, without)
    use_start_when_seen(job, lambda: job.start(solver_overlay, setting, without))
    return job


@solara.component
def LiveCharts(model: MarketModel) -> None:
    """The usual live charts of a model. It can be one of the `components` of Mesa's `SolaraViz`."""
    update_counter.get()
    words = solara.use_memo(lambda: Vocabulary(model.setting), [model.setting])
    catalogue = solara.use_memo(lambda: Catalogue(model, words), [model, words])
    frame = Frame(model, words, levelled(recorded(model)), use_overlay(model.setting).outcome.value)
    targets = catalogue.targets(model.setting.policy)
    _add_charts(frame, catalogue, [*targets, *catalogue.usual(frame, targets)])


@solara.component
def RunTab(session: Session, run: Run, solver: Job) -> None:
    """The verdict, the tiles and the charts."""
    update_counter.get()
    choices, pinned, chosen = session.choices.value, session.pinned.value, session.charts.value
    run.frame_is_done.clear()
    solara.use_effect(run.frame_is_done.set)
    catalogue = solara.use_memo(lambda: Catalogue(run, choices.words), [run])
    with run.lock:
        frame = frame_of(run, solver.outcome.value, pinned)
        state, sentence = verdict(run, frame, catalogue)
        targets = catalogue.targets([*choices.instruments, *run.setting.policy], choices.changed)
        key_figures = [*(targets or catalogue.headline()[:1]), "welfare", "public_revenue", *catalogue.headline()]
        tiles = caption = ""
        if frame.without is not None:
            tiles, caption = tiles_html(frame, key_figures), tiles_caption(run, frame, state != "settled")
    available = catalogue.available(frame)
    others = catalogue.usual(frame, targets) if chosen is None else [n for n in chosen if n in available]
    titles = {name: catalogue.charts[name].title for name in available if name not in targets}
    with solara.Div(classes=["status", state]):
        with solara.Div(classes=["sentences"]):
            is_solving = solver.is_running.value
            solara.Text(f"{sentence} The solver is still working." if is_solving else sentence, classes=["verdict"])
            if solver.message.value:
                solara.Text(f"The solver stopped. {solver.message.value}", classes=["help"])
            if pinned is not None:
                solara.Text(against_pinned(pinned, frame.history, key_figures), classes=["help"])
        _Pin(session, run, bool(run.round))
        _Chooser(session, tuple(titles.items()), tuple(name for name in others if name in titles))
    solara.HTML(unsafe_innerHTML=f'{tiles}<p class="help basis">{escape(caption)} {_line_key(frame)}</p>')
    _add_charts(frame, catalogue, list(dict.fromkeys([*targets, *others])))


def frame_of(run: Run, overlay: SolverOverlay | None = None, pinned: Pinned | None = None) -> Frame:
    """The run as it stands, beside the one without the policy."""
    history, twin = recorded(run), run.twin
    frame = Frame(run, run.choices.words, levelled(history), overlay, pinned=pinned.history if pinned else None)
    if twin is None and not run.choices.has_policy:
        return frame
    without = history if twin is None else recorded(twin)  # until a policy has applied, both runs are the same
    comparison = overlay.expected if overlay and run.choices.has_policy else None
    if twin is not None and run.round and not run.awaits_policy:
        comparison = Comparison.of_runs(run, history, without) if twin.round == run.round else None
    return replace(frame, without=levelled(without), comparison=comparison)


def _add_charts(frame: Frame, catalogue: Catalogue, names: Sequence[str]) -> None:
    with solara.Div(style=_GRID):
        for name in names:
            title, option = catalogue.charts[name].draw(frame)
            with solara.Div(classes=["chart"]).key(name):
                _Heading(title, catalogue.charts[name].meaning)
                Echart(option)


def _line_key(frame: Frame) -> str:
    parts = {
        "Faint lines: without the policy.": frame.without is not None,
        "Dashed lines: the solver.": bool(frame.solutions),
        "Dotted lines: the pinned run.": frame.pinned is not None,
    }
    return " ".join(text for text, applies in parts.items() if applies)


@solara.component
def _Heading(title: str, meaning: str) -> None:
    with solara.Div(classes=["chart-heading"], attributes={"title": f"{title}. {meaning}"}):
        solara.Text(title, classes=["chart-title"])
        solara.Text(meaning, classes=["chart-meaning"])


@solara.component
def _Chooser(session: Session, titles: tuple[tuple[str, str], ...], shown: tuple[str, ...]) -> None:
    def choose(names: list[str]) -> None:
        session.charts.value = None if _USUAL in names else tuple(names)

    usual = {} if session.charts.value is None else {_USUAL: "Back to the usual charts"}
    with solara.Div(classes=["chooser"]):
        Several("Charts", shown, usual | dict(titles), choose)


@solara.component
def _Pin(session: Session, run: Run, has_played: bool) -> None:
    pinned = session.pinned.value

    def pin() -> None:
        description = " ".join(situation(run.setting)).rstrip(".") or "baseline"
        with run.lock:
            kept = None if pinned else Pinned(description, levelled(recorded(run)))
        session.pinned.value = kept

    label = "Unpin" if pinned else "Pin this run"
    solara.Button(label, on_click=pin, text=True, small=True, disabled=not (pinned or has_played))
