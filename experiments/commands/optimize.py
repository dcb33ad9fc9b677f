"""The `optimize` command."""

from collections.abc import Sequence
from typing import Unpack, cast

from ...environments.setting import Setting, Target
from ..analysis.policy_search.optimized import Optimized
from ..study.levers import Ranges
from .run import StudyOptions, run_tables


def optimize(
    target: Target | Setting,
    levers: Ranges,
    *,
    maximize: str | Sequence[str] = (),
    minimize: str | Sequence[str] = (),
    subject_to: str | Sequence[str] = (),
    select: str = "worst",
    uncertain: Ranges | None = None,
    robust: str = "average",
    samples: int = 16,
    goal: float | None = None,
    evaluations: int | None = None,
    simulate: bool = False,
    **options: Unpack[StudyOptions],
) -> Optimized:
    """Find the lever levels that are best once the market has answered them; of equals, the least intervention.

    Args:
        maximize, minimize: A metric or a formula over metrics. Two in all give a Pareto front.
        subject_to: Limits such as "public_cost<=100" or "public_revenue=0".
        select: Which of several outcomes counts: "worst", "best", or all weighted by "basins".
        uncertain: Ranges of parameters over which the policy must be best on "average" or in the "worst" case (`robust`).
        samples: How many draws of those stand for the ranges.
        goal: The objective's target, for the chance of meeting it.
        evaluations: About how many policies may be tried; 160 for each lever by default.
    """
    table = {"levers": levers, "maximize": maximize, "minimize": minimize, "subject_to": subject_to, "select": select}
    table |= {"uncertain": uncertain or {}, "robust": robust}
    numbers = {"samples": samples, "goal": goal, "evaluations": evaluations, "simulate": simulate}
    return cast(Optimized, run_tables(target, {"optimize": table | numbers}, options).parts["optimize"])
