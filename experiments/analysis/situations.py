"""Which of a study's scenarios are options against each other, and which are different situations."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from ...environments.policy_notes import overlaps, spans_beyond
from ...environments.setting import Setting
from ...games.errors import InputError, unknown_name
from ..execution.runner import Runner
from ..output.advice import Advice, Precedence, Section
from ..output.caveats import on_top_of_own_policy, uncounted_harm, unverified
from ..output.comparison import CANNOT_ANSWER, Comparison
from ..output.options import Option, Situation
from ..output.rounding import in_words, rounded
from ..output.trend import Trend
from ..output.vocabulary import Beside, Vocabulary
from ..output.wording import listing
from ..study.intervention import circumstances, flows_of, is_policy, neutral_level, targeted_flows
from ..study.levers import lever_name
from ..study.metrics import Aim
from ..study.sections import Axis, Rank, Sweep
from ..study.study import Scenario, Study
from .design import Design
from .policy_evaluator import PolicyEvaluator
from .selection import OutcomeRule
from .thresholds import find_thresholds

_MOST_SITUATIONS_WITH_THRESHOLDS = 6


@dataclass
class Entry:
    """One scenario at one combination of levels, with its result.

    Attributes:
        name: The full name, under which tables list it.
        regime: The solver's set of outcomes.
        searched: The levels that the scenario's own search found.
        judge: Makes its `Option` from the baseline's full name and the option's further fields.
    """

    name: str
    scenario: Scenario | None
    levels: Mapping[str, Any]
    setting: Setting
    regime: str
    searched: Mapping[str, Any]
    judge: Callable[..., Option]


class Contest:
    """A study's scenarios as options in situations.

    Attributes:
        by_agents: The agents' runs judge the options, because the solver cannot see what sets them apart.
        is_blind: They would have to, but the study runs none.
    """

    def __init__(
        self, study: Study, entries: Sequence[Entry], rule: OutcomeRule, by_agents: bool, is_blind: bool
    ) -> None:
        self.study, self.entries, self.rule = study, entries, rule
        self.by_agents, self.is_blind = by_agents, is_blind
        self.words = replace(Vocabulary.of(study), setting=entries[0].setting)
        self.request = study.rank or Rank()
        self.is_aim_given = bool(self.request.maximize or self.request.minimize or self.request.subject_to)
        self.levers = list(entries[0].levels)
        self._policy_levers = [lever for lever in self.levers if is_policy(entries[0].setting, lever)]
        self._groups = self._grouped()
        self.situations = [self._situation(group) for group in self._groups]

    @cached_property
    def trend_lever(self) -> str | None:
        """With no aim and no policy to choose, the study asks what the last of its levels does."""
        if not self.request.enabled:
            if not (self.levers and self._is_numeric(self.levers[-1])):
                raise InputError("Without a ranking, the last lever under [levels] needs two or more numbers.")
            return self.levers[-1]
        settings = {circumstances(entry.setting) for entry in self.entries}
        if self.is_aim_given or self.study.compare or self.request.across or len(settings) < len(self.entries):
            return None
        return self.levers[-1] if self.levers and self._is_numeric(self.levers[-1]) else None

    @cached_property
    def lever(self) -> str | None:
        """The one numeric lever in which the options of each situation differ, if there is one."""
        varied = {lever for group in self._groups for lever in self._varied(group)}
        has_one_scenario = all(len({id(entry.scenario) for entry in group}) == 1 for group in self._groups)
        return next(iter(varied)) if has_one_scenario and len(varied) == 1 and self._is_numeric(*varied) else None

    @property
    def settings(self) -> list[list[Setting]]:
        """For each situation, those of its options."""
        return [[entry.setting for entry in group] for group in self._groups]

    def locate_thresholds(self, runner: Runner) -> None:
        """Where the outcomes change between two listed levels, find the level, and try the policy on both sides of it."""
        lever = self.lever
        if lever is None or self.by_agents or len(self._groups) > _MOST_SITUATIONS_WITH_THRESHOLDS:
            return
        for number, (group, situation) in enumerate(zip(self._groups, self.situations, strict=True)):
            setting, regimes = group[0].setting, {entry.levels[lever]: entry.regime for entry in group}
            if setting.economy.market.is_costly or len(set(regimes.values())) < 2:
                continue
            own = replace(runner, scope=f"situation {number}: ")
            design = Design(setting, Sweep(vary={lever: Axis(values=list(regimes))}))
            result_at = partial(_regime_at, regimes, lever)
            situation.thresholds, _ = find_thresholds(PolicyEvaluator(setting), design, own, result_at, is_rough=True)
            evaluator = PolicyEvaluator(setting, basins=self.rule.select == "basins")
            for level, outcomes in beside_thresholds(evaluator, situation.thresholds, own):
                facts = self._facts(replace(group[0], levels={**group[0].levels, lever: level}), group)
                if level not in regimes:
                    levels = {**group[0].levels, lever: level}
                    situation.beside.append(self.rule.option(outcomes=outcomes, levels=levels, **facts))

    def rivals(self, setting: Setting, levers: Sequence[str]) -> list[Option]:
        """The options that differ from a setting by policy alone, or by these levers."""
        key = circumstances(setting, levers)
        pairs = (
            pair
            for group, s in zip(self._groups, self.situations, strict=True)
            for pair in zip(group, s.options, strict=True)
        )
        return [] if self.by_agents else [o for entry, o in pairs if circumstances(entry.setting, levers) == key]

    def advice(self, metrics: Sequence[str]) -> Advice:
        """`metrics` are those that the study shows."""
        if self.is_blind:
            why = "The solver sees no temporary measure, shock or total over time, and the agents are switched off."
            remedy = "Run it with the agents; the appendix has only the market after such things have ended."
            return Advice(f"{CANNOT_ANSWER}.", [why, remedy], aside=[why], precedence=Precedence.COMPARISON)
        if len(self.entries) == 1:
            return self._description(metrics)
        if self.trend_lever is not None:
            return Trend(self.words, self.trend_lever, self.situations, metrics, self._caveats()).advice()
        settings = [entry.setting for entry in self.entries]
        flows = [*targeted_flows(settings), *flows_of(settings[0], self._policy_levers)]
        guesses = [] if self.is_aim_given else self.study.metrics or flows
        focus = next(iter([*self.study.effects, *guesses]), None)
        aim = self.rule.aim
        if not self.is_aim_given and self.situations[0].baseline.rounds:
            aim = Aim("total_welfare")
        curbed = [i.on for setting in settings for i in setting.policy if i.kind in ("tax", "permits", "fine")]
        options = [option for situation in self.situations for option in situation.options]
        harm = "" if self.is_aim_given else uncounted_harm(self.words, settings[0], options, curbed)
        return Comparison(
            self.words, self.situations, aim, self.is_aim_given, focus, metrics, self.lever, self._caveats(), harm
        ).advice()

    def _description(self, metrics: Sequence[str]) -> Advice:
        words, option = self.words, self.situations[0].baseline
        if not option.values:
            return Advice(f"{CANNOT_ANSWER}: the market has no stable outcome.", precedence=Precedence.MAP)
        shown = [metric for metric in dict.fromkeys([*metrics, "welfare"]) if option.has(metric)]
        values = listing(
            f"{words.noun(metric)} at {words.amount(metric, option.values[metric])}" for metric in shown[:4]
        )
        labels = [label for label, _ in option.outcomes]
        market = f"Under {option.phrase}, the market" if self.study.scenarios else "The market"
        if len(labels) > 1:
            counted = words.the_outcome(option.counted, labels)
            headline = f"{market} has {in_words(len(labels))} outcomes; what counts is {counted}, with {values}."
        else:
            where = (
                f"at {words.the_outcome(option.counted)}, " if option.counted not in ("equilibrium", "settled") else ""
            )
            headline = f"{market} settles {where}with {values}."
        alone = "The study has only one scenario, so it cannot say what a change would do; add scenarios to compare."
        rows = [
            {"party": words.player(party).removeprefix("the "), "gain": level}
            for party, level in option.parties.items()
        ]
        span = f"Summed over {option.rounds:,} rounds. " if option.rounds else ""
        table = Section("Who gets what", [f"{span}The parties add up to welfare."], rows) if rows else None
        doubts = [*option.doubts, *self._caveats(), alone]
        return Advice(headline, [], doubts, [unverified([option])], [], None, table, Precedence.BACKGROUND)

    def _caveats(self) -> list[str]:
        options = [option for situation in self.situations for option in situation.options]
        settings = [entry.setting for entry in self.entries]
        caveats = []
        if self.by_agents:
            runs = self.study.simulation.replications or 1
            basis = f"means of {runs} runs" if runs > 1 else "from one run"
            caveats.append(
                f"These figures are {basis} of learning agents, and depend on how they learn and where they start."
            )
        elif any(len(option.outcomes) > 1 for option in options):
            caveats.append(self.rule.sentence)
        added = [setting for setting in settings if set(setting.policy) - set(settings[0].policy)] or settings
        caveats.append(on_top_of_own_policy(self.words, added[0], self.levers))
        caveats += [sentence for setting in settings for sentence in overlaps(setting.policy)][:1]
        if rounds := options[0].rounds:
            caveats += [sentence for setting in settings for sentence in spans_beyond(setting.policy, rounds)][:1]
        return caveats

    def _grouped(self) -> list[list[Entry]]:
        """By the study's own word; else by all that is no policy, if that leaves a choice in each; else by the levels."""
        if self.trend_lever is not None:
            return self._by(lambda entry: (id(entry.scenario), list(entry.levels.values())[:-1]))
        setting, named = self.entries[0].setting, len(self.study.scenarios) > 1
        if self.request.across is not None:
            across = [lever_name(setting, lever) for lever in self.request.across]
            for lever in set(across) - set(self.levers):
                raise unknown_name("lever under [levels]", lever, self.levers)
        else:
            across = [
                lever for lever in self.levers if lever not in self._policy_levers and (named or self._policy_levers)
            ]
            by_circumstances = self._by(lambda entry: circumstances(entry.setting))
            is_declared = any(scenario.situation for scenario in self.study.scenarios)
            if not is_declared and not self._names_a_baseline and all(len(group) > 1 for group in by_circumstances):
                return by_circumstances
        return self._by(
            lambda entry: (entry.scenario and entry.scenario.situation, [entry.levels[lever] for lever in across])
        )

    @property
    def _names_a_baseline(self) -> bool:
        return self.study.compare is not None and not self.levers

    def _by(self, key: Callable[[Entry], Any]) -> list[list[Entry]]:
        groups: dict[str, list[Entry]] = {}
        for entry in self.entries:
            groups.setdefault(repr(key(entry)), []).append(entry)
        return list(groups.values())

    def _is_numeric(self, lever: str) -> bool:
        levels = [entry.levels[lever] for entry in self.entries]
        return all(type(level) in (int, float) for level in levels) and len(set(levels)) > 1

    def _varied(self, group: Sequence[Entry]) -> list[str]:
        return [lever for lever in self.levers if any(entry.levels[lever] != group[0].levels[lever] for entry in group)]

    def _baseline(self, group: Sequence[Entry]) -> Entry:
        wanted = self.study.compare and self.study.compare.baseline
        return next((entry for entry in group if entry.name == wanted), group[0])

    def _situation(self, group: Sequence[Entry]) -> Situation:
        words, scenario, varied = self.words, group[0].scenario, self._varied(group)
        fixed = {lever: level for lever, level in group[0].levels.items() if lever not in varied}
        names, phrases = [], []
        if scenario and all(entry.scenario is scenario for entry in group) and len(self.study.scenarios) > 1:
            names, phrases = [scenario.name], [f"under '{scenario.name}'"]
        elif scenario and not scenario.situation and not fixed:
            names, phrases = [f"as in '{scenario.name}'"], [f"in the setting of '{scenario.name}'"]
        conditions = [scenario.situation] if scenario and scenario.situation else []
        names += conditions
        if fixed:
            conditions.append(words.policy(fixed))
            names.append(words.option_name(fixed))
        phrases += [f"with {listing(conditions)}"] if conditions else []
        baseline = self._baseline(group)
        options = [entry.judge(baseline.name, **self._facts(entry, group)) for entry in group]
        return Situation(", ".join(names), " ".join(phrases), options, options[list(group).index(baseline)])

    def _facts(self, entry: Entry, group: Sequence[Entry]) -> dict[str, Any]:
        """How an option is named and described, beside the others of its situation."""
        words, baseline = self.words, self._baseline(group)
        levels = {lever: entry.levels[lever] for lever in self._varied(group)}
        is_named = any(other.scenario is not group[0].scenario for other in group) or not levels
        own_name = (entry.scenario.name if entry.scenario else entry.name) if is_named else ""
        name, phrase = words.option_name(levels), words.policy(levels)
        if levels and all(
            lever in self._policy_levers and level == neutral_level(entry.setting, lever)
            for lever, level in levels.items()
        ):
            name = phrase = f"no {' or '.join(map(words.name, levels))}"
        instruction = (
            f"{'Choose' if any(isinstance(level, str) for level in levels.values()) else 'Set'} {words.policy(levels)}."
        )
        if is_named:
            name, phrase = (
                ", ".join(filter(None, [own_name, name])),
                " with ".join(filter(None, [f"'{own_name}'", phrase])),
            )
            measures = "" if levels else self._measures(entry.setting, baseline.setting)
            if entry.searched:
                name += f" ({', '.join(words.level(lever, level) for lever, level in entry.searched.items())})"
            instruction = f"Choose {phrase}{measures and f': {measures}'}."
        return {
            "name": name,
            "phrase": "the baseline" if phrase == "'baseline'" else phrase,
            "instruction": instruction,
            "concept": f"{entry.setting.concept} {entry.setting.leader}",
            "is_benchmark": bool(entry.scenario and entry.scenario.benchmark),
            "is_policy": circumstances(entry.setting) == circumstances(baseline.setting),
            "size": sum(self._size(entry, lever) for lever in levels),
            "metrics": [*self.study.metrics, *self.study.effects],
        }

    def _size(self, entry: Entry, lever: str) -> float:
        """How far a level lies from the listed one that intervenes least, as a share of their range."""
        if lever not in self._policy_levers or not self._is_numeric(lever):
            return 0.0
        listed = [other.levels[lever] for other in self.entries]
        least = min(max(neutral_level(entry.setting, lever), min(listed)), max(listed))
        return abs(entry.levels[lever] - least) / (max(listed) - min(listed))

    def _measures(self, setting: Setting, baseline: Setting) -> str:
        """The instruments that a setting adds, and the market's own that it changes."""
        before, after = (one.economy.market.parameters.as_dict() for one in (baseline, setting))
        changed = {name: value for name, value in after.items() if value != before[name] and is_policy(setting, name)}
        added = [
            str(instrument).replace("_", " ") for instrument in setting.policy if instrument not in baseline.policy
        ]
        added = [re.sub(r"\d+\.\d{3,}", lambda level: rounded(float(level[0])), text) for text in added]
        if len(added) > 3:
            return ""
        parts = [text if text.startswith("tradable") else f"a {text}" for text in added]
        return listing([*parts, self.words.policy(changed)] if changed else parts)


def beside_thresholds(
    evaluator: PolicyEvaluator, thresholds: Sequence[Mapping[str, Any]], runner: Runner
) -> list[tuple[Any, list[dict[str, Any]]]]:
    """The levels just under and just over each threshold of one lever, with their outcomes."""
    levels: list[tuple[str, Any]] = []
    for threshold in thresholds:
        lever, value, within = threshold["lever"], threshold["value"], threshold["within"]
        sides = (
            [Beside.of(value + side * 2 * within, value, side) for side in (-1, 1)] if within else [value - 1, value]
        )
        levels += [(lever, level) for level in sides]
    plain = [{lever: float(level) if isinstance(level, Beside) else level} for lever, level in levels]
    points = runner.map("Trying both sides", evaluator, plain, quietly=True)
    return [(level, point.get("outcomes", [])) for (_, level), point in zip(levels, points, strict=True)]


def _regime_at(regimes: Mapping[Any, str], lever: str, levels: Mapping[str, Any]) -> dict[str, str]:
    return {"regime": regimes[levels[lever]]}
