"""The commands that run a study: `run`, and those that build one from their flags."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from .flags import Many, TargetArgument, agent_options, flag, pairs, setting_options, with_flags
from .output import Output
from .terminal import progress_bars, say, show, show_advice

study_commands = typer.Typer()

Simulate = Annotated[bool, flag("--simulate", None, "Ask the agents instead of the solver.")]
Select = Annotated[
    str, flag("--select", "worst|best|basins", "Which of several outcomes counts; the worst by default.")
]
SubjectTo = Annotated[Many, flag("--subject-to", "'METRIC<=X'", "A limit, with <=, >= or =.")]
Vary = Annotated[list[str], flag("--vary", "NAME=LOW:HIGH", "A parameter, or an instrument such as tax.FLOW.")]
Lever = Annotated[list[str], flag("--lever", "NAME=LOW:HIGH", "A parameter, or an instrument such as subsidy.FLOW.")]


@dataclass
class StudyOutput(Output):
    """Where a study's answer goes, and how much of it."""

    verbose: Annotated[bool, flag("--verbose", None, "Print every table, and not only the answer.", "Output")] = False

    def deliver_study(self, findings: Any) -> None:
        """Print the answer, say where the report is, and exit with 1 if a part failed."""
        try:
            if self.as_json or self.verbose:
                show(findings, self.as_json)
            else:
                show_advice(findings.title if findings.study.title else "", findings.advice())
        finally:
            if findings.folder is not None:
                report = Path(findings.folder, "report.html").resolve()
                say(f"Tables, plots and the workbook are in {findings.folder}\nThe report is {report}")
        if not findings.ok:
            raise typer.Exit(1)


@dataclass
class WorkerFlags:
    """Where the work runs."""

    workers: Annotated[int | None, flag("--workers", "N", "Local processes; by default all cores.", "Running")] = None
    scheduler: Annotated[str | None, flag("--scheduler", "ADDRESS", "Use this Dask cluster instead.", "Running")] = None


@dataclass
class StudyFlags:
    """The flags that the commands which build a study share."""

    agents: dict[str, Any]
    options: dict[str, Any]
    worker_flags: WorkerFlags
    output: StudyOutput

    def run_study(self, target: Any, tables: Mapping[str, Any], keeps_results: bool = False) -> None:
        """Run the study with these tables, as the function of the command's name does, and deliver it."""
        from ..experiments.commands.run import run_tables

        options = self.options | self.agents | vars(self.worker_flags) | {"out": self.output.out or keeps_results}
        with progress_bars() as progress:
            findings = run_tables(target, tables, options | {"progress": progress})
        self.output.deliver_study(findings)


_study_flags = with_flags(agents=agent_options, options=setting_options, worker_flags=WorkerFlags, output=StudyOutput)(
    StudyFlags
)


@study_commands.command()
@with_flags(worker_flags=WorkerFlags, output=StudyOutput)
def run(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A TOML file or the name of a shipped study.")],
    worker_flags: WorkerFlags,
    output: StudyOutput,
) -> None:
    """Run a study, and write its report, workbook, tables and plots."""
    from .. import experiments

    with progress_bars() as progress:
        findings = experiments.run(study, out=output.out or True, progress=progress, **vars(worker_flags))
    output.deliver_study(findings)


@study_commands.command()
@with_flags(flags=_study_flags)
def sweep(
    target: TargetArgument,
    flags: StudyFlags,
    vary: Annotated[
        list[str], flag("--vary", "NAME=LOW:HIGH:COUNT", "Or NAME=A,B,C; NAME may be tax.FLOW, concept or leader.")
    ],
    design: Annotated[str, flag("--design", "grid|lhs|sobol", "The last two sample NAME=LOW:HIGH.")] = "grid",
    samples: Annotated[int, flag("--samples", "N", "Points of a sampled design; 256.")] = 256,
    simulate: Simulate = False,
    basins: Annotated[bool, flag("--basins", None, "Compute the basin of each ESS.")] = False,
    no_thresholds: Annotated[bool, flag("--no-thresholds", None, "Do not locate where the regime changes.")] = False,
    show: Annotated[
        Many, flag("--show", "NAME", "What to draw: a metric, PLAYER.DECISION, a formula, decisions or payoffs.")
    ] = None,
) -> None:
    """Map outcomes over parameters or policies, and locate where they change."""
    table = {
        "vary": pairs("--vary", vary),
        "design": design,
        "samples": samples,
        "simulate": simulate,
        "basins": basins,
        "show": show or [],
    }
    flags.run_study(target, {"sweep": table | {"thresholds": not no_thresholds}}, keeps_results=True)


