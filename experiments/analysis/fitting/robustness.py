"""A study's advice under the uncertainty of its fit: every option is solved again for values that the data allow."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ....environments.setting import Setting
from ....games.result import plain
from ...execution.runner import Runner
from ...output.advice import Advice, Section
from ...output.answer import Answer
from ...output.options import Option, Ranking, limits_in_words, shown_metrics
from ...output.rounding import Share, in_percent
from ...output.vocabulary import Vocabulary, capitalized
from ...output.wording import listing
from ...study.intervention import switched_off
from ...study.levers import with_levers
from ...study.metrics import Aim
from ..policy_evaluator import PolicyEvaluator
from ..policy_search.optimized import Optimized
from ..policy_search.table import OptimizedEach
from ..scenarios import Scenarios
from ..selection import OutcomeRule
from .fitted import Fitted

if TYPE_CHECKING:
    from pandas import DataFrame

_QUANTILES = (0.05, 0.95)
_MOST_CHOICES_TOLD = 2
_MOST_ROWS_SHOWN = 40
_ROUGHLY_HALF = 0.7


@dataclass
class Choice:
    """Options that the study sets against each other at the estimates, and how they fare in the draws.

    Attributes:
        phrase: The situation within a sentence; empty if the study has only one.
        chosen: The option that the study recommends, if it recommends one.
        drawn: For each draw, the options again.
    """

    phrase: str
    options: list[Option]
    settings: list[Setting]
    baseline: Option
    chosen: Option | None
    rule: OutcomeRule
    metrics: list[str]
    drawn: list[list[Option]] = field(default_factory=list)

    def values(self, option: Option, metric: str) -> Any:
        """In each draw; NaN where there is no verified outcome."""
        own = (options[self.options.index(option)] for options in self.drawn)
        return np.array([one.values[metric] if one.is_verified and one.has(metric) else np.nan for one in own])

    def rankings(self) -> list[Ranking]:
        """One for each draw."""
        return [Ranking(options, options[self.options.index(self.baseline)], self.rule.aim) for options in self.drawn]

    def first_places(self) -> Counter[Option]:
        """How often each option is the best, or as good as the best."""
        return Counter(
            self.options[list(ranking.options).index(option)]
            for ranking in self.rankings()
            for option in ranking.ranked
            if ranking.are_tied(option, ranking.ranked[0])
        )

    def keeps_limits(self, option: Option) -> float:
        """The share of the draws in which an option does."""
        place = self.options.index(option)
        return float(np.mean([ranking.options[place] in ranking.ranked for ranking in self.rankings()]))


@dataclass(frozen=True)
class _DrawTask:
    """Called with [option, levels], it solves that option's setting at those levels."""

    settings: Sequence[Setting]
    basins: bool

    def __call__(self, item: Sequence[Any]) -> dict[str, Any]:
        return PolicyEvaluator(self.settings[item[0]], basins=self.basins)(item[1])


def carry_uncertainty(fitted: Fitted, parts: Mapping[str, Answer], runner: Runner) -> "Robustness":
    """Redo the comparisons among a study's other parts for each of the fit's draws."""
    choices, at_estimates = [], []
    for name, part in parts.items():
        own = _choices(part)
        choices += own
        if not own and name != "compare":
            at_estimates.append(name)
    for number, choice in enumerate(choices):
        items = [
            [place, {name: level for name, level in draw.items() if _is_as_fitted(setting, fitted.setting, name)}]
            for draw in fitted.draws
            for place, setting in enumerate(choice.settings)
        ]
        task = _DrawTask(choice.settings, choice.rule.select == "basins")
        points = iter(replace(runner, scope=f"choice {number}: ").map("Trying other estimates", task, items))
        for _ in fitted.draws:
            choice.drawn.append([_redone(option, next(points), choice) for option in choice.options])
    return Robustness(fitted.setting, fitted.words, len(fitted.draws), choices, at_estimates, fitted.draws)


