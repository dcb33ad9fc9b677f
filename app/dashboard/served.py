"""What Solara's server shows."""

import solara

from ...environments.setting import Setting
from .page import Dashboard

OPENING: list[Setting] = []


@solara.component
def Page() -> None:
    Dashboard(OPENING[-1] if OPENING else None)


@solara.component
def Layout(children: list[solara.Element] = []) -> None:  # noqa: B006
    solara.Div(children=children)
