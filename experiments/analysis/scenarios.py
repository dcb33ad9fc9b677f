"""Scenarios of one market, each by solver, agents and closed form."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from ...environments.evolution import no_payoffs
from ...environments.setting import Setting
from ...environments.stocks import BeyondSolverError
from ...environments.welfare import TOTAL_METRICS
from ...games.errors import InputError, unknown_name
from ...games.result import Result, Solution, plain
from ..execution.runner import Runner
from ..output.advice import Advice, Exhibit
from ..output.answer import Answer, Drawings, Section
from ..output.captions import caption_for
from ..output.folder import file_name
from ..output.options import Option
from ..output.records import flat_values
from ..output.verdicts import STATE_WORDS, gain_sentence
from ..output.vocabulary import Vocabulary
from ..output.wording import assignments, listing, number, percent
from ..study.levers import check_power_structures, lever_name, with_levers
from ..study.metrics import Aim, measure
from ..study.sections import Optimize, Rank
from ..study.study import MOST_SCENARIOS, Scenario, Study, named_settings
from .agent_options import agents_doubts, option_by_agents, totals_remarks
from .agent_runs import Replication, run_agents
from .agreement import SAME_METHOD, Match, compare
from .policy_evaluator import main_solutions, solved_outcomes, solved_point
from .policy_search.optimization import best_levels
from .selection import OutcomeRule
from .simulated import Simulated, least_settled, steps_for
from .situations import Contest, Entry
from .solved import Solved, solve_setting
from .variance_ratios import variance_sentence

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..output.plots.scenarios import PlottedScenario

_MOST_DECISIONS_SHOWN = 4
_MOST_CASES_DRAWN = 8


@dataclass
class ScenarioResult:
    """One scenario, solved and, unless the study says otherwise, simulated.

    Attributes:
        rule: Which of its outcomes counts.
        searched: The levels that its own search found.
    """

    name: str
    levels: dict[str, Any]
    solved: Solved
    simulated: Simulated | None
    rule: OutcomeRule = field(default_factory=OutcomeRule)
    searched: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def counted(self) -> list[tuple[float, Solution]]:
        """The solutions that count under the rule, with their weights."""
        pairs = solved_outcomes(self.solved)
        counted = self.rule.counted([outcome for outcome, _ in pairs], self.levels | self.searched)
        return [(weight, solution) for weight, chosen in counted for outcome, solution in pairs if outcome is chosen]

    @cached_property
    def matches(self) -> list[Match]:
        """Its outcomes by all three methods."""
        return compare(self.solved, self.simulated)

    @property
    def main_matches(self) -> list[Match]:
        """Without the flat regions that no agent reached, where there are other outcomes."""
        main = {solution.label for solution in main_solutions(self.solved.setting, self.solved.solutions)}
        return [match for match in self.matches if match.runs or not match.solution or match.label in main]

    @property
    def notes(self) -> list[str]:
        """What the solver and the agents have to add."""
        if self.simulated is None:
            return self.solved.notes
        return [*self.solved.notes, *self.simulated.notes, gain_sentence(self.simulated.remaining_gain)]

    def plotted(self) -> "PlottedScenario":
        """What the figures that compare scenarios show of it."""
        from ..output.plots.scenarios import PlottedOutcome, PlottedScenario

        outcomes = [
            PlottedOutcome(
                match.label,
                match.solver,
                {} if match.formula_method == SAME_METHOD else match.formula,
                {} if match.agent_method == SAME_METHOD else match.agents,
                self.solved.setting.concept == "coalition" or not match.solution or match.solution.certificate.verified,
            )
            for match in self.main_matches
        ]
        basins = {match.label: match.solution.basin or 0 for match in self.matches if match.solution}
        run_shares = None
        if self.simulated is not None:
            run_shares = {m.label: len(m.runs) / len(self.simulated.runs) for m in self.matches if m.solution}
        return PlottedScenario(self.name, self.levels, outcomes, basins, run_shares)


@dataclass(frozen=True)
class _ScenarioTask:
    """Called with [scenario, None] it solves that scenario, and with [scenario, k] it runs its k-th replication."""

    settings: Sequence[Setting]
    simulation: Mapping[str, Any]

    def __call__(self, item: Sequence[Any]) -> dict[str, Any]:
        setting, replication = self.settings[item[0]], item[1]
        if replication is None:
            try:
                return asdict(solve_setting(setting, basins=setting.concept == "ess").result)
            except BeyondSolverError as error:
                return asdict(Result(setting.concept, [], notes=[str(error)]))
        options = {name: value for name, value in self.simulation.items() if name not in ("steps", "replications")}
        steps = steps_for(setting, self.simulation.get("steps"), self.simulation.get("entry_exit"))
        return run_agents(setting, steps, replication, options, keep_history=replication == 0).to_fields()


def scenario_settings(study: Study) -> list[tuple[str, dict[str, Any], Setting]]:
    """Every scenario at every combination of levels: its name, those levels, and its setting."""
    base = study.setting()
    count = max(1, len(study.scenarios)) * math.prod(map(len, study.levels.values()))
    if not 1 <= count <= MOST_SCENARIOS:
        raise InputError(f"The study has {count:,} scenarios; it needs 1 to {MOST_SCENARIOS}. For more, use a sweep.")
    named = named_settings(study)
    levers = [lever_name(base, lever) for lever in study.levels]
    check_power_structures(base, dict(zip(levers, study.levels.values(), strict=True)))
    listed = []
    for (name, setting), values in itertools.product(named or [("", base)], itertools.product(*study.levels.values())):
        levels = dict(zip(levers, values, strict=True))
        full_name = ", ".join(filter(None, [name, assignments(levels)])) or "baseline"
        listed.append((full_name, levels, with_levers(setting, levels)))
    names = [name for name, _, _ in listed]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The scenario '{name}' occurs twice. Give each its own name and levels.")
    return listed


def run_scenarios(study: Study, runner: Runner) -> "Scenarios":
    """Solve and simulate every scenario. All use the same seed, so they meet the same luck."""
    listed, simulation = scenario_settings(study), study.simulation
    if not listed[0][2].economy.market.has_payoffs:
        if study.compare is not None:
            raise no_payoffs(listed[0][2].market.name, "a comparison of gains and losses needs")
        simulation = simulation if simulation.options() else simulation.model_copy(update={"enabled": False})
    rank = study.rank or Rank()
    rule = OutcomeRule(rank.select, Aim.of(rank.maximize, rank.minimize, rank.subject_to))
    scenarios: list[Scenario | None] = [*study.scenarios] or [None]
    sources = [scenario for scenario in scenarios for _ in itertools.product(*study.levels.values())]
    searched = []
    for (name, _, setting), source in zip(listed, sources, strict=True):
        if rank.select == "basins" and setting.concept != "ess":
            raise InputError(f"Basins belong to the concept ess, and the scenario '{name}' has {setting.concept}.")
        searched.append(_searched(setting, source, rank, replace(runner, scope=f"{name}: ")))
    listed = [
        (name, levels, with_levers(setting, found) if found else setting)
        for (name, levels, setting), found in zip(listed, searched, strict=True)
    ]
    task = _ScenarioTask([setting for _, _, setting in listed], simulation.options())
    results = runner.map("Solving scenarios", task, [[case, None] for case in range(len(listed))])
    solved = [
        Solved(setting, Result.from_fields(fields)) for setting, fields in zip(task.settings, results, strict=True)
    ]
    reported = {
        name: 0.0 for one in solved for s in one.solutions for name in flat_values(s.actions, s.payoffs, s.metrics)
    }
    if reported and simulation.enabled:
        reported |= dict.fromkeys(TOTAL_METRICS, 0.0)
        reported |= dict.fromkeys(_metrics_of_entry(study, listed[0][2]), 0.0)
        stocks = filter(None, (setting.economy.market.named_stocks for setting in task.settings))
        reported |= {comparison.metric: 0.0 for own in stocks for comparison in own.comparisons}
    for metric in study.metrics if reported else ():
        if metric not in reported:
            raise unknown_name("metric", metric, reported)
    for metric in rule.aim.metrics if reported and study.rank else ():
        measure(metric, reported | listed[0][1])  # a misspelt one is refused before the agents run
    count = (simulation.replications or 1) if simulation.enabled else 0
    runs = runner.map("Simulating scenarios", task, [[case, k] for case in range(len(listed)) for k in range(count)])
    cases = []
    for case, (name, levels, setting) in enumerate(listed):
        own = [Replication.from_fields(fields) for fields in runs[case * count : (case + 1) * count]]
        cases.append(
            ScenarioResult(
                name,
                levels,
                solved[case],
                Simulated(setting, steps_for(setting, simulation.steps, simulation.entry_exit), own) if own else None,
                rule,
                searched[case],
            )
        )
    contest = _contest(study, cases, sources, rule)
    contest.locate_thresholds(runner)
    usual = [*simulation.count_metrics(listed[0][2]), *listed[0][2].market.headline]
    return Scenarios(cases, study.metrics or usual, contest)


def _metrics_of_entry(study: Study, setting: Setting) -> list[str]:
    """What the agents report of a role whose members come and go, and the solver does not."""
    roles = [metric.removesuffix("_count") for metric in study.simulation.count_metrics(setting)]
    decisions = [
        (role.name, decision) for role, decision, _ in setting.economy.layout.decisions() if role.name in roles
    ]
    means = [f"{role}.{name}" for role, decision in decisions for name in decision.strategies or [decision.name]]
    return [*means, *(role + ending for role in roles for ending in ("_count", "_total_payoff", ".payoff"))]


def _searched(setting: Setting, scenario: Scenario | None, rank: Rank, runner: Runner) -> dict[str, Any]:
    if scenario is None or not scenario.search:
        return {}
    aim = {"maximize": rank.maximize or ([] if rank.minimize else ["welfare"]), "minimize": rank.minimize}
    return best_levels(
        setting, Optimize(levers=scenario.search, subject_to=rank.subject_to, select=rank.select, **aim), runner
    )


def _is_beyond_solver(case: ScenarioResult) -> bool:
    """Whether the market carries something over that the solver's answer leaves out."""
    stocks = case.solved.setting.economy.market.named_stocks
    return stocks is not None and (stocks.time_step is None or not case.solved.solutions)


