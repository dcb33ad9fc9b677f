"""Advice on what happens as one lever rises: the effect from end to end, and where the outcome changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .advice import Advice, Exhibit, Precedence, Section
from .caveats import unverified
from .difference import Difference, new_outcome
from .exhibits import curves_exhibit
from .options import Option, Situation, differs, shown_metrics, value_cells
from .vocabulary import Beside, Vocabulary, capitalized
from .wording import listing

_MOST_TOLD = 3
_MOST_SITUATIONS_TOLD = 4


@dataclass
class Trend:
    """In each situation the options are the levels of `lever`. The first of the `metrics` matters most."""

    words: Vocabulary
    lever: str
    situations: Sequence[Situation]
    metrics: Sequence[str]
    caveats: Sequence[str] = ()

    def advice(self) -> Advice:
        """It recommends nothing, since the lever is nobody's choice."""
        told = [(situation, difference) for situation in self.situations if (difference := self._end_to_end(situation))]
        if not told:
            return Advice("This study cannot answer its question: fewer than two of its levels have an outcome.")
        sentences = []
        for place, (situation, difference) in enumerate(told[:_MOST_SITUATIONS_TOLD]):
            sentences.append(self._effect(situation, difference, is_first=place == 0))
            sentences += self.thresholds(situation)
            if place == 0:
                sentences += [self._turn(situation), difference.cost(), difference.losers()]
        if len(told) > _MOST_SITUATIONS_TOLD:
            sentences.append(f"The table has all {len(told)} situations.")
        options = [option for situation in self.situations for option in situation.options]
        lacking = sum(not option.values for option in options)
        warnings = [
            unverified(option for _, difference in told for option in (difference.before, difference.after)),
            f"At {lacking} of the {len(options)} settings shown the market has no stable outcome." if lacking else "",
        ]
        return Advice(
            sentences[0],
            sentences[1:],
            self.caveats,
            warnings,
            None,
            self.chart(),
            self._table(),
            Precedence.COMPARISON,
        )

    def thresholds(self, situation: Situation) -> list[str]:
        """The first few places where a situation's outcomes change."""
        most = _MOST_TOLD if len(self.situations) == 1 else 1
        sentences = threshold_sentences(self.words, self.lever, situation.thresholds)
        rest = len(sentences) - most
        return sentences[:most] + (
            [f"It changes {rest} more {'times' if rest > 1 else 'time'} further up."] if rest > 0 else []
        )

    def chart(self, marked: Sequence[Option] = (), remark: str = "") -> Exhibit | None:
        """The metrics along the lever."""
        words, metrics = self.words, self._shown(3)
        curves = {s.name if len(self.situations) > 1 else "": [*s.options, *s.beside] for s in self.situations}
        caption = (
            f"{capitalized(listing(map(words.name, metrics)))} at each level of {words.lever(self.lever)}. {remark}"
        )
        return curves_exhibit(caption.rstrip(), words, self.lever, curves, metrics, marked) if metrics else None

    def _ordered(self, situation: Situation) -> list[Option]:
        return sorted(situation.options, key=lambda option: option.levels[self.lever])

    def _end_to_end(self, situation: Situation) -> Difference | None:
        known = [option for option in self._ordered(situation) if option.values]
        return Difference(self.words, known[0], known[-1]) if len(known) > 1 else None

    def _effect(self, situation: Situation, difference: Difference, is_first: bool) -> str:
        words, lever = self.words, self.lever
        low, high = (words.level(lever, option.levels[lever]) for option in (difference.before, difference.after))
        effects = difference.effects(self.metrics, most=2 + (len(self.situations) == 1)) or "changes no metric"
        subject = f"raising {words.lever(lever)} from {low} to {high}" if is_first else "it"
        where = f"{situation.phrase}, " if len(self.situations) > 1 else ""
        return capitalized(f"{where}{subject} {effects}.")

    def _turn(self, situation: Situation) -> str:
        """Where the first metric goes beyond both its ends on the way."""
        metric = next(iter(self._shown(1)), "")
        known = [option for option in self._ordered(situation) if option.has(metric)]
        for pick, word in ((max, "peak"), (min, "low")) if len(known) > 2 else ():
            extreme = pick(known, key=lambda option: option.values[metric])
            if all(differs(extreme.values[metric], end.values[metric]) for end in (known[0], known[-1])):
                value, level = (
                    self.words.amount(metric, extreme.values[metric]),
                    self.words.level(self.lever, extreme.levels[self.lever]),
                )
                return f"On the way there is a {word} in {self.words.noun(metric)}: {value} at {level}."
        return ""

    def _shown(self, most: int) -> list[str]:
        return shown_metrics(
            [option for situation in self.situations for option in situation.options], self.metrics, most
        )

    def _table(self) -> Section:
        rows, words = [], self.words
        for situation in self.situations:
            ordered = self._ordered(situation)
            for option in ordered:
                row: dict[str, Any] = {"situation": situation.name if len(self.situations) > 1 else None}
                row[words.heading(self.lever)] = words.table_cell(self.lever, option.levels[self.lever])
                row |= value_cells(words, option, ordered[0], ordered, self._shown(4))
                rows.append(row | {"note": option.condition})
        note = (
            f"The change, the treasury's gain and the losses are against the lowest level of {words.lever(self.lever)}."
        )
        return Section("Levels", [note], rows)


def threshold_sentences(
    words: Vocabulary, lever: str, thresholds: Sequence[Mapping[str, Any]], around: float | None = None
) -> list[str]:
    """What changes at each threshold as the lever rises or, as seen from the level `around`, at the nearest on each side."""

    def sentence(threshold: Mapping[str, Any], side: int) -> str:
        here, there = (threshold["below"], threshold["above"])[::side]
        is_whole = isinstance(threshold["value"], int)
        where = "Below" if side < 0 else "From" if is_whole else "Above"
        is_close = isinstance(around, Beside) and around.threshold == threshold["value"]
        margin = ", so leave a margin" if is_close else ""
        return f"{where} {words.level(lever, threshold['value'])} {new_outcome(words, here, there)}{margin}."

    if around is None:
        return [sentence(threshold, 1) for threshold in thresholds]
    below, above = [t for t in thresholds if t["value"] <= around], [t for t in thresholds if t["value"] > around]
    return [
        *(sentence(threshold, -1) for threshold in below[-1:]),
        *(sentence(threshold, 1) for threshold in above[:1]),
    ]
