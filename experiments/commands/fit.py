"""The `fit` command."""

from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from typing import Any, Unpack, cast

from ...environments.files.validation import validate
from ...environments.setting import Setting, Target
from ...games.errors import InputError
from ..analysis.fitting.estimation import ready_to_fit
from ..analysis.fitting.fitted import Fitted
from ..study.fit_section import Fit
from ..study.levers import Ranges
from .run import DynamicsOptions, ExecutionOptions, run_tables


def fit(
    target: Target | Setting,
    data: str | PathLike[str],
    estimate: Ranges,
    *,
    ignore: Sequence[str] = (),
    errors: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    speed: float | None = None,
    confidence: float = 0.95,
    **options: Unpack[DynamicsOptions],
) -> Fitted:
    """Estimate parameters from observed outcomes under past policies, or from an observed path of shares.

    Args:
        data: A CSV or xlsx file with a row for each observation. Columns named after levers are conditions, and those
            named after metrics or PLAYER.DECISION are outcomes. With a column `round` or `time` the rows are a path.
        estimate: (low, high) by parameter. For a path, also "speed".
        ignore: The titles of columns to leave out.
        errors: The standard deviation of an outcome's errors, where it is known.
        start: The shares at a path's first row, where they are known exactly.
        speed: The model's time that passes in one unit of the data's; 1 by default.
        confidence: Of the intervals.
    """
    if not isinstance(data, str | PathLike):
        raise InputError(f"Give the data as the path of a CSV or xlsx file; got a {type(data).__name__}.")
    table: dict[str, Any] = {"data": fspath(data), "estimate": estimate, "ignore": ignore, "errors": errors or {}}
    table |= {"start": start or {}, "speed": speed, "confidence": confidence}
    execution = {name: value for name, value in options.items() if name in ExecutionOptions.__annotations__}
    setting = setting_to_fit(target, table, {name: value for name, value in options.items() if name not in execution})
    return cast(Fitted, run_tables(setting, {"fit": table}, execution).parts["fit"])


def setting_to_fit(target: Target | Setting, table: Mapping[str, Any], options: Mapping[str, Any]) -> Setting:
    """The setting for a [fit] table. Its market may lack values for the parameters that are to be estimated."""
    return ready_to_fit(Setting.of(target, **options), validate(Fit, dict(table), "fit"))
