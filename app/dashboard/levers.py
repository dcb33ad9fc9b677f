"""What can be varied or searched in a market, each with a first guess of a range."""

from dataclasses import dataclass

import numpy as np

from ...environments.economy import Economy
from ...environments.parameters import Declared
from ...environments.policy_notes import own_instruments
from .choices import Choices

_MOST_DECISIONS_LISTED = 12


@dataclass(frozen=True)
class Lever:
    """A lever's name and the ends of its range, as they are typed."""

    name: str
    low: str
    high: str

    @classmethod
    def of(cls, name: str, low: float, high: float) -> "Lever":
        """With its ends as short texts."""
        return cls(name, f"{low:g}", f"{high:g}")

    @property
    def span(self) -> str:
        """As the commands take it."""
        return f"{self.low}:{self.high}"


def opening_metrics(economy: Economy) -> dict[str, float]:
    """The metrics at the market's starting decisions; none for a model without payoffs."""
    if not economy.market.has_payoffs:
        return {}
    with np.errstate(all="ignore"):
        return {name: float(value[0]) for name, value in economy.metrics(economy.start[None]).items()}


def present_flows(economy: Economy) -> list[str]:
    """The flows that can be taxed, those that the market leads with first."""
    market, present = economy.market, opening_metrics(economy)
    main = [own.flow for own in own_instruments(market)] + [name.removesuffix("_total") for name in market.headline]
    return sorted((flow for flow in market.flows if flow in present), key=lambda f: [*main, f].index(f))


def bounded_decisions(economy: Economy) -> dict[str, tuple[str, ...]]:
    """What a cap or mandate can name, with its strategies if it is a choice among some."""
    decisions = [decision for _, decision, _ in economy.market.layout.decisions() if decision.name and decision.ordered]
    return {decision.family or decision.name: decision.strategies for decision in decisions}


def suggested_levers(choices: Choices) -> dict[str, Lever]:
    """The parts of the policy first; then every instrument on every flow, bounds, and the numeric parameters."""
    economy = choices.base.economy
    metrics, levers = opening_metrics(economy), list[Lever]()
    for flow in present_flows(economy):
        use = _finite(abs(metrics[flow]) + abs(metrics.get(f"{flow}_alone", 0)))
        rate = _round_figure(_finite(abs(metrics["profits"] + metrics.get("profits_alone", 0))) / use / 4)
        levers += [Lever.of(f"{kind}.{flow}", 0, rate) for kind in ("tax", "subsidy", "fine")]
        levers.append(Lever.of(f"permits.{flow}", _round_figure(use / 4), _round_figure(use)))
    for name, strategies in list(bounded_decisions(economy).items())[:_MOST_DECISIONS_LISTED]:
        columns = next(
            own for _, decision, own in economy.layout.decisions() if name in (decision.family, decision.name)
        )
        low, high, start = economy.low[columns][0], economy.high[columns][0], economy.start[columns][0]
        ends = (low if np.isfinite(low) else 0, high if np.isfinite(high) else 10 * _finite(abs(start)))
        levers += [] if strategies else [Lever.of(f"{kind}.{name}", *ends) for kind in ("cap", "mandate")]
    values = economy.market.parameters.as_dict()
    for entry in economy.market.schema.declared():
        if entry.kind in ("number", "per-player") and not isinstance(values[entry.name], str):
            levers.append(_of_parameter(entry, values[entry.name]))
    by_name = {lever.name: lever for lever in levers}
    in_use = _in_use(choices, by_name)
    return in_use | {name: lever for name, lever in by_name.items() if name not in in_use}


def _in_use(choices: Choices, others: dict[str, Lever]) -> dict[str, Lever]:
    levers = [others[name] for name in choices.changed if name in others]
    for instrument in choices.instruments:
        name, level = choices.lever_of(instrument), instrument.level
        if instrument.kind == "damage" or not isinstance(level, float):
            continue
        if instrument.kind in ("permits", "cap", "mandate"):
            levers.append(Lever.of(name, *sorted([level / 2, 2 * level or 1])))
        else:
            widest = max(2 * level, float(others[name].high) if name in others else 0, key=abs)
            levers.append(Lever.of(name, *sorted([0, 1 if instrument.kind == "rebate" else widest])))
        if instrument.kind in ("permits", "fine"):
            levers.append(Lever.of(f"{name}.{'free' if instrument.kind == 'permits' else 'chance'}", 0, 1))
    return {lever.name: lever for lever in levers}


def _of_parameter(entry: Declared, given: float | tuple[float, ...] | None) -> Lever:
    value = 1.0 if given is None else given[0] if isinstance(given, tuple) else given
    low, high = sorted([0 if entry.allows(0) else value / 2, 2 * value or 1])
    return Lever.of(entry.name, low, high if entry.allows(high) else entry.limits.get("le", value))


def _finite(size: float) -> float:
    return size if 0 < size < np.inf else 1.0


def _round_figure(value: float) -> float:
    return float(f"{value:.1g}")
