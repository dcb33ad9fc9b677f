"""Which live charts a run has, and which of them come first."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from pandas import DataFrame

from ...environments.economy import metric_descriptions
from ...environments.policy import ON_DECISIONS, Instrument
from ...environments.policy_notes import own_instruments
from ...environments.simulation.model import MarketModel
from ...experiments.output.plots.simulated import decision_columns
from ...experiments.output.plots.style import readable
from ...experiments.output.vocabulary import Vocabulary, capitalized
from . import bar_charts, state_charts
from .echarts import Diagram
from .frame import Frame
from .time_charts import MOST_LINES, decision_curves, metric_curves, over_time, switches

STATE, NETWORK, GAINS, PAYOFFS = "chart.state", "chart.network", "chart.gains", "chart.payoffs"
UNDESCRIBED = "From the game file"
_USUAL_COUNT = 6
_MOST_TARGETS = 3
_MOST_DECISIONS_OUTSIDE_A_PLAN = 8
_SHARES = "share playing"


@dataclass(frozen=True)
class LiveChart:
    """`meaning` is shown under the title."""

    title: str
    draw: Callable[[Frame], Diagram]
    meaning: str = ""


class Catalogue:
    """The charts of one run by name: a metric's own, "decision.NAME", or one of the four constants.

    Attributes:
        decisions: The history's columns for each decision that can be drawn or quoted.
        is_a_plan: There are so many decisions that no single one says much.
    """

    def __init__(self, model: MarketModel, words: Vocabulary) -> None:
        self._model, layout = model, model.economy.layout
        self._unordered = {decision.name for _, decision, _ in layout.decisions() if not decision.ordered}
        pooled = {f"{role.name}.{name}" for role in layout.roles.values() if role.count > 1 for name in self._unordered}
        groups = decision_columns(model.economy, DataFrame(columns=model.recorder.columns))
        self.decisions = {name: columns for name, columns in groups.items() if not pooled & set(columns)}
        self.is_a_plan = len(self.decisions) > _MOST_DECISIONS_OUTSIDE_A_PLAN
        self.charts = self._metric_charts(words)
        self.charts[GAINS] = LiveChart(
            "Who gains and who pays", bar_charts.who_gains, "In a round. They sum to the change in welfare"
        )
        self.charts[PAYOFFS] = LiveChart("Payoffs", bar_charts.payoffs, "In a round, lately")
        self.charts[STATE] = LiveChart("Dynamics or best replies", state_charts.state)
        if state_charts.has_network(model):
            self.charts[NETWORK] = LiveChart("Network", state_charts.network)
        self.charts |= {f"decision.{name}": self._decision_chart(name) for name in self.decisions}

    def available(self, frame: Frame) -> list[str]:
        """Those that can be drawn now."""
        absent = {STATE: frame.overlay is None or frame.overlay.option is None, GAINS: frame.without is None}
        return [name for name in self.charts if not absent.get(name)]

    def targets(self, policy: Iterable[Instrument], changed: Iterable[str] = ()) -> list[str]:
        """What a policy taxes, pays for or bounds. `changed` are the parameters that it moves."""
        names = []
        for instrument in (instrument for instrument in policy if instrument.kind != "damage"):
            if instrument.kind not in ON_DECISIONS:
                names += [instrument.on, *(["permit_price"] if instrument.kind == "permits" else [])]
            else:
                names.append(f"decision.{instrument.on if instrument.on in self.decisions else _SHARES}")
        names += [own.flow or "" for own in own_instruments(self._model.economy.market) if own.parameter in changed]
        return self._known(names)[:_MOST_TARGETS]

    def headline(self) -> list[str]:
        """The market's main metrics, after the flows that it taxes or pays for by itself, and flows before others."""
        market = self._model.economy.market
        own = [instrument.flow or "" for instrument in own_instruments(market)]
        main = [name if name in self.charts else name.removesuffix("_total") for name in market.headline]
        return self._known([*own, *sorted(main, key=lambda name: name not in market.flows)])

    def usual(self, frame: Frame, targets: Sequence[str]) -> list[str]:
        """What is shown after the targets, until the user chooses."""
        headline = [name for name in self.headline() if name not in ("welfare", "public_cost", "public_revenue")]
        decisions = [f"decision.{name}" for name in self.decisions if not (self.is_a_plan or name in self._unordered)]
        levies = any(own.level for own in own_instruments(self._model.economy.market))
        if frame.without is not None:
            lead = [] if targets else headline[:1]
            wanted = [*lead, GAINS, *decisions[:1], "public_revenue", "welfare", NETWORK, *headline[:1], STATE]
        else:
            money = ["welfare", "public_revenue"] if levies else ["welfare"]
            wanted = [*headline[:1], *decisions[:1], NETWORK, STATE, PAYOFFS, *money]
        available = set(self.available(frame)) - set(targets)
        names = [name for name in dict.fromkeys([*wanted, *headline, *decisions, PAYOFFS]) if name in available]
        return names[: _USUAL_COUNT - min(len(targets), 1)]

    def _known(self, names: Iterable[str]) -> list[str]:
        return [name for name in dict.fromkeys(names) if name in self.charts]

    def _metric_charts(self, words: Vocabulary) -> dict[str, LiveChart]:
        market = self._model.economy.market
        metrics = [key.name for key in self._model.recorder.keys if key.section == "metrics"]
        groups = {name: [name] for name in metrics}
        if "welfare_alone" in groups:  # all is drawn in levels, so a benchmark's parts and the totals add nothing
            groups = {name: own for name, own in groups.items() if not name.endswith(("_alone", "_total"))}
        if market.named_stocks is not None:
            groups |= {name: list(own) for name, own in market.named_stocks.recorded.items()}
        charts, meanings = {}, metric_descriptions(market)
        for name, columns in groups.items():
            title, meaning = capitalized(words.heading(name)), meanings.get(name, "")
            if f"{name}_alone" in metrics and name in market.flows:  # its own description is that of a change
                meaning = meanings.get(f"{name}_total", "")
            draw = partial(_draw_metric, title, columns, words.is_share(name))
            charts[name] = LiveChart(title, draw, "" if meaning == UNDESCRIBED else meaning)
        return charts

    def _decision_chart(self, name: str) -> LiveChart:
        columns, title = self.decisions[name], capitalized(readable(name))
        if name in self._unordered:
            title = f"Players who change their {readable(name)}"
            return LiveChart(title, lambda frame: (title, switches(frame, columns)))
        curves = decision_curves(self._model.economy.layout, name, columns)
        meaning = f"Chosen by {curves[0].name}" if len(curves) == 1 else "Each player's choice"
        if name == _SHARES:
            meaning = curves[0].name if len(curves) == 1 else "The share of each player's agents"
        if len(curves) > MOST_LINES:
            meaning = f"The first {MOST_LINES} of {len(curves)} lines"
        title = title if name == _SHARES else f"Decision: {readable(name)}"
        return LiveChart(title, lambda frame: (title, over_time(frame, curves, name == _SHARES)), meaning)


def _draw_metric(title: str, columns: Sequence[str], is_share: bool, frame: Frame) -> Diagram:
    return title, over_time(frame, metric_curves(columns), is_share)
