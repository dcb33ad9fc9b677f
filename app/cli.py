"""The `chaingames` command. Each subcommand calls the function of the same name in `chaingames.experiments`."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .dynamics_commands import dynamics_commands
from .fit_command import fit_command
from .flags import Debug, Read, TargetArgument, agent_options, flag, setting_options, with_flags
from .output import Output
from .study_commands import study_commands
from .terminal import progress_bars, say, saying_progress, saying_what_is_read, tolerate_any_encoding

app = typer.Typer(
    help="Agent-based and game-theoretic simulation of supply chains. Start with: chaingames list",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(study_commands)
app.add_typer(dynamics_commands)
app.add_typer(fit_command)


@app.callback()
def _before_any_command(debug: Debug = False) -> None:
    pass


@app.command("list")
@with_flags(output=Output)
def list_(output: Output) -> None:
    """List the models, the gallery, shipped studies, rules and networks."""
    from .. import experiments

    output.deliver(experiments.list())


@app.command()
def new(
    model: Annotated[str, typer.Argument(metavar="NAME", help="A gallery model; see `list`.", show_default=False)],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE.toml]", help="NAME.toml by default.")] = None,
    debug: Debug = False,
) -> None:
    """Copy a classic model into a game file of your own."""
    from .. import experiments

    path = experiments.new(model, file)
    say(f"Wrote {path}. Edit it, and then: chaingames solve {shlex.quote(str(path))}")


@app.command()
@with_flags(options=setting_options, output=Output)
def describe(target: TargetArgument, options: dict[str, Any], output: Output) -> None:
    """Show a model's players, parameters, flows and metrics."""
    from .. import experiments

    output.deliver(experiments.describe(target, **options))


@app.command()
@with_flags(output=Output)
def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Any file that a command reads.", show_default=False)],
    output: Output,
    kind: Annotated[
        str | None, flag("--as", "KIND", "game, study, network, demand or table, if it is not told.")
    ] = None,
    model: Annotated[str | None, flag("--model", "NAME", "Read it as this market's table of players.")] = None,
    read: Read = None,
) -> None:
    """Show how a file is read, without running anything."""
    from .. import experiments

    output.deliver(experiments.check(file, kind=kind, model=model, read=read))


@app.command()
@with_flags(options=setting_options, output=Output)
def solve(
    target: TargetArgument,
    options: dict[str, Any],
    output: Output,
    basins: Annotated[bool, flag("--basins", None, "Find the share of starts that reaches each ESS.")] = False,
) -> None:
    """Find equilibria, each with a certificate."""
    from .. import experiments

    output.check_folder()
    with saying_progress():
        answer = experiments.solve(target, basins=basins, **options)
    output.deliver(answer)


@app.command()
@with_flags(agents=agent_options, options=setting_options, output=Output)
def simulate(
    target: TargetArgument,
    agents: dict[str, Any],
    options: dict[str, Any],
    output: Output,
    record_every: Annotated[int, flag("--record-every", "N", "Keep every Nth round in the history.", "Agents")] = 1,
) -> None:
    """Let Mesa agents learn by playing sampled rounds."""
    from .. import experiments

    output.check_folder()
    with progress_bars() as progress:
        answer = experiments.simulate(target, record_every=record_every, progress=progress, **agents, **options)
    output.deliver(answer)


@app.command()
@with_flags(output=Output)
def replicate(
    output: Output,
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help="By default every model.")] = None,
    everything: Annotated[bool, flag("--all", None, "Include the slow checks.")] = False,
) -> None:
    """Recompute the values and claims printed in the papers."""
    from .. import experiments

    output.check_folder()
    with progress_bars() as progress:
        answer = experiments.replicate(model, everything=everything, progress=progress)
    output.deliver(answer)


@app.command()
@with_flags(options=setting_options, output=Output)
def derive(
    target: TargetArgument,
    options: dict[str, Any],
    output: Output,
    latex: Annotated[bool, flag("--latex", None, "Print a LaTeX document.", "Output")] = False,
    time_limit: Annotated[float, flag("--time-limit", "SECONDS", "Give up on the algebra after this long; 60.")] = 60,
) -> None:
    """Derive dynamics and stability conditions, or an equilibrium with its conditions and comparative statics."""
    from .. import experiments

    output.check_folder()
    answer = experiments.derive(target, time_limit=time_limit, **options)
    output.deliver(answer, text=answer.latex() if latex else None)


@app.command()
@with_flags(options=setting_options, output=Output)
def fixation(
    target: TargetArgument,
    options: dict[str, Any],
    output: Output,
    population: Annotated[int, flag("--population", "N", "Members of each population; 100.")] = 100,
    intensity: Annotated[float, flag("--intensity", "X", "Of selection; 0.01.")] = 0.01,
    process: Annotated[str, flag("--process", "fermi|moran", "Imitation by default, or birth and death.")] = "fermi",
) -> None:
    """Find fixation probabilities in finite populations, and the long-run law under rare mutation."""
    from .. import experiments

    output.check_folder()
    output.deliver(experiments.fixation(target, population=population, intensity=intensity, process=process, **options))


@app.command()
@with_flags(options=setting_options)
def export(
    target: TargetArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE.nfg", help="The file to write.", show_default=False)],
    options: dict[str, Any],
    outcome_form: Annotated[bool, flag("--outcome-form", None, "List outcomes instead of payoffs.")] = False,
    debug: Debug = False,
) -> None:
    """Write a finite game as a Gambit .nfg file."""
    from .. import experiments

    say(f"Wrote {experiments.export(target, file, outcome_form=outcome_form, **options)}")


@app.command()
@with_flags(options=setting_options)
def serve(
    options: dict[str, Any],
    target: Annotated[str | None, typer.Argument(metavar="[TARGET]", help="A model or game file to open.")] = None,
    port: Annotated[int, flag("--port", "N", "8765 by default.")] = 8765,
    host: Annotated[str, flag("--host", "ADDRESS", "Loopback by default. There is no login.")] = "127.0.0.1",
    no_browser: Annotated[bool, flag("--no-browser", None, "Do not open a browser window.")] = False,
    debug: Debug = False,
) -> None:
    """Open the interactive dashboard."""
    from .server import serve

    serve(target, port=port, host=host, open_browser=not no_browser and sys.stdout.isatty(), **options)


def main() -> None:
    """Exit with 0 on success, 2 on bad input and 1 on a failed run or check."""
    tolerate_any_encoding()
    try:
        with saying_what_is_read():
            app(prog_name="chaingames")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        from ..games.errors import InputError

        if "--debug" in sys.argv:
            raise
        is_bad_input = isinstance(error, InputError)
        if isinstance(error, OSError):
            say(f"Failed: {error}. Finished work in a result folder is kept; the same command resumes it.")
            sys.exit(1)
        say(f"Error: {error}" if is_bad_input else f"Failed: {type(error).__name__}: {error}. --debug shows where.")
        sys.exit(2 if is_bad_input else 1)
