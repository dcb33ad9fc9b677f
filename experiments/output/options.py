"""The options of a comparison, their order, and the table that sets them side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...environments.ledger import TREASURY
from ..study.metrics import Aim, Limit, as_number
from .rounding import Change
from .vocabulary import Vocabulary
from .wording import listing

NOISE = 1e-8
_EQUALITY_TOLERANCE = 1e-3
_NEGLIGIBLE = 2e-5


@dataclass(eq=False)
class Option:
    """One policy or scenario, with the outcome that counts for it. It has no `values` if there is no outcome.

    Attributes:
        name: As it stands in a table; `phrase` is how a sentence names it, if that differs.
        parties: The ledger, in levels.
        outcomes: The label and basin of each of the market's outcomes; `counted` is the label of the one that counts.
        is_benchmark: It is shown for comparison, and cannot be chosen.
        is_policy: It differs from its baseline by policy alone.
        instruction: The sentence that recommends it.
        size: How much it intervenes, to order options that are equally good.
        rounds: If its money is summed over a run of agents, the length of that run.
        remarks, doubts: What else it achieves, and what is uncertain about it.
    """

    name: str
    levels: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    parties: Mapping[str, float] = field(default_factory=dict)
    outcomes: Sequence[tuple[str, float | None]] = ()
    counted: str = ""
    is_verified: bool = True
    phrase: str = ""
    concept: str = ""
    is_benchmark: bool = False
    is_policy: bool = True
    instruction: str = ""
    size: float = 0.0
    rounds: int | None = None
    remarks: Sequence[str] = ()
    doubts: Sequence[str] = ()

    def __post_init__(self) -> None:
        self.phrase = self.phrase or self.name

    @property
    def condition(self) -> str:
        """What a table must say of its outcome."""
        notes = {
            "no outcome": not self.values,
            "not verified": not self.is_verified,
            f"{len(self.outcomes)} outcomes": len(self.outcomes) > 1,
        }
        return ", ".join(note for note, applies in notes.items() if applies)

    def has(self, *metrics: str) -> bool:
        """Whether it has a finite value of each."""
        values = [self.values.get(metric) for metric in metrics]
        return all(isinstance(value, int | float) and math.isfinite(value) for value in values)

    def is_like(self, other: "Option", metrics: Sequence[str]) -> bool:
        """Whether the two agree to four digits in these metrics."""
        shared = [metric for metric in metrics if self.has(metric) and other.has(metric)]
        return all(math.isclose(self.values[m], other.values[m], rel_tol=1e-4, abs_tol=1e-9) for m in shared)


@dataclass
class Situation:
    """Options that are set against each other.

    Attributes:
        phrase: Its name within a sentence, such as "with dear contracts".
        thresholds: Where the outcomes change between options that are levels of one lever.
        beside: The levels just under and just over those thresholds.
    """

    name: str
    phrase: str
    options: list[Option]
    baseline: Option
    thresholds: Sequence[Mapping[str, Any]] = ()
    beside: list[Option] = field(default_factory=list)


class Ranking:
    """Options in the order of an aim. Of those that are equally good, the one that intervenes least comes first.

    Attributes:
        ranked: Those that can be chosen and meet the limits, the best first.
        unranked: The others, in the same order.
    """

    def __init__(self, options: Sequence[Option], baseline: Option, aim: Aim) -> None:
        self.options, self.baseline, self.aim = options, baseline, aim
        self._judged = [option for option in options if option.has(*aim.metrics)]
        self._tolerances = {limit: self._tolerance(limit) for limit in aim.limits if self._judged}
        ordered: list[Option] = []
        left = sorted(self._judged, key=lambda option: -aim.score(option.values))
        while left:
            tied = [option for option in left if self.are_tied(option, left[0])]
            ordered += sorted(tied, key=self._intervention)
            left = [option for option in left if option not in tied]
        self.ranked = [option for option in ordered if not option.is_benchmark and not self.broken(option)]
        self.unranked = [option for option in dict.fromkeys([*ordered, *options]) if option not in self.ranked]

    def are_tied(self, one: Option, other: Option) -> bool:
        """Whether the two are equally good, up to the solver's noise."""
        return not differs(one.values[self.aim.metric], other.values[self.aim.metric])

    def broken(self, option: Option) -> list[Limit]:
        """The limits that an option breaks."""
        if option not in self._judged:
            return []
        return [limit for limit in self.aim.limits if limit.excess(option.values) > self._tolerances[limit]]

    def closest(self) -> Option | None:
        """The option that breaks the limits least."""

        def violation(option: Option) -> float:
            return sum(limit.excess(option.values) / self._tolerances[limit] for limit in self.broken(option))

        return min((option for option in self._judged if not option.is_benchmark), key=violation, default=None)

    def _tolerance(self, limit: Limit) -> float:
        """An equality holds to three digits, as its target was probably typed."""
        size = max(abs(side) for option in self._judged for side in limit.sides(option.values))
        floor = NOISE * max(abs(option.values.get("welfare", 0)) for option in self._judged) + 1e-300
        return max(_EQUALITY_TOLERANCE * size, floor) if limit.is_equality else NOISE * size + 1e-12

    def _intervention(self, option: Option) -> tuple[bool, float, float, int]:
        paid = option.values.get("public_cost", 0.0)
        moved = abs(paid) + abs(option.values.get("public_revenue", 0.0) + paid)
        return option is not self.baseline, option.size, float(f"{moved:.6g}"), self.options.index(option)


def differs(one: float, other: float) -> bool:
    """Whether two values differ by more than the solver's noise."""
    return abs(one - other) > NOISE * max(abs(one), abs(other)) + 1e-12


