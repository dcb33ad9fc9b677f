"""The `bifurcation` command."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack, cast

from ...environments.setting import Setting, Target
from ..analysis.dynamics.bifurcation import Branches
from .run import DynamicsOptions, run_tables


def bifurcation(
    target: Target | Setting,
    vary: Mapping[str, Any],
    *,
    delay: float | None = None,
    cycles: bool = True,
    show: Sequence[str] = (),
    **options: Unpack[DynamicsOptions],
) -> Branches:
    """Trace the stable and unstable rest points of the shares against a lever, and locate where stability changes.

    Args:
        vary: One lever, or "delay", with (low, high) or (low, high, count).
        delay: In place of the model's own.
        cycles: Also look for cycles, at up to twelve levels.
        show: The shares in the figure.
    """
    table = {"vary": vary, "delay": delay, "cycles": cycles, "show": show}
    return cast(Branches, run_tables(target, {"bifurcation": table}, options).parts["bifurcation"])
