"""The commands that draw the dynamics of shares: `paths` and `bifurcation`."""

from typing import Annotated, Any

import typer

from .flags import Many, TargetArgument, flag, pairs, setting_options, with_flags
from .study_commands import StudyFlags, StudyOutput, WorkerFlags

dynamics_commands = typer.Typer()

Delay = Annotated[float | None, flag("--delay", "TIME", "See payoffs this late, in place of the model's own delay.")]
Show = Annotated[Many, flag("--show", "NAME", "A state to draw, such as firm.comply; by default all.")]


@dynamics_commands.command()
@with_flags(options=setting_options, output=StudyOutput)
def paths(
    target: TargetArgument,
    options: dict[str, Any],
    output: StudyOutput,
    start: Annotated[Many, flag("--start", "X|X,Y|NAME=X,...", "One path's start; repeat it for more.")] = None,
    spread: Annotated[int, flag("--spread", "N", "So many starts, spread over all states.")] = 0,
    vary: Annotated[Many, flag("--vary", "NAME=A,B,C", "Or LOW:HIGH:COUNT. A lever, or delay or noise.")] = None,
    horizon: Annotated[float | None, flag("--horizon", "TIME", "By default until the paths have arrived.")] = None,
    points: Annotated[int, flag("--points", "N", "Times at which each path is reported; 401.")] = 401,
    delay: Delay = None,
    noise: Annotated[float | None, flag("--noise", "X", "Ito noise, in place of the model's own.")] = None,
    runs: Annotated[int, flag("--runs", "N", "For each path under noise; 1,000.")] = 1000,
    show: Show = None,
) -> None:
    """Draw shares or stocks against time, for several starts or several values of a parameter."""
    table = {"starts": start or [], "spread": spread, "vary": pairs("--vary", vary), "horizon": horizon}
    table |= {"points": points, "delay": delay, "noise": noise, "runs": runs, "show": show or []}
    StudyFlags({}, options, WorkerFlags(), output).run_study(target, {"paths": table}, keeps_results=True)


@dynamics_commands.command()
@with_flags(options=setting_options, worker_flags=WorkerFlags, output=StudyOutput)
def bifurcation(
    target: TargetArgument,
    options: dict[str, Any],
    worker_flags: WorkerFlags,
    output: StudyOutput,
    vary: Annotated[list[str], flag("--vary", "NAME=LOW:HIGH[:COUNT]", "A lever, or delay.")],
    delay: Delay = None,
    no_cycles: Annotated[bool, flag("--no-cycles", None, "Do not look for limit cycles.")] = False,
    show: Show = None,
) -> None:
    """Draw the stable and unstable rest points of the shares against a parameter."""
    table = {"vary": pairs("--vary", vary), "delay": delay, "cycles": not no_cycles, "show": show or []}
    StudyFlags({}, options, worker_flags, output).run_study(target, {"bifurcation": table}, keeps_results=True)