def gains(before: Option, after: Option) -> dict[str, float]:
    """Each party's change, without the negligible. Players who are in only one of the two are taken together."""
    changes = {party: after.parties[party] - level for party, level in before.parties.items() if party in after.parties}
    lone = {party: level for party, level in after.parties.items() if party not in before.parties}
    gone = {party: -level for party, level in before.parties.items() if party not in after.parties}
    changes |= {"other players": sum(lone.values()) + sum(gone.values())} if lone and gone else lone | gone
    levels = [*before.parties.values(), *after.parties.values()]
    least = max(NOISE * max(map(abs, levels), default=0), _NEGLIGIBLE * max(map(abs, changes.values()), default=0))
    return {party: change for party, change in changes.items() if abs(change) > least}


def relative_change(before: float, after: float) -> float | None:
    """None where a percentage would mislead: from next to nothing, or from or to a negative value."""
    if not differs(before, after):
        return 0.0 if before else None
    return (after - before) / before if before > abs(after) / 20 and after >= -NOISE * before else None


def limits_in_words(words: Vocabulary, limits: Sequence[Limit]) -> str:
    """To follow "keeps": "emissions at 200 or less and net public revenue at 0"."""

    def in_words(limit: Limit) -> str:
        low, high = as_number(limit.smaller), as_number(limit.larger)
        metric, bound, side = (limit.smaller, high, "less") if high is not None else (limit.larger, low, "more")
        if bound is not None:
            is_exact = limit.is_equality or (words.is_share(metric) and bound == (side == "more"))
            return f"{words.noun(metric)} at {words.amount(metric, bound)}{'' if is_exact else f' or {side}'}"
        return f"{words.noun(limit.smaller)} {'equal to' if limit.is_equality else 'at or below'} {words.noun(limit.larger)}"

    return listing(map(in_words, limits))


def shown_metrics(options: Sequence[Option], metrics: Sequence[str], most: int = 4) -> list[str]:
    """Those worth a column or a panel. The treasury has a column of its own, and a lever stands in the option's name."""
    levers = {lever for option in options for lever in option.levels}
    wanted = [metrics[0], *(metric for metric in metrics[1:] if metric not in ("public_cost", "public_revenue"))]
    known = [m for m in dict.fromkeys(wanted) if m not in levers and any(option.has(m) for option in options)]
    moving = [m for m in known if m == metrics[0] or _varies([o.values[m] for o in options if o.has(m)])]
    return (moving or known)[:most]


def table_note(words: Vocabulary, aim: Aim, baseline: str) -> str:
    """How the options are ranked, and what their changes are measured from."""
    limits = f", among those that keep {limits_in_words(words, aim.limits)}" if aim.limits else ""
    return (
        f"Ranked by the {'highest' if aim.sign > 0 else 'lowest'} {words.name(aim.metric)}{limits}; of equals, the "
        f"least intervention first. Changes, the treasury's gain and losses are against {baseline}."
    )


def option_rows(
    words: Vocabulary, ranking: Ranking, metrics: Sequence[str], lever: str | None = None
) -> list[dict[str, Any]]:
    """A row for each option, the best first. Options that are levels of one `lever` are named by their level."""
    rows = []
    for option in [*ranking.ranked, *ranking.unranked]:
        row: dict[str, Any] = {"rank": ranking.ranked.index(option) + 1 if option in ranking.ranked else None}
        row |= {words.name(lever): words.level(lever, option.levels[lever])} if lever else {"option": option.name}
        row |= value_cells(words, option, ranking.baseline, ranking.options, metrics)
        rows.append(row | {"note": _note(ranking, option)})
    return rows


def value_cells(
    words: Vocabulary, option: Option, baseline: Option, options: Sequence[Option], metrics: Sequence[str]
) -> dict[str, Any]:
    """An option's metrics, the first one's change from the baseline, and what it means for the parties."""
    cells: dict[str, Any] = {}
    for metric in metrics:
        value = option.values[metric] if option.has(metric) else None
        if value and abs(value) < _NEGLIGIBLE * max(
            abs(other.values[metric]) for other in options if other.has(metric)
        ):
            value = 0.0
        cells[words.heading(metric)] = words.table_cell(metric, value if value is None else float(value))
        if metric == metrics[0]:
            is_relative = (
                value is not None and option is not baseline and baseline.has(metric) and not words.is_share(metric)
            )
            change = relative_change(baseline.values[metric], option.values[metric]) if is_relative else None
            cells["change"] = None if change is None else Change(change)
    changes = gains(baseline, option) if option.parties and baseline.parties else {}
    treasury = changes.pop(TREASURY, None)
    if treasury is None and option.parties and option is not baseline:
        balances = [other.parties[TREASURY] for other in options if other.parties]
        treasury = 0.0 if _varies(balances) else None
    losses = {party: float(f"{change:.6g}") for party, change in changes.items() if change < 0}
    losers = [party for party, loss in losses.items() if loss == min(losses.values())]
    cells[f"treasury ({words.currency})" if words.currency else "treasury"] = treasury
    cells["loses most"] = words.players(losers).replace(" and the ", " and ").removeprefix("the ")
    return cells


def _note(ranking: Ranking, option: Option) -> str:
    notes = {
        "baseline": option is ranking.baseline,
        "for comparison": option.is_benchmark,
        "not measured": bool(option.values) and not option.has(*ranking.aim.metrics),
        "misses limit": bool(ranking.broken(option)) and not option.is_benchmark,
        option.condition: bool(option.condition),
    }
    return ", ".join(note for note, applies in notes.items() if applies)


def _varies(values: Sequence[float]) -> bool:
    return len(values) < 2 or differs(min(values), max(values))
