"""The charts that follow a run."""

import solara
from mesa.visualization.utils import update_counter
from pandas import DataFrame

from ...environments.setting import Setting
from ...environments.simulation.model import MarketModel
from ...experiments.output.plots.style import readable
from ...games.errors import InputError
from . import diagrams
from .diagrams import SolverOverlay
from .run import recorded
from .widgets import Echart

_MONEY = ("welfare", "public_cost", "public_revenue")
_GRID = {"display": "grid", "grid-template-columns": "repeat(auto-fill, minmax(310px, 1fr))", "gap": "12px"}


def use_overlay(setting: Setting) -> tuple[SolverOverlay | None, bool]:
    """The solver's part of the charts, worked out in the background, and whether that is still going on."""

    def work() -> tuple[Setting, SolverOverlay]:
        try:
            return setting, SolverOverlay.of(setting)
        except InputError:
            return setting, SolverOverlay(None, [])

    task = solara.lab.use_task(work, dependencies=[id(setting), setting.seed], prefer_threaded=True, raise_error=False)
    is_current = task.finished and task.value is not None and task.value[0] is setting
    return (task.value[1] if is_current and task.value else None), not is_current and not task.error


@solara.component
def LiveCharts(model: MarketModel) -> None:
    """Every live chart of a model. It can be one of the `components` of Mesa's `SolaraViz`."""
    update_counter.get()
    charts(model, recorded(model), use_overlay(model.setting)[0], None)


def charts(model: MarketModel, now: DataFrame, overlay: SolverOverlay | None, kept: DataFrame | None) -> None:
    """Add the grid of charts to the component that is being drawn. `kept` is a pinned run's history."""
    economy = model.economy
    levels = overlay.levels if overlay else []
    shown = [
        *diagrams.decisions(economy, now, overlay, kept),
        *diagrams.state(model, now, overlay),
        *diagrams.network(model),
    ]
    shown.append(diagrams.payoffs(now, overlay, kept))
    shown += [
        (readable(name).capitalize(), diagrams.over_time(economy, now, [name], levels, kept)) for name in _MONEY[:2]
    ]
    taken = {_key(title) for title, _ in shown}
    others = [name for name in economy.market.headline if name in now and readable(name).capitalize() not in taken]
    shown += [
        (readable(n).capitalize(), diagrams.over_time(economy, now, [n], levels, kept))
        for n in others[: -len(shown) % 3]
    ]
    with solara.Div(style=_GRID):
        for place, (title, option) in enumerate(shown):
            with solara.Div(classes=["chart"]).key(
                f"{_key(title)} {[_key(other) for other, _ in shown[:place]].count(_key(title))}"
            ):
                solara.Text(title, classes=["chart-title"])
                Echart(option)


def _key(title: str) -> str:
    """A chart keeps its widget when the solver's remark is added to its title."""
    return title.partition(" (")[0]
