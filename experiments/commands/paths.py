"""The `paths` command."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack, cast

from ...environments.setting import Setting, Target
from ..analysis.dynamics.paths import Followed
from .run import DynamicsOptions, run_tables


def paths(
    target: Target | Setting,
    starts: Sequence[float | Sequence[float] | Mapping[str, float]] = (),
    *,
    spread: int = 0,
    vary: Mapping[str, Any] | None = None,
    horizon: float | None = None,
    points: int = 401,
    delay: float | None = None,
    noise: float | None = None,
    runs: int = 1000,
    show: Sequence[str] = (),
    **options: Unpack[DynamicsOptions],
) -> Followed:
    """Follow the dynamics through time, without agents.

    Args:
        starts: Each is one number for all shown states, a number for each, or numbers by name.
        spread: So many further starts, spread over all states.
        vary: One lever, or "delay" or "noise", with a list of levels or (low, high, count).
        horizon: The last time; by default long enough to see the paths arrive or swing.
        points: The times at which each path is reported.
        delay, noise: In place of the model's own.
        runs: For each path under noise.
        show: The states in the figure.
    """
    table = {"starts": starts, "spread": spread, "vary": vary or {}, "horizon": horizon, "points": points}
    table |= {"delay": delay, "noise": noise, "runs": runs, "show": show}
    given = {name: value for name, value in table.items() if value is not None}
    return cast(Followed, run_tables(target, {"paths": given}, options).parts["paths"])