def _contest(
    study: Study, cases: Sequence[ScenarioResult], sources: Sequence[Scenario | None], rule: OutcomeRule
) -> Contest:
    """The solver judges the scenarios, unless they hold something that only the agents meet."""
    settings = [case.solved.setting for case in cases]
    over_time = any(i.is_temporary for setting in settings for i in setting.policy) or any(
        total in metric for total in TOTAL_METRICS for metric in rule.aim.metrics
    )
    needs_agents = over_time or bool(study.simulation.entry_exit) or any(setting.shocks for setting in settings)
    has_agents = all(case.simulated for case in cases)
    by_agents = has_agents and (needs_agents or not any(case.solved.solutions for case in cases))
    by_agents |= has_agents and any(_is_beyond_solver(case) for case in cases)
    runs = {case.name: case.simulated for case in cases}

    def entry(case: ScenarioResult, source: Scenario | None) -> Entry:
        point = solved_point(case.solved)

        def judge(baseline: str, **facts: Any) -> Option:
            levels, own, before = case.levels, case.simulated, runs[baseline]
            remarks = totals_remarks(Vocabulary.of(study), own, before, over_time) if own and before else []
            if by_agents and own:
                return option_by_agents(own, rule, levels, over_time, remarks=remarks, **facts)
            option = rule.option(outcomes=point["outcomes"], levels=levels, remarks=remarks, **facts)
            option.doubts = agents_doubts(option.phrase, own, case.matches) if own else []
            return option

        return Entry(case.name, source, case.levels, case.solved.setting, point["regime"], case.searched, judge)

    entries = [entry(case, source) for case, source in zip(cases, sources, strict=True)]
    return Contest(study, entries, rule, by_agents, is_blind=needs_agents and not has_agents)


