"""The `sweep` command."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack, cast

from ...environments.setting import Setting, Target
from ..analysis.sweep import Swept
from .run import StudyOptions, run_tables


def sweep(
    target: Target | Setting,
    vary: Mapping[str, Any],
    *,
    design: str = "grid",
    samples: int = 256,
    simulate: bool = False,
    basins: bool = False,
    thresholds: bool = True,
    show: Sequence[str] = (),
    **options: Unpack[StudyOptions],
) -> Swept:
    """Solve or simulate at every point of a design.

    Args:
        vary: For a grid, (low, high, count) or a list of values by lever; for "lhs" and "sobol", (low, high).
            "concept" and "leader" are levers too.
        samples: The number of points of those two.
        thresholds: On a solved grid of two levers, or of one numeric lever and any others, locate where the regime changes.
        show: What the figures draw: metrics, "PLAYER.DECISION", "PLAYER.payoff", formulas over those, or the groups
            "decisions", "payoffs" and "metrics".
    """
    table = {
        "vary": vary,
        "design": design,
        "samples": samples,
        "simulate": simulate,
        "basins": basins,
        "thresholds": thresholds,
        "show": show,
    }
    return cast(Swept, run_tables(target, {"sweep": table}, options).parts["sweep"])
