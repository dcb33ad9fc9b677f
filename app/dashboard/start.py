"""The start page: questions first, with the markets and the user's own model beside them."""

import tomllib
from collections.abc import Callable
from functools import cache

import solara

from ...environments.language.gallery import gallery_names, gallery_path
from ...environments.setting.registry import market_class, market_names
from ...experiments.study.levers import is_instrument
from ...experiments.study.study import Study, read_study, shipped_studies
from .address import query_text
from .visit import DRAFT, Visit
from .widgets import Upload

Link = dict[str, str]


@solara.component_vue("links.vue")
def _Links(links: list[Link], event_follow: Callable[[str], None]) -> None:
    """Real links, which a plain click follows without loading the page again."""


def _link(title: str, text: str, key: str, name: str) -> Link:
    return {"title": title, "text": text, "query": query_text([(key, name)])}


@cache
def _questions() -> list[Link]:
    """Those that compare policies come first, and those that need many runs of agents last."""
    studies = {name: read_study(name) for name in shipped_studies()}
    ordered = sorted(studies, key=lambda name: _rank(studies[name]))
    return [_link(studies[name].title, studies[name].question, "study", name) for name in ordered]


def _rank(study: Study) -> tuple[bool, ...]:
    own = market_class(study.model).own_policy or {}
    levers = [*study.levels, *(lever for scenario in study.scenarios for lever in [*scenario.levers, *scenario.search])]
    has_instruments = any(scenario.tax or scenario.subsidy or scenario.policy for scenario in study.scenarios)
    is_about_policy = has_instruments or study.tip or any(is_instrument(lever) or lever in own for lever in levers)
    return bool(study.optimize and study.optimize.simulate), not is_about_policy, study.compare is None


@cache
def _markets() -> list[Link]:
    return [_link(market_class(name).title, market_class(name).summary, "model", name) for name in market_names()]


@cache
def examples() -> dict[str, tuple[str, str]]:
    """The title and summary of each model in the gallery."""
    files = {name: tomllib.loads(gallery_path(name).read_text("utf-8")) for name in gallery_names()}
    return {name: (data.get("title", name), data.get("summary", "")) for name, data in files.items()}


@solara.component
def StartPage(visit: Visit) -> None:
    own = [_link("Write a model", "Type its payoffs as formulas, and see the solution as you type.", "edit", DRAFT)]
    with solara.Div(classes=["start"]):
        with solara.Div(classes=["questions"]):
            solara.HTML("h2", "What do you want to find out?")
            solara.Text("Each question opens with its answer. Then change what you like.", classes=["help"])
            _Links(links=_questions(), event_follow=visit.go)
        with solara.Div(classes=["markets"]):
            solara.HTML("h2", "Or try a policy on a market")
            solara.Text("Set a tax and watch who gains and who pays.", classes=["help"])
            _Links(links=_markets(), event_follow=visit.go)
        with solara.Div(classes=["own"]):
            solara.HTML("h2", "Or bring your own model")
            solara.Text("Write one, open one, or change an example.", classes=["help"])
            _Links(links=own, event_follow=visit.go)
            Upload("Open a study or game file, with the files that it reads", visit.open_files, several=True)
            _Links(links=[_link(*texts, "edit", name) for name, texts in examples().items()], event_follow=visit.go)
