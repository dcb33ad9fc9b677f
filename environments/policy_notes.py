"""What a user must know of a policy as a whole: where its parts overlap or clash, and what the market already levies."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..games.errors import InputError
from .files.text import InputWarning
from .market import Market
from .policy import Instrument
from .welfare import permit_markets

MOST_PERMIT_MARKETS = 3
_MOST_OVERLAPS_NAMED = 5
_KIND_OF_WORD = {
    **dict.fromkeys(("tax", "levy", "tariff", "duty", "toll"), "tax"),
    **dict.fromkeys(("subsidy", "grant"), "subsidy"),
    "fine": "fine",
}


@dataclass(frozen=True)
class OwnInstrument:
    """A tax, subsidy or fine that is a parameter of a market.

    Attributes:
        flow: The flow on which an instrument of the same kind would add to it; None if there is none or it is not known.
        level: The parameter's present value.
    """

    parameter: str
    kind: str
    flow: str | None
    level: Any


def own_instruments(market: Market) -> list[OwnInstrument]:
    """Those that the market declares in `own_policy` or, if it does not, the parameters that are named like one."""
    values, declared = market.parameters.as_dict(), market.own_policy
    if declared is None:
        declared = {name: kind for name in values if (kind := _kind_by_name(name))}
    return [
        OwnInstrument(name, lever.partition(".")[0], lever.partition(".")[2] or None, values[name])
        for name, lever in declared.items()
    ]


def _kind_by_name(parameter: str) -> str | None:
    words = re.split(r"[_\d]+", parameter.lower())
    if {"share", "chance", "probability", "cost", "base"} & set(words):
        return None
    return next((_KIND_OF_WORD[word] for word in words if word in _KIND_OF_WORD), None)


def own_policy_note(market: Market) -> str | None:
    """The sentence that says what an added instrument comes on top of; None if the market levies and pays nothing."""
    active = [
        own for own in own_instruments(market) if isinstance(own.level, int | float | tuple) and np.any(own.level)
    ]
    if not active:
        return None
    listed = ", ".join(
        f"{own.parameter} = {', '.join(f'{value:g}' for value in np.atleast_1d(own.level)[:12])}" for own in active
    )
    return f"That comes on top of the model's own {listed}."


def overlaps(policy: Sequence[Instrument]) -> list[str]:
    """A sentence for each pair of spans in which the same payment is made twice."""
    paying = [i for i in policy if i.kind in ("tax", "subsidy", "lump-sum", "fine") and (i.start or i.is_temporary)]
    sentences = []
    for first, second in combinations(paying, 2):
        same_players = first.who == second.who or None in (first.who, second.who)
        if (first.kind, first.on) == (second.kind, second.on) and same_players and (when := _shared(first, second)):
            sentences.append(
                f"The {first} and the {second} both apply {when}, and are both paid there. A span includes its last round."
            )
    return sentences[:_MOST_OVERLAPS_NAMED]


def spans_beyond(policy: Sequence[Instrument], steps: int) -> list[str]:
    """A sentence for each instrument that a run of this length does not see begin, or does not see end."""
    late = [f"The {i} never applies in {steps:,} rounds." for i in policy if i.start > steps]
    return late + [
        f"The {i} still applies in the last round, so the run does not show what follows it."
        for i in policy
        if i.end is not None and i.start <= steps <= i.end
    ]


def warn_of_overlaps(policy: Sequence[Instrument]) -> None:
    """Issue `overlaps` as warnings, each once."""
    for sentence in overlaps(policy):
        warnings.warn(sentence, InputWarning, stacklevel=1)


def require_compatible(policy: Sequence[Instrument]) -> None:
    """Refuse instruments that cannot be in force together."""
    permits = [instrument for instrument in policy if instrument.kind == "permits"]
    if len(permit_markets(permits)) > MOST_PERMIT_MARKETS:
        raise InputError(f"A policy can have up to {MOST_PERMIT_MARKETS} kinds of permits.")
    for first, second in combinations(permits, 2):
        if first.lever == second.lever and (when := _shared(first, second)):
            raise InputError(f"The {first} and the {second} both apply {when}. Give one total for each round.")
    rebates = [instrument for instrument in policy if instrument.kind == "rebate"]
    for round_ in {rebate.start for rebate in rebates}:
        highest = [np.max(np.hstack([r.level, r.final or 0, r.levels or ()])) for r in rebates if r.in_force(round_)]
        if sum(highest) > 1 + 1e-9:
            raise InputError(
                f"The rebates return {sum(highest):g} times the revenue. Name all who get it in one rebate, or give "
                "each its share, as in --rebate consumers=0.5."
            )


def _shared(first: Instrument, second: Instrument) -> str | None:
    """The rounds in which both are in force, in words."""
    start, ends = max(first.start, second.start), [i.end for i in (first, second) if i.end is not None]
    if not ends:
        return f"from round {start} on"
    if start > min(ends):
        return None
    return f"in round {start}" if start == min(ends) else f"in rounds {start} to {min(ends)}"