@dataclass(repr=False)
class Scenarios(Answer):
    """The scenarios of a study. `metrics` are those that its sentences and short tables give."""

    cases: list[ScenarioResult]
    metrics: list[str]
    contest: Contest

    @property
    def ok(self) -> bool:
        return all(case.solved.ok for case in self.cases)

    def to_dict(self) -> dict[str, Any]:
        return {
            "scenarios": [
                plain(
                    {
                        "name": case.name,
                        "levels": case.levels,
                        "searched": case.searched,
                        "outcomes": [self._outcome(case, m) for m in case.matches],
                    }
                )
                | {"solve": case.solved.to_dict(), "simulate": case.simulated and case.simulated.to_dict()}
                for case in self.cases
            ]
        }

    def to_frame(self) -> "DataFrame":
        """One row for each outcome of each scenario, with the solver's values or else the agents'."""
        import pandas

        return pandas.DataFrame(
            [
                {"scenario": case.name, **case.levels} | self._outcome(case, m) | (m.solver or m.agents or m.formula)
                for case in self.cases
                for m in case.matches or [Match("no solution", None)]
            ]
        )

    def tables(self) -> dict[str, "DataFrame"]:
        import pandas

        rows = [
            {"scenario": case.name, "outcome": match.label}
            | _side_by_side(match, quantity)
            | {"formula method": match.formula_method, "agent method": match.agent_method}
            for case in self.cases
            for match in case.matches
            for quantity in match.solver | match.formula | match.agents
        ]
        tables = {"scenarios": self.to_frame(), "comparison": pandas.DataFrame(rows)}
        histories = {case.name: case.simulated.history for case in self.cases if case.simulated}
        return tables | ({"history": pandas.concat(histories, names=["scenario"]).reset_index()} if histories else {})

    def findings(self) -> list[str]:
        """One sentence or two for each scenario."""
        return [
            f"{case.name}: {self._solver_finding(case)}{_agent_finding(case)}{_shared_method(case)}"
            for case in self.cases
        ]

    def advice(self) -> Advice:
        first = self.cases[0]
        if not first.solved.setting.economy.market.has_payoffs and first.rule.aim.metric == "welfare":
            return super().advice()  # there is nothing to rank by
        advice = self.contest.advice(self.metrics)
        failed = [f"'{case.name}'" for case in self.cases if not case.solved.ok]
        if failed and not any(advice.warnings):
            advice.warnings = [f"Caution: a solution of {listing(failed[:3])} is not verified; see the appendix."]
        if advice.chart is None:
            name, draw = next(
                (name, draw)
                for name, draw in reversed(self.drawings().items())
                if name.endswith(("over-time", "metrics"))
            )
            advice.chart = Exhibit(self.captions()[name], draw)
        return advice

    def sections(self) -> list[Section]:
        outcomes, compared = [], []
        for case in self.cases:
            for match in case.main_matches:
                names, values = {"scenario": case.name, "outcome": match.label}, match.solver or match.agents
                basin = match.solution.basin if match.solution else None
                outcomes.append(
                    names
                    | {"basin": None if basin is None else percent(basin)}
                    | {"agents' runs": f"{len(match.runs)} of {len(case.simulated.runs)}" if case.simulated else None}
                    | {"agents are": STATE_WORDS.get(_verdict(case, match) or "")}
                    | {metric: values.get(metric) for metric in self.metrics}
                )
                if match.solution:
                    compared += [names | _shown(match, quantity) for quantity in self._quantities(match)]
        notes: dict[str, list[str]] = {}
        for case in self.cases:
            for note in case.notes:
                notes.setdefault(note, []).append(case.name)
        remarks = [
            note if len(names) == len(self.cases) else f"{'; '.join(names)}: {note}" for note, names in notes.items()
        ]
        legend = ["Gaps are differences from the solver. These are a few quantities; comparison.csv has all."]
        if any(match.unchecked for case in self.cases for match in case.matches):
            legend.append(
                f'"{SAME_METHOD}" stands where the solver\'s own code gave the value, so that it checks nothing.'
            )
        sections = [
            Section("Outcomes", rows=outcomes),
            Section("Solver, closed form and agents", legend, compared),
        ]
        if remarks:
            sections.append(Section("Notes", remarks))
        return sections

    def drawings(self) -> Drawings:
        from ..output.plots.scenarios import basins_figure, metrics_figure, outcome_labels
        from ..output.plots.style import headed

        plotted, words = [case.plotted() for case in self.cases], self.contest.words
        drawings: Drawings = {"metrics": partial(metrics_figure, words, plotted, self.metrics)}
        if all(case.solved.setting.concept == "ess" for case in self.cases):
            drawings = {"basins": partial(basins_figure, words, plotted), **drawings}
        for number_, case in enumerate(self.cases[:_MOST_CASES_DRAWN], start=1):
            own = dict(list(case.solved.drawings().items())[: None if len(self.cases) == 1 else 1])
            if case.simulated is not None:
                own |= case.simulated.drawings_against(case.solved.result, outcome_labels(plotted))
            for name, draw in own.items():
                drawings[f"{number_}-{file_name(case.name)}-{name}"] = partial(headed, case.name, draw)
        return drawings

    def captions(self) -> dict[str, str]:
        captions = super().captions()
        for number_, case in enumerate(self.cases[:_MOST_CASES_DRAWN], start=1):
            stem = f"{number_}-{file_name(case.name)}-"
            for name in [name for name in captions if name.startswith(stem)]:
                kind = name.removeprefix(stem)
                captions[name] = f"Scenario '{case.name}'. {caption_for(kind)}"
        return captions

    def detail_drawings(self) -> list[str]:
        """The plots of single scenarios, where there are several."""
        return [name for name in self.drawings() if re.match(r"\d+-", name)] if len(self.cases) > 1 else []

    def _outcome(self, case: ScenarioResult, match: Match) -> dict[str, Any]:
        return {
            "outcome": match.label,
            "verified": match.solution and match.solution.certificate.verified,
            "basin": match.solution and match.solution.basin,
            "share_of_runs": case.simulated and len(match.runs) / len(case.simulated.runs),
            "agent_verdict": _verdict(case, match),
            "agent_gap": match.agent_gap,
            "formula_gap": match.formula_gap,
            "agent_method": match.agent_method,
            "formula_method": match.formula_method,
        }

    def _quantities(self, match: Match) -> list[str]:
        assert match.solution is not None
        actions, payoffs = match.solution.actions, match.solution.payoffs
        decisions = [f"{player}.{next(iter(own))}" for player, own in actions.items() if own]
        shown = decisions[:_MOST_DECISIONS_SHOWN] if match.agents.keys() & set(decisions) or not match.agents else []
        earnings = [f"{player}.payoff" for player in payoffs][:_MOST_DECISIONS_SHOWN]
        return [*(shown or earnings), *[metric for metric in self.metrics if metric in match.solver][:2]]

    def _solver_finding(self, case: ScenarioResult) -> str:
        def outcome(match: Match) -> str:
            assert match.solution is not None
            basin = "" if match.solution.basin is None else f" from {percent(match.solution.basin)} of starts"
            doubt = "" if match.solution.certificate.verified else " (not verified)"
            values = listing(
                f"{m.replace('_', ' ')} {number(match.solver[m])}" for m in self.metrics if m in match.solver
            )
            return f"({match.label}){doubt}{basin}" + (f", with {values}" if values else "")

        found = [outcome(match) for match in case.main_matches if match.solution]
        if not found:
            return " ".join(case.solved.notes) or "There is no solution."
        if len(found) == 1:
            return f"The outcome is {found[0]}."
        shown = [*found[:4], "and more"] if len(found) > 4 else found
        return f"There are {len(found)} outcomes: {'; '.join(shown)}."