def _is_as_fitted(setting: Setting, fitted: Setting, lever: str) -> bool:
    """A scenario that sets an estimated parameter itself keeps its own value."""
    return bool(setting.parameters.get(lever) == fitted.parameters.get(lever))


def _redone(option: Option, point: Mapping[str, Any], choice: Choice) -> Option:
    facts = {"size": option.size, "is_benchmark": option.is_benchmark}
    return choice.rule.option(option.name, point.get("outcomes", ()), option.levels, choice.metrics, **facts)


def _choices(part: Answer) -> list[Choice]:
    """None for a part that compares no options, or whose judge is not the solver."""
    if isinstance(part, OptimizedEach):
        return [
            replace(choice, phrase=f"with {search.recommendation.words.policy(levels)}")
            for levels, search in part.searches
            for choice in _choices(search)
        ]
    if isinstance(part, Optimized) and not part.request.simulate and not part.request.uncertain:
        advice, setting = part.recommendation, part.setting
        levels = [switched_off(setting, part.best.levels), *(option.levels for option in advice.options[1:])]
        chosen = advice.chosen if part.best.feasible and not part.front else None
        settings, metrics = [with_levers(setting, own) for own in levels], _shown(advice.options, advice.metrics)
        return [Choice("", advice.options, settings, advice.baseline, chosen, advice.rule, metrics)]
    if not isinstance(part, Scenarios) or part.contest.by_agents or part.contest.is_blind:
        return []
    contest, choices = part.contest, []
    for situation, settings in zip(contest.situations, contest.settings, strict=True):
        options, baseline = situation.options, situation.baseline
        is_a_choice = len(options) > 1 and contest.trend_lever is None
        ranked = Ranking(options, baseline, contest.rule.aim).ranked if is_a_choice else []
        metrics = _shown(options, [*contest.rule.aim.metrics, *part.metrics])
        phrase = situation.phrase if len(contest.situations) > 1 else ""
        choices.append(Choice(phrase, options, settings, baseline, next(iter(ranked), None), contest.rule, metrics))
    return choices


def _shown(options: Sequence[Option], metrics: Sequence[str]) -> list[str]:
    return shown_metrics(options, metrics, most=3) or ["welfare"]


def _range(values: Any) -> tuple[float, float] | None:
    finite = values[np.isfinite(values)]
    return tuple(np.quantile(finite, _QUANTILES, method="hazen").tolist()) if len(finite) else None


