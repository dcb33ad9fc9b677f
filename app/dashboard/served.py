"""What Solara's server shows: the page, tied to the browser's address."""

from collections.abc import Callable
from typing import Any

import solara

from ...environments.setting import Setting
from .page import Pages
from .visit import Visit

OPENING: list[Setting] = []


@solara.component_vue("browser.vue")
def _Browser(address: dict[str, Any], kept: dict[str, str], event_arrived: Callable[[Any], None]) -> None:
    """Reports the address on loading and on Back, shows `address`, and keeps some texts over a reload of its tab."""


@solara.component
def _Address(visit: Visit) -> None:
    place = visit.place.value
    _Browser(
        address={"query": visit.query(), "entry": place.entry} if place.view else {},
        kept={"draft": visit.own_text.value, "typed": visit.typed.value} if place.view else {},
        event_arrived=lambda arrival: visit.arrive(arrival["query"], arrival.get("kept")),
    )


@solara.component
def Page() -> None:
    visit = solara.use_memo(lambda: Visit(OPENING[-1] if OPENING else None), [])
    with solara.Div():
        Pages(visit)
        _Address(visit)


@solara.component
def Layout(children: list[solara.Element] = []) -> None:  # noqa: B006
    solara.Div(children=children)
