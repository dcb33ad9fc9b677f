"""The tabs that ask the solver: its solutions, a regime map, and the best policy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import solara

from ... import experiments
from ...environments.files.validation import whole_number
from ...environments.setting import Setting
from ...experiments.output.answer import Answer, Progress, Section
from ...experiments.output.plots.style import readable, render
from ...experiments.output.wording import assignments
from ...experiments.study.levers import is_instrument
from .jobs import Job, JobControls, use_job
from .limits import MOST_MAP_POINTS_A_SIDE
from .session import Session
from .widgets import Choice, Field, Pictures, Sections

_MOST_PICTURES = 4


@dataclass(eq=False)
class RenderedAnswer:
    """An answer, ready for the page."""

    answer: Any
    sections: list[Section]
    pictures: dict[str, bytes]

    @classmethod
    def of(cls, answer: Answer, progress: Progress) -> "RenderedAnswer":
        """Draw its figures here, in the background."""
        drawings, pictures = list(answer.drawings().items())[:_MOST_PICTURES], {}
        for done, (name, draw) in enumerate(drawings):
            progress("Drawing", done, len(drawings))
            pictures[name] = render(draw(), dpi=110)
        finding = [Section("Finding", answer.findings())] if answer.findings() else []
        return cls(answer, finding + answer.sections(), pictures)


@solara.component
def _Outcome(job: Job) -> None:
    if (shown := job.outcome.value) is not None:
        Sections(shown.sections[:1])
        Pictures(shown.pictures)
        Sections(shown.sections[1:])


@solara.component
def SolutionsTab(session: Session, is_open: bool) -> None:
    choices = session.choices.value
    job, started = use_job(id(choices)), solara.use_ref(None)

    def work(progress: Progress) -> RenderedAnswer:
        progress("Solving", 0, 1)
        return RenderedAnswer.of(experiments.solve(choices.setting, basins=choices.base.concept == "ess"), progress)

    def start_when_seen() -> None:
        if is_open and started.current is not choices:
            started.current = choices  # type: ignore[assignment]
            job.start(work)

    solara.use_effect(start_when_seen, [is_open, job])
    if job.outcome.value is None:
        JobControls(job, "Solve", work)
    _Outcome(job)


def _levers(setting: Setting) -> dict[str, tuple[str, str, str]]:
    """Every numeric parameter and every tax and subsidy, with its label and a first guess of a range."""
    economy = setting.economy
    values, present = economy.market.parameters.as_dict(), economy.metrics(economy.start[None])
    levers: dict[str, tuple[str, str, str]] = {}
    for flow in (flow for flow in economy.market.flows if flow in present):
        scale = abs(float(present["profits"][0])) / (abs(float(present[flow][0])) or 1) / 4 or 1
        levers |= {
            f"{kind}.{flow}": (f"{kind} on {readable(flow)}", "0", f"{float(f'{scale:.1g}'):g}")
            for kind in ("subsidy", "tax")
        }
    for entry in (entry for entry in setting.market.schema.declared() if entry.kind in ("number", "per-player")):
        value = values[entry.name] if isinstance(values[entry.name], float) else (values[entry.name] or [1])[0]
        low, high = sorted([0 if entry.allows(0) else value / 2, 2 * value or 1])
        levers[entry.name] = (
            readable(entry.name),
            f"{low:g}",
            f"{high if entry.allows(high) else entry.limits.get('le', value):g}",
        )
    return levers


def _use_lever(label: str, levers: dict[str, tuple[str, str, str]], first: str) -> Callable[[], dict[str, str]]:
    """Controls for one lever and its range; the function returns them as the commands take them."""
    (name, low, high), choose = solara.use_state((first, *levers[first][1:]))
    name = name if name in levers else first
    with solara.Div(classes=["lever"]):
        Choice(
            label, name, {key: entry[0] for key, entry in levers.items()}, lambda key: choose((key, *levers[key][1:]))
        )
        Field("from", low, lambda text: choose(lambda now: (now[0], text, now[2])))
        Field("to", high, lambda text: choose(lambda now: (now[0], now[1], text)))
    return lambda: {name: f"{low}:{high}"}


@solara.component
def RegimeMapTab(session: Session) -> None:
    choices = session.choices.value
    levers, job = solara.use_memo(lambda: _levers(choices.base), [id(choices.base)]), use_job(id(choices))
    solara.Text(
        "Which outcomes the solver finds as two things vary. All else stays as set on the left.", classes=["help"]
    )
    across = _use_lever("Across", levers, next(iter(levers)))
    upward = _use_lever("Upward", levers, next((name for name in levers if not is_instrument(name)), list(levers)[-1]))
    side, set_side = solara.use_state("12")
    with solara.Div(classes=["lever"]):
        Field("points a side", side, set_side)

    def work(progress: Progress) -> RenderedAnswer:
        count = whole_number("The points a side", side, 2, MOST_MAP_POINTS_A_SIDE)
        vary = {name: f"{span}:{count}" for name, span in (across() | upward()).items()}
        return RenderedAnswer.of(
            experiments.sweep(choices.setting, vary, thresholds=False, workers=1, progress=progress), progress
        )

    JobControls(job, "Draw the map", work)
    _Outcome(job)


@solara.component
def BestPolicyTab(session: Session) -> None:
    choices = session.choices.value
    economy = choices.base.economy
    levers, job = solara.use_memo(lambda: _levers(choices.base), [id(choices.base)]), use_job(id(choices.base))
    metrics = solara.use_memo(lambda: list(economy.metrics(economy.start[None])), [id(economy)])
    solara.Text(
        "The level that is best once the market has answered it. Of several outcomes, the worst counts.",
        classes=["help"],
    )
    lever = _use_lever("Lever", levers, next(iter(levers)))
    (aim, set_aim), (metric, set_metric), (limit, set_limit) = (
        solara.use_state(first) for first in ("maximize", "welfare", "")
    )
    with solara.Div(classes=["lever"]):
        Choice("Metric", metric, {name: readable(name) for name in metrics}, set_metric)
        Choice("Aim", aim, ["maximize", "minimize"], set_aim)
        Field("limit, such as public_cost<=20", limit, set_limit)

    def work(progress: Progress) -> RenderedAnswer:
        aims: Any = {aim: metric, "subject_to": [limit] if limit else []}
        return RenderedAnswer.of(
            experiments.optimize(choices.setting, lever(), workers=1, progress=progress, **aims), progress
        )

    def adopt() -> None:
        for name, level in job.outcome.value.answer.levers.items():
            (session.set_level if is_instrument(name) else session.set_parameter)(name, level)

    JobControls(job, "Find the best policy", work)
    if job.outcome.value is not None and job.outcome.value.answer.ok:
        solara.Button(
            f"Use {assignments(job.outcome.value.answer.levers)}", on_click=adopt, color="primary", small=True
        )
    _Outcome(job)
