"""The command `fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .flags import Many, TargetArgument, flag, pairs, setting_options, with_flags
from .study_commands import StudyFlags, StudyOutput, WorkerFlags

fit_command = typer.Typer()


@fit_command.command()
@with_flags(options=setting_options, worker_flags=WorkerFlags, output=StudyOutput)
def fit(
    target: TargetArgument,
    options: dict[str, Any],
    worker_flags: WorkerFlags,
    output: StudyOutput,
    data: Annotated[Path, flag("--data", "FILE", "A row for each observation; columns name levers and outcomes.")],
    estimate: Annotated[list[str], flag("--estimate", "NAME=LOW:HIGH", "A parameter or, for a path, speed.")],
    ignore: Annotated[Many, flag("--ignore", "COLUMN", "Leave a column out.")] = None,
    error: Annotated[Many, flag("--error", "OUTCOME=SD", "The size of an outcome's errors, if it is known.")] = None,
    start: Annotated[Many, flag("--start", "NAME=X", "A share at a path's first row, if it is known exactly.")] = None,
    speed: Annotated[float | None, flag("--speed", "X", "The model's time in one unit of the data's; 1.")] = None,
    confidence: Annotated[float, flag("--confidence", "SHARE", "Of the intervals; 0.95.")] = 0.95,
) -> None:
    """Estimate parameters from observed outcomes, or from an observed path of shares."""
    from ..experiments.commands.fit import setting_to_fit

    table: dict[str, Any] = {"data": str(data), "estimate": pairs("--estimate", estimate), "ignore": ignore or []}
    table |= {"errors": pairs("--error", error), "start": pairs("--start", start)}
    table |= {"speed": speed, "confidence": confidence}
    setting = setting_to_fit(target, table, options)
    StudyFlags({}, {}, worker_flags, output).run_study(setting, {"fit": table}, keeps_results=True)
