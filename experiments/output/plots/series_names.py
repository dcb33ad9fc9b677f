"""Which levers make an axis, and how the others name a line."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...study.levers import without_idle_leader
from ..vocabulary import Vocabulary
from ..wording import cell


def is_numeric(levels: Sequence[Any]) -> bool:
    """Whether they are at least two different numbers."""
    return all(type(level) in (int, float) for level in levels) and len(set(levels)) > 1


def series_name(words: Vocabulary, levels: Mapping[str, Any]) -> str:
    """Such as "port leads, market size = 200". Under a concept without leaders, the leader is left out."""
    parts = []
    for lever, level in without_idle_leader(levels).items():
        if lever == "leader":
            parts.append(f"{words.player(str(level)).removeprefix('the ')} leads")
        elif lever in ("concept", "scenario"):
            if not (level == "stackelberg" and "leader" in levels):
                parts.append(str(level))
        else:
            parts.append(f"{words.name(lever)} = {cell(level)}")
    return ", ".join(parts)
