"""One option against another, in sentences: the effect, the cost, who loses, and how the outcomes change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...environments.ledger import TREASURY
from .options import Option, differs, gains, relative_change
from .rounding import in_percent, in_words
from .vocabulary import Vocabulary, regime_labels
from .wording import listing

_MOST_EFFECTS = 3
_MOST_PARTIES_NAMED = 3
_IN_THE_COST_SENTENCE = ("public_cost", "public_revenue", "total_public_cost")


@dataclass(frozen=True)
class Difference:
    """What changes from `before` to `after`. A sentence is empty where there is nothing to say."""

    words: Vocabulary
    before: Option
    after: Option

    def moves(self, metric: str) -> bool:
        """Whether both have the metric, and it differs."""
        return self._both_have(metric) and differs(self.before.values[metric], self.after.values[metric])

    def effects(self, metrics: Sequence[str], most: int = _MOST_EFFECTS, with_levels: bool = True) -> str:
        """A predicate such as "cuts emissions by 30% (from 299 to 208) and raises welfare by ...".

        The first metric is named even if it stays the same.
        """
        levers = {*self.before.levels, *self.after.levels, *_IN_THE_COST_SENTENCE}
        known = [metric for metric in dict.fromkeys(metrics) if self._both_have(metric) and metric not in levers]
        shown = [metric for metric in known if metric == known[0] or self.moves(metric)][:most]
        phrases = [self._effect(metric, with_levels).split(" ", 1) for metric in shown]
        if len({verb for verb, _ in phrases}) == 1:
            return f"{phrases[0][0]} {listing(rest for _, rest in phrases)}"
        return listing(map(" ".join, phrases))

    def story(self, metrics: Sequence[str], subject: str = "it") -> list[str]:
        """All the sentences, in the order in which a reader asks for them."""
        effects = self.effects(metrics)
        opening = f"Against {self.before.phrase}, {subject} {effects}." if effects else ""
        return [opening, self.outcomes(), self.cost(metrics[0]), self.losers()]

    def cost(self, effect: str = "") -> str:
        """What it does to the treasury, also for each unit of a physical effect."""
        if not (self.before.parties and self.after.parties):
            return ""
        change = gains(self.before, self.after).get(TREASURY, 0.0)
        span = f" over {self.after.rounds:,} rounds" if self.after.rounds else ""
        if change == 0:
            return "It costs the treasury nothing." if self.after.is_policy or effect in _IN_THE_COST_SENTENCE else ""
        if change > 0:
            return f"It brings the treasury {self.words.money(change)}{span}."
        each = ""
        if self.words.is_physical(effect) and self.moves(effect) and not span:
            moved = self.after.values[effect] - self.before.values[effect]
            unit, way = self.words.units.get(effect, "unit"), "added" if moved > 0 else "avoided"
            each = f", or {self.words.money(-change / abs(moved))} for each {unit} of {self.words.name(effect)} {way}"
        return f"It costs the treasury {self.words.money(-change)}{span}{each}."

    def treasury(self) -> str:
        """The same as a short predicate; empty if the treasury is not touched."""
        change = gains(self.before, self.after).get(TREASURY, 0.0)
        return f"{'brings' if change > 0 else 'costs'} the treasury {self.words.money(abs(change))}" if change else ""

    def losers(self) -> str:
        """Who loses and who gains, apart from the treasury."""
        changes = gains(self.before, self.after) if self.before.parties and self.after.parties else {}
        treasury_loses = changes.pop(TREASURY, 0.0) < 0
        losses = self._parties({party: -change for party, change in changes.items() if change < 0})
        profits = self._parties({party: change for party, change in changes.items() if change > 0})
        if not (losses or profits):
            return ""
        first = f"The loss falls on {losses}" if losses else "Nobody else loses" if treasury_loses else "Nobody loses"
        return f"{first}; the gain goes to {profits}." if profits else f"{first}."

    def outcomes(self, subject: str = "It") -> str:
        """How the set of outcomes changes or, if it stays, how the basin of the one that counts does."""
        old, new = ([label for label, _ in option.outcomes] for option in (self.before, self.after))
        if not (old and new):
            return ""
        labels, words = [*old, *new], self.words
        if len(old) == len(new) == 1:
            if old == new or self.before.concept != self.after.concept:
                return ""
            if words.is_a_choice(new[0]):
                return f"{subject} moves the market to {words.the_outcome(new[0], labels)}."
            return f"{subject} moves the market from {words.outcome(old[0])} to {words.outcome(new[0])}."
        if sorted(old) == sorted(new):
            return self._same_outcomes(subject)
        removed, added = [label for label in old if label not in new], [label for label in new if label not in old]
        if len(new) == 1 and not added:
            count = f"{in_words(len(old) - 1)} of the market's {in_words(len(old))} outcomes"
            return f"{subject} removes {count}, and leaves only {words.the_outcome(new[0], labels)}."
        changes = [
            f"{verb} {words.the_outcome(own[0], labels)}" + (f" and {len(own) - 1} more" if len(own) > 1 else "")
            for verb, own in (("removes", removed), ("adds", added))
            if own
        ]
        count = f", from {in_words(len(old))} to {in_words(len(new))}" if len(old) != len(new) else ""
        return f"{subject} changes the set of outcomes{count}" + (f": it {', and '.join(changes)}." if changes else ".")

    def _same_outcomes(self, subject: str) -> str:
        label, basins = self.after.counted, [dict(option.outcomes) for option in (self.before, self.after)]
        sentence = f"{subject} leaves the market its {in_words(len(self.after.outcomes))} outcomes"
        old, new = (own.get(label) for own in basins)
        if old is None or new is None or in_percent(old) == in_percent(new):
            return f"{sentence}."
        return (
            f"{sentence}, but the share of starting points that lead to {self.words.the_outcome(label, basins[1])} "
            f"goes from {in_percent(old)} to {in_percent(new)}."
        )

    def _both_have(self, metric: str) -> bool:
        return self.before.has(metric) and self.after.has(metric)

    def _effect(self, metric: str, with_levels: bool) -> str:
        words, old, new = self.words, self.before.values[metric], self.after.values[metric]
        if not self.moves(metric):
            return f"leaves {words.noun(metric)} at {words.amount(metric, old)}"
        verb = "raises" if new > old else "cuts"
        size = max(abs(old), abs(new))
        first, last = (words.amount(metric, value if abs(value) > 2e-5 * size else 0.0) for value in (old, new))
        change = None if words.is_share(metric) else relative_change(old, new)
        if change is None:
            return f"{verb} {words.noun(metric)} from {first} to {last}"
        levels = f"from {first} to {last}" if first != last else f"{words.amount(metric, abs(new - old))} of {first}"
        return f"{verb} {words.noun(metric)} by {in_percent(abs(change))}" + (f" ({levels})" if with_levels else "")

    def _parties(self, amounts: Mapping[str, float]) -> str:
        """The largest first, and those with the same amount together."""
        groups: dict[str, list[str]] = {}
        for party in sorted(amounts, key=lambda party: -float(f"{amounts[party]:.3g}")):
            groups.setdefault(self.words.money(amounts[party]), []).append(party)
        most = _MOST_PARTIES_NAMED + (len(groups) == _MOST_PARTIES_NAMED + 1)  # one more is as short as "and 1 more"
        shown, hidden = list(groups.items())[:most], list(groups.values())[most:]
        named = [
            f"{self.words.players(parties)} ({amount}{' each' if len(parties) > 1 else ''})"
            for amount, parties in shown
        ]
        if hidden:
            named.append(f"{sum(map(len, hidden))} more")
        return listing(named)


def new_outcome(words: Vocabulary, here: str, there: str) -> str:
    """What is different in the regime `there`, as a clause such as "the market can also settle at the outcome ..."."""
    old, new = regime_labels(here), regime_labels(there)
    if there.startswith(("none", "unsettled", "failed")):
        return "the market has no stable outcome"
    added, removed = [label for label in new if label not in old], [label for label in old if label not in new]
    if added:
        place = f"{'where' if words.is_a_choice(added[0]) else 'at'} {words.outcome(added[0], [*old, *new])}"
        return (
            f"the market {'can also end up' if not removed else 'ends up' if len(new) == 1 else 'can end up'} {place}"
        )
    return f"{words.the_outcome(removed[0], old)} is gone" if removed else "the number of outcomes changes"
