"""A search's result as advice: the policy, its effect against none, and what would overturn it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...output.advice import Advice, Exhibit, Precedence, Section
from ...output.caveats import on_top_of_own_policy, uncounted_harm, unverified
from ...output.difference import Difference, new_outcome
from ...output.exhibits import bars_exhibit, curves_exhibit
from ...output.options import Option, Ranking, limits_in_words, option_rows, shown_metrics, table_note
from ...output.rounding import in_percent
from ...output.vocabulary import Beside, Vocabulary, capitalized
from ...output.wording import listing
from ...study.intervention import flows_of, neutral_level
from ...study.levers import is_instrument, with_levers
from ...study.sections import Optimize
from ..selection import OutcomeRule
from .space import Appraisal
from .ties import Choice, Intervention


@dataclass
class Edge:
    """What lies right above (`side` 1) or below (-1) the chosen level of a lever: other outcomes, or a broken limit."""

    lever: str
    side: int
    beyond: Appraisal
    is_a_jump: bool
    is_worse: bool


@dataclass
class Recommendation:
    """All that the advice rests on.

    Attributes:
        metrics: Those worth showing, the objective first.
        options: The baseline, the chosen policy unless it is the baseline, and alternatives.
        tried: Every policy that was appraised, for the chart.
        rivals: The study's scenarios that differ from the baseline by policy alone.
    """

    words: Vocabulary
    request: Optimize
    rule: OutcomeRule
    metrics: list[str]
    intervention: Intervention
    choice: Choice
    options: list[Option]
    edges: list[Edge]
    tried: list[Option]
    out_of_budget: bool
    chance: dict[str, Any] | None = None
    rivals: list[Option] = field(default_factory=list)

    @property
    def levels(self) -> dict[str, Any]:
        """The chosen levels. One that lies at a jump reads as "just over" or "just under" it."""
        levels = dict(self.choice.policy.levels)
        for edge in self.edges:
            level = self.choice.policy.levels[edge.lever]
            if edge.is_a_jump and edge.is_worse and isinstance(level, float):
                levels[edge.lever] = Beside.of(level, level, -edge.side)
        return levels

    @property
    def baseline(self) -> Option:
        """The market with the levers at rest."""
        return self.options[0]

    @property
    def chosen(self) -> Option:
        """The recommended policy or, if none meets the limits, the closest."""
        return next(option for option in self.options if option.levels == self.choice.policy.levels)

    def advice(self) -> Advice:
        """For one objective."""
        frame = partial(Advice, chart=self._chart(), table=self._table(), precedence=Precedence.RECOMMENDATION)
        if not self.choice.policy.feasible:
            return frame(*self._infeasible(), warnings=self._warnings())
        doubts = [*self._edges(), *self._uncertainty(), *self._rivals(), *self._general_doubts()]
        return frame(self._headline(), [self._reason(), *self._ties(), *self.story()], doubts, self._warnings())

    def trade_off(self, objectives: Sequence[tuple[str, float]], chart: Exhibit) -> Advice:
        """For two objectives. `options` then run along the Pareto front."""
        words, (first, second) = self.words, (metric for metric, _ in objectives)
        front = [option for option in self.options if option is not self.baseline or option is self.chosen]
        if len(front) == 1 and all(option.levels == self.chosen.levels for option in front):
            reason = f"That is best both for {words.noun(first)} and for {words.noun(second)}."
            return replace(self.advice(), support=[reason, *self.story()])
        ends = [
            f"For the {'highest' if sign > 0 else 'lowest'} {words.name(metric)}, set {words.policy(end.levels)}."
            for (metric, sign), end in zip(objectives, (front[0], front[-1]), strict=True)
        ]
        step = Difference(words, front[0], front[-1])
        support = [
            *ends,
            f"Going from the first to the second {step.effects([second, first])}.",
            step.cost(),
            step.losers(),
        ]
        headline = f"No policy is best for both {words.noun(first)} and {words.noun(second)}: you must weigh them."
        table = replace(self._table(), title="Policies along the trade-off")
        doubts = ["These levels are approximate; a search for one aim alone refines them.", *self._general_doubts()]
        return Advice(headline, support, doubts, self._warnings(), None, chart, table, Precedence.RECOMMENDATION)

    def story(self) -> list[str]:
        """The chosen policy against the baseline or, if it is the baseline, what the next best would do."""
        metrics = [*self.metrics[1:2], self.metrics[0], *self.metrics[2:]]
        if self.chosen is not self.baseline:
            if not self.baseline.values:
                return [f"With {self.baseline.phrase} there is no verified outcome to compare it with."]
            return Difference(self.words, self.baseline, self.chosen).story(metrics)
        other = next((option for option in self.options[1:] if option.values), None)
        if other is None:
            return []
        difference = Difference(self.words, self.baseline, other)
        predicate = listing(filter(None, [difference.effects(self.metrics, 2), difference.treasury()]))
        return [f"Setting {other.phrase}, for example, {predicate}."] if predicate else []

    def _headline(self) -> str:
        words, levels = self.words, self.levels
        resting = [lever for lever, level in levels.items() if level == neutral_level(words.setting, lever)]
        active = {lever: level for lever, level in levels.items() if lever not in resting}
        if self.chosen.is_policy and resting:
            dropped = " or ".join(map(words.name, resting))
            return f"Set {words.policy(active)}, with no {dropped}." if active else f"Introduce no {dropped}."
        return f"{'Set' if active else 'Leave'} {words.policy(levels)}."

    def _reason(self) -> str:
        words, aim = self.words, self.rule.aim
        over = {"average": "average ", "worst": "worst-case "}[self.request.robust] if self.request.uncertain else ""
        best = f"{'highest' if aim.sign > 0 else 'lowest'} {over}{words.name(aim.metric)}"
        keeps = f" that keeps {limits_in_words(words, aim.limits)}" if aim.limits else ""
        if aim.metric in self.levels:
            return f"That is the {best} found{keeps}."
        value = words.amount(aim.metric, aim.sign * float(self.choice.policy.scores[0]))
        return f"That gives the {best} found ({value})" + (f" of any policy{keeps}." if keeps else ".")

    def _infeasible(self) -> tuple[str, list[str]]:
        words, limits = self.words, self.rule.aim.limits
        if not np.isfinite(self.choice.policy.violation):
            return "This study cannot answer its question: no policy in the ranges has a verified outcome.", []
        reached = listing(
            f"{words.noun(metric)} at {words.amount(metric, value)}"
            for metric in dict.fromkeys(metric for limit in limits for metric in limit.metrics)
            if (value := self.choice.policy.tracked.get(metric)) is not None
        )
        headline = f"Infeasible: no policy was found within the ranges that keeps {limits_in_words(words, limits)}."
        closest = f"The closest is {words.policy(self.choice.policy.levels)}, which leaves {reached}."
        return headline, [closest, "Widen the ranges or loosen the limit.", self._rule()]

    def _ties(self) -> list[str]:
        words = self.words
        ranges = [
            f"{words.name(lever)} from {words.level(lever, low)} to {words.level(lever, high)}"
            for lever, (low, high) in self.choice.ranges.items()
        ]
        equals = [f"any {' or any '.join(ranges)}"] if ranges else []
        if self.choice.other is not None:
            equals.append(f"setting {words.policy(self.choice.other.levels)}")
        if not equals:
            return []
        return [f"{capitalized(', or '.join(equals))} does equally well; this is the least intervention."]

    def _edges(self) -> list[str]:
        words, sentences, best = self.words, [], self.choice.policy
        for edge in [edge for edge in self.edges if edge.is_worse][:1]:
            level = words.level(edge.lever, best.levels[edge.lever])
            where = f"{'above' if edge.side > 0 else 'below'} {level}"
            where = capitalized(where) if len(best.levels) == 1 else f"With {words.lever(edge.lever)} {where}"
            what = new_outcome(words, best.regime, edge.beyond.regime) if edge.is_a_jump else "the limit is broken"
            sentences.append(f"{where} {what}, so leave a margin.")
        for lever, level in best.levels.items():
            is_at_an_end = level in self.intervention.ends[lever] and level != neutral_level(words.setting, lever)
            if is_at_an_end and lever not in self.choice.ranges:
                way = "higher" if level == self.intervention.ends[lever][1] else "lower"
                sentences.append(f"The range searched ends there; a {way} {words.name(lever)} may do better.")
                break
        return sentences

    def _uncertainty(self) -> list[str]:
        if not self.request.uncertain:
            return []
        inputs = listing(map(self.words.lever, self.request.uncertain))
        sentence = f"It is judged over the ranges given for {inputs}; gains and losses are those at their middle."
        if self.chance is None:
            return [sentence]
        low, high = map(in_percent, self.chance["interval"])
        share = in_percent(self.chance["share"])
        return [sentence, f"It meets its target in {share} of fresh draws (95% interval {low} to {high})."]

    def _rivals(self) -> list[str]:
        ranking = Ranking([*self.options, *self.rivals], self.baseline, self.rule.aim)
        winner = next(iter(ranking.ranked), None)
        if winner is None or winner not in self.rivals or self.request.uncertain:
            return []
        gain = Difference(self.words, self.chosen, winner)
        if abs(winner.values[self.rule.aim.metric] / (self.chosen.values[self.rule.aim.metric] or 1) - 1) < 1e-4:
            return []
        effect = gain.effects([self.rule.aim.metric])
        return [f"The scenario {winner.phrase}, which lies outside this search, does better still: it {effect}."]

    def _rule(self) -> str:
        return self.rule.sentence if any(len(option.outcomes) > 1 for option in self.options) else ""

    def _general_doubts(self) -> list[str]:
        setting, levers = self.words.setting, list(self.levels)
        curbs = [lever for lever in levers if is_instrument(lever) and lever.startswith(("tax.", "permits.", "fine."))]
        doubts = [self._rule(), on_top_of_own_policy(self.words, setting, levers)]
        if self.rule.aim.metric == "welfare" and self.chosen is self.baseline:
            doubts.append(uncounted_harm(self.words, setting, self.options, flows_of(setting, curbs)))
        return doubts

    def _warnings(self) -> list[str]:
        warnings = [unverified([self.chosen, self.baseline])]
        failed = sum(not option.values for option in self.tried)
        if failed > 0.05 * len(self.tried):
            warnings.append(
                f"Caution: {failed} of the {len(self.tried)} policies tried have no verified outcome, and are left out."
            )
        if self.out_of_budget and self.choice.policy.feasible and self.request.evaluations:
            warnings.append("The search used up its evaluations; more may refine the level.")
        levers = {lever: level for lever, level in self.choice.policy.levels.items() if is_instrument(lever)}
        is_temporary = any(instrument.is_temporary for instrument in with_levers(self.words.setting, levers).policy)
        if is_temporary and not self.request.simulate:
            warnings.append(
                "Caution: the solver does not see temporary measures. Let the agents judge them, with simulate."
            )
        return warnings

    def _ranking(self) -> Ranking:
        def is_new(rival: Option) -> bool:
            return not any(rival.is_like(option, [*self.metrics, "public_revenue"]) for option in self.options)

        options = [
            replace(option, name=self.words.option_name(self.levels))
            if option is self.chosen is not self.baseline
            else option
            for option in self.options
        ]
        return Ranking([*options, *filter(is_new, self.rivals)], self.baseline, self.rule.aim)

    def _table(self) -> Section:
        ranking = self._ranking()
        rows = option_rows(self.words, ranking, shown_metrics(ranking.options, self.metrics))
        return Section("Options", [table_note(self.words, self.rule.aim, self.baseline.phrase)], rows)

    def _chart(self) -> Exhibit | None:
        words, levers = self.words, list(self.levels)
        ranking = self._ranking()
        metrics = shown_metrics(self.tried if len(levers) == 1 else ranking.options, self.metrics, most=3)
        if not metrics:
            return None
        subject = capitalized(listing(map(words.name, metrics)))
        if len(levers) > 1:
            return bars_exhibit(
                f"{subject} under each option, the best first.",
                words,
                {"": [*ranking.ranked, *ranking.unranked]},
                metrics,
                ranking.ranked[:1],
            )
        marked = [option for option in self.tried if option.levels == self.choice.policy.levels]
        ring = "the recommended level" if self.choice.policy.feasible else "the level that comes closest"
        caption = f"{subject} at each level of {words.lever(levers[0])}. The ring marks {ring}. {self._rule()}".rstrip()
        return curves_exhibit(caption, words, levers[0], {"": self.tried}, metrics, marked)
