"""Advice from a comparison of listed options, in one situation or in several."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..study.metrics import Aim
from .advice import Advice, Exhibit, Precedence, Section
from .caveats import unverified
from .difference import Difference
from .exhibits import bars_exhibit, curves_exhibit
from .options import Option, Ranking, Situation, differs, limits_in_words, option_rows, shown_metrics, table_note
from .rounding import in_percent, in_words
from .trend import threshold_sentences
from .vocabulary import Beside, Vocabulary, capitalized
from .wording import listing

CANNOT_ANSWER = "This study cannot answer its question"
_MOST_NAMED = 3
_LEAST_LEVELS_FOR_A_CURVE = 4


@dataclass
class Comparison:
    """Options ranked by an aim.

    Attributes:
        is_aim_given: The study names the aim, and so says that its scenarios are things to choose from.
        focus: The metric that the policies are meant to move, if one is known.
        metrics: Further metrics worth showing.
        lever: The numeric lever whose levels the options are, if there is one.
        caveats: Doubts that hold whichever option wins.
        against_rest: A doubt for the case that the baseline wins.
    """

    words: Vocabulary
    situations: Sequence[Situation]
    aim: Aim
    is_aim_given: bool
    focus: str | None
    metrics: Sequence[str]
    lever: str | None
    caveats: Sequence[str]
    against_rest: str = ""

    @cached_property
    def rankings(self) -> list[Ranking]:
        """One for each situation. A level beside a threshold takes part only where it wins."""
        rankings = []
        for situation in self.situations:
            winner = Ranking([*situation.options, *situation.beside], situation.baseline, self.aim).ranked[:1]
            rankings.append(Ranking(list(dict.fromkeys([*situation.options, *winner])), situation.baseline, self.aim))
        return rankings

    def advice(self) -> Advice:
        """The winner, its effect against the baseline, and what would overturn it."""
        headline, support, doubts = self._in_one_situation() if len(self.situations) == 1 else self._in_several()
        relied_on = [option for ranking in self.rankings for option in (*ranking.ranked[:1], ranking.baseline)]
        warnings = [unverified(relied_on), self._without_outcome()]
        doubts = [*doubts, *self.caveats]
        if any(ranking.ranked[:1] == [ranking.baseline] for ranking in self.rankings):
            doubts.append(self.against_rest)
        return Advice(
            headline, support, doubts, warnings, self._aside(), self._chart(), self._table(), Precedence.COMPARISON
        )

    @property
    def _told(self) -> list[str]:
        """The metrics in the order in which sentences give them."""
        first = [self.aim.metric, *self.aim.metrics[1:]] if self.is_aim_given else []
        return list(dict.fromkeys([*filter(None, [self.focus]), *first, self.aim.metric, *self.metrics]))

    @property
    def _best(self) -> str:
        return f"{'highest' if self.aim.sign > 0 else 'lowest'} {self.words.name(self.aim.metric)}"

    def _in_one_situation(self) -> tuple[str, list[str], list[str]]:
        (ranking,), (situation,) = self.rankings, self.situations
        if not ranking.ranked:
            return *self._no_winner(ranking), []
        winner, baseline = ranking.ranked[0], ranking.baseline
        featured = _featured(ranking)
        if featured is None:
            return f"{CANNOT_ANSWER}: only {baseline.phrase} has an outcome.", [], []
        difference = Difference(self.words, baseline, featured)
        if self._is_all_alike(ranking):
            what = "changes the outcome that counts" if len(baseline.outcomes) > 1 else "makes a difference"
            unchanged = difference.effects(self._told[:1]) or "has the same outcome"
            support = [difference.outcomes(capitalized(featured.phrase)), *featured.remarks]
            return f"No option {what}: each {unchanged}, as {baseline.phrase} does.", support, list(featured.doubts)
        if winner is baseline:
            role = "next best" if featured in ranking.ranked else "closest alternative"
            story = difference.story(self._told, f"the {role}, {featured.phrase},")
            support = [story[0].removeprefix(f"Against {baseline.phrase}, "), *story[1:]]
            support[0] = capitalized(support[0])
        else:
            support = difference.story(self._told)
        doubts = [
            *self._margin(situation, winner),
            *self._runners_up(ranking, featured),
            self._break_even(ranking, featured),
        ]
        doubts += [*self._benchmarks(ranking), *featured.doubts, *baseline.doubts]
        return self._headline(ranking), [self._reason(ranking), *support, *featured.remarks], doubts

    def _is_a_choice(self, ranking: Ranking) -> bool:
        """Scenarios that differ in more than policy may be circumstances, which nobody can choose."""
        return self.is_aim_given or all(
            option.is_policy for option in (ranking.ranked[0], _featured(ranking)) if option
        )

    def _headline(self, ranking: Ranking) -> str:
        winner = ranking.ranked[0]
        if not self._is_a_choice(ranking):
            return f"Of the {in_words(len(ranking.ranked))} scenarios, {winner.phrase} gives the {self._best}."
        return f"Stay with {winner.phrase}." if winner is ranking.baseline else winner.instruction

    def _reason(self, ranking: Ranking) -> str:
        if not self._is_a_choice(ranking):
            return ""
        keeps = f" that keeps {limits_in_words(self.words, self.aim.limits)}" if self.aim.limits else ""
        if self.aim.metric in ranking.ranked[0].levels:
            return f"That is the {self._best} found{keeps}."
        count = sum(not option.is_benchmark for option in ranking.options)
        if keeps:
            return f"That gives the {self._best} of any option{keeps}."
        return f"That gives the {self._best} of the {in_words(count)} options."

    def _no_winner(self, ranking: Ranking) -> tuple[str, list[str]]:
        closest, words = ranking.closest(), self.words
        if closest is None:
            lacking = f"has a value of {listing(map(words.name, self.aim.metrics))}"
            return (
                f"{CANNOT_ANSWER}: no scenario {lacking if any(o.values for o in ranking.options) else 'has an outcome'}.",
                [],
            )
        metrics = dict.fromkeys(metric for limit in ranking.broken(closest) for metric in limit.metrics)
        reached = listing(f"{words.noun(m)} at {words.amount(m, closest.values[m])}" for m in metrics)
        headline = f"{CANNOT_ANSWER}: none of its options keeps {limits_in_words(words, self.aim.limits)}."
        return headline, [f"The closest is {closest.phrase}, which leaves {reached}."]

    def _is_all_alike(self, ranking: Ranking) -> bool:
        def is_idle(difference: Difference) -> bool:
            told = [metric for metric in self._told if metric not in difference.after.levels]
            return not (any(map(difference.moves, told)) or difference.losers() or difference.treasury())

        return all(
            is_idle(Difference(self.words, ranking.baseline, option)) for option in ranking.options if option.values
        )

    def _margin(self, situation: Situation, winner: Option) -> list[str]:
        """The thresholds next to the winner's level."""
        if self.lever is None or self.lever not in winner.levels:
            return []
        level = winner.levels[self.lever]
        sentences = threshold_sentences(self.words, self.lever, situation.thresholds, around=level)
        if not isinstance(level, Beside):
            sentences.append("Only the listed levels are ranked; a search may find a better one.")
        return sentences

    def _runners_up(self, ranking: Ranking, featured: Option) -> list[str]:
        winner, metric, words = ranking.ranked[0], self.aim.metric, self.words
        tied = [option for option in ranking.ranked[1:] if ranking.are_tied(option, winner)]
        sentences = []
        if tied:
            sentences.append(
                f"The same {words.name(metric)} comes with {_named(words, tied)}; of equals, the least intervention is taken."
            )
        behind = [o for o in ranking.ranked[1:] if o not in (*tied, featured, ranking.baseline)][:_MOST_NAMED]
        if behind and metric not in winner.levels:
            gaps = []
            for option in behind:
                treasury = Difference(words, ranking.baseline, option).treasury() if len(behind) < _MOST_NAMED else ""
                gaps.append(f"{option.phrase} ({_gap(words, metric, winner, option)}{treasury and f'; it {treasury}'})")
            skips_baseline = ranking.baseline in ranking.ranked[1 : ranking.ranked.index(behind[-1])]
            opening = "Of the other options, next" if skips_baseline else "Next"
            sentences.append(
                f"{opening} in {words.name(metric)} {'come' if len(behind) > 1 else 'comes'} {listing(gaps)}."
            )
        return sentences

    def _break_even(self, ranking: Ranking, featured: Option) -> str:
        """How much more a unit of the effect must be worth before an option that achieves more of it wins."""
        focus, winner, words = self.focus, ranking.ranked[0], self.words
        if focus is None or self.aim != Aim() or not Difference(words, ranking.baseline, featured).moves(focus):
            return ""
        if not words.is_physical(focus) or not winner.has(focus):
            return ""
        way = 1 if featured.values[focus] > ranking.baseline.values[focus] else -1
        prices = {
            option: (winner.values["welfare"] - option.values["welfare"]) / further
            for option in ranking.ranked
            if option.has(focus)
            and differs(option.values[focus], winner.values[focus])
            and (further := way * (option.values[focus] - winner.values[focus])) > 0
            and not ranking.are_tied(option, winner)
        }
        if not prices:
            return ""
        rival = min(prices, key=prices.__getitem__)
        unit = f"each {words.units.get(focus, 'unit')} of {words.name(focus)} {'added' if way > 0 else 'avoided'}"
        price = words.money(prices[rival])
        return f"The choice would go to {rival.phrase} if {unit} were worth {price} more than the model counts."

    def _benchmarks(self, ranking: Ranking) -> list[str]:
        winner, metric = ranking.ranked[0], self.aim.metric
        shown = [o for o in ranking.unranked if o.is_benchmark and o.has(metric) and o is not ranking.baseline][:2]
        gaps = listing(f"{_gap(self.words, metric, winner, option)} with {option.phrase}" for option in shown)
        return [f"For comparison, {self.words.noun(metric)} would be {gaps}."] if shown else []

    def _in_several(self) -> tuple[str, list[str], list[str]]:
        pairs = [
            (situation, ranking)
            for situation, ranking in zip(self.situations, self.rankings, strict=True)
            if ranking.ranked
        ]
        if not pairs:
            return *self._no_winner(self.rankings[0]), []
        headline, reason = self._headline_of_several()
        changing = [(situation, ranking) for situation, ranking in pairs if ranking.ranked[0] is not ranking.baseline]
        support, doubts, previous = [reason], list[str](), None
        for situation, ranking in (changing or pairs)[:_MOST_NAMED]:
            if (featured := _featured(ranking)) is None:
                continue
            difference = Difference(self.words, ranking.baseline, featured)
            effects = difference.effects(self._told, most=1 if previous else 2)
            is_known = (previous and previous.after.phrase == featured.phrase) or (changing and self._has_one_winner)
            subject = "it" if is_known else "that" if changing and self.lever else featured.phrase
            against = (
                ""
                if previous and previous.before.phrase == ranking.baseline.phrase
                else f" against {ranking.baseline.phrase},"
            )
            support.append(f"{capitalized(situation.phrase)},{against} {subject} {effects}." if effects else "")
            if previous is None:
                support += [
                    difference.outcomes(),
                    difference.cost(self._told[0]),
                    difference.losers(),
                    *self._benchmarks(ranking),
                ]
                doubts += featured.doubts
            previous = difference
        if any(isinstance(level, Beside) for _, ranking in pairs for level in ranking.ranked[0].levels.values()):
            doubts.insert(0, "The outcome changes right at such a level, so leave a margin.")
        return headline, support, doubts

    @property
    def _has_one_winner(self) -> bool:
        return len({ranking.ranked[0].phrase if ranking.ranked else None for ranking in self.rankings}) == 1

    def _headline_of_several(self) -> tuple[str, str]:
        """The winner in each situation, and what winning means."""
        words, count = self.words, len(self.situations)
        keeps = f" that keeps {limits_in_words(words, self.aim.limits)}" if self.aim.limits else ""
        if self._has_one_winner:
            ranking, everywhere = (
                self.rankings[0],
                "in both situations" if count == 2 else f"in all {in_words(count)} situations",
            )
            if self._is_a_choice(ranking):
                return self._headline(ranking), f"That gives the {self._best}{keeps} {everywhere}."
            return f"The {self._best} comes with {ranking.ranked[0].phrase} {everywhere}.", ""
        by_winner: dict[str, list[str]] = {}
        for situation, ranking in zip(self.situations, self.rankings, strict=True):
            winners = (
                words.level(self.lever, o.levels[self.lever]) if self.lever else o.phrase for o in ranking.ranked
            )
            by_winner.setdefault(next(winners, "none of those listed"), []).append(situation.phrase)
        cases = [f"{winner} {listing(where[:_MOST_NAMED])}{_more(where)}" for winner, where in by_winner.items()]
        subject = words.name(self.lever) if self.lever else "option"
        headline = (
            f"The best {subject} is {', but '.join(cases) if len(cases) == 2 else '; '.join(cases[:_MOST_NAMED])}"
        )
        return f"{headline}{_more(cases)}.", f"Best means the {self._best}{keeps}."

    def _without_outcome(self) -> str:
        lacking = [option for ranking in self.rankings for option in ranking.options if not option.values]
        if not lacking or len(lacking) == sum(len(ranking.options) for ranking in self.rankings):
            return ""
        return f"The market has no stable outcome with {_named(self.words, lacking)}, so that cannot be ranked."

    def _aside(self) -> list[str]:
        """The listed options' effects, without a recommendation that would compete with another part's."""
        ranking, sentences = self.rankings[0], []
        for option in [o for o in (*ranking.ranked, *ranking.unranked) if o is not ranking.baseline and o.values][:2]:
            difference = Difference(self.words, ranking.baseline, option)
            predicate = listing(
                filter(None, [difference.effects(self._told, 1, with_levels=False), difference.treasury()])
            )
            sentences += [f"{option.phrase} {predicate}"] if predicate else []
        return [f"Of the listed scenarios, {'; '.join(sentences)}."] if sentences else []

    def _shown(self, most: int) -> list[str]:
        options = [option for ranking in self.rankings for option in ranking.options]
        return shown_metrics(options, [*self.aim.metrics, *self._told], most)

    def _table(self) -> Section:
        rows: list[dict[str, Any]] = []
        for situation, ranking in zip(self.situations, self.rankings, strict=True):
            where = {"situation": situation.name} if len(self.situations) > 1 else {}
            rows += [where | row for row in option_rows(self.words, ranking, self._shown(4), self.lever)]
        baseline = self.situations[0].baseline.phrase if len(self.situations) == 1 else "each situation's baseline"
        return Section("Options", [table_note(self.words, self.aim, baseline)], rows)

    def _chart(self) -> Exhibit | None:
        metrics, words = self._shown(3), self.words
        if not metrics:
            return None
        winners = [option for ranking in self.rankings for option in ranking.ranked[:1]]
        subject, is_single = capitalized(listing(map(words.name, metrics))), len(self.situations) == 1
        if self.lever is not None and len(self.situations[0].options) >= _LEAST_LEVELS_FOR_A_CURVE:
            curves = {"" if is_single else s.name: [*s.options, *s.beside] for s in self.situations}
            caption = f"{subject} at each level of {words.lever(self.lever)}. A ring marks the best choice."
            return curves_exhibit(caption, words, self.lever, curves, metrics, winners)
        groups = {s.name: [*r.ranked, *r.unranked] for s, r in zip(self.situations, self.rankings, strict=True)}
        return bars_exhibit(f"{subject} under each option. The best is blue.", words, groups, metrics, winners)


