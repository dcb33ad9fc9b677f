"""Named policies against a baseline: who gains, who pays, and what a unit of effect costs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...environments.charts import Chart, Series
from ...environments.ledger import in_levels, ledger, payoffs_in_levels
from ...environments.policy_notes import overlaps, own_policy_note, spans_beyond
from ...environments.roles import Layout
from ...environments.welfare import TOTAL_METRICS
from ...games.arrays import Floats
from ...games.errors import unknown_name
from ...games.result import plain
from ..output.advice import Advice
from ..output.answer import Answer, Drawings, Section
from ..output.wording import listing, number
from ..study.sections import Compare
from .scenarios import ScenarioResult, Scenarios
from .simulated import Simulated
from .totals import discounting, payback_round

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN = ("welfare", "cost_per_unit", "consumer_surplus", "public_revenue", "damage_avoided", "permit_price")
_ZERO_WITHOUT_INSTRUMENT = ("permit_price", "free_permit_value", "rebate", "enforcement_cost", "consumer_surplus")
_LEDGER_COLUMNS = ["policy", "party", "change a round", "change over the run"]
_NOISE = 1e-8


def _quantities(layout: Layout, payoffs: Mapping[str, Any], metrics: Mapping[str, Any]) -> dict[str, Any]:
    """In levels: payoffs by player, or by role where there are many, and then the metrics."""
    values = {
        f"{name}.payoff": payoff
        for role in layout.roles.values()
        for name, payoff in payoffs_in_levels(role, payoffs, metrics).items()
    }
    levels = in_levels(metrics)
    return values | levels | ({"damage_avoided": -levels["damage"]} if "damage" in levels else {})


Reading = Callable[[Layout, Mapping[str, Any], Mapping[str, Any]], dict[str, Any]]
"""`_quantities` or `ledger`."""


def _by_solver(case: ScenarioResult, read: Reading = _quantities) -> dict[str, float]:
    counted, layout = case.counted, case.solved.setting.economy.layout
    rows, weights = [read(layout, s.payoffs, s.metrics) for _, s in counted], [weight for weight, _ in counted]
    names = [name for name in (rows[0] if rows else ()) if all(name in row for row in rows)]
    return {name: float(np.average([row[name] for row in rows], weights=weights)) for name in names}


def _by_agents(case: ScenarioResult) -> dict[str, Floats]:
    """Each quantity as one array: the means of the runs, those of the quarter before, and the first run's batches."""
    simulated = case.simulated
    if simulated is None:
        return {}
    named = simulated.named(np.vstack([simulated.means, simulated.earlier_means, simulated.runs[0].batches]).T)
    payoffs, metrics = ({name: np.array(each) for name, each in named[part].items()} for part in ("payoffs", "metrics"))
    return _quantities(case.solved.setting.economy.layout, payoffs, metrics)


def _levels(case: ScenarioResult, method: str, read: Reading) -> dict[str, float]:
    if method == "solver":
        return _by_solver(case, read)
    simulated = case.simulated
    return read(case.solved.setting.economy.layout, simulated.payoffs, simulated.metrics) if simulated else {}


def _difference(after: Any, before: Any) -> Any:
    """Exactly 0 where it is only rounding."""
    return np.where(np.abs(after - before) > _NOISE * np.abs(before).max(), after - before, 0.0)


def _differences(after: Mapping[str, Any], before: Mapping[str, Any]) -> dict[str, Any]:
    before = {name: 0 * after[name] for name in _ZERO_WITHOUT_INSTRUMENT if before and name in after} | dict(before)
    shared = [name for name in after if name in before and np.shape(after[name]) == np.shape(before[name])]
    return {name: _difference(after[name], before[name]) for name in shared}


