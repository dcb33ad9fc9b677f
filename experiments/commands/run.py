"""The `run` command: every part of a study, with its folder and report."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, Unpack

from ...environments.setting import Options, Setting, Target
from ...environments.simulation.entry_exit import EntryExitLike
from ...environments.simulation.market_state import Start
from ...environments.simulation.turns import Rules
from ...games.errors import unknown_name
from ..analysis.findings import Findings, run_analyses
from ..analysis.fitting.estimation import ready_to_fit
from ..analysis.scenarios import scenario_settings
from ..execution.engines import Engine
from ..execution.folder import StudyFolder
from ..execution.journal import Journal
from ..execution.runner import Runner
from ..output.answer import Progress, silent
from ..output.vocabulary import Vocabulary
from ..study.study import Study, read_study


class ExecutionOptions(TypedDict, total=False):
    """The keyword arguments of every long command.

    Attributes:
        out: The result folder. Running the same study into it again resumes; another study is refused. True picks a
            free folder under `results/`.
        workers: Local processes; by default one for each core, once the work is long enough.
        scheduler: The address of a Dask scheduler to use instead.
        progress: Called as the work goes on.
    """

    out: str | PathLike[str] | bool | None
    workers: int | None
    scheduler: str | None
    progress: Progress


class AgentOptions(TypedDict, total=False):
    """How agents are run; see `simulate`."""

    steps: int | None
    replications: int | None
    population: int | None
    start: Start
    rules: Rules
    updating: str | None
    rewiring: float | None
    entry_exit: EntryExitLike


class StudyOptions(Options, AgentOptions, ExecutionOptions, total=False):
    """The keyword arguments of the commands that build a study and run it: sweep, optimize, tip, compare and sensitivity."""


class DynamicsOptions(Options, ExecutionOptions, total=False):
    """The keyword arguments of paths, bifurcation and fit, which run no agents."""


def run(study: str | PathLike[str] | Study, **execution: Unpack[ExecutionOptions]) -> Findings:
    """Run a study file or a shipped study. With `out`, write its tables, figures and HTML report there."""
    for name in set(execution) - set(ExecutionOptions.__annotations__):
        raise unknown_name("argument", name, ExecutionOptions.__annotations__)
    study = study if isinstance(study, Study) else read_study(study)
    if study.fit is not None:
        study = study.with_setting(ready_to_fit(study.setting(), study.fit))
    for setting in (
        [setting for _, _, setting in scenario_settings(study)] if study.has_scenarios else [study.setting()]
    ):
        setting.economy  # noqa: B018  (bad input is refused before a folder is made)
    Vocabulary.of(study)
    out, progress = execution.get("out"), execution.get("progress", silent)
    with ExitStack() as stack:
        engine = stack.enter_context(closing(Engine(execution.get("workers"), execution.get("scheduler"))))
        folder = StudyFolder(Path("results", study.name) if out is True else out, study, out is True) if out else None
        if folder is not None:
            stack.push(folder.release_if_refused)
        journal = stack.enter_context(closing(Journal(folder.path if folder else None)))
        journal.forget_failures()
        if folder is not None:
            folder.begin()
        runner = Runner(
            engine, journal, progress, folder.path if folder else Path(tempfile.mkdtemp(prefix="chaingames-"))
        )
        try:
            findings = Findings(
                folder.portable if folder else study, run_analyses(study, runner), folder.path if folder else None
            )
        except BaseException:
            if folder is None:
                shutil.rmtree(runner.folder)
            raise
        if folder is None:  # a sweep's rows stay in the temporary folder for as long as its answer lives
            weakref.finalize(findings.parts.get("sweep", runner), shutil.rmtree, runner.folder, True)
        else:
            findings.write_files(folder.path, progress)
            folder.finish()
    return findings


def run_tables(target: Target | Setting, tables: Mapping[str, Any], options: Mapping[str, Any]) -> Findings:
    """Run the study that consists of these tables. `options` are any of `StudyOptions`."""
    agents = {name: value for name, value in options.items() if name in AgentOptions.__annotations__}
    execution = {name: value for name, value in options.items() if name in ExecutionOptions.__annotations__}
    setting = Setting.of(target, **{name: value for name, value in options.items() if name not in agents | execution})
    tables = {**tables, "simulation": {**tables.get("simulation", {}), **agents}}
    return run(Study.of(setting, setting.market.name, **tables), **execution)
