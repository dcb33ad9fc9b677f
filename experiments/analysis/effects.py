"""Named policies against a baseline: who gains, who pays, and what a unit of effect costs."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...environments.charts import Chart, Series
from ...games.arrays import Floats
from ...games.errors import unknown_name
from ...games.result import plain
from ..output.answer import Answer, Drawings, Section
from ..output.wording import MOST_PLAYERS_SHOWN, listing, number
from ..study.sections import Compare
from .policy_evaluator import main_solutions
from .scenarios import ScenarioResult, Scenarios

if TYPE_CHECKING:
    from pandas import DataFrame

_OTHER_PARTIES = {
    "consumer_surplus": "consumers",
    "public_revenue": "the public purse",
    "damage_avoided": "third parties",
}


def _by_party(case: ScenarioResult, payoffs: dict[str, Any], metrics: dict[str, Any]) -> dict[str, Any]:
    """Payoffs by player, or by role where there are many, and then the metrics."""
    values: dict[str, Any] = {}
    for role in case.solved.setting.economy.layout.roles.values():
        members = [name for name in map(role.member_name, range(min(role.count, 2500))) if name in payoffs]
        if role.count <= MOST_PLAYERS_SHOWN:
            values |= {f"{name}.payoff": payoffs[name] for name in members}
        elif members or role.name in payoffs:
            values[f"every {role.name}.payoff"] = (
                sum(payoffs[name] for name in members) if members else role.count * payoffs[role.name]
            )
    return values | metrics | ({"damage_avoided": -metrics["damage"]} if "damage" in metrics else {})


def _by_solver(case: ScenarioResult) -> dict[str, float]:
    """The first outcome or, where there are basins, the mean weighted by them."""
    solutions = main_solutions(case.solved.setting, case.solved.solutions)
    weights = np.array([solution.basin or 0 for solution in solutions])
    rows = [_by_party(case, s.payoffs, s.metrics) for s in solutions[: None if weights.any() else 1]]
    return (
        {
            name: float(np.average([row[name] for row in rows], weights=weights if weights.any() else None))
            for name in rows[0]
        }
        if rows
        else {}
    )


def _by_agents(case: ScenarioResult) -> dict[str, Floats]:
    """Each quantity as one array: the means of the runs, those of the quarter before, and the first run's batches."""
    simulated = case.simulated
    if simulated is None:
        return {}
    named = simulated.named(np.vstack([simulated.means, simulated.earlier_means, simulated.runs[0].batches]).T)
    return _by_party(
        case, *({name: np.array(values) for name, values in named[part].items()} for part in ("payoffs", "metrics"))
    )