@dataclass(repr=False)
class Robustness(Answer):
    """How the options fare over `size` draws of the estimates. `at_estimates` names the parts that were not redone."""

    setting: Setting
    words: Vocabulary
    size: int
    choices: list[Choice]
    at_estimates: list[str]
    draws: list[dict[str, float]]

    def to_dict(self) -> dict[str, Any]:
        own = {"draws": self.size, "quantiles": _QUANTILES, "options": self._rows(), "at_estimates": self.at_estimates}
        return plain(own)

    def to_frame(self) -> "DataFrame":
        """One row for each option and metric."""
        import pandas

        return pandas.DataFrame(self._rows())

    def tables(self) -> dict[str, "DataFrame"]:
        import pandas

        return {"draws": pandas.DataFrame(self.draws)} | ({"uncertainty": self.to_frame()} if self.choices else {})

    def findings(self) -> list[str]:
        sentences = [sentence for choice in self.choices[:_MOST_CHOICES_TOLD] for sentence in self._verdict(choice)]
        if self.choices[_MOST_CHOICES_TOLD:]:
            sentences.append("The appendix has the same for the other situations.")
        if self.at_estimates:
            parts = listing(f"[{name}]" if name != "scenarios" else "the scenarios" for name in self.at_estimates)
            sentences.append(f"The results of {parts} hold at the estimates, and leave out how uncertain those are.")
        return sentences

    def advice(self) -> Advice:
        return Advice("", aside=self.findings())

    def sections(self) -> list[Section]:
        rows = [
            {key: row[key] for key in ("situation", "option", "metric")}
            | {"at the estimates": row["value"], "5%": row["low"], "95%": row["high"]}
            | {"best in": None if row["best"] is None else Share(row["best"])}
            for row in self._rows()
        ]
        notes = [f"Each option was solved again for {self.size} draws of the estimates, which are listed in draws.csv."]
        if rows[_MOST_ROWS_SHOWN:]:
            notes.append(f"These are the first {_MOST_ROWS_SHOWN} rows; uncertainty.csv has all.")
        return [Section("How the estimates' uncertainty bears on it", notes, rows[:_MOST_ROWS_SHOWN])] if rows else []

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for choice in self.choices:
            wins = choice.first_places()
            for option in choice.options:
                shares = {
                    "best": wins[option] / self.size if choice.chosen else None,
                    "keeps_limits": choice.keeps_limits(option) if choice.rule.aim.limits else None,
                }
                for metric in choice.metrics:
                    values = choice.values(option, metric)
                    low, high = _range(values) or (None, None)
                    change = _range(values - choice.values(choice.baseline, metric)) or (None, None)
                    rows.append(
                        {"situation": choice.phrase, "option": option.name, "metric": metric}
                        | {"value": option.values.get(metric), "low": low, "high": high}
                        | {"change_low": change[0], "change_high": change[1], **shares}
                    )
        return rows

    def _verdict(self, choice: Choice) -> list[str]:
        option, aim = choice.chosen or choice.options[-1], choice.rule.aim
        where = f"{choice.phrase}, " if choice.phrase else ""
        sentences = []
        if ranges := self._ranges(choice, option):
            opening = f"{where}in nine of ten draws of the estimates, {option.phrase} gives {ranges}."
            sentences.append(capitalized(opening))
        if failed := int(np.isnan(choice.values(option, choice.metrics[0])).sum()):
            sentences.append(f"In {failed} of the {self.size} draws it has no verified outcome.")
        if choice.chosen is None:
            return sentences
        if aim.limits:
            return [*sentences, self._limits(choice, option, aim)]
        wins = choice.first_places()
        rival = max((other for other in choice.options if other is not option), key=wins.__getitem__, default=None)
        if wins[option] == self.size:
            sentences.append(f"It is the best of the options listed in all {self.size} draws.")
        elif rival is not None:
            doubt = ", so the data do not settle the choice" if wins[option] < _ROUGHLY_HALF * self.size else ""
            sentences.append(
                f"It is the best of the options listed in {wins[option]} of {self.size} draws, and {rival.phrase} in "
                f"{wins[rival]}{doubt}."
            )
        return sentences

    def _ranges(self, choice: Choice, option: Option) -> str:
        parts = []
        for metric in choice.metrics[:2]:
            if (ends := _range(choice.values(option, metric))) is not None:
                texts = list(dict.fromkeys(self.words.amount(metric, end) for end in ends))
                parts.append(f"{self.words.name(metric)} of {' to '.join(texts)}")
        return listing(parts)

    def _limits(self, choice: Choice, option: Option, aim: Aim) -> str:
        share, limits = choice.keeps_limits(option), limits_in_words(self.words, aim.limits)
        if share == 1:
            return f"It keeps {limits} in all {self.size} draws."
        safe = [other for other in choice.options if choice.keeps_limits(other) >= _QUANTILES[1]]
        safest = max(
            safe, key=lambda other: aim.score(other.values) if other.has(*aim.metrics) else -np.inf, default=None
        )
        remedy = (
            f"; {safest.phrase} does so in {in_percent(choice.keeps_limits(safest))}"
            if safest
            else ", so leave a margin"
        )
        return f"It keeps {limits} in {in_percent(share)} of the draws{remedy if share < _QUANTILES[1] else ''}."
