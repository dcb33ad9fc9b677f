"""The `sensitivity` command."""

from typing import Unpack, cast

from ...environments.setting import Setting, Target
from ..analysis.sensitivity import Sensitivities
from ..study.levers import Ranges
from .run import StudyOptions, run_tables


def sensitivity(
    target: Target | Setting,
    vary: Ranges,
    metric: str,
    *,
    method: str = "sobol",
    samples: int | None = None,
    select: str = "worst",
    simulate: bool = False,
    **options: Unpack[StudyOptions],
) -> Sensitivities:
    """Rank uncertain inputs by their influence on a metric, by the method "sobol" or "morris"."""
    table = {
        "vary": vary,
        "metric": metric,
        "method": method,
        "samples": samples,
        "select": select,
        "simulate": simulate,
    }
    return cast(Sensitivities, run_tables(target, {"sensitivity": table}, options).parts["sensitivity"])