def _verdict(case: ScenarioResult, match: Match) -> str | None:
    """Of the least settled run that ended at an outcome."""
    if case.simulated is None or not match.runs:
        return None
    return least_settled([case.simulated.runs[run] for run in match.runs]).verdict.state


def _agent_finding(case: ScenarioResult) -> str:
    if case.simulated is None:
        return ""
    runs = len(case.simulated.runs)
    ends = [
        (f"at ({match.label})" if match.solution else "elsewhere")
        + (f" in {len(match.runs)} of {runs} runs" if runs > 1 else "")
        for match in case.matches
        if match.runs
    ]
    doubt = "" if case.simulated.converged else "NOT converged: "
    ending = f"The agents ended {listing(ends)}; {doubt}they are {case.simulated.ending}."
    if not case.solved.solutions and case.solved.setting.economy.market.named_stocks is not None:
        ending = f"{doubt}The agents are {case.simulated.ending}."
    return " ".join(
        ["", ending, *variance_sentence(case.solved.setting.economy.market.named_stocks, case.simulated.metrics)]
    )


def _side_by_side(match: Match, quantity: str) -> dict[str, Any]:
    solver, formula, agents = (values.get(quantity) for values in (match.solver, match.formula, match.agents))

    def gap(other: float | None, method: str | None) -> float | None:
        return None if solver is None or other is None or method == SAME_METHOD else float(f"{other - solver:.2g}")

    return {"quantity": quantity, "solver": solver, "closed form": formula, "agents": agents} | {
        "formula gap": gap(formula, match.formula_method),
        "agent gap": gap(agents, match.agent_method),
    }


def _shown(match: Match, quantity: str) -> dict[str, Any]:
    row = _side_by_side(match, quantity)
    gap_columns = {"closed form": "formula gap", "agents": "agent gap"}
    return row | {gap_columns[name]: SAME_METHOD for name in match.unchecked if row[name] is not None}


def _shared_method(case: ScenarioResult) -> str:
    unchecked = listing(dict.fromkeys(f"the {name}" for match in case.matches for name in match.unchecked))
    return f" The solver uses the {SAME_METHOD} as {unchecked}, so that agreement is no check." if unchecked else ""
