"""The outcomes at one set of lever levels, by the solver or by the agents."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...environments.ledger import in_levels, ledger
from ...environments.readout import Readout
from ...environments.roles import Actions
from ...environments.setting import Setting
from ...environments.setting.registry import make_rule
from ...environments.simulation.turns import by_target
from ...games.errors import InputError, unknown_name
from ...games.finite.game import mix_label
from ...games.result import Solution
from ..output.records import flat_values
from ..study.levers import instrument_of, is_instrument, lever_name, refuse_temporary_levers, with_levers
from .agent_runs import Replication
from .selection import OutcomeRule
from .simulated import Simulated, ending_record, least_settled, simulate_setting
from .solved import Solved, solve_setting

_MOST_PLAYERS_IN_COLUMNS = 60
_WHY_UNSETTLED = {"cycling": "cycles", "moving": "still moving"}


@dataclass(frozen=True)
class PolicyEvaluator:
    """Called with levels by lever, it returns a *point*: `regime` and `outcomes`, or else `error`.

    An outcome has a label, `verified`, a weight, `values` and `parties`. The one with the lowest welfare comes first.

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
            if self.simulation is None:
                return solved_point(solve_setting(setting, basins=self.basins))
            simulated = simulate_setting(setting, **{"record_every": 10**9, **self.simulation})
            return simulated_point(simulated, self.separate_ends)
        except Exception as error:
            return {"error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}

    def check(self, levers: Iterable[str]) -> None:
        """Refuse wrong names before any work starts, since they would fail at every point."""
        economy, instruments = self.setting.economy, list(filter(is_instrument, levers))
        if self.simulation is None:
            refuse_temporary_levers(self.setting, instruments)
            if economy.market.named_stocks is not None and economy.market.named_stocks.time_step is None:
                raise InputError(
                    f"The solvers look at one round, and cannot foresee the stocks, lags or rules of {economy.market.name}. "
                    "Ask the agents: add --simulate, or simulate = true in a study."
                )
        for lever in instruments:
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


def solved_outcomes(solved: Solved) -> list[tuple[dict[str, Any], Solution]]:
    """Each outcome with its solution. A coalition's sharing rules divide one outcome, and the first stands for it."""
    setting = solved.setting
    pairs = [
        (
            {"label": s.label, "verified": s.certificate.verified, "weight": s.basin}
            | outcome_values(setting, s.actions, s.payoffs, s.metrics),
            s,
        )
        for s in main_solutions(setting, solved.solutions)
    ]
    if setting.concept != "coalition":
        return pairs
    is_empty = solved.result.details.get("core_is_empty")
    core = "coalition" if is_empty is None else "empty core" if is_empty else "stable coalition"
    return [(outcome | {"label": core, "verified": True}, solution) for outcome, solution in pairs[:1]]


def solved_point(solved: Solved) -> dict[str, Any]:
    """The solver's outcomes as a point."""
    why = solved.result.details.get("regime", "none")
    return _point([outcome for outcome, _ in solved_outcomes(solved)], "none" if why == "none" else f"none ({why})")


def simulated_point(simulated: Simulated, separate_ends: bool) -> dict[str, Any]:
    """The agents' outcomes as a point: one for each place where runs ended, or one for the mean of all runs."""
    outcomes = []
    for runs in simulated.ends if separate_ends else [list(range(len(simulated.runs)))]:
        named = simulated.named(simulated.means[runs].mean(axis=0))
        own = [simulated.runs[run] for run in runs]
        converged, state = all(run.converged for run in own), least_settled(own).verdict.state
        label = (
            end_label(simulated, named["actions"]) if converged else f"unsettled ({_WHY_UNSETTLED.get(state, 'stuck')})"
        )
        outcomes.append(
            {"label": label, "verified": converged, "weight": len(runs) / len(simulated.runs)}
            | outcome_values(simulated.setting, **named)
            | {"ending": {} if separate_ends else _ending_columns(own)}
        )
    return _point(outcomes, "")


def _point(outcomes: list[dict[str, Any]], absence: str) -> dict[str, Any]:
    labels = sorted({outcome["label"].split(" #")[0] for outcome in outcomes})
    counted = f" ({len(outcomes)} outcomes)" if len(outcomes) > len(labels) else ""
    worst = [outcome for _, outcome in OutcomeRule().counted(outcomes, {})]
    others = sorted((o for o in outcomes if o is not worst[0]), key=lambda outcome: outcome["label"].split(" #")[0])
    return {"regime": " | ".join(labels) + counted or absence, "outcomes": worst + others}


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
    if simulated.runs[0].turnover:
        return "settled"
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


def outcome_values(
    setting: Setting, actions: Mapping[str, Any], payoffs: Mapping[str, float], metrics: Mapping[str, float]
) -> dict[str, dict[str, float]]:
    """An outcome's `values` by column and its ledger as `parties`, both in levels, so that policies can be compared."""
    shown = list(payoffs)[:_MOST_PLAYERS_IN_COLUMNS]
    own = flat_values({who: actions.get(who, {}) for who in shown}, {who: payoffs[who] for who in shown}, {})
    parties = ledger(setting.economy.layout, payoffs, metrics)
    return {"values": in_levels(metrics) | own, "parties": {party: float(level) for party, level in parties.items()}}


def lever_ranges(setting: Setting, ranges: Mapping[str, Sequence[float]]) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Levers' names, their (levers, 2) ends, and which of them take whole numbers."""
    names = [lever_name(setting, lever) for lever in ranges]
    kinds = {entry.name: entry.kind for entry in setting.market.schema.declared()}
    for name, (low, high) in zip(names, ranges.values(), strict=True):
        if names.count(name) > 1:
            raise InputError(f"The lever '{name}' is given twice.")
        if kinds.get(name, name) in ("choice", "switch", "file", "text", "concept", "leader", "network"):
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
