"""The `compare` command."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack, cast

from ...environments.policy_text import split_span
from ...environments.setting import Setting, Target
from ...games.errors import InputError
from ..analysis.effects import Effects
from ..study.levers import is_instrument
from .run import StudyOptions, run_tables


def compare(
    target: Target | Setting,
    policies: Mapping[str, Mapping[str, Any]],
    *,
    effect: str | None = None,
    simulate: bool = True,
    maximize: str | None = None,
    minimize: str | None = None,
    subject_to: str | Sequence[str] = (),
    select: str = "worst",
    **options: Unpack[StudyOptions],
) -> Effects:
    """Set named policies, each a mapping of levers to levels, against the baseline on common random numbers.

    Args:
        maximize, minimize, subject_to: What the advice ranks them by; welfare by default.
        select: Which of several outcomes counts: "worst", "best", or all weighted by "basins".
    """
    tables = comparison_tables(policies, effect, simulate) | rank_table(maximize, minimize, subject_to, select)
    return cast(Effects, run_tables(target, tables, options).parts["compare"])


def rank_table(
    maximize: str | None, minimize: str | None, subject_to: str | Sequence[str], select: str
) -> dict[str, Any]:
    """The study's `rank`, unless all of it is the default."""
    table = {"maximize": maximize or [], "minimize": minimize or [], "subject_to": subject_to, "select": select}
    return {"rank": table} if maximize or minimize or subject_to or select != "worst" else {}


def comparison_tables(policies: Mapping[str, Mapping[str, Any]], effect: str | None, simulate: bool) -> dict[str, Any]:
    """The tables of a study that compares policies."""
    scenarios = [{"name": "baseline"}, *({"name": name, "levers": levers} for name, levers in policies.items())]
    return {
        "scenarios": scenarios,
        "compare": {"effect": effect},
        "simulation": {"enabled": simulate, "replications": 10},
    }


def read_policies(texts: Iterable[str]) -> dict[str, dict[str, str]]:
    """Read policies written `[NAME:] LEVER=LEVEL; ...`. A lever may occur once for each span of rounds."""
    policies: dict[str, dict[str, str]] = {}
    for text in texts:
        name, _, parts = text.partition(":")
        if ":" not in split_span(text.partition("=")[0])[0]:
            name, parts = text.replace("=", " "), text
        name, levers = name.strip(), dict[str, str]()
        if not name or name in policies:
            raise InputError(f"--policy '{text}' needs a name of its own, as in 'green: tax.emissions=2'.")
        for part in parts.split(";"):
            lever, _, level = (piece.strip() for piece in part.partition("="))
            if not (lever and level):
                raise InputError(f"Cannot read --policy '{part.strip()}'. Write NAME=VALUE.")
            if is_instrument(lever):
                without_span = split_span(level)[0]
                lever, level = lever + level.removeprefix(without_span), without_span
            if lever in levers:
                raise InputError(f"--policy gives '{lever}' twice: '{levers[lever]}' and '{level}'. Keep one.")
            levers[lever] = level
        policies[name] = levers
    return policies
