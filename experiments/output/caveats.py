"""Doubts that any recommendation may carry."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...environments.policy_notes import own_instruments
from ...environments.setting import Setting
from ..study.levers import is_instrument
from .options import Option
from .vocabulary import Vocabulary
from .wording import listing


def on_top_of_own_policy(words: Vocabulary, setting: Setting, levers: Iterable[str] = ()) -> str:
    """Where instruments are added to a market that has a tax or subsidy of its own, which the levers leave alone."""
    levers = list(levers)
    if not (any(map(is_instrument, levers)) or any(instrument.kind != "damage" for instrument in setting.policy)):
        return ""
    active = [
        f"{words.name(own.parameter)} of {words.level(own.parameter, own.level)}"
        for own in own_instruments(setting.economy.market)
        if own.parameter not in levers and isinstance(own.level, int | float | tuple) and np.any(own.level)
    ]
    return f"This comes on top of the model's own {listing(active)}." if active else ""


def uncounted_harm(words: Vocabulary, setting: Setting, options: Sequence[Option], flows: Iterable[str]) -> str:
    """Where welfare judges a curb on a flow, and nothing in the model says that the flow does harm."""
    flow = next(iter(flows), None)
    is_harmless = all(not option.values.get("damage") and "public_benefit" not in option.values for option in options)
    if flow is None or not is_harmless or any(instrument.kind == "damage" for instrument in setting.policy):
        return ""
    return f"Welfare here counts no harm to third parties from {words.name(flow)}."


def unverified(options: Iterable[Option]) -> str:
    """Where an outcome that the advice rests on has no certificate, or the agents had not settled."""
    names = [option.phrase for option in options if option.values and not option.is_verified]
    return f"Caution: the outcome with {listing(dict.fromkeys(names))} is not verified or not settled." if names else ""
