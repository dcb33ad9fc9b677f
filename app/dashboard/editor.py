"""The model editor: a game file's text beside its errors, solution, conditions and agents."""

from collections.abc import Callable

import solara

from ...games.errors import InputError
from . import answers
from .answers import CheckedGame
from .error_lines import line_of
from .jobs import Job, JobControls, use_job, use_start_when_seen
from .own_files import TYPED_NAME, typed_game
from .start import examples
from .visit import Visit
from .widgets import AnswerView, Choice, Download, Tabs

_PANES = {"solution": "Solution", "conditions": "Conditions", "agents": "Agents"}


@solara.component_vue("code.vue")
def _Code(text: str, line: int, event_typed: Callable[[str], None]) -> None:
    """A text area with numbered lines, of which `line` is marked. It reports when the typing pauses."""


@solara.component
def Editor(visit: Visit) -> None:
    text, example = visit.draft.value, visit.example.value
    check, (pane, set_pane) = use_job(text), solara.use_state("solution")

    def start_check() -> None:
        try:
            check.start(answers.check_game, typed_game(visit.uploads, text))
        except InputError as error:
            check.refuse(error)

    use_start_when_seen(check, start_check)
    game: CheckedGame | None = check.outcome.value
    fault = check.message.value
    line = solara.use_memo(lambda: line_of(text, fault) if fault else None, [text, fault])
    with solara.Div(classes=["editor"]):
        with solara.Div(classes=["source"]):
            with solara.Div(classes=["buttons"]):
                titles = {"": "Your own text"} if visit.own_text.value or not example else {}
                titles |= {name: title for name, (title, _) in examples().items()}
                Choice("Example", example, titles, visit.load_example)
                Download("Download game file", f"{example}.toml" if example else TYPED_NAME, text)
                solara.Button(
                    "Open as a market", on_click=visit.open_draft, color="primary", small=True, disabled=game is None
                )
            _Code(text=text, line=line or 0, event_typed=visit.type)
            _CheckResult(check, start_check, line)
        with solara.Div(classes=["results"]):
            Tabs(pane, _PANES, set_pane)
            if game is None:
                solara.Text("The results appear here once the text has no error.", classes=["help", "tab"])
            else:
                for name in _PANES:
                    with solara.Div(classes=["tab"], style={"display": "block" if name == pane else "none"}).key(name):
                        _Pane(name, game, name == pane)


@solara.component
def _CheckResult(check: Job, start: Callable[[], None], line: int | None) -> None:
    game, fault = check.outcome.value, check.message.value
    with solara.Div(classes=["status", "failed" if fault else "settled" if game else "moving"]):
        if game is not None:
            solara.Text(" ".join(["No errors.", *game.sentences]), classes=["checked"])
        elif fault and fault != "Cancelled.":
            told = fault.removeprefix(TYPED_NAME).lstrip(",: ")
            solara.Text(f"Line {line}: {told}" if line else told, classes=["fault"])
        else:
            JobControls(check, "Check", start)


@solara.component
def _Pane(name: str, game: CheckedGame, is_open: bool) -> None:
    job = use_job(game)

    def start() -> None:
        if name == "agents" and not game.has_agents:
            job.start(answers.study_answer, answers.paths_study(game.setting))
        else:
            work = {"solution": answers.solutions, "conditions": answers.conditions, "agents": answers.agents_run}
            job.start(work[name], game.setting)

    use_start_when_seen(job, start, is_open)
    with solara.Div():
        if name == "agents" and not game.has_agents:
            solara.Text("Equations have no payoffs, and so no agents. These are their paths.", classes=["help"])
        JobControls(job, "Try again", start, once=True)
        AnswerView(job.outcome.value)