def _featured(ranking: Ranking) -> Option | None:
    """The option whose effects are told: the winner or, if that is the baseline, the next best."""
    others = (o for o in (*ranking.ranked, *ranking.unranked) if o is not ranking.baseline and o.values)
    return min(others, key=lambda option: option.is_benchmark, default=None)


def _gap(words: Vocabulary, metric: str, winner: Option, option: Option) -> str:
    best, own = winner.values[metric], option.values[metric]
    if not differs(best, own):
        return "the same"
    size = in_percent(abs(own / best - 1)) if best > 0 and own >= 0 else words.amount(metric, abs(own - best))
    return words.amount(metric, own) if words.is_share(metric) else f"{size} {'higher' if own > best else 'lower'}"


def _named(words: Vocabulary, options: Sequence[Option]) -> str:
    """A few options; levels of one lever are run together."""
    levers = {tuple(option.levels) for option in options}
    if len(levers) == 1 and len(options[0].levels) == 1 and all(o.phrase == words.policy(o.levels) for o in options):
        (lever,) = options[0].levels
        levels = [words.level(lever, option.levels[lever]) for option in options]
        return f"{words.lever(lever)} at {listing(levels[:5])}{_more(levels, 5)}"
    return listing(option.phrase for option in options[:_MOST_NAMED]) + _more(options)


def _more(items: Sequence[Any], most: int = _MOST_NAMED) -> str:
    return f" (and {len(items) - most} more)" if len(items) > most else ""