@study_commands.command()
@with_flags(flags=_study_flags)
def optimize(
    target: TargetArgument,
    flags: StudyFlags,
    lever: Lever,
    maximize: Annotated[Many, flag("--maximize", "METRIC", "A metric or a formula over metrics.")] = None,
    minimize: Annotated[Many, flag("--minimize", "METRIC", "Two objectives in all give a Pareto front.")] = None,
    subject_to: SubjectTo = None,
    select: Select = "worst",
    uncertain: Annotated[Many, flag("--uncertain", "NAME=LOW:HIGH", "A parameter known only within a range.")] = None,
    robust: Annotated[
        str, flag("--robust", "average|worst", "How to judge over those ranges; on average.")
    ] = "average",
    samples: Annotated[int, flag("--samples", "N", "Draws from those ranges; 16.")] = 16,
    goal: Annotated[float | None, flag("--goal", "X", "Report the chance that the objective reaches this.")] = None,
    evaluations: Annotated[
        int | None, flag("--evaluations", "N", "Policies to try, before a last refinement; 160 a lever.")
    ] = None,
    simulate: Simulate = False,
) -> None:
    """Find the best policy, given how the market answers it."""
    aims = {"maximize": maximize or [], "minimize": minimize or [], "subject_to": subject_to or [], "select": select}
    uncertainty = {"uncertain": pairs("--uncertain", uncertain), "robust": robust, "samples": samples, "goal": goal}
    flags.run_study(
        target,
        {
            "optimize": {
                "levers": pairs("--lever", lever),
                **aims,
                **uncertainty,
                "evaluations": evaluations,
                "simulate": simulate,
            }
        },
    )


@study_commands.command()
@with_flags(flags=_study_flags)
def tip(
    target: TargetArgument,
    flags: StudyFlags,
    lever: Lever,
    to: Annotated[str | None, flag("--to", "LABEL", "The wanted outcome; by default the best in welfare.")] = None,
    pioneers: Annotated[float | None, flag("--pioneers", "SHARE", "Who play it from the start.")] = None,
    longest: Annotated[int, flag("--longest", "ROUNDS", "The longest subsidy to consider; 256.")] = 256,
    reliability: Annotated[float, flag("--reliability", "SHARE", "Of runs that must tip; 0.9.")] = 0.9,
) -> None:
    """Find the cheapest temporary subsidy that moves a market to another stable outcome for good."""
    table = {
        "levers": pairs("--lever", lever),
        "to": to,
        "pioneers": pioneers,
        "longest": longest,
        "reliability": reliability,
    }
    flags.run_study(target, {"tip": table})


@study_commands.command()
@with_flags(flags=_study_flags)
def compare(
    target: TargetArgument,
    flags: StudyFlags,
    policy: Annotated[list[str], flag("--policy", "'NAME: LEVER=X; ...'", "Such as 'green: tax.emissions=2'.")],
    effect: Annotated[
        str | None,
        flag("--effect", "METRIC", "What the public cost is set against; by default the flow that is taxed."),
    ] = None,
    solver_only: Annotated[bool, flag("--solver-only", None, "Leave out the agents.")] = False,
    maximize: Annotated[str | None, flag("--maximize", "METRIC", "What to rank them by; welfare by default.")] = None,
    minimize: Annotated[str | None, flag("--minimize", "METRIC", "The same, where less is better.")] = None,
    subject_to: SubjectTo = None,
    select: Select = "worst",
) -> None:
    """Set named policies against the baseline: who gains, who pays, and at what public cost."""
    from ..experiments.commands.compare import comparison_tables, rank_table, read_policies

    tables = comparison_tables(read_policies(policy), effect, not solver_only)
    flags.run_study(target, tables | rank_table(maximize, minimize, subject_to or [], select))


@study_commands.command()
@with_flags(flags=_study_flags)
def sensitivity(
    target: TargetArgument,
    flags: StudyFlags,
    vary: Vary,
    metric: Annotated[str, flag("--metric", "METRIC", "A metric or a formula over metrics.")],
    method: Annotated[
        str, flag("--method", "sobol|morris", "Sobol's by default; Morris's needs fewer runs.")
    ] = "sobol",
    samples: Annotated[int | None, flag("--samples", "N", "Base samples; 128 for Sobol, 20 for Morris.")] = None,
    select: Select = "worst",
    simulate: Simulate = False,
) -> None:
    """Rank uncertain inputs by their influence on a metric."""
    table = {"vary": pairs("--vary", vary), "metric": metric, "method": method, "samples": samples, "select": select}
    flags.run_study(target, {"sensitivity": table | {"simulate": simulate}})
