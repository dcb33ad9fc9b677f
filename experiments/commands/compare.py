"""The `compare` command."""

from collections.abc import Mapping
from typing import Any, Unpack, cast

from ...environments.setting import Setting, Target
from ..analysis.effects import Effects
from .run import StudyOptions, run_tables


def compare(
    target: Target | Setting,
    policies: Mapping[str, Mapping[str, Any]],
    *,
    effect: str | None = None,
    simulate: bool = True,
    **options: Unpack[StudyOptions],
) -> Effects:
    """Set named policies, each a mapping of levers to levels, against the baseline on common random numbers."""
    return cast(Effects, run_tables(target, comparison_tables(policies, effect, simulate), options).parts["compare"])


def comparison_tables(policies: Mapping[str, Mapping[str, Any]], effect: str | None, simulate: bool) -> dict[str, Any]:
    """The tables of a study that compares policies."""
    scenarios = [{"name": "baseline"}, *({"name": name, "levers": levers} for name, levers in policies.items())]
    return {
        "scenarios": scenarios,
        "compare": {"effect": effect},
        "simulation": {"enabled": simulate, "replications": 10},
    }
