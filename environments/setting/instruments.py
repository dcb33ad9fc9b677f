"""From the policy options of a command or a study to instruments."""

from collections.abc import Iterable, Mapping
from typing import Any

from ...games.errors import InputError
from ..files.validation import shorten, validate
from ..policy import Instrument

_EXAMPLES = {
    "tax": "rates by flow, such as {'FLOW': 2} or {'FLOW@WHO': 2}",
    "subsidy": "rates by flow, such as {'FLOW': 2} or {'FLOW@WHO': 2}",
    "permits": "totals by flow, such as {'FLOW': 200} or {'FLOW': {'total': 200, 'free': 0.5}}",
    "fine": "tables by flow, such as {'FLOW': {'amount': 6, 'chance': 0.5}}",
}
BY_FLOW = tuple(_EXAMPLES)
_HIGHEST_DISCOUNT = 100


def instruments_in(options: Mapping[str, Any]) -> tuple[Instrument, ...]:
    """Those under tax, subsidy, permits, fine, rebate and policy."""
    instruments = []
    for kind, example in _EXAMPLES.items():
        levels = options.get(kind)
        if not isinstance(levels, Mapping | None):
            raise InputError(f"Give the {kind} as {example}; got {shorten(levels)}.")
        for name, level in (levels or {}).items():
            instruments.append(Instrument.named(kind, name, level, f"The {kind} on '{name}'"))
    instruments += _rebates(options.get("rebate"))
    for entry in options.get("policy") or ():
        instruments.append(entry if isinstance(entry, Instrument) else validate(Instrument, entry, "Policy"))
    return tuple(instruments)


def _rebates(given: Any) -> list[Instrument]:
    """Those who are named without a share or a span get equal parts of one rebate."""
    texts = [given] if isinstance(given, str) else [] if given is None else given
    if isinstance(texts, Mapping) or not (isinstance(texts, Iterable) and all(isinstance(t, str) for t in texts)):
        raise InputError(f"Give the rebate as a role, a player, 'all', 'consumers' or a list; got {shorten(given)}.")
    names = [text.strip() for text in texts if "=" not in text and "/" not in text]
    rebates = [Instrument.parse("rebate", text) for text in texts if text.strip() not in names]
    if "" in names:
        raise InputError("Name who gets the rebate: a role, a player, all or consumers.")
    if names:
        rebates.append(Instrument(kind="rebate", level=1, who=names[0] if len(names) == 1 else tuple(names)))
    return rebates


def discount_rate(value: Any) -> float:
    """A rate a round, from a number or its text."""
    try:
        rate = float(value)
    except (TypeError, ValueError):
        rate = -1.0
    if isinstance(value, bool) or not 0 <= rate <= _HIGHEST_DISCOUNT:
        raise InputError(
            f"The discount rate must be a number from 0 to {_HIGHEST_DISCOUNT}, such as 0.03 for 3% a round; "
            f"got {shorten(value)}."
        )
    return rate
