"""The whole page: the start page, the editor, or a market with its controls beside Mesa's run controller and the tabs."""

from pathlib import Path

import solara
from mesa.visualization.solara_viz import ModelController

from ...environments.setting import Setting, Target
from .analyses import AnswerTab, BestPolicyTab, PathsTab, RegimeMapTab, SolutionsTab
from .controls import Controls
from .downloads import DownloadTab
from .editor import Editor
from .live import RunTab, use_overlay
from .session import Session
from .start import StartPage
from .visit import Visit, tabs_of
from .widgets import Choice, Tabs

_PACES = {1: "1 round a frame", 5: "5 rounds a frame", 25: "25 rounds a frame"}
_MILLISECONDS_BETWEEN_FRAMES = 30
_STYLE = Path(__file__).with_name("page.css").read_text("utf-8")


@solara.component
def Dashboard(target: Target | Setting | None = None) -> None:
    """The dashboard in a Jupyter cell. Without a target it opens on the start page."""

    def opened() -> Visit:
        visit = Visit(None if target is None else Setting.of(target))
        visit.open_served()
        return visit

    Pages(solara.use_memo(opened, []))


@solara.component
def Pages(visit: Visit) -> None:
    """Whichever page the visit is at."""
    place = visit.place.value
    with solara.Div(classes=["chaingames"]):
        solara.Title("chaingames")
        solara.Style(_STYLE)
        if place.session is not None:
            _Market(visit, place.session).key(f"market {id(place.session)}")
        else:
            with solara.Div(classes=["page"]).key(f"page {place.view}"):
                with solara.Div(classes=["bar"]):
                    _Brand(visit)
                _Notice(visit, None)
                if place.view:
                    (Editor if place.view == "editor" else StartPage)(visit)


@solara.component
def _Brand(visit: Visit) -> None:
    with solara.Div(classes=["brand-row"]):
        solara.Text("chaingames", classes=["brand"])
        if visit.place.value.view not in ("", "start"):
            solara.Button("All questions", on_click=visit.go_to_start, text=True, small=True, color="primary")


@solara.component
def _Notice(visit: Visit, session: Session | None) -> None:
    place = visit.place.value
    with solara.Div():
        solara.ProgressLinear(visit.busy.value or not place.view or (session is not None and session.busy.value))
        if place.notice:
            with solara.Div(classes=["notice"]):
                solara.Text(place.notice)
                solara.Button("Close", on_click=visit.close_notice, text=True, x_small=True)


@solara.component
def _Market(visit: Visit, session: Session) -> None:
    tab, tabs = session.tab.value, tabs_of(session.choices.peek())
    seen = solara.use_memo(set[str], [])
    seen.add(tab)  # a tab is built when it is first opened, and then keeps its results while hidden
    with solara.Div(classes=["market"]):
        with solara.Div(classes=["side"]):
            _Brand(visit)
            with solara.Div(classes=["fields"]):
                Controls(visit, session)
        with solara.Div(classes=["main"]):
            with solara.Div(classes=["bar"]):
                Tabs(tab, tabs, session.tab.set)
                if session.run.peek() is not None:
                    _Transport(session, tab == "run")
            _Notice(visit, session)
            for name in (name for name in tabs if name in seen):
                with solara.Div(classes=["tab"], style={"display": "block" if name == tab else "none"}).key(name):
                    _add_tab(name, session, name == tab)


def _add_tab(name: str, session: Session, is_open: bool) -> None:
    if name == "run":
        (PathsTab if session.run.peek() is None else _Live)(session, is_open)
    elif name in ("answer", "solutions"):
        (AnswerTab if name == "answer" else SolutionsTab)(session, is_open)
    else:
        {"regime-map": RegimeMapTab, "best-policy": BestPolicyTab, "download": DownloadTab}[name](session)


@solara.component
def _Live(session: Session, is_open: bool) -> None:
    run, choices = session.run.value, session.choices.value
    solver = use_overlay(choices.setting, choices.without_policy.setting if choices.has_policy else None)
    with solara.Div():
        if is_open and run is not None:  # hidden charts would only cost time
            RunTab(session, run, solver)


@solara.component
def _Transport(session: Session, is_shown: bool) -> None:
    pace, pause = solara.use_reactive(1), solara.use_reactive(_MILLISECONDS_BETWEEN_FRAMES)
    no_threads = solara.use_reactive(False)
    # Reacton overlooks a new key among children that are otherwise equal, so it stands in the classes too.
    key = f"controller-{session.restarts.value}"
    with solara.Div(classes=["transport", key], style={"display": "flex" if is_shown else "none"}):
        Choice("Speed", pace.value, _PACES, pace.set)
        # A new run needs a new controller, which has not been stopped by the last run's failure.
        ModelController(
            session.run,
            model_parameters=session.arguments,
            play_interval=pause,
            render_interval=pace,
            use_threads=no_threads,
        ).key(key)