@dataclass(repr=False)
class Effects(Answer):
    """Differences from the baseline. The agents' are paired run by run, since all scenarios share their random numbers."""

    scenarios: Scenarios
    request: Compare

    def __post_init__(self) -> None:
        cases = {case.name: case for case in self.scenarios.cases}
        name = self.request.baseline or next(iter(cases))
        if name not in cases:
            raise unknown_name("baseline scenario", name, cases)
        self.baseline, self.policies = cases.pop(name), list(cases.values())
        known = _by_solver(self.baseline) | _by_agents(self.baseline)
        targeted = [i.on for case in self.policies for i in case.solved.setting.policy if i.on in known]
        self.effect = self.request.effect or [*targeted, *self.scenarios.metrics][0]
        if known and self.effect not in known:
            raise unknown_name("metric", self.effect, known)

    @property
    def ok(self) -> bool:
        return self.scenarios.ok

    @cached_property
    def changes(self) -> dict[str, dict[str, dict[str, float | None]]]:
        """{policy: {quantity: {"solver", "agents", "half_width"}}}, the last quantity being the cost per unit of effect."""
        solved, simulated = _by_solver(self.baseline), _by_agents(self.baseline)
        return {case.name: self._changes(case, solved, simulated) for case in self.policies}

    def _changes(
        self, case: ScenarioResult, solved: dict[str, float], simulated: dict[str, Floats]
    ) -> dict[str, dict[str, float | None]]:
        def differences(after: dict[str, Any], before: dict[str, Any]) -> dict[str, Any]:
            shared = {
                name: value
                for name, value in after.items()
                if name in before and np.shape(value) == np.shape(before[name])
            }
            noise = {name: 1e-8 * np.abs(before[name]).max() for name in shared}
            return {
                n: np.where(np.abs(value - before[n]) > noise[n], value - before[n], 0.0) for n, value in shared.items()
            }

        by_solver, paired = differences(_by_solver(case), solved), differences(_by_agents(case), simulated)
        runs = len(case.simulated.runs) if case.simulated else 0
        for found, count in ((by_solver, 1), (paired, runs)):
            if self.effect in found and (effect := np.ravel(found[self.effect])[:count].mean()) != 0:
                # The delta method: each run's deviation of the cost from what the mean ratio would predict.
                cost = -found["public_revenue"]
                ratio = np.ravel(cost)[:count].mean() / abs(effect)
                found["cost_per_unit"] = ratio + (cost - ratio * np.sign(effect) * found[self.effect]) / abs(effect)
        widths = {}
        if paired and case.simulated and self.baseline.simulated:
            means, earlier, batches = np.split(np.column_stack(list(paired.values())), [runs, 2 * runs])
            found_widths = case.simulated.half_widths_of(means, earlier, batches, self.baseline.simulated)
            widths = {
                name: width for name, width in zip(paired, found_widths.tolist(), strict=True) if np.isfinite(width)
            }
        return {
            name: {
                "solver": float(by_solver[name]) if name in by_solver else None,
                "agents": float(paired[name][:runs].mean()) if name in paired else None,
                "half_width": widths.get(name),
            }
            for name in by_solver | paired
        }

    def findings(self) -> list[str]:
        return [f"{case.name}, against {self.baseline.name}: {self._finding(case)}" for case in self.policies]

    def _finding(self, case: ScenarioResult) -> str:
        changes = self.changes[case.name]
        has_converged = all(one.simulated.converged for one in (case, self.baseline) if one.simulated)
        method = "solver" if changes.get(self.effect, {}).get("solver") is not None else "agents"
        values = {name: change[method] or 0.0 for name, change in changes.items()}
        if self.effect not in values:
            return "one of the two has no outcome to compare."
        parties = {
            _party(name): value for name, value in values.items() if name.endswith(".payoff") or name in _OTHER_PARTIES
        }
        effect, agents = self.effect.replace("_", " "), changes[self.effect]
        sentence = (
            f"{effect} changes by {number(values[self.effect])}" if values[self.effect] else f"{effect} does not change"
        )
        if agents["agents"] is not None:
            interval = ", without an interval" if agents["half_width"] is None else f" ± {_half_width(agents):.2g}"
            doubt = "" if has_converged else ", NOT converged"
            sentence += f" (agents: {number(agents['agents'])}{interval}{doubt})"
        if (ratio := values.get("cost_per_unit")) is not None and ratio != 0:
            sentence += (
                f", and each unit of that {'costs' if ratio > 0 else 'brings'} the public purse {number(abs(ratio))}"
            )
        for word, sign in (("Better", 1), ("Worse", -1)):
            if named := [f"{party} ({number(value)})" for party, value in parties.items() if sign * value > 0]:
                sentence += f". {word} off: {listing(named)}"
        return sentence + "."

    def to_dict(self) -> dict[str, Any]:
        return plain({"baseline": self.baseline.name, "effect": self.effect, "changes": self.changes})

    def to_frame(self) -> "DataFrame":
        """One row for each policy and quantity."""
        import pandas

        return pandas.DataFrame(
            [{"policy": p, "quantity": q} | c for p, changes in self.changes.items() for q, c in changes.items()]
        )

    def tables(self) -> dict[str, "DataFrame"]:
        return {"effects": self.to_frame()}

    def sections(self) -> list[Section]:
        wanted = {self.effect, *self.scenarios.metrics, "welfare", "cost_per_unit", *_OTHER_PARTIES}
        rows = [
            {
                "policy": policy,
                "change in": name.removesuffix(".payoff"),
                "solver": change["solver"],
                "agents": change["agents"],
            }
            | {"± (95%)": None if change["half_width"] is None else _half_width(change)}
            for policy, changes in self.changes.items()
            for name, change in changes.items()
            if name.endswith(".payoff") or name in wanted
        ]
        method = (
            f"cost_per_unit is the public money spent (if negative, raised) for each unit by which {self.effect} moves. To "
            "judge by another metric, name it as the effect. Of several outcomes the solver's first counts or, for an ESS, "
            "each by its share of the starting points."
        )
        if self.baseline.simulated and len(self.baseline.simulated.runs) == 1:
            method += (
                " One run gives an interval only where the decisions stand still; for others, ask for replications."
            )
        return [Section(f"Changes from {self.baseline.name}", [method], rows)]

    def drawings(self) -> Drawings:
        from ..output.plots.charts import draw_chart

        def height(change: dict[str, float | None]) -> float:
            return next((value for value in (change.get("solver"), change.get("agents")) if value is not None), 0.0)

        parties = list(
            dict.fromkeys(
                name
                for changes in self.changes.values()
                for name, change in changes.items()
                if name.endswith(".payoff") or (name in _OTHER_PARTIES and height(change))
            )
        )
        series = [
            Series(p, list(map(_party, parties)), [height(c.get(n, {})) for n in parties], "bars")
            for p, c in self.changes.items()
        ]
        chart = Chart("gains", "Who gains and who pays", "", f"change from {self.baseline.name}", series)
        return {"gains": partial(draw_chart, chart)} if parties else {}


def _half_width(change: dict[str, float | None]) -> float:
    """Two digits, and 0 for rounding noise."""
    width = change["half_width"] or 0.0
    return 0.0 if width < 1e-9 * abs(change["agents"] or 0) else float(f"{width:.2g}")


def _party(name: str) -> str:
    return _OTHER_PARTIES.get(name, name.removesuffix(".payoff"))
