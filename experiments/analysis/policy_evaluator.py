"""The outcomes at one set of lever levels, by the solver or by the agents."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...environments.readout import Readout
from ...environments.roles import Actions
from ...environments.setting import Setting
from ...environments.setting.registry import make_rule
from ...environments.simulation.turns import by_target
from ...games.errors import InputError, unknown_name
from ...games.finite.game import mix_label
from ...games.result import Solution
from ..output.records import flat_values
from ..study.levers import instrument_of, is_instrument, lever_name, with_levers
from ..study.metrics import measure
from .agent_runs import Replication
from .simulated import Simulated, ending_record, least_settled, simulate_setting
from .solved import solve_setting

_MOST_PLAYERS_IN_COLUMNS = 60
_WHY_UNSETTLED = {"cycling": "cycles", "moving": "still moving"}
SELECTIONS = {
    "worst": "Where there are several outcomes, the worst counts.",
    "best": "Where there are several outcomes, the best counts.",
    "basins": "Where there are several outcomes, each counts by its basin, or by its share of the agents' runs.",
}


@dataclass(frozen=True)
class PolicyEvaluator:
    """Called with levels by lever, it returns `regime` and `outcomes` (label, verified, weight, values), or else `error`.

    Attributes:
        simulation: The arguments of `simulate`; None to ask the solver.
        separate_ends: Keep apart the runs that end in different places, instead of averaging all.
    """

    setting: Setting
    simulation: Mapping[str, Any] | None = None
    basins: bool = False
    separate_ends: bool = False

    def __call__(self, levels: Mapping[str, Any]) -> dict[str, Any]:
        try:
            setting = with_levers(self.setting, levels)
            outcomes, absence = self._solved(setting) if self.simulation is None else self._simulated(setting)
        except Exception as error:
            return {"error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}
        outcomes.sort(key=lambda outcome: outcome["label"].split(" #")[0])
        labels = list(dict.fromkeys(outcome["label"].split(" #")[0] for outcome in outcomes))
        counted = f" ({len(outcomes)} outcomes)" if len(outcomes) > len(labels) else ""
        return {"regime": " | ".join(labels) + counted or absence, "outcomes": outcomes}

    def check(self, levers: Iterable[str]) -> None:
        """Refuse wrong names before any work starts, since they would fail at every point."""
        economy = self.setting.economy
        for lever in filter(is_instrument, levers):
            instrument = instrument_of(lever, 0)
            decisions = {decision.name for _, decision, _ in economy.layout.decisions()}
            if instrument.kind not in ("cap", "mandate"):
                replace(self.setting, policy=(instrument,)).economy  # noqa: B018
            elif instrument.on not in decisions:
                raise unknown_name("decision", instrument.on, sorted(decisions))
        if self.basins and self.simulation is None and self.setting.concept != "ess":
            raise InputError(f"Basins belong to the concept ess, not {self.setting.concept}.")
        for who, mix in (
            by_target((self.simulation or {}).get("rules")).items() if self.setting.concept != "coalition" else ()
        ):
            if who != "*":
                economy.layout.locate(who)
            for rule in mix:
                make_rule(rule)

    def _solved(self, setting: Setting) -> tuple[list[dict[str, Any]], str]:
        solved = solve_setting(setting, basins=self.basins)
        outcomes = [
            {"label": s.label, "verified": s.certificate.verified or setting.concept == "coalition", "weight": s.basin}
            | {"values": _columns(s.actions, s.payoffs, s.metrics)}
            for s in main_solutions(setting, solved.solutions)
        ]
        if setting.concept == "coalition":
            is_empty = solved.result.details.get("core_is_empty")
            core = "coalition" if is_empty is None else "empty core" if is_empty else "stable coalition"
            outcomes = [outcomes[0] | {"label": core}]
        why = solved.result.details.get("regime", "none")
        return outcomes, "none" if why == "none" else f"none ({why})"

    def _simulated(self, setting: Setting) -> tuple[list[dict[str, Any]], str]:
        simulated = simulate_setting(setting, **{"record_every": 10**9, **(self.simulation or {})})
        outcomes = []
        for runs in simulated.ends if self.separate_ends else [list(range(len(simulated.runs)))]:
            named = simulated.named(simulated.means[runs].mean(axis=0))
            own = [simulated.runs[run] for run in runs]
            converged, state = all(run.converged for run in own), least_settled(own).verdict.state
            label = (
                end_label(simulated, named["actions"])
                if converged
                else f"unsettled ({_WHY_UNSETTLED.get(state, 'stuck')})"
            )
            outcomes.append(
                {
                    "label": label,
                    "verified": converged,
                    "weight": len(runs) / len(simulated.runs),
                    "values": _columns(**named),
                    "ending": {} if self.separate_ends else _ending_columns(own),
                }
            )
        return outcomes, ""


def main_solutions(setting: Setting, solutions: Sequence[Solution]) -> list[Solution]:
    """Without a continuous game's flat regions, such as no trade, where it has other solutions."""
    isolated = [solution for solution in solutions if solution.details.get("isolated", True)]
    return list(solutions) if setting.economy.layout.is_finite else isolated or list(solutions)