def ledger_changes(after: Mapping[str, float], before: Mapping[str, float]) -> dict[str, float]:
    """Each party's change. One that is missing on one side counts as 0 there; without an outcome there are none."""
    parties = dict.fromkeys([*after, *before]) if after and before else {}
    return {party: float(_difference(after.get(party, 0.0), before.get(party, 0.0))) for party in parties}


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

    def is_temporary(self, policy: str) -> bool:
        """Whether the policy or the baseline has a measure that ends, which the solver cannot see."""
        return any(i.is_temporary for case in (self._case(policy), self.baseline) for i in case.solved.setting.policy)

    def method(self, policy: str) -> str:
        """Whose values count: the "solver"'s, unless a measure is temporary or only the "agents" have the effect."""
        return "solver" if self.changes[policy].get(self.effect, {}).get("solver") is not None else "agents"

    def levels(self, name: str, method: str | None = None) -> dict[str, float]:
        """The quantities of a policy or the baseline, by the given method or else by the one that counts."""
        counts = [self.method(policy) for policy in self.changes if name in (policy, self.baseline.name)]
        return _levels(self._case(name), method or ("solver" if "solver" in counts else "agents"), _quantities)

    @cached_property
    def ledger(self) -> dict[str, dict[str, float]]:
        """{policy: {party: change}} in one round of the final outcome. The changes sum to that of welfare."""
        return {
            case.name: ledger_changes(*(_levels(one, self.method(case.name), ledger) for one in (case, self.baseline)))
            for case in self.policies
        }

    @cached_property
    def totals(self) -> dict[str, dict[str, Any]]:
        """By policy, the changes summed over the agents' runs, with their own ledger and the round of payback."""
        before = self.baseline.simulated
        return {case.name: self._totals(case.simulated, before) for case in self.policies if case.simulated and before}

    def _totals(self, after: Simulated, before: Simulated) -> dict[str, Any]:
        changes = _differences(after.totals[0], before.totals[0])
        named = {"welfare": "welfare", "public_cost": "public_cost", "public_revenue": "public_revenue"}
        return {
            f"total_{name}": float(changes[metric]) if metric in changes else None
            for name, metric in (named | {"effect": self.effect}).items()
        } | {
            "payback_round": payback_round(*([run.totals for run in one.runs] for one in (after, before))),
            "rounds": after.steps,
            "discount": after.setting.discount,
            "ledger": ledger_changes(after.totals[1], before.totals[1]),
        }

    def notes(self) -> list[str]:
        """What a reader must know before trusting these changes."""
        notes = []
        for case in self.policies:
            setting, base = case.solved.setting, self.baseline.solved.setting
            if self.is_temporary(case.name) and case.simulated is None:
                notes.append(
                    f"{case.name}: a temporary measure cannot be judged without the agents. The changes are those "
                    "after it has ended, and leave out what it costs."
                )
            if set(setting.policy) - set(base.policy) and (own := own_policy_note(setting.economy.market)):
                notes.append(own.replace("That comes", "The instruments come"))
            notes += overlaps(setting.policy)
            if case.simulated and self.baseline.simulated:
                notes += spans_beyond(setting.policy, case.simulated.steps)
                if (case.simulated.steps, setting.discount) != (self.baseline.simulated.steps, base.discount):
                    notes.append(
                        f"{case.name}: its totals cover other rounds or another discount rate than the baseline's."
                    )
            elif setting.discount:
                notes.append("The discount rate is not used: totals over time need the agents.")
        return list(dict.fromkeys(notes))

    def _case(self, name: str) -> ScenarioResult:
        cases = {case.name: case for case in self.scenarios.cases}
        if name not in cases:
            raise unknown_name("scenario", name, cases)
        return cases[name]

    def _changes(
        self, case: ScenarioResult, solved: dict[str, float], simulated: dict[str, Floats]
    ) -> dict[str, dict[str, float | None]]:
        by_solver, paired = _differences(_by_solver(case), solved), _differences(_by_agents(case), simulated)
        by_paths = bool(paired) and self.is_temporary(case.name)
        if by_paths or (case.simulated and case.simulated.runs[0].turnover):
            by_solver = {}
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
            for name in TOTAL_METRICS if runs == 1 else ():
                widths.pop(name, None)
        if by_paths:  # the last rounds show nothing of what was paid
            totals = self.totals[case.name]
            paired.pop("cost_per_unit", None)
            widths.pop("cost_per_unit", None)
            if totals["total_effect"] and totals["total_public_revenue"] is not None:
                paired["cost_per_unit"] = np.array([-totals["total_public_revenue"] / abs(totals["total_effect"])])
        return {
            name: {
                "solver": float(by_solver[name]) if name in by_solver else None,
                "agents": float(paired[name][:runs].mean()) if name in paired else None,
                "half_width": widths.get(name),
            }
            for name in by_solver | paired
        }

    def advice(self) -> Advice:
        return self.scenarios.advice()

    def findings(self) -> list[str]:
        found = [f"{case.name}, against {self.baseline.name}: {self._finding(case)}" for case in self.policies]
        return found + self.notes()

    def _finding(self, case: ScenarioResult) -> str:
        changes = self.changes[case.name]
        has_converged = all(one.simulated.converged for one in (case, self.baseline) if one.simulated)
        method = self.method(case.name)
        values = {name: change[method] or 0.0 for name, change in changes.items()}
        if self.effect not in values:
            return "one of the two has no outcome to compare."
        totals = self.totals.get(case.name)
        by_paths = totals is not None and self.is_temporary(case.name)
        parties = totals["ledger"] if totals and by_paths else self.ledger[case.name]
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
        if totals and (by_paths or totals["discount"]) and totals["total_welfare"] is not None:
            sentence += f". {_totals_in_words(totals)}"
        for word, sign in (("Better", 1), ("Worse", -1)):
            if named := [f"{party} ({number(value)})" for party, value in parties.items() if sign * value > 0]:
                sentence += f". {word} off{' over the run' if by_paths else ''}: {listing(named)}"
        return sentence + "."

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {"baseline": self.baseline.name, "effect": self.effect, "changes": self.changes, "ledger": self.ledger}
            | {"methods": {policy: self.method(policy) for policy in self.changes}}
            | {"totals": self.totals, "notes": self.notes()}
        )

    def to_frame(self) -> "DataFrame":
        """One row for each policy and quantity."""
        import pandas

        return pandas.DataFrame(
            [{"policy": p, "quantity": q} | c for p, changes in self.changes.items() for q, c in changes.items()]
        )

    def tables(self) -> dict[str, "DataFrame"]:
        import pandas

        return {"effects": self.to_frame(), "ledger": pandas.DataFrame(self._ledger_rows(), columns=_LEDGER_COLUMNS)}

    def _ledger_rows(self) -> list[dict[str, Any]]:
        rows = []
        for policy, changes in self.ledger.items():
            totals = self.totals[policy]["ledger"] if policy in self.totals else {}
            for party in changes | totals:
                rows.append(
                    dict(zip(_LEDGER_COLUMNS, (policy, party, changes.get(party), totals.get(party)), strict=True))
                )
        return rows

    def sections(self) -> list[Section]:
        wanted = {self.effect, *self.scenarios.metrics, *_SHOWN, *TOTAL_METRICS}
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
            "judge by another metric, name it as the effect. " + self.baseline.rule.sentence
        )
        if self.baseline.simulated and len(self.baseline.simulated.runs) == 1:
            method += (
                " One run gives an interval only where the decisions stand still; for others, ask for replications."
            )
        adding_up = "The parties' changes add up to the change in welfare. Those over the run are the agents'."
        return [
            Section(f"Changes from {self.baseline.name}", [method], rows),
            Section("Who gains and who pays", [adding_up], self._ledger_rows()),
        ]

    def drawings(self) -> Drawings:
        from ..output.plots.charts import draw_chart

        over_time = any(self.is_temporary(policy) for policy in self.totals)
        ledgers = {policy: totals["ledger"] for policy, totals in self.totals.items()} if over_time else self.ledger
        parties = list(dict.fromkeys(party for own in ledgers.values() for party, change in own.items() if change))
        series = [Series(p, parties, [own.get(party, 0.0) for party in parties], "bars") for p, own in ledgers.items()]
        axis = f"change from {self.baseline.name}, {'over the run' if over_time else 'a round'}"
        chart = Chart("gains", "Who gains and who pays", "", axis, series)
        return {"gains": partial(draw_chart, chart)} if parties else {}


def _totals_in_words(totals: Mapping[str, Any]) -> str:
    revenue, payback = totals["total_public_revenue"], totals["payback_round"]
    sentence = (
        f"Over {totals['rounds']:,} rounds, {discounting(totals['discount'])}, the treasury "
        f"{'gains' if revenue > 0 else 'pays'} {number(abs(revenue))} and welfare changes by {number(totals['total_welfare'])}"
    )
    if revenue >= 0:
        return sentence
    return sentence + (
        f"; that covers the cost from round {payback} on" if payback else "; that does not cover the cost"
    )


def _half_width(change: dict[str, float | None]) -> float:
    """Two digits, and 0 for rounding noise."""
    width = change["half_width"] or 0.0
    return 0.0 if width < 1e-9 * abs(change["agents"] or 0) else float(f"{width:.2g}")
