"""The `tip` command."""

from typing import Unpack, cast

from ...environments.setting import Setting, Target
from ..analysis.tipping.answer import Tipped
from ..study.levers import Ranges
from .run import StudyOptions, run_tables


def tip(
    target: Target | Setting,
    levers: Ranges,
    *,
    to: str | None = None,
    pioneers: float | None = None,
    longest: int = 256,
    reliability: float = 0.9,
    **options: Unpack[StudyOptions],
) -> Tipped:
    """Find the cheapest temporary subsidy that moves a market from its worst stable outcome to another.

    Args:
        levers: One subsidy and its range, such as {"subsidy.sharing": (0, 20)}.
        to: The wanted outcome's label; by default the one with the highest welfare.
        pioneers: The share that plays it from the start; 5% where agents imitate, otherwise none.
        longest: The most rounds that the subsidy may last.
        reliability: The share of the agents' runs that must tip.
    """
    table = {"levers": levers, "to": to, "pioneers": pioneers, "longest": longest, "reliability": reliability}
    return cast(Tipped, run_tables(target, {"tip": table}, options).parts["tip"])