def end_label(simulated: Simulated, actions: Mapping[str, Mapping[str, float]]) -> str:
    """A name for where agents settled, like the solver's for a solution."""
    economy = simulated.setting.economy
    if simulated.setting.concept == "coalition":
        return "settled"
    if economy.layout.is_finite:
        return mix_label(
            {who: {name: float(share > 0.95) for name, share in mix.items()} for who, mix in actions.items()}
        )
    return economy.market.label(Actions(economy.layout, Readout(economy.layout).profile(actions))) or "settled"


def _ending_columns(runs: Sequence[Replication]) -> dict[str, Any]:
    record = ending_record(runs)
    cycle, gain = record["cycle"] or {}, record["remaining_gain"] or {}
    return {
        "verdict": record["verdict"],
        "cycle_period": cycle.get("period"),
        "cycle_size": cycle.get("size"),
        "remaining_gain": gain.get("amount"),
    }


def _columns(
    actions: Mapping[str, Any], payoffs: Mapping[str, float], metrics: Mapping[str, float]
) -> dict[str, float]:
    shown = list(payoffs)[:_MOST_PLAYERS_IN_COLUMNS]
    return {
        **metrics,
        **flat_values({who: actions.get(who, {}) for who in shown}, {who: payoffs[who] for who in shown}, {}),
    }


def selected(point: Mapping[str, Any], levels: Mapping[str, Any], metric: str, select: str, sign: float = 1) -> float:
    """A metric over a point's outcomes, where larger `sign * metric` is better; NaN if no outcome is verified."""
    outcomes = usable_outcomes(point, select)
    if not outcomes:
        return float("nan")
    values = np.array([measure(metric, {**levels, **outcome["values"]}) for outcome in outcomes])
    if select == "basins":
        return float(np.average(values, weights=[outcome["weight"] for outcome in outcomes]))
    return float(sign * (sign * values).min() if select == "worst" else sign * (sign * values).max())


def usable_outcomes(point: Mapping[str, Any], select: str) -> list[dict[str, Any]]:
    """The outcomes that are certified or converged and, for weighting, have a weight."""
    return [o for o in point.get("outcomes", ()) if o["verified"] and (select != "basins" or o["weight"])]


def lever_ranges(setting: Setting, ranges: Mapping[str, Sequence[float]]) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Levers' names, their (levers, 2) ends, and which of them take whole numbers."""
    names = [lever_name(setting, lever) for lever in ranges]
    kinds = {entry.name: entry.kind for entry in setting.market.schema.declared()}
    for name, (low, high) in zip(names, ranges.values(), strict=True):
        if names.count(name) > 1:
            raise InputError(f"The lever '{name}' is given twice.")
        if kinds.get(name) in ("choice", "switch", "file", "text"):
            raise InputError(f"'{name}' is no number, so it has no range. List its values in a grid sweep instead.")
        if not low < high:
            raise InputError(f"The range of '{name}' must have its low end first; got {low:g} and {high:g}.")
    whole = np.array([kinds.get(name) == "integer" for name in names], dtype=bool)
    return names, np.array(list(ranges.values()), dtype=float).reshape(-1, 2), whole


def levels_at(names: Sequence[str], values: Iterable[float], whole: Iterable[bool]) -> dict[str, Any]:
    """Lever levels as plain numbers."""
    return {
        name: round(value) if is_whole else float(value)
        for name, value, is_whole in zip(names, values, whole, strict=True)
    }
