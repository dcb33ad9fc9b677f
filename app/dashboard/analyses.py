"""The tabs that ask a command: a study's answer, the solutions, a regime map, and the best policy."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import solara

from ...environments.files.validation import whole_number
from ...environments.setting import Setting
from ...experiments.analysis.scenarios import scenario_settings
from ...experiments.study.levers import is_instrument, split_option
from ...games.errors import InputError
from . import answers
from .choices import Choices, value_text
from .jobs import JobControls, use_job, use_start_when_seen
from .levers import Lever, opening_metrics, suggested_levers
from .limits import MOST_LEVERS, MOST_MAP_POINTS_A_SIDE
from .session import Session
from .widgets import AnswerView, Choice, Field

_SELECTIONS = {"worst": "the worst counts", "best": "the best counts", "basins": "each counts by its basin"}
_JUDGES = {False: "the solver", True: "runs of the agents"}
_MOST_PAYOFFS_LISTED = 12


@solara.component
def AnswerTab(session: Session, is_open: bool) -> None:
    """The study as it is written, whatever the controls say."""
    study = session.choices.value.study
    assert study is not None
    job, scenarios = use_job(), solara.use_memo(lambda: _scenarios(session.choices.value), [])
    start = partial(job.start, answers.study_answer, study)
    use_start_when_seen(job, start, is_open)
    with solara.Div():
        solara.Text(study.title or study.name, classes=["question-title"])
        solara.Text(study.question, classes=["question"])
        solara.Text("This answers the study as it is written. The controls change the other tabs.", classes=["help"])
        if scenarios:
            with solara.Div(classes=["row"]):
                error = session.messages.value.get("scenario")
                Choice(
                    "Watch an option", None, list(scenarios), lambda n: session.try_scenario(scenarios[n]), error=error
                )
        JobControls(job, "Answer it", start, once=True)
        _Adopt(session, job.outcome.value)
        AnswerView(job.outcome.value)


def _scenarios(choices: Choices) -> dict[str, Setting]:
    """Those whose levels are given, and not searched for."""
    study = choices.study
    if study is None or not (study.scenarios or study.levels):
        return {}
    searched = tuple(scenario.name for scenario in study.scenarios if scenario.search)
    try:
        listed = scenario_settings(study)
    except InputError:
        return {}  # the study's own run names the fault
    return {name: setting for name, _, setting in listed if name.partition(", ")[0] not in searched}


@solara.component
def _Adopt(session: Session, shown: answers.Shown | None) -> None:
    with solara.Div(classes=["buttons"]):
        if shown is not None and shown.levels:
            levels = sorted(shown.levels.items(), key=lambda entry: split_option(entry[0])[1] is not None)
            solara.Button("Watch this policy", on_click=lambda: session.adopt(levels), color="primary", small=True)
            solara.Text(session.messages.value.get("adopt", ""), classes=["refusal"])


@solara.component
def SolutionsTab(session: Session, is_open: bool) -> None:
    setting = session.choices.value.setting
    job = use_job(setting)
    start = partial(job.start, answers.solutions, setting)
    use_start_when_seen(job, start, is_open)
    with solara.Div():
        JobControls(job, "Solve", start, once=True)
        AnswerView(job.outcome.value)


@solara.component
def PathsTab(session: Session, is_open: bool) -> None:
    """In place of the run, for a model without agents."""
    setting = session.choices.value.setting
    job = use_job(setting)

    def start() -> None:
        job.start(answers.study_answer, answers.paths_study(setting))

    use_start_when_seen(job, start, is_open)
    with solara.Div():
        solara.Text("Equations have no payoffs, and so no agents. These are their paths.", classes=["help"])
        JobControls(job, "Follow the paths", start, once=True)
        AnswerView(job.outcome.value)


def _add_lever_fields(
    label: str, lever: Lever, choices: Choices, known: Mapping[str, Lever], on_lever: Callable[[Lever], None]
) -> None:
    names = {name: choices.words.name(name) for name in [*known, lever.name]}
    Choice(label, lever.name, names, lambda name: on_lever(known[name]))
    Field("from", lever.low, lambda text: on_lever(replace(lever, low=text)))
    Field("to", lever.high, lambda text: on_lever(replace(lever, high=text)))


@solara.component
def RegimeMapTab(session: Session) -> None:
    choices = session.choices.value
    known, job = solara.use_memo(lambda: suggested_levers(choices), [choices]), use_job(choices.setting)
    edited, side = solara.use_reactive(dict[str, Lever]()), solara.use_reactive("12")
    first = list(known.values())[:1]
    second = [lever for lever in known.values() if lever not in first]
    second.sort(key=lambda lever: is_instrument(lever.name))
    axes = dict(zip(("Across", "Upward"), first + second, strict=False)) | edited.value

    def start() -> None:
        try:
            count = whole_number("The points a side", side.value, 2, MOST_MAP_POINTS_A_SIDE)
            vary = {name: f"{span}:{count}" for name, span in _ranges(list((axes | edited.value).values())).items()}
        except InputError as error:
            return job.refuse(error)
        job.start(answers.tables_answer, choices.setting, {"sweep": {"vary": vary, "thresholds": False}})

    with solara.Div():
        solara.Text("Which outcomes the solver finds as two things vary. All else stays as set.", classes=["help"])
        for label, lever in axes.items():
            with solara.Div(classes=["row"]):
                _add_lever_fields(label, lever, choices, known, partial(_set_entry, edited, label))
        with solara.Div(classes=["row"]):
            Field("points a side", side.value, side.set)
        JobControls(job, "Draw the map", start)
        AnswerView(job.outcome.value)


def _set_entry(table: solara.Reactive[dict[str, Any]], key: str, value: Any) -> None:
    table.value = table.value | {key: value}


def _ranges(levers: list[Lever]) -> dict[str, str]:
    if not levers:
        raise InputError("This model has no number to vary. Give it a parameter.")
    if len({lever.name for lever in levers}) < len(levers):
        raise InputError("The same lever is chosen twice. Choose another.")
    return {lever.name: lever.span for lever in levers}


@solara.component
def BestPolicyTab(session: Session) -> None:
    choices = session.choices.value
    known = solara.use_memo(lambda: suggested_levers(choices), [choices])
    metrics = solara.use_memo(lambda: _objectives(choices), [choices])
    job, asked = use_job(choices.base), solara.use_reactive("")
    defaults = {"metric": "welfare" if "welfare" in metrics else next(iter(metrics), ""), "aim": "maximize"}
    defaults |= {"budget": "", "limits": "", "select": "worst"}
    edited = solara.use_reactive(dict[str, Any]())

    def form() -> dict[str, Any]:
        return {**defaults, "levers": list(known.values())[:1], "simulate": False} | edited.value

    def set_lever(place: int, lever: Lever | None) -> None:
        levers = form()["levers"]
        _set_entry(edited, "levers", [*levers[:place], *filter(None, [lever]), *levers[place + 1 :]])

    def start() -> None:
        try:
            table = optimize_table(form())
        except InputError as error:
            return job.refuse(error)
        asked.value = _as_command(choices, table)
        job.start(answers.tables_answer, choices.setting, {"optimize": table, "simulation": _agents(choices)})

    now, setter = form(), lambda key: partial(_set_entry, edited, key)
    unused = [lever for lever in known.values() if lever.name not in {own.name for own in now["levers"]}]
    with solara.Div():
        solara.Text("The levels that are best once the market has answered them.", classes=["help"])
        for place, lever in enumerate(now["levers"]):
            with solara.Div(classes=["row"]).key(f"lever {place}"):
                _add_lever_fields(f"Lever {place + 1}", lever, choices, known, partial(set_lever, place))
                if len(now["levers"]) > 1:
                    solara.Button("Remove", on_click=partial(set_lever, place, None), text=True, small=True)
        if unused and len(now["levers"]) < MOST_LEVERS:
            add = partial(set_lever, len(now["levers"]), unused[0])
            solara.Button("Add a lever", on_click=add, text=True, small=True, color="primary")
        with solara.Div(classes=["row"]).key("aim"):
            Choice("Metric", now["metric"], metrics, setter("metric"))
            Choice("Aim", now["aim"], ["maximize", "minimize"], setter("aim"))
            Field("budget", now["budget"], setter("budget"), "Public cost a round")
        with solara.Div(classes=["row"]).key("limits"):
            Field("other limits", now["limits"], setter("limits"), "Such as profits>=100; public_revenue=0")
            Choice("Of several outcomes", now["select"], _SELECTIONS, setter("select"))
            Choice("Judged by", now["simulate"], _JUDGES, setter("simulate"))
        JobControls(job, "Find the best policy", start).key("job")
        _Adopt(session, job.outcome.value).key("adopt")
        AnswerView(job.outcome.value).key("answer")
        if job.outcome.value is not None:
            solara.Text(asked.value, classes=["help", "command"])


def optimize_table(form: Mapping[str, Any]) -> dict[str, Any]:
    """The form as the table `optimize` of a study."""
    limits = [limit.strip() for limit in form["limits"].split(";") if limit.strip()]
    if form["budget"]:
        try:
            limits.insert(0, f"public_cost<={value_text(float(form['budget']))}")
        except ValueError:
            raise InputError(f"The budget must be a number, such as 250.5; got '{form['budget']}'.") from None
    return {
        "levers": _ranges(form["levers"]),
        form["aim"]: [form["metric"]],
        "subject_to": limits,
        "select": form["select"],
        "simulate": form["simulate"],
    }


def _agents(choices: Choices) -> dict[str, Any]:
    return {"rules": dict(choices.agent_rules) or None, **choices.agent_options}


def _objectives(choices: Choices) -> dict[str, str]:
    economy = choices.setting.economy
    metrics = [name for name in opening_metrics(economy) or economy.market.metrics if not name.endswith("_alone")]
    if economy.market.has_payoffs and economy.layout.player_count <= _MOST_PAYOFFS_LISTED:
        metrics += [f"{player}.payoff" for player in economy.layout.names]
    return {name: choices.words.name(name) for name in metrics}


def _as_command(choices: Choices, table: Mapping[str, Any]) -> str:
    """What was asked, which stays beside the answer when the controls move on."""
    words = ["chaingames", "optimize", choices.base.market.name]
    for flag, key in (("--maximize", "maximize"), ("--minimize", "minimize"), ("--subject-to", "subject_to")):
        words += [word for value in table.get(key, ()) for word in (flag, value)]
    words += [word for name, span in table["levers"].items() for word in ("--lever", f"{name}={span}")]
    if table["select"] != "worst":
        words += ["--select", table["select"]]
    if table["simulate"]:
        words.append("--simulate")
    given = "; ".join([*map(str, choices.instruments), *(f"{n} = {value_text(v)}" for n, v in choices.changed.items())])
    policy = f" The policy was: {given}. A lever replaces its own part of that." if given else ""
    return f"Asked as in: {shlex.join(words)}, on the market as set here.{policy} The report holds the whole study."
